"""The user's files that a setting or a dataset reads."""

from typing import Any

BUNDLED_TABLE = "sklearn:diabetes"


def setting_files(setting: dict[str, Any]) -> list[str]:
    table = setting.get("covariates", {}).get("table", "sklearn:")
    return [*setting.get("files", ()), *([] if table.startswith("sklearn:") else [table])]


def dataset_files(entry: dict[str, Any]) -> list[str]:
    named = [entry.get(key) for key in ("table", "error_covariance", "multiplier_covariance")]
    named += entry.get("misclassified", {}).values()
    return [file for file in named if isinstance(file, str) and file != BUNDLED_TABLE]
