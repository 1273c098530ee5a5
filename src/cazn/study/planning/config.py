"""Check a study's configuration before any job runs, and fill in its defaults."""

import copy
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from cazn.errors import InputError, suggest
from cazn.study.registry import load_solver

BUNDLED_TABLE = "sklearn:diabetes"
DATASET_FILE_KEYS = ("table", "error_covariance", "multiplier_covariance")


def resolve_config(raw: dict[str, Any], schema_path: Path) -> dict[str, Any]:
    """The config with defaults filled in, or an InputError that names each wrong key."""
    schema = yaml.safe_load(schema_path.read_text(encoding="utf-8"))
    config = copy.deepcopy(dict(raw))
    if config.get("datasets") in (None, {}):
        config["datasets"] = []
    validator = jsonschema.Draft202012Validator(schema)
    _restore_numbers(config, validator)
    errors = validator.iter_errors(config)
    _refuse([_describe(error) for error in errors] + list(_not_finite(config, "")))

    properties = schema["$defs"]["setting"]["properties"]
    defaults = {key: rule["default"] for key, rule in properties.items() if "default" in rule}
    definitions = config["setting_definitions"]
    _refuse(_inconsistencies(config))
    config["setting_definitions"] = {
        name: _complete(name, defaults | definitions[name]) for name in config["settings"]
    }
    # Whole numbers become integers, so that 1 and 1.0 name the same study.
    return dict(json.loads(json.dumps(config | {"config_version": 1}), parse_float=_number))


def _restore_numbers(config: dict[str, Any], validator: Any) -> None:
    """Snakemake's --config leaves nested values as text, and YAML does the same to 1e-5."""
    paths = [list(e.absolute_path) for e in validator.iter_errors(config) if e.validator == "type"]
    with suppress(AttributeError, TypeError):  # the schema words a wrong shape
        for solver, options in config["solver_options"].items():
            paths += [["solver_options", solver, key] for key in options]
    for *parents, key in paths:
        holder = reduce(getitem, parents, config)
        with suppress(TypeError, ValueError):
            holder[key] = json.loads(holder[key])


def _number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() else value


def _complete(name: str, setting: dict[str, Any]) -> dict[str, Any]:
    sparsity = round(0.5 * math.sqrt(setting["p"]))
    if "coefficients" in setting:
        sparsity = sum(value != 0 for value in setting["coefficients"])
    return {"label": name, "figure": f"setting_{name}", "sparsity": sparsity} | setting


def _refuse(problems: Iterable[str]) -> None:
    if lines := [f"  {problem}" for problem in problems]:
        raise InputError("\n".join(["The config is not valid:", *lines]))


def _describe(error: jsonschema.ValidationError) -> str:
    path = [str(part) for part in error.absolute_path]
    rule: Any = error.schema
    if error.validator == "additionalProperties":
        unknown = [key for key in error.instance if key not in rule["properties"]]
        return "\n  ".join(
            f"{'.'.join([*path, str(key)])}: unknown key.{suggest(key, rule['properties'])}"
            for key in unknown
        )
    return f"{'.'.join(path)}: {error.message}. {rule.get('description', '')}".rstrip()


def _not_finite(value: Any, path: str) -> Iterable[str]:
    """NaN passes every bound of a schema."""
    if isinstance(value, float) and not math.isfinite(value):
        yield f"{path[1:]}: {value} is not a finite number."
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _not_finite(item, f"{path}.{key}")


def _inconsistencies(config: dict[str, Any]) -> Iterable[str]:
    definitions = config["setting_definitions"]
    exceptions = config["replicates"] if isinstance(config["replicates"], dict) else {}
    named = {"settings": config["settings"], "replicates": set(exceptions) - {"default"}}
    for key, names in named.items():
        for name in names:
            if name not in definitions:
                yield f"{key}: {name!r} is not a defined setting.{suggest(name, definitions)}"
    for name, setting in definitions.items():
        if "coefficients" in setting and "sparsity" in setting:
            yield f"setting_definitions.{name}: give coefficients or sparsity, not both."
        if max(len(setting.get("coefficients", ())), setting.get("sparsity", 0)) > setting["p"]:
            yield f"setting_definitions.{name}: more coefficients than p = {setting['p']}."
    for name in dict.fromkeys([*config["solvers"], *config["solver_options"]]):
        try:
            load_solver(name, config["solver_options"].get(name, {}))
        except InputError as error:
            yield f"{'solver_options' if name in config['solver_options'] else 'solvers'}: {error}"
    yield from _file_problems(config)
    if not config["settings"] and not config["datasets"]:
        yield "settings: the study has neither settings nor datasets."


def _file_problems(config: dict[str, Any]) -> Iterable[str]:
    if config["reference"] and not Path(config["reference"]).is_file():
        yield f"reference: there is no file {config['reference']!r}."
    names = [dataset["name"] for dataset in config["datasets"]]
    for dataset in config["datasets"]:
        if names.count(dataset["name"]) > 1:
            yield f"datasets: the name {dataset['name']!r} is used twice."
        for key in DATASET_FILE_KEYS:
            if (
                key in dataset
                and dataset[key] != BUNDLED_TABLE
                and not Path(dataset[key]).is_file()
            ):
                yield f"datasets.{dataset['name']}.{key}: there is no file {dataset[key]!r}."
