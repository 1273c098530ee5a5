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


@study.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--displays",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A config whose `displays` are drawn, in the place of those that the study recorded.",
)
def render(folder: Path, displays: Path | None) -> None:
    """Make the figures, tables and report again, from the results in FOLDER alone.

    FOLDER is a study's results/<name>, of this release or an earlier one. Only its Parquet files
    and provenance.json are needed: no solver, generator or metric is imported.
    """
    from cazn.study.render.again import render_again

    click.echo(
        f"Wrote {len(render_again(folder, displays))} files. The report is {folder / 'report.html'}"
    )
