"""How kernels are compiled: cached on disk, run without the GIL, and with IEEE arithmetic.

Compiling is what a new user waits for. Plain loops compile in a tenth of a second, whereas each
numpy function, array expression or assignment of an array to a slice can take a second or more. So
those belong in the Python around a kernel. `benchmarks/compiling.py` shows what each one costs.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.int64]

_F = TypeVar("_F", bound=Callable[..., Any])
# Division by zero gives infinity or NaN, as in numpy.
_ALWAYS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDERING = {"reassoc", "contract"}


def kernel(function: _F) -> _F:
    """Compile a function that Python calls."""
    return cast(_F, numba.njit(cache=True, fastmath=False, **_ALWAYS)(function))


def summing_kernel(function: _F) -> _F:
    """A kernel with leave to reorder sums, so that they vectorise. NaN keeps its meaning."""
    return cast(_F, numba.njit(cache=True, fastmath=_REORDERING, **_ALWAYS)(function))


def in_place_kernel(function: _F) -> _F:
    """A kernel that makes no array, and so need not count the references to each slice."""
    return cast(_F, numba.njit(cache=True, fastmath=False, _nrt=False, **_ALWAYS)(function))


def inner_kernel(function: _F) -> _F:
    """Compile a function only as part of the kernels that call it, which takes half as long.

    Called from Python, it runs as plain Python.
    """
    return _for_kernels(function, fastmath=False)


def inner_summing_kernel(function: _F) -> _F:
    """An inner kernel with leave to reorder sums."""
    return _for_kernels(function, fastmath=_REORDERING)


def _for_kernels(function: _F, **options: Any) -> _F:
    compiled = numba.njit(no_cpython_wrapper=True, **options, **_ALWAYS)(function)
    # numba takes the function for the compiled one, to which its type holds only a weak reference.
    vars(function).update(_numba_type_=numba.typeof(compiled), _compiled=compiled)
    return function


@inner_kernel
def assign(array: np.ndarray, values: tuple[float, ...]) -> None:
    """`array[:] = values`, whose error message alone takes seconds to compile."""
    for k in range(len(values)):
        array[k] = values[k]


@inner_kernel
def mean(values: Floats) -> float:
    """`values.mean()`, but quicker to compile."""
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


class _WithoutCollecting(event.Listener):
    """Pauses the garbage collector while numba compiles, which saves a sixth of the time."""

    def __init__(self) -> None:
        self._was_on: list[bool] = []

    def on_start(self, _event: Any) -> None:
        self._was_on.append(gc.isenabled())
        gc.disable()

    def on_end(self, _event: Any) -> None:
        if self._was_on.pop():
            gc.enable()


event.register("numba:compile", _WithoutCollecting())
