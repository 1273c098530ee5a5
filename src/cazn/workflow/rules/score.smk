PILOT = f"{OUT}/pilots/{{setting}}/counts.{{digest}}.json"
SCORES = f"{OUT}/scores/{{setting}}/scores.{{digest}}.json"


# Work out how many replicates each cell needs for the stated Monte Carlo SE.
checkpoint pilot:
    input:
        files=input_of(PILOT, "files"),
    output:
        counts=PILOT,
    log:
        f"{OUT}/logs/pilot/{{setting}}.{{digest}}.log",
    priority: FIRST
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=spec_of(PILOT),
    shell:
        command("pilot", "counts={output.counts:q}")


# Score a setting's stored fits.
rule score:
    input:
        files=files_to_score,
    output:
        scores=SCORES,
    log:
        f"{OUT}/logs/score/{{setting}}.{{digest}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=spec_of(SCORES),
    shell:
        command("score", "scores={output.scores:q}")
