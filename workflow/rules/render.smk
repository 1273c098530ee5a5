# Draw every figure as PDF and PNG.
rule figures:
    input:
        summary=timeless(rules.aggregate.output.summary),
        admm_cost=timeless(rules.aggregate.output.admm_cost),
        reference=timeless(PRODUCTS.reference),
    output:
        png=[report(file, category="Figures") for file in PRODUCTS.figure_files("png")],
        pdf=PRODUCTS.figure_files("pdf"),
        stamp=PRODUCTS.stamps["figures"],
    log:
        f"{OUT}/logs/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=lambda wildcards: PRODUCTS.spec("figures"),
    shell:
        command("figures", "summary={input.summary:q} stamp={output.stamp:q}")


# Write every table as CSV, Markdown and LaTeX.
rule tables:
    input:
        metrics=timeless(rules.aggregate.output.metrics),
        summary=timeless(rules.aggregate.output.summary),
        reference=timeless(PRODUCTS.reference),
    output:
        tables=[report(file, category="Tables") for file in PRODUCTS.table_files()],
        stamp=PRODUCTS.stamps["tables"],
    log:
        f"{OUT}/logs/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=lambda wildcards: PRODUCTS.spec("tables"),
    shell:
        command("tables", "summary={input.summary:q} stamp={output.stamp:q}")


# Put everything on one self-contained page.
rule report:
    input:
        metrics=timeless(rules.aggregate.output.metrics),
        figures=timeless(rules.figures.output.stamp),
        tables=timeless(rules.tables.output.stamp),
        datasets=timeless(list(PRODUCTS.dataset_stamps.values())),
        shown=timeless([*PRODUCTS.figure_files("png"), *PRODUCTS.table_files()]),
    output:
        page=f"{OUT}/report.html",
        stamp=PRODUCTS.stamps["report"],
    log:
        f"{OUT}/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=lambda wildcards: PRODUCTS.spec("report"),
    shell:
        command("report", "tables={input.tables:q} page={output.page:q} stamp={output.stamp:q}")
