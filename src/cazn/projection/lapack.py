"""SciPy's LAPACK, called so that other threads can run: its usual wrappers hold the GIL."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack

_NAME = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_POINTER = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def _routine(name: str, count: int) -> Any:
    capsule = cython_lapack.__pyx_capi__[name]
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(_POINTER(capsule, _NAME(capsule)))


def call(name: str, precision: np.dtype, *arguments: Any) -> int:
    """Run s<name> or d<name>, and return its INFO. Matrices must be in column-major order."""
    held = [
        np.array(one, "S1" if isinstance(one, str) else np.intc)
        if isinstance(one, str | int)
        else one
        for one in (*arguments, 0)
    ]
    routine = _routine(("s" if precision == np.float32 else "d") + name, len(held))
    routine(*(one.ctypes.data for one in held))
    return int(held[-1])
