"""The variables of a MATLAB file of any version, with structs and cells laid flat."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from drivers.errors import InputError

_DEEPEST = 6
_NUMERIC = {b"double", b"single"} | {
    b"%bint%d" % (u, n) for u in (b"", b"u") for n in (8, 16, 32, 64)
}


@dataclass(frozen=True)
class Array:
    """A numeric variable. `stored` is an array or an HDF5 dataset, with time along `axis`."""

    stored: Any
    axis: int
    flipped: bool  # version 7.3 stores the transpose

    @property
    def samples(self) -> int:
        return int(self.stored.shape[self.axis])

    @property
    def width(self) -> int:
        return int(self.stored.size) // self.samples

    @property
    def dimensions(self) -> str:
        return "x".join(map(str, self.stored.shape[:: -1 if self.flipped else 1]))

    def rows(self, first: int, last: int) -> NDArray[Any]:
        return self.stored[:, first:last].T if self.axis else self.stored[first:last]


def read_variables(path: Path) -> dict[str, Array | str]:
    """Return a file's numbers and text by MATLAB's own names, such as `rec.lfp` and `trials{2}`."""
    if h5py.is_hdf5(path):
        file = h5py.File(path, "r", rdcc_nbytes=64 << 20)
        tops = [_from_hdf5(name, file[name], 0) for name in file if not name.startswith("#")]
    else:
        try:
            loaded = loadmat(path)
        except Exception as error:  # scipy raises whatever the damaged bytes lead to
            raise InputError(
                f"{path.name} is truncated or is not a MATLAB file ({type(error).__name__} while "
                "reading it). Save it again."
            ) from error
        tops = [_from_scipy(name, value) for name, value in loaded.items() if name[:2] != "__"]
    return {name: value for top in tops for name, value in top}


def _array(stored: Any, flipped: bool) -> Array:
    return Array(stored, int(np.argmax(stored.shape)), flipped)


def _from_scipy(name: str, value: Any) -> Iterator[tuple[str, Array | str]]:
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.kind in "fiu":
        yield name, _array(value, False)
    elif value.dtype.kind == "U":
        yield name, str(value.flat[0])
    elif value.dtype.kind == "O":
        for k, item in enumerate(value.ravel("F"), 1):
            yield from _from_scipy(f"{name}{{{k}}}", item)
    elif value.dtype.names:
        for k, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                owner = f"{name}({k})" if value.size > 1 else name
                yield from _from_scipy(f"{owner}.{field}", item[field])


def _from_hdf5(name: str, node: Any, depth: int) -> Iterator[tuple[str, Array | str]]:
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.encode() if isinstance(kind, str) else bytes(kind)
    if depth > _DEEPEST or node.attrs.get("MATLAB_empty") or "MATLAB_sparse" in node.attrs:
        return
    if isinstance(node, h5py.Group):
        for field, item in node.items():
            yield from _from_hdf5(f"{name}.{field}", item, depth + 1)
    elif h5py.check_ref_dtype(node.dtype):
        owner, _, field = name.rpartition(".")  # of a struct array, unless it is a cell
        for k, reference in enumerate(node[()].ravel(), 1):
            item = f"{name}{{{k}}}" if kind == b"cell" else f"{owner}({k}).{field}"
            yield from _from_hdf5(item, node.file[reference], depth + 1)
    elif kind == b"char":
        yield name, node[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
    elif node.dtype.kind in "fiu" and node.size and (not kind or kind in _NUMERIC):
        yield name, _array(node if node.ndim > 1 else np.reshape(node[()], (1, -1)), True)
