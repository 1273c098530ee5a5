"""Tell a method's numerical failure, which is a result, from the machine's or the code's."""

import traceback
from pathlib import Path

_NEVER = (MemoryError, OSError, ImportError, UnicodeError, NotImplementedError, RecursionError)
_MACHINERY = {"numba", "llvmlite", "importlib", "threading.py", "pickle.py"}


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
