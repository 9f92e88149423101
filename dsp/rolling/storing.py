"""Turns blocks of (samples, channels) into a history with one row for each channel."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.compiled import Floats, in_place_kernel

_SIDE = 8
_ROWS = 1024  # that are transposed at a time, so that they stay in the cache


@intrinsic
def _transpose_square(_typing: Any, block: Any, row: Any, column: Any, out: Any, at: Any) -> Any:
    """out[column + c, at + i] = block[row + i, column + c], for i and c from 0 to 7.

    It takes eight vectors, and three times interleaves the first four with the last four. No
    compiler finds that by itself, and it is twice as fast as the loop.
    """

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        source, row, column, target, at = arguments
        vector = ir.VectorType(context.get_value_type(block.dtype), _SIDE)

        def address(kind: Any, value: Any, first: Any, step: int, second: Any) -> Any:
            array = context.make_array(kind)(context, builder, value)
            indices = [builder.add(first, first.type(step)), second]
            pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
            return builder.bitcast(pointer, vector.as_pointer())

        half, order = _SIDE // 2, ir.VectorType(ir.IntType(32), _SIDE)
        halves = [order([h + i // 2 + i % 2 * _SIDE for i in range(_SIDE)]) for h in (0, half)]
        lines = [
            builder.load(address(block, source, row, i, column), align=1) for i in range(_SIDE)
        ]
        for _ in range(3):
            pairs = zip(lines[:half], lines[half:], strict=True)
            lines = [builder.shuffle_vector(a, b, picks) for a, b in pairs for picks in halves]
        for c, line in enumerate(lines):
            builder.store(line, address(out, target, column, c, at), align=1)
        return context.get_dummy_value()

    alike = block.dtype == out.dtype and block.layout == out.layout == "C"
    return (types.none(block, types.intp, types.intp, out, types.intp), emit) if alike else None


@in_place_kernel
def store(block: Floats, history: Floats, at: int, unneeded: int, first: int, stop: int) -> None:
    """Drop the first `unneeded` columns of `history`, and copy the block to those from `at` on.

    Only the channels from `first` to `stop` are touched.
    """
    for c in range(first, stop if unneeded else first):
        front, kept = history[c], history[c, unneeded : unneeded + at]
        for i in range(len(kept)):
            front[i] = kept[i]
    rows, squared = len(block) - len(block) % _SIDE, stop - (stop - first) % _SIDE
    for top in range(0, rows, _ROWS):
        for c in range(first, squared, _SIDE):
            for i in range(top, min(rows, top + _ROWS), _SIDE):
                _transpose_square(block, i, c, history, at + i)
    for c in range(first, stop):
        for i in range(rows if c < squared else 0, len(block)):
            history[c, at + i] = block[i, c]
