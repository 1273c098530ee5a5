"""The commands. Heavy imports wait inside them, so that --help answers at once."""

import io
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cazn.analysis.options import FitOptions
from cazn.cli.arguments import EXISTING_FILE, fit_options, read_options
from cazn.errors import InputError
from cazn.output.atomic import write_text
from cazn.tables.options import ReadOptions

_MOST_PRINTED = 40


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a name may be beyond the terminal's script
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("Out of memory. Keep fewer rows or columns.") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="cazn")
def main() -> None:
    """Sparse linear regression when the covariates are noisy or partly missing.

    \b
    Try it:
      cazn simulate --out sample.csv
      cazn fit sample.csv --response y --error-sd 0.5 --out fit
      cazn predict fit/model.json sample.csv
    """


@main.command()
@click.argument("table", type=EXISTING_FILE)
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path),
              help="The folder for coefficients.csv, model.json and report.html.")  # fmt: skip
@fit_options
@read_options
def fit(table: Path, out: Path, method: str, **given: Any) -> None:
    """Select and fit the terms that explain a response.

    TABLE is CSV or TSV (gzipped or not), Parquet or xlsx, with a row of column names. Gaps need
    no option. Columns are taken as exact unless an error option says otherwise. An error option
    takes COLUMN=VALUE and may be repeated; a bare VALUE covers every other numeric column.
    """
    from cazn.analysis.fit import analyse
    from cazn.analysis.methods import unused_options
    from cazn.analysis.outputs import headline, selected_table, write_outputs
    from cazn.tables.reading import read_table

    options = FitOptions(**given)
    if unused := unused_options(method, options):
        flags = ", ".join("--" + name.replace("_", "-") for name in unused)
        raise InputError(
            f"{flags} would have no effect on this fit with --method {method}. sparse_eiv has "
            "no penalty to set or tune, and a given penalty is not cross-validated; see --help."
        )
    if table.resolve() == (out / "coefficients.csv").resolve():
        raise InputError("The output would overwrite the table. Choose another --out.")
    analysis = analyse(read_table(table, options, [options.response]), method, options)
    write_outputs(analysis, table.name, out)
    _say("Note", analysis.notices)
    _say("Warning", analysis.warnings)
    click.echo("\n".join([*analysis.assumptions, headline(analysis), ""]))
    if len(selected := selected_table(analysis)):
        click.echo(selected[:_MOST_PRINTED].to_string(index=False))
        click.echo(
            f"... and {len(selected) - _MOST_PRINTED} more\n"
            if len(selected) > _MOST_PRINTED
            else ""
        )
    click.echo(f"Wrote coefficients.csv, model.json and report.html to {out}")


@main.command()
@click.argument("model", type=EXISTING_FILE)
@click.argument("table", type=EXISTING_FILE)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path),
              help="Write the CSV here, not to standard output.")  # fmt: skip
@click.option("--exact", is_flag=True,
              help="The rows hold true values, with no gaps: use the linear form.")  # fmt: skip
@click.option("--copy", multiple=True, metavar="COLUMN",
              help="Copy this column, such as an identifier, beside the predictions.")  # fmt: skip
@read_options
def predict(
    model: Path, table: Path, out: Path | None, exact: bool, copy: tuple[str, ...], **given: Any
) -> None:
    """Predict the response for each row of TABLE, allowing for its error and gaps.

    MODEL is the model.json that `cazn fit` wrote.
    """
    import pandas as pd

    from cazn.analysis.model_file import load_model
    from cazn.output.spreadsheet import to_csv
    from cazn.tables.reading import read_table

    if out is not None and out.resolve() in (model.resolve(), table.resolve()):
        raise InputError("The output would overwrite an input. Choose another --out.")
    saved, options = load_model(model), ReadOptions(**given)
    rows = read_table(table, replace(options, na=[*saved.na, *options.na]), saved.columns)
    notices = list(rows.notices)
    frame = pd.DataFrame({name: rows.text(rows.find(name)) for name in copy})
    frame["prediction"] = saved.predict(rows, exact, notices)
    _say("Note", notices)
    if out is None:
        click.echo(to_csv(frame), nl=False)
    else:
        write_text(out, to_csv(frame))


@main.command()
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), default="sample.csv",
              show_default=True, help="The CSV to write; it must not exist.")  # fmt: skip
@click.option("--rows", type=click.IntRange(10), default=200, show_default=True)
@click.option("--columns", type=click.IntRange(5), default=50, show_default=True)
@click.option("--error-sd", type=click.FloatRange(0, 100), default=0.5, show_default=True,
              help="The SD of the error added to each covariate.")  # fmt: skip
@click.option("--missing", type=click.FloatRange(0, 1, max_open=True), default=0.1,
              show_default=True, help="The share of cells left empty.")  # fmt: skip
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def simulate(
    out: Path, rows: int, columns: int, error_sd: float, missing: float, seed: int
) -> None:
    """Write a sample table whose true model is known."""
    from cazn.analysis.example import EFFECTS, example_table
    from cazn.memory import require_memory
    from cazn.output.spreadsheet import to_csv

    require_memory(100.0 * rows * columns, "This table", "Ask for fewer rows or columns.")
    text = to_csv(example_table(rows, columns, error_sd, missing, seed))
    if out.exists() and out.read_bytes().splitlines() != text.encode().splitlines():
        raise InputError(f"{out} exists. Remove it, or choose another --out.")
    write_text(out, text)
    truth = " ".join(f"{effect:+g} {name}" for name, effect in EFFECTS.items())
    click.echo(f"Wrote {out}, in which y = 10 {truth} + noise. Fit it with:")
    click.echo(f"  cazn fit {shlex.quote(str(out))} --response y --error-sd {error_sd:g} --out fit")


def _say(kind: str, messages: list[str]) -> None:
    for message in messages:
        click.echo(f"{kind}: {message}", err=True)
