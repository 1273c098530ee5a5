RECORD = f"{OUT}/data/{{setting}}/n{{n}}/{{block}}.{{digest}}.npz"
MATRICES = f"{OUT}/matrices/{{setting}}/n{{n}}/{{block}}.{{digest}}.mat"


# Generate a block of replicates, and keep the record that rebuilds and checks them.
rule simulate:
    output:
        record=RECORD,
    log:
        f"{OUT}/logs/simulate/{{setting}}/n{{n}}/{{block}}.{{digest}}.log",
    priority: FIRST
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of(RECORD),
        runtime=runtime_of(RECORD),
    params:
        spec=spec_of(RECORD),
    shell:
        command("simulate", "record={output.record:q}")


# Write a block's matrices for solvers outside Python.
rule store_matrices:
    input:
        record=input_of(MATRICES, "record"),
    output:
        matrices=MATRICES,
    log:
        f"{OUT}/logs/store_matrices/{{setting}}/n{{n}}/{{block}}.{{digest}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of(MATRICES),
        runtime=runtime_of(MATRICES),
    params:
        spec=spec_of(MATRICES),
    shell:
        command("store_matrices", "record={input.record:q} matrices={output.matrices:q}")
