"""`{each: [...]}` in the place of a value: the combinations that it stands for."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

Path = tuple[str | int, ...]


def axes(value: Any, path: Path = ()) -> dict[Path, Any]:
    """Each swept place in `value`, with what its `each` lists."""
    if isinstance(value, dict) and "each" in value:
        return {path: value["each"]}
    found: dict[Path, Any] = {}
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            found |= axes(item, (*path, key))
    return found


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def count(value: Any) -> int:
    return math.prod(map(len, axes(value).values()))


def points(value: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each combination, with its swept values by their paths. The last path varies fastest."""
    swept = axes(value)
    for chosen in product(*swept.values()):
        point = value
        for path, one in zip(swept, chosen, strict=True):
            point = replaced(point, path, one)
        yield point, dict(zip(map(dotted, swept), chosen, strict=True))


def first(value: Any) -> Any:
    return next(points(value))[0]


def replaced(value: Any, path: Path, new: Any) -> Any:
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


def shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def as_written(value: Any) -> Any:
    """Snakemake's --config leaves nested values as text, and YAML does the same to 1e-5."""
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value)
    return value


def faults(config: dict[str, Any]) -> Iterator[str]:
    for path, values in axes(config).items():
        where, holder = dotted(path), config
        for key in path:
            holder = holder[key]  # type: ignore[index]
        if len(path) < 3 or path[0] not in ("setting_definitions", "solver_options"):
            yield f"{where}: `each` sweeps a value of a setting or of a solver's options."
        elif path[0] == "setting_definitions" and path[2] in ("label", "figure", "timing_figure"):
            yield f"{where}: this changes no data, so it cannot be swept."
        elif len(holder) > 1 or not isinstance(values, list) or not values:
            yield f"{where}: a sweep is written {{each: [0.1, 0.2]}}, with no other key."
        elif axes(values):
            yield f"{where}: one `each` cannot lie inside another."
