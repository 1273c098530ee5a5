# Gather the fits into Parquet, with their means and paired differences.
rule aggregate:
    input:
        fits=[fit["path"] for fit in PLAN.fits],
        admm_costs=PLAN.admm_costs,
    output:
        metrics=f"{OUT}/metrics.parquet",
        summary=f"{OUT}/summary.parquet",
        paired=f"{OUT}/paired.parquet",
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
