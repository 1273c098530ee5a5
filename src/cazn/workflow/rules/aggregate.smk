# Gather the scores into Parquet, with their means, paired differences and terms.
rule aggregate:
    input:
        scores=list(PLAN.scores.values()),
        admm_costs=PLAN.admm_costs,
    output:
        metrics=f"{OUT}/metrics.parquet",
        summary=f"{OUT}/summary.parquet",
        paired=f"{OUT}/paired.parquet",
        terms=f"{OUT}/terms.parquet",
        admm_cost=f"{OUT}/admm_cost.parquet",
        provenance=report(f"{OUT}/provenance.json", category="Provenance"),
        stamp=PRODUCTS.stamps["aggregate"],
    log:
        f"{OUT}/logs/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=lambda wildcards: PRODUCTS.spec("aggregate"),
    shell:
        command("aggregate", "provenance={output.provenance:q} stamp={output.stamp:q}")
