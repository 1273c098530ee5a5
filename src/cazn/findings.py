"""What a check found, as a record that Python, the command and the report each put into words."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cazn.errors import CaznWarning, ClusterWarning, TableWarning

_PACKAGE = str(Path(__file__).parent)
# The command makes these checks itself, on the file's own columns.
ABOUT_THE_TABLE = ("weights_as_covariate", "skipped_question", "stacked_imputations")


@dataclass(frozen=True)
class Option:
    """An option that a finding advises, with the text or the column to give it."""

    name: str  # as Python has it
    text: str | None = None
    column: str | None = None

    def in_python(self) -> str:
        if self.column is not None:
            return f"{self.name}=Z[{self.column!r}]"
        return f"{self.name}=" if self.text is None else f'{self.name}="{self.text}"'


@dataclass(frozen=True)
class Finding:
    """Something about a fit that its user should know. docs/findings.md lists the codes."""

    code: str  # which stays the same between releases, as the sentences may not
    observation: str
    advice: str = ""  # in which {option} stands for the option
    columns: tuple[str, ...] = ()  # or terms
    figures: Mapping[str, float] = field(default_factory=dict)
    option: Option | None = None

    def __str__(self) -> str:
        return self.worded(Option.in_python)

    def worded(self, spell: Callable[[Option], str]) -> str:
        advice = self.advice.replace("{option}", spell(self.option)) if self.option else self.advice
        return f"{self.observation} {advice}".rstrip()


def warn(finding: Finding | str) -> None:
    """Warn from the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    category = _category(finding.code) if isinstance(finding, Finding) else CaznWarning
    warnings.warn(str(finding), category, stacklevel=level)


def _category(code: str) -> type[Warning]:
    if code == "not_converged":
        from sklearn.exceptions import ConvergenceWarning  # slow to load

        return ConvergenceWarning
    if code in ABOUT_THE_TABLE:
        return TableWarning
    return ClusterWarning if code == "clustered_rows" else CaznWarning
