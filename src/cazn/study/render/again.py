"""`cazn study render`: a study's figures, tables and report, from its stored results alone."""

from pathlib import Path
from typing import Any

from cazn.errors import InputError
from cazn.study.jobs.files import read_result
from cazn.study.planning.config import checked_form
from cazn.study.planning.displays import checked_displays, display_files
from cazn.study.planning.layers import read_yaml
from cazn.study.planning.layout import built_in
from cazn.study.render.renderer import render
from cazn.study.render.report import write_report
from cazn.study.render.results import Results


def render_again(folder: Path, config: Path | None) -> list[str]:
    """A `config`'s displays take the place of the stored ones. Returns the files' names."""
    results = Results(folder)
    stated: Any = (
        results.config["displays"] if config is None else read_yaml(config).get("displays")
    )
    if stated is None:
        raise InputError(f"{config} has no `displays`.")
    declared = checked_displays(checked_form({"displays": stated})["displays"], results.study)
    figures, tables = built_in(results.study, declared, reference=not results.reference.empty)
    displays = [*declared, *figures, *tables]
    # Comparisons of real tables are not in the Parquet files, so are shown only if they are here.
    stamps = (
        folder.glob(f"stamps/comparisons/{one['name']}.*.json")
        for one in results.config["datasets"]
    )
    write_report(
        results, render(displays, results), [read_result(one) for own in stamps for one in own]
    )
    return [*(file for one in displays for file in display_files(one)), "report.html"]
