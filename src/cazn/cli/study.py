"""`cazn study`: a simulation study in a folder of one's own."""

import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

import click

from cazn.errors import InputError


@click.group()
def study() -> None:
    """Run a simulation study with your own solvers, data and metrics."""


@study.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Start a study in FOLDER: a config, and an example of a solver, a generator and a metric."""
    from cazn.study.running.starter import write_starter

    click.echo(f"Wrote {', '.join(write_starter(folder))} to {folder}. Run it with:")
    click.echo(f"  cd {shlex.quote(str(folder))} && cazn study run")


@study.command(context_settings={"ignore_unknown_options": True})
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def run(options: tuple[str, ...]) -> None:
    """Run the study in this folder, into results/<name>/. Only what has changed is run.

    OPTIONS go to Snakemake: --cores 4 (all by default), --dry-run, --configfile FILE to lay
    over config.yaml, or --profile profiles/slurm. A Snakefile in the folder is used in the place
    of cazn's.
    """
    from cazn.study.running.launch import snakemake_command
    from cazn.study.running.progress import follow

    if find_spec("snakemake") is None:
        raise InputError("A study needs Snakemake: pip install 'cazn[workflow]'.")
    sys.exit(follow(snakemake_command(list(options))))
