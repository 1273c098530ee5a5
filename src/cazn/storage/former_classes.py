"""Stand-ins for the classes that pickles of format 2 name, by modules that are gone."""

import sys
from types import ModuleType
from typing import Any, ClassVar

# By module under cazn.joint: the class, and the record of the schema that has its fields.
_FORMER = {
    "covariates": ("Covariates", "normal law"),
    "marginals": ("Marginals", "normal marginals"),
    "predictor": ("JointPredictor", "normal predictor"),
    "readings": ("Gauge", "normal readings"),
}


class Former:
    record: ClassVar[str]


def register_former_classes() -> None:
    """A pickle names its estimator first, so importing that is early enough to call this."""
    for module, (name, record) in _FORMER.items():
        stand_in = ModuleType(f"cazn.joint.{module}")
        vars(stand_in)[name] = type(name, (Former,), {"record": record})
        sys.modules.setdefault(stand_in.__name__, stand_in)


def as_stored(value: Any) -> Any:
    """A stand-in as its record in the schema. Anything else stays as it is."""
    if not isinstance(value, Former):
        return value
    return {"record": value.record} | {name: as_stored(one) for name, one in vars(value).items()}
