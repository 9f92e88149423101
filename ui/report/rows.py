"""Rows thinned to what a figure can show, and read by column.

A column has NaN (or "" if it is text) between two sweeps and at a gap, so a line breaks there.
"""

from typing import Any

import numpy as np

from dsp.overview import Thinned
from monitor.records import Epochs, Indicators, value_names

_MOST_ROWS, _MOST_VALUES = 4000, 1 << 18


def _broken(values: np.ndarray, pieces: list[int]) -> np.ndarray:
    breaks = np.flatnonzero(np.diff(pieces)) + 1
    if values.dtype.kind == "U":
        return np.insert(values, breaks, "")
    return np.insert(values.astype(float), breaks, np.nan, axis=0)


class Records:
    """Dataclasses, such as forecasts: `records["time_s"]`."""

    def __init__(self) -> None:
        self._kept: Thinned[tuple[int, Any]] = Thinned(_MOST_ROWS)

    def __len__(self) -> int:
        return len(self._kept.items)

    def add(self, rows: list[Any], piece: int) -> None:
        wanted = self._kept.wanted(len(rows))
        self._kept.items += [(piece, rows[i]) for i in wanted]

    def __getitem__(self, field: str) -> np.ndarray:
        values = np.array([getattr(row, field) for _, row in self._kept.items])
        return _broken(values, [piece for piece, _ in self._kept.items])


class ChannelRows:
    """Indicators or epochs: `table["time_s"]` is (rows,), and any other is (rows, channels)."""

    def __init__(self, channels: int) -> None:
        most = min(_MOST_ROWS, max(200, _MOST_VALUES // channels))
        self._kept: Thinned[tuple[int, dict[str, np.ndarray]]] = Thinned(most)
        self._channels = channels

    def __len__(self) -> int:
        return len(self._kept.items)

    @property
    def stride(self) -> int:
        """One row in so many was kept."""
        return self._kept.stride

    def add(self, table: Indicators | Epochs, piece: int) -> None:
        for i in self._kept.wanted(len(table.time_s)):
            names = ["time_s", *value_names(type(table))]
            self._kept.items.append((piece, {n: getattr(table, n)[i].copy() for n in names}))

    def __getitem__(self, field: str) -> np.ndarray:
        values = np.array([row[field] for _, row in self._kept.items])
        if field != "time_s":
            values = values.reshape(-1, self._channels)
        return _broken(values, [piece for piece, _ in self._kept.items])
