"""Check a study's configuration before any job runs, and fill in its defaults."""

import copy
import json
import math
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from cazn.analysis.options import METHODS, FitOptions, check_options
from cazn.errors import InputError, list_names, suggest
from cazn.study.registry import solver_names, solver_of

BUNDLED_TABLE = "sklearn:diabetes"
BUNDLED_COVARIATES = [f"sklearn:{name}" for name in ("breast_cancer", "diabetes", "digits", "wine")]
DATASET_FILE_KEYS = ("table", "error_covariance", "multiplier_covariance")


def with_defaults(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The user's keys laid over the shipped ones. What the user wrote replaces, and is not merged.

    Two things are inherited: the default count of replicates, and the rest of a setting that is
    only amended.
    """
    config: dict[str, Any] = {}
    for name in ("settings.yaml", "config.yaml"):
        shipped = yaml.safe_load((folder / name).read_text(encoding="utf-8"))
        config = _laid_over(config, shipped)
    return _laid_over(config, given)


def _laid_over(base: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    config = base | given
    if isinstance(counts := given.get("replicates"), dict) and "replicates" in base:
        before = base["replicates"]
        config["replicates"] = {
            "default": before["default"] if isinstance(before, dict) else before
        } | counts
    if isinstance(own := given.get("setting_definitions"), dict):
        config["setting_definitions"] = definitions = dict(base.get("setting_definitions", {}))
        for name, setting in own.items():
            whole = not isinstance(setting, dict) or {"p", "error"} <= setting.keys()
            definitions[name] = setting if whole else _amended(definitions.get(name, {}), setting)
    return config


def _amended(base: Any, given: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(given, dict)):
        return given
    return base | {key: _amended(base.get(key), value) for key, value in given.items()}


def resolve_config(raw: dict[str, Any], schema_path: Path) -> dict[str, Any]:
    """The config with defaults filled in, or an InputError that names each wrong key."""
    schema = yaml.safe_load(schema_path.read_text(encoding="utf-8"))
    config = copy.deepcopy(dict(raw))
    if config.get("datasets") in (None, {}):
        config["datasets"] = []
    config = {"command_solvers": {}, "solver_resources": {}} | config
    validator = jsonschema.Draft202012Validator(schema)
    _restore_numbers(config, validator)
    errors = validator.iter_errors(config)
    _refuse([_describe(error) for error in errors] + list(_not_finite(config, "")))

    properties = schema["$defs"]["setting"]["properties"]
    defaults = {key: rule["default"] for key, rule in properties.items() if "default" in rule}
    definitions = config["setting_definitions"]
    config["command_solvers"] = {
        name: _complete_command(name, declared)
        for name, declared in config["command_solvers"].items()
    }
    _refuse(_inconsistencies(config))
    _refuse(_unsuited(config))
    config["setting_definitions"] = {
        name: _complete(name, defaults | definitions[name]) for name in config["settings"]
    }
    # Whole numbers become integers, so that 1 and 1.0 name the same study. To a solver they may
    # differ, as in scikit-learn's max_features, so its options stay as they were written.
    options = json.loads(json.dumps(config["solver_options"]))
    config = json.loads(json.dumps(config | {"config_version": 1}), parse_float=_number)
    return dict(config | {"solver_options": options})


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


def _complete_command(name: str, declared: dict[str, Any]) -> dict[str, Any]:
    """An argument that names a file is one that the solver depends on."""
    words = [str(word) for word in declared["command"]]
    named = [word for word in words[1:] if os.path.isfile(word)]
    named += [words[0]] * (
        os.path.isfile(words[0]) and not os.path.isabs(words[0]) and not os.path.islink(words[0])
    )
    # A file outside the working folder has no place in the run's copy, so it is used where it is.
    moved = {
        f: os.path.abspath(f) for f in [*named, *declared.get("files", ())] if ".." in Path(f).parts
    }
    files = sorted({moved.get(file, file) for file in [*named, *declared.get("files", ())]})
    defaults = {"label": name, "timeout": 600, "families": ["gaussian"]}
    return (
        defaults | declared | {"command": [moved.get(word, word) for word in words], "files": files}
    )


def _unsuited(config: dict[str, Any]) -> Iterable[str]:
    """Solvers that cannot fit what a setting or a dataset asks of them."""
    able = {name: solver_of(name, config).families for name in config["solvers"]}
    for setting in config["settings"]:
        family = config["setting_definitions"][setting].get("family", "gaussian")
        if unable := [name for name, families in able.items() if family not in families]:
            yield (
                f"solvers: {list_names(unable)} cannot fit the family {family} of {setting}. "
                "sparse_eiv, naive_lasso and imputed_lasso can."
            )
    for entry in config["datasets"]:
        options = FitOptions(
            **{k: v for k, v in entry.items() if k in FitOptions.__dataclass_fields__}
        )
        for name in entry.get("solvers", [name for name in able if name in METHODS]):
            try:
                if name not in able or name not in METHODS:
                    raise InputError(f"{name!r} is not one of the study's solvers that fit tables.")
                check_options(name, options)
            except InputError as error:
                yield f"datasets.{entry['name']}: {error} Narrow the entry's own `solvers`."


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
        if "follows" in setting["error"] and setting["error"]["kind"] != "missing":
            yield f"setting_definitions.{name}: `follows` applies to the kind missing."
        if "covariates" in setting and {"correlation", "distribution"} & setting.keys():
            yield (
                f"setting_definitions.{name}: real covariates take no correlation or distribution."
            )
    for name in config["solver_resources"].keys() - {*solver_names(), *config["command_solvers"]}:
        yield f"solver_resources: {name!r} is not a solver.{suggest(name, config['solvers'])}"
    for name in dict.fromkeys([*config["solvers"], *config["solver_options"]]):
        try:
            solver_of(name, config)
        except InputError as error:
            yield f"{'solver_options' if name in config['solver_options'] else 'solvers'}: {error}"
    yield from _file_problems(config)
    if not config["settings"] and not config["datasets"]:
        yield "settings: the study has neither settings nor datasets."


def _file_problems(config: dict[str, Any]) -> Iterable[str]:
    if config["reference"] and not Path(config["reference"]).is_file():
        yield f"reference: there is no file {config['reference']!r}."
    for name in config["settings"]:
        table = config["setting_definitions"].get(name, {}).get("covariates", {}).get("table")
        if table and table not in BUNDLED_COVARIATES and not Path(table).is_file():
            yield (
                f"setting_definitions.{name}: there is no file "
                f"{table!r}.{suggest(table, BUNDLED_COVARIATES)}"
            )
    for name, declared in config["command_solvers"].items():
        if name in solver_names():
            yield f"command_solvers.{name}: src/cazn/solvers/{name}.py has that name already."
        if name in config["solvers"]:
            if not shutil.which(program := declared["command"][0]):
                yield (
                    f"command_solvers.{name}: the program {program!r} is not "
                    f"found, or cannot be run."
                )
            for file in declared["files"]:
                if not Path(file).is_file():
                    yield f"command_solvers.{name}: there is no file {file!r}."
    names = [dataset["name"] for dataset in config["datasets"]]
    for dataset in config["datasets"]:
        if names.count(dataset["name"]) > 1:
            yield f"datasets: the name {dataset['name']!r} is used twice."
        for file in dataset.get("misclassified", {}).values():
            if isinstance(file, str) and not Path(file).is_file():
                yield f"datasets.{dataset['name']}.misclassified: there is no file {file!r}."
        for key in DATASET_FILE_KEYS:
            if (
                key in dataset
                and dataset[key] != BUNDLED_TABLE
                and not Path(dataset[key]).is_file()
            ):
                yield f"datasets.{dataset['name']}.{key}: there is no file {dataset[key]!r}."
