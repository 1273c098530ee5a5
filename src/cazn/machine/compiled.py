"""Compile scalar loops with numba, caching the result where there is a place for it.

numba has no setting to mend a cache, to read one that it cannot write, or to stop writing. Where
a version lacks the hooks that are used for those here, it caches in its own way.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS: list[Any] = []
_saving = True


def kernel(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Any:
        try:
            dispatcher = njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only install with no writable home
            dispatcher = njit(nogil=True, **options)(function)
        # It is a plain function under NUMBA_DISABLE_JIT.
        if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
            _load_with_care(dispatcher._cache, function)
            _KERNELS.append(dispatcher)
            if not _saving:
                stop_saving()
        return dispatcher

    return decorate


def helper(**options: Any) -> Callable[[Function], Function]:
    """For a function that only kernels call. It must not allocate, and so compiles sooner."""
    return lambda function: register_jitable(_nrt=False, no_rewrites=True, **options)(function)


@contextmanager
def announced(say: Callable[[], object]) -> Iterator[None]:
    """Call `say` once, if anything has to be compiled meanwhile."""
    waiting = [say]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            while waiting:
                waiting.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def stop_saving() -> None:
    """From now on this process reads the cache but never writes it."""
    global _saving
    _saving = False
    for dispatcher in _KERNELS:
        dispatcher._cache.save_overload = lambda *_: None


def cache_files() -> list[Path]:
    """Those that hold the code which this process has compiled or loaded."""
    used = [one for one in _KERNELS if one.signatures and one.stats.cache_path]
    return sorted(
        file
        for one in used
        for file in Path(one.stats.cache_path).glob(f"*.{one.py_func.__qualname__}-*.nb[ic]")
    )


def source_files() -> set[Path]:
    """Those that define the kernels which this process has compiled or loaded."""
    return {Path(one.py_func.__code__.co_filename) for one in _KERNELS if one.signatures}


def _load_with_care(cache: Any, function: Callable[..., Any]) -> None:
    load = cache.load_overload

    def load_overload(*arguments: Any) -> Any:
        try:
            if (found := load(*arguments)) is not None:
                return found
        except Exception:  # numba would go on raising for an empty or cut file
            try:
                cache.flush()
            except OSError:
                cache.disable()
        with suppress(Exception):
            return _beside_the_source(function).load_overload(*arguments)

    cache.load_overload = load_overload


def _beside_the_source(function: Callable[..., Any]) -> Any:
    """The cache in __pycache__, which numba passes over if it cannot write there."""
    from numba.core import caching

    in_tree: Any = (
        getattr(caching, "InTreeCacheLocator", None) or vars(caching)["_InTreeCacheLocator"]
    )

    class Locator(in_tree):
        def ensure_cache_path(self) -> None:
            pass

    class Layout(caching.CompileResultCacheImpl):
        _locator_classes = [Locator]  # noqa: RUF012

    class Cache(caching.FunctionCache):
        _impl_class = Layout

    return Cache(function)
