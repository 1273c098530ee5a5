"""Which figures a study has, and which settings and solvers each of them shows."""

from typing import Any

from cazn.study.planning.plan import Plan

_FEWEST_FOR_AN_OVERVIEW = 3  # settings

Layout = dict[str, Any]


def figure_layout(plan: Plan, study: dict[str, Any]) -> list[Layout]:
    """A solver that `solver_settings` keeps to a few settings has a figure of its own."""
    groups: dict[tuple[int | str, str], list[str]] = {(1, "admm"): []} if plan.admm_costs else {}
    others: list[Layout] = []
    plain: list[str] = []  # the settings that are not part of a sweep

    def layout(name: str, title: str, kind: str, cells: list[str], common: bool = False) -> Layout:
        every = (series for own in plan.series.values() for series in own)
        ran = {run.variant.key for one in every if one.cell.key in cells for run in one.runs}
        solvers = [one for one in study["solvers"] if one["name"] in ran]
        if common:
            solvers = [one for one in solvers if not one["only_on"]] or solvers
        names = [one["name"] for one in solvers]
        return {"name": name, "title": title, "kind": kind, "settings": cells, "solvers": names}

    for name, series in plan.series.items():
        setting, cells = series[0].cell.values, list(dict.fromkeys(s.cell.key for s in series))
        if series[0].cell.swept or any(run.variant.swept for run in series[0].runs):
            others.append(layout(f"sweep_{name}", str(setting["label"]), "sweep", cells))
            continue
        plain.append(name)
        if setting["figure"] != "table1":
            groups.setdefault((setting["figure"], "accuracy"), []).append(name)
        if "timing_figure" in setting:
            groups.setdefault((setting["timing_figure"], "time"), []).append(name)
    figures = []
    for key, kind in sorted(groups, key=lambda group: (str(group[0]).zfill(9), group[1])):
        name, title = (f"figure{key}", f"Figure {key}") if isinstance(key, int) else (key, key)
        if kind == "time" and (key, "accuracy") in groups:
            name += "_time"
        figures.append(layout(name, title, kind, groups[key, kind], common=True))
    for one in study["solvers"]:
        if own := [name for name in plain if name in (one["only_on"] or ())]:
            others.append(layout(f"comparison_{one['solver']}", one["label"], "accuracy", own))
    if len(plain) >= _FEWEST_FOR_AN_OVERVIEW:
        others.append(layout("overview", "Overview", "overview", plain))
    if everything := [one["name"] for one in study["settings"]]:
        others.append(layout("nested_loop", "Nested-loop plot", "nested_loop", everything))
        others.append(layout("zip", "Zip plot", "zip", everything))
    for figure in others:
        while figure["name"] in (one["name"] for one in figures):
            figure["name"] += "_"
        figures.append(figure)
    return figures
