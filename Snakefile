# The simulation study of Tao, Pan and Bi (2019). Run it with `snakemake --cores 16`.
#
#   simulate → fit → score → aggregate → figures, tables → report
#
# config/config.yaml defines a short first run, and a file given with --configfile is laid over it.
#
# Most outputs have a digest in their name, of the code, config and input files that make them. An
# edit therefore asks for new files from just the jobs that it affects, and a stale result is never
# read, whatever the files' times say. Snakemake's own triggers could not do this, since they do
# not see which modules a script imports.


include: "workflow/rules/common.smk"
include: RULES / "simulate.smk"
include: RULES / "fit.smk"
include: RULES / "score.smk"
include: RULES / "aggregate.smk"
include: RULES / "datasets.smk"
include: RULES / "render.smk"
include: RULES / "replicates.smk"


rule all:
    """Fit every solver to every replicate of every setting and sample size, and report on them."""
    input:
        fits=[
            STUDY.fits(setting, n, replicates, solver)
            for setting in STUDY.settings
            for n in STUDY.sample_sizes(setting)
            for replicates in STUDY.replicate_blocks(setting, n)
            for solver in STUDY.solvers(setting, n)
        ],
        parquet=rules.aggregate.output,
        figures=rules.figures.output,
        tables=rules.tables.output,
        report=rules.report.output,
        # Naming every file on the way has a deleted one made again, even if the report exists.
        others=PRODUCTS.other_files,
    default_target: True
