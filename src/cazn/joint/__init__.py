"""SparseEIV: one model of X, Z given X, y given X and β. docs/sparse-eiv.md states it."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# The classes that released pickles name by a module that is gone, and where they are now.
_MOVED = {
    "covariates": ("Covariates", "normal.covariates"),
    "marginals": ("Marginals", "normal.marginals"),
    "predictor": ("JointPredictor", "normal.predictor"),
    "readings": ("Gauge", "normal.gauge"),
}


def moved(module: str, name: str) -> Any:
    known, home = _MOVED[module]
    if name != known:
        raise AttributeError(f"module 'cazn.joint.{module}' has no attribute {name!r}")
    return getattr(import_module(f"cazn.joint.{home}"), name)


class _Former(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return moved(self.__name__.rpartition(".")[2], name)


for _name in _MOVED.keys() - {"readings"}:  # which is a package now, and asks for itself
    sys.modules[f"{__name__}.{_name}"] = _Former(f"{__name__}.{_name}")
