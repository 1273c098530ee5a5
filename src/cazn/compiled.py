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
        _mend_on_damage(_KERNELS[-1])
        if not _saving:
            stop_saving()
        return _KERNELS[-1]

    return decorate


def _mend_on_damage(dispatcher: Any) -> None:
    """numba raises on an empty or cut cache file, and goes on doing so until it is deleted."""
    cache = getattr(dispatcher, "_cache", None)
    if cache is None or not hasattr(cache, "load_overload"):
        return
    load = cache.load_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            try:
                cache.flush()
            except OSError:
                cache.disable()
            return None

    cache.load_overload = load_or_forget


def stop_saving() -> None:
    """From now on this process reads the cache but never writes it. numba has no such setting."""
    global _saving
    _saving = False
    for dispatcher in _KERNELS:
        if hasattr(dispatcher, "_cache"):  # it is a plain function under NUMBA_DISABLE_JIT
            dispatcher._cache.save_overload = lambda *_: None
