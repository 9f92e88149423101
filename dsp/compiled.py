"""How kernels are compiled: cached on disk, and run without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.int64]

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile with IEEE arithmetic: division by zero gives infinity or NaN, as in numpy."""
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def summing_kernel(function: _F) -> _F:
    """Compile with leave to reorder sums, so that they vectorise. NaN keeps its meaning."""
    compile_ = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
    )
    return cast(_F, compile_(function))
