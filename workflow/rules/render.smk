# Rendering: figures, tables and the report, from the Parquet files.


rule figures:
    """Draw every figure as PDF and PNG."""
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
        STUDY.conda_environment
    threads: min(4, len(PRODUCTS.figure_files("png")) // 5 + 1)
    params:
        spec=STUDY.spec(PRODUCTS.stamps["figures"]),
    shell:
        STUDY.script("figures", "input.summary", "output.stamp")


rule tables:
    """Write every table as CSV, Markdown and LaTeX."""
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
        STUDY.conda_environment
    params:
        spec=STUDY.spec(PRODUCTS.stamps["tables"]),
    shell:
        STUDY.script("tables", "input.summary", "output.stamp")


rule report:
    """Put everything on one self-contained page."""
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
        STUDY.conda_environment
    params:
        spec=STUDY.spec(PRODUCTS.stamps["report"]),
    shell:
        STUDY.script("report", "input.tables", "output.page", "output.stamp")
