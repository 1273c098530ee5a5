# The study of Tao, Pan and Bi (2019). Run it with `snakemake --cores 16`.
# config/config.yaml has the quick study, and --configfile is laid over it.

from pathlib import Path

BASE_CONFIG = Path(str(workflow.current_basedir), "config", "config.yaml")


include: "src/cazn/workflow/study.smk"


rule all:
    default_target: True
    input:
        EVERYTHING,
