"""The software that a job ran on."""

import platform
from importlib import metadata
from typing import Any

from threadpoolctl import threadpool_info


def describe_environment() -> dict[str, Any]:
    keys = ("internal_api", "version", "architecture", "num_threads")
    pools = [{key: pool.get(key) for key in keys} for pool in threadpool_info()]
    return {
        "python": platform.python_version(),
        "machine": platform.machine(),
        "packages": package_versions("numpy", "scipy", "numba", "scikit-learn"),
        "blas": sorted(pools, key=str),
        "threads": max((pool["num_threads"] or 1 for pool in pools), default=1),
    }


def package_versions(*names: str) -> dict[str, str | None]:
    versions: dict[str, str | None] = {}
    for name in names:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = None
    return versions
