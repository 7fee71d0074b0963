"""The one way kernels are compiled.

There is no `fastmath`: it would let results differ between processors. There is no `parallel`
either: dask owns the cores.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from splinepress_stages.runner import log

Function = TypeVar("Function", bound=Callable[..., Any])

# Widens a whole number, or hides a literal one: numba compiles a callee anew for each literal.
i64 = cast(Callable[[Any], int], np.int64)

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "cache": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    heard = False

    def on_start(self, event: Any) -> None:
        if not self.heard and event.data["dispatcher"].__module__.startswith(__package__):
            self.heard = True
            log.warning("compiling for this machine, which can take a minute; later runs will not")

    def on_end(self, event: Any) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)


def has_compiled() -> bool:
    """Return whether this process has had to compile a kernel."""
    return _notice.heard


def kernel(function: Function) -> Function:
    """Compile on first call and cache on disk. Indices are not checked: validate before."""
    return cast(Function, numba.njit(_nrt=True, **_OPTIONS)(function))


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes no array, and so need not count references to any.

    Counting is atomic, and costs more than the work itself in a kernel called for each row.
    """
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it; it makes no array."""
    options = {**_OPTIONS, "cache": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(_nrt=False, **options)(function))


def float_kernel(signature: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Compile for float32 and float64 at once, so that a new sample type compiles nothing.

    `signature` maps a numba float type to the tuple of argument types.
    """
    signatures = [signature(numba.float32), signature(numba.float64)]

    def compiled(function: Function) -> Function:
        return cast(Function, numba.njit(signatures, _nrt=True, **_OPTIONS)(function))

    return compiled


def readable(element: Any) -> Any:
    """Return the numba type of a contiguous matrix that is only read."""
    return numba.types.Array(element, 2, "C", readonly=True)
