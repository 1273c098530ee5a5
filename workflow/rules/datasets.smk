DATASET_FIT = f"{OUT}/stamps/datasets/{{dataset}}/{{solver}}.{{digest}}.json"
COMPARISON = f"{OUT}/stamps/comparisons/{{dataset}}.{{digest}}.json"


rule fit_dataset:
    """Fit one method to a real table, as `cazn fit` does."""
    input:
        files=files_of(DATASET_FIT),
    output:
        stamp=DATASET_FIT,
    log:
        f"{OUT}/logs/fit_dataset/{{dataset}}/{{solver}}.{{digest}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=dataset_memory,
        runtime=dataset_runtime,
    params:
        spec=spec_of(DATASET_FIT),
    shell:
        command("fit_dataset", "stamp={output.stamp:q}")


rule compare_dataset:
    """Put the methods' coefficients for a real table side by side."""
    localrule: True
    input:
        fits=input_of(COMPARISON, "fits"),
    output:
        stamp=COMPARISON,
    log:
        f"{OUT}/logs/compare_dataset/{{dataset}}.{{digest}}.log",
    conda:
        ENVIRONMENT
    params:
        spec=spec_of(COMPARISON),
    shell:
        command("compare_dataset", "stamp={output.stamp:q}")
