# Draw every figure as PDF and PNG.
rule figures:
    input:
        summary=rules.aggregate.output.summary,
        admm_cost=rules.aggregate.output.admm_cost,
        reference=PRODUCTS.reference,
    output:
        png=[report(file, category="Figures") for file in PRODUCTS.figure_files("png")],
        pdf=PRODUCTS.figure_files("pdf"),
        stamp=PRODUCTS.stamps["figures"],
    log:
        f"{OUT}/logs/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: min(4, len(PRODUCTS.figure_files("png")) // 5 + 1)
    params:
        spec=lambda wildcards: PRODUCTS.spec("figures"),
    shell:
        command("figures", "summary={input.summary:q} stamp={output.stamp:q}")


# Write every table as CSV, Markdown and LaTeX.
rule tables:
    input:
        metrics=rules.aggregate.output.metrics,
        summary=rules.aggregate.output.summary,
        reference=PRODUCTS.reference,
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
        metrics=rules.aggregate.output.metrics,
        figures=rules.figures.output.stamp,
        tables=rules.tables.output.stamp,
        datasets=list(PRODUCTS.dataset_stamps.values()),
        shown=[*PRODUCTS.figure_files("png"), *PRODUCTS.table_files()],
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
