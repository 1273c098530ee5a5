"""A study's grid of cells, sample sizes and variants, and the part of it that a display shows."""

from typing import Any

from cazn.errors import InputError, list_names, suggest
from cazn.study.planning.sweeps import shown

GridPoint = dict[str, Any]  # by column. A key that does not apply to the point is absent.
PLACES = ("x", "y", "colour", "panels", "rows", "columns")
_WHOLES = ("cell", "variant")


def grid_of(study: dict[str, Any]) -> list[GridPoint]:
    """With each key of its setting, swept or not, and each swept option of its solver."""
    return [
        {
            key: _plain(value)
            for key, value in (cell["values"] | dict([*cell["swept"], *variant["swept"]])).items()
        }
        | {
            "setting": cell["setting"],
            "cell": cell["name"],
            "n": n,
            "solver": variant["solver"],
            "variant": variant["name"],
        }
        for cell in study["settings"]
        for n in cell["sizes"]
        for variant in study["solvers"]
        if variant["solver"] in cell["tuning"]
    ]


def swept_keys(points: list[dict[str, Any]]) -> list[str]:
    """Of a study's settings, or of its solvers."""
    return list(dict.fromkeys(key for one in points for key, _ in one["swept"]))


def placed(display: dict[str, Any]) -> list[str]:
    return [key for place in PLACES for key in display.get(place, ())]


def selected(display: dict[str, Any], study: dict[str, Any]) -> list[GridPoint]:
    """The points that the display shows. Any baseline's are not among them."""
    points = grid_of(study)
    for key, wanted in sorted(display["where"].items(), key=lambda pair: pair[1] == ["largest"]):
        points = _where(points, key, wanted, study)
    if "baseline" not in display:
        return points
    baseline = baseline_of(display, study)
    return [one for one in points if one["variant"] != baseline]


def baseline_of(display: dict[str, Any], study: dict[str, Any]) -> str:
    """The variant. A swept solver's is the one that `where` leaves."""
    name, where = display["baseline"], display["where"]
    named = [one for one in study["solvers"] if name in (one["name"], one["solver"])]
    found = [
        one["name"]
        for one in named
        if one["name"] == name
        or all(_plain(v) in where.get(k, [_plain(v)]) for k, v in one["swept"])
    ]
    if len(found) != 1:
        known = [one["name"] for one in named or study["solvers"]]
        raise InputError(f"the baseline {name!r} must be one of {list_names(known, 12)}.")
    return str(found[0])


def hidden_columns(
    display: dict[str, Any], points: list[GridPoint], study: dict[str, Any]
) -> list[str]:
    """Those that differ between points which the display would show as one."""
    shown_keys, groups = placed(display), dict[tuple, list[GridPoint]]()
    for point in points:
        groups.setdefault(tuple(map(point.get, shown_keys)), []).append(point)
    keys = ["setting", "n", "solver", *swept_keys(study["settings"]), *swept_keys(study["solvers"])]
    differing = [
        k for k in keys if any(len({one.get(k) for one in own}) > 1 for own in groups.values())
    ]
    averaged = set(display["average_over"])
    for whole, plain, parts in zip(
        _WHOLES, ("setting", "solver"), ("settings", "solvers"), strict=True
    ):
        averaged |= {plain, *swept_keys(study[parts])} if whole in averaged else set()
    return [key for key in differing if key not in averaged]


def _where(
    points: list[GridPoint], key: str, wanted: list[Any], study: dict[str, Any]
) -> list[GridPoint]:
    if key == "n" and wanted == ["largest"]:
        largest = {one["name"]: max(one["sizes"]) for one in study["settings"]}
        return [one for one in points if one["n"] == largest[one["cell"]]]
    values = list(dict.fromkeys(one[key] for one in grid_of(study) if key in one))
    for value in (one for one in wanted if one not in values):
        known = list(map(shown, values))
        hint = suggest(value, known) if isinstance(value, str) else ""
        raise InputError(
            f"where: {key} is never {value!r}.{hint or f' It is {list_names(known, 12)}.'}"
        )
    # A solver's option says nothing against the other solvers.
    others = key in swept_keys(study["solvers"])
    return [one for one in points if (one[key] in wanted if key in one else others)]


def _plain(value: Any) -> Any:
    return shown(value) if isinstance(value, list | dict) or value is None else value
