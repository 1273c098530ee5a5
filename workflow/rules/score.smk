# Scoring: one job for each setting. It reads stored fits, so a new metric refits nothing.

PILOTS = STUDY.jobs("pilots/{setting}/counts.{digest}.json")
SCORES = STUDY.jobs("scores/{setting}/scores.{digest}.json")


checkpoint pilot:
    """Work out from a first block how many replicates give the stated Monte Carlo error."""
    input:
        files=PILOTS.input("files"),
    output:
        counts=PILOTS.output,
    log:
        f"{OUT}/logs/pilot/{{setting}}.{{digest}}.log",
    priority: STUDY.FIRST
    localrule: True
    conda:
        STUDY.conda_environment
    params:
        spec=PILOTS.spec,
    shell:
        STUDY.script("pilot", "output.counts")


rule score:
    """Compare each of a setting's fits with the true coefficients."""
    input:
        files=STUDY.after_pilot(checkpoints.pilot, SCORES.input("files")),
    output:
        scores=SCORES.output,
    log:
        f"{OUT}/logs/score/{{setting}}.{{digest}}.log",
    localrule: True
    conda:
        STUDY.conda_environment
    params:
        spec=SCORES.spec,
    shell:
        STUDY.script("score", "output.scores")
