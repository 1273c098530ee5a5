TUNED = f"{OUT}/tuning/{{setting}}/n{{n}}/{{solver}}/{{block}}.{{digest}}.json"
FITS = f"{OUT}/fits/{{setting}}/n{{n}}/{{solver}}/{{block}}.{{digest}}.json"
ADMM_COST = f"{OUT}/admm_cost/p{{p}}.{{digest}}.json"


# Choose α by corrected cross-validation, once for a setting or for each replicate.
rule tune:
    input:
        record=input_of(TUNED, "record"),
    output:
        tuned=TUNED,
    log:
        f"{OUT}/logs/tune/{{setting}}/n{{n}}/{{solver}}/{{block}}.{{digest}}.log",
    priority: seconds_of(TUNED)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of(TUNED),
        runtime=runtime_of(TUNED),
    params:
        spec=spec_of(TUNED),
    shell:
        command("tune", "record={input.record:q} tuned={output.tuned:q}")


# Run one solver on a block of replicates.
rule fit:
    input:
        record=input_of(FITS, "record"),
        tuned=input_of(FITS, "tuned"),
    output:
        fits=FITS,
    log:
        f"{OUT}/logs/fit/{{setting}}/n{{n}}/{{solver}}/{{block}}.{{digest}}.log",
    priority: seconds_of(FITS)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of(FITS),
        runtime=runtime_of(FITS),
    params:
        spec=spec_of(FITS),
    shell:
        command("fit", "record={input.record:q} tuned={input.tuned:q} fits={output.fits:q}")


# Time the unit-step ADMM at one dimension, for Figure 1.
rule admm_cost:
    output:
        cost=ADMM_COST,
    log:
        f"{OUT}/logs/admm_cost/p{{p}}.{{digest}}.log",
    priority: seconds_of(ADMM_COST)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of(ADMM_COST),
        runtime=runtime_of(ADMM_COST),
    params:
        spec=spec_of(ADMM_COST),
    shell:
        command("admm_cost", "cost={output.cost:q}")
