"""What must be in view wherever a study's solvers are compared."""

from typing import Any

_TUNING = {
    "published": "the authors' α",
    "cv_once": "α cross-validated once a setting",
    "cv_each": "α cross-validated on each data set",
}


def protocol(study: dict[str, Any], settings: list[str]) -> str:
    named = set(settings)
    cells = [one for one in study["settings"] if one["name"] in named]
    rules = [one["replicates"] for one in cells if isinstance(one["replicates"], dict)]
    counts = sorted({one["replicates"] for one in cells if isinstance(one["replicates"], int)})
    said = [f"{' or '.join(map(str, counts))} replicates a point."] * bool(counts)
    said += dict.fromkeys(
        "Replicates for a Monte Carlo SE of {mcse:g} in {of}, up to {ceiling}.".format(**rule)
        for rule in rules
    )
    if study["tuned"]:
        mode = study["tuning"] if study["as_stated"] else "cv_once"
        rest = "; cv_once where they gave none" * (study["unpublished"] and study["as_stated"])
        said.append(f"Tuning: {mode} ({_TUNING[mode]}{rest}).")
    said += [f"β* {study['beta']}."] * any(one["drawn"] for one in cells)
    told = (one for one in study["solvers"] if one["knows"])
    said += dict.fromkeys(f"{one['plain_label']} is given {one['knows']}." for one in told)
    return " ".join(said)


def labels(study: dict[str, Any], kind: str) -> dict[str, str]:
    """The labels of the study's "solvers" or "settings", by name."""
    return {entry["name"]: entry["label"] for entry in study[kind]}
