"""Compile scalar loops with numba, caching the result where there is a place for it."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS: list[Any] = []
_saving = True


def kernel(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Any:
        try:
            _KERNELS.append(njit(cache=True, nogil=True, **options)(function))
        except RuntimeError:  # a read-only install with no writable home
            return njit(nogil=True, **options)(function)
        if not _saving:
            stop_saving()
        return _KERNELS[-1]

    return decorate


def stop_saving() -> None:
    """From now on this process reads the cache but never writes it. numba has no such setting."""
    global _saving
    _saving = False
    for dispatcher in _KERNELS:
        if hasattr(dispatcher, "_cache"):  # it is a plain function under NUMBA_DISABLE_JIT
            dispatcher._cache.save_overload = lambda *_: None
