"""Tell a method's numerical failure, which is a result, from the machine's or the code's."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cazn.errors import InputError
from cazn.study.simulate.designs import replicate_in_words

_NEVER = (MemoryError, OSError, ImportError, UnicodeError, NotImplementedError, RecursionError)
_MACHINERY = {"numba", "llvmlite", "importlib", "threading.py", "pickle.py"}


@contextmanager
def naming_the_data(spec: dict[str, Any], replicate: int) -> Iterator[None]:
    """A fault that stops a job says which of its data sets it met."""
    setting = f"the setting {spec['design']['name']} at n = {spec['n']}"
    where = f"The solver {spec['solver']} was fitting {replicate_in_words(replicate)} of {setting}."
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {where}") from None
    except Exception as error:
        error.add_note(where)
        raise


def is_numerical(error: BaseException) -> bool:
    """LinAlgError is a ValueError, and libraries report no convergence as a RuntimeError."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, _NEVER):
            return False
        cause = cause.__cause__ or cause.__context__
    frames = traceback.extract_tb(error.__traceback__)
    if frames and _MACHINERY & set(Path(frames[-1].filename).parts[-4:]):
        return False
    words = str(error).lower()
    if any(
        sign in words
        for sign in ("cannot cache", "out of memory", "no space left", "start new thread")
    ):
        return False
    return isinstance(error, ArithmeticError | ValueError | RuntimeError)
