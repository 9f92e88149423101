"""Averages around points of alignment, and the slopes of transitions (Zheng et al. 2024)."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.laminar.pieces import Piece

TO_UP_S, FROM_UP_S = (-0.005, 0.01), (-0.01, 0.005)  # the windows of the slopes


@dataclass(frozen=True)
class Slope:
    """Per second, as the mean over epochs and its standard error."""

    epochs: int
    mean: float
    standard_error: float


def slope(epochs: Floats, time_s: Floats, window_s: tuple[float, float]) -> Floats:
    """The slope of the least-squares line through each row, within the window."""
    half_bin_s = (time_s[1] - time_s[0]) / 2
    inside = (time_s > window_s[0] - half_bin_s) & (time_s < window_s[1] + half_bin_s)
    centred_s = time_s[inside] - time_s[inside].mean()
    return epochs[..., inside] @ centred_s / (centred_s @ centred_s)


def mean_slope(slopes: Floats) -> Slope:
    known = slopes[np.isfinite(slopes)]
    error = known.std(ddof=1) / math.sqrt(len(known)) if len(known) > 1 else math.nan
    return Slope(len(known), float(known.mean()) if len(known) else math.nan, float(error))


def known_mean(values: Floats) -> Floats:
    """The mean of each column's known values, or NaN if it has none."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def owned(piece: Piece, bins: Indices) -> slice:
    """Those of the ascending `bins` that lie in a piece's core."""
    return slice(*np.searchsorted(bins, [piece.start, piece.stop]).tolist())


def epoch(piece: Piece, at: int, lags: Indices) -> Floats:
    """The rows around bin `at`, with NaN beyond the piece."""
    rows = at - piece.first + lags
    values = piece.rows.take(rows, axis=0, mode="clip")
    values[(rows < 0) | (rows >= len(piece.rows))] = np.nan
    return values


class EpochMean:
    """The mean of epochs, each value over those in which it is known."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.epochs, self._sum, self._count = 0, np.zeros(shape), np.zeros(shape, np.int32)

    def add(self, values: Floats) -> None:
        known = ~np.isnan(values)
        self.epochs += 1
        np.add(self._sum, values, out=self._sum, where=known)
        self._count += known

    def mean(self) -> Floats:
        return self._sum / np.where(self._count, self._count, np.nan)
