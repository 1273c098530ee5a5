"""What must be in view wherever a study's solvers are compared."""

from typing import Any

_TUNING = {
    "published": "the authors' α",
    "cv_once": "α cross-validated once a setting",
    "cv_each": "α cross-validated on each data set",
}


def protocol(study: dict[str, Any], settings: list[str]) -> str:
    counts = sorted({s["replicates"] for s in study["settings"] if s["name"] in settings})
    tuning = _TUNING[study["tuning"]] + ("; cv_once where they gave none" * study["unpublished"])
    told = [f"{s['label']} is given {s['knows']}." for s in study["solvers"] if s["knows"]]
    start = f"{' or '.join(map(str, counts))} replicates a point." if counts else ""
    tuned = [f"Tuning: {study['tuning']} ({tuning})."] * study["tuned"]
    return " ".join([start, *tuned, f"β* {study['beta']}.", *told]).strip()


def labels(study: dict[str, Any], kind: str) -> dict[str, str]:
    """The labels of the study's "solvers" or "settings", by name."""
    return {entry["name"]: entry["label"] for entry in study[kind]}
