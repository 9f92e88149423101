"""Fluctuations on the approach to an Up state (Wilson et al. 2008, eqs 3.3 to 3.12).

This looks back from known onsets. It forecasts nothing.

With X_n(f) the Fourier transform of a 50 ms window before onset n of N, the power at f is
|X_n - mean X|² N / (N - 1). `power` is its sum up to 500 Hz, averaged over onsets, and the centroid
is the mean of f weighted by it.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.compiled import Floats

LENGTH_S, _WINDOW_S, _HIGHEST_HZ = 0.25, 0.05, 500.0
FEWEST_ONSETS = 10
_WINDOWS, _SHOWN_S = 41, (0.025, 0.05, 0.075, 0.1, 0.125)
_MOST_ONSETS = 1000


@dataclass(frozen=True)
class Curves:
    """Values at each of `Approach.time_s`, with standard errors.

    Power is a variance, in the signal's unit squared.
    """

    level: Floats
    power: Floats
    power_se: Floats
    centroid_hz: Floats
    centroid_se_hz: Floats


@dataclass(frozen=True)
class Approach:
    """`time_s` is the centre of each window, before the onset.

    `spectra` are those of the windows at `spectra_time_s`. Leftover trend would make them
    B + A/f², and `control` is that curve fitted to their mean. As a second control, `detrended`
    repeats the curves with each window's own line taken off.
    """

    onsets: int
    time_s: Floats
    curves: Curves
    detrended: Curves
    frequency_hz: Floats
    spectra_time_s: Floats
    spectra: Floats
    control: Floats


class ApproachAnalysis:
    """Keeps the spectra before the latest thousand onsets."""

    def __init__(self, rate_hz: float, taper: str) -> None:
        self.length, size = round(LENGTH_S * rate_hz), round(_WINDOW_S * rate_hz)
        self._starts = np.unique(np.linspace(0, self.length - size, _WINDOWS).round().astype(int))
        self._time_s = (self._starts + size / 2 - self.length) / rate_hz
        bins = np.arange(1, min(round(_HIGHEST_HZ * size / rate_hz), size // 2) + 1)
        self._frequency_hz = bins * rate_hz / size
        time = np.arange(size)
        window = np.hanning(size + 1)[:-1] if taper == "hann" else np.ones(size)
        waves = np.exp(-2j * np.pi * np.outer(time, bins) / size) * window[:, None]
        waves *= np.sqrt(2 / size / (window @ window))
        line = np.linalg.qr(np.column_stack([np.ones(size), time]))[0]
        # Both take the window's mean off, which a taper would otherwise leak into the first bin.
        self._waves = np.hstack([waves - line[:, :k] @ (line[:, :k].T @ waves) for k in (1, 2)])
        self._onsets: deque[tuple[Floats, np.ndarray]] = deque(maxlen=_MOST_ONSETS)

    def add(self, before: Floats) -> None:
        """Take the `length` samples before an onset."""
        windows = sliding_window_view(before, len(self._waves))[self._starts]
        self._onsets.append((windows.mean(axis=1), (windows @ self._waves).astype(np.complex64)))

    @property
    def count(self) -> int:
        return len(self._onsets)

    def result(self) -> Approach | None:
        """The curves so far. None before ten onsets, whose mean would absorb too much of each."""
        count = self.count
        if count < FEWEST_ONSETS:
            return None
        level = np.mean([levels for levels, _ in self._onsets], axis=0)
        spectra = np.array([spectrum for _, spectrum in self._onsets])
        power = np.abs(spectra - spectra.mean(axis=0)).astype(float) ** 2 * count / (count - 1)
        plain, detrended = np.split(power, 2, axis=2)
        shown = [int(np.argmin(np.abs(self._time_s + before_s))) for before_s in _SHOWN_S]
        mean = plain.mean(axis=0)[shown]
        return Approach(
            count,
            self._time_s,
            self._curves(level, plain),
            self._curves(level, detrended),
            self._frequency_hz,
            self._time_s[shown],
            mean,
            trend_control(self._frequency_hz, mean.mean(axis=0)),
        )

    def _curves(self, level: Floats, power: Floats) -> Curves:
        total, moment = power.sum(axis=2) + 1e-300, power @ self._frequency_hz
        centroid = moment.mean(axis=0) / total.mean(axis=0)
        influence = (moment - centroid * total) / total.mean(axis=0)  # of each onset on the ratio
        total_se, centroid_se = (
            x.std(axis=0, ddof=1) / np.sqrt(len(x)) for x in (total, influence)
        )
        return Curves(level, total.mean(axis=0), total_se, centroid, centroid_se)


def trend_control(frequency_hz: Floats, spectrum: Floats) -> Floats:
    """B + A/f², fitted by relative error with neither constant negative."""
    terms = np.column_stack([np.ones(len(spectrum)), (frequency_hz / frequency_hz[0]) ** -2])
    scaled, ones = terms / (spectrum[:, None] + 1e-30), np.ones(len(spectrum))
    constants = np.linalg.lstsq(scaled, ones)[0]
    if constants.min() < 0:
        kept = int(np.argmax(constants))
        return terms[:, kept] * scaled[:, kept].sum() / (scaled[:, kept] @ scaled[:, kept])
    return terms @ constants


def pool(cells: Sequence[tuple[int, Floats, Curves]]) -> tuple[Floats, Curves]:
    """Average (onsets, time_s, curves) over cells, so that every onset counts alike (eq. 3.9)."""
    time_s = cells[0][1]
    weights = np.array([onsets for onsets, _, _ in cells], float)
    weights /= weights.sum()
    table = np.array([[np.interp(time_s, t, row) for row in vars(c).values()] for _, t, c in cells])
    level, power, _, centroid, _ = np.tensordot(weights, table, 1)
    _, _, power_se, _, centroid_se = np.sqrt(np.tensordot(weights**2, table**2, 1))
    return time_s, Curves(level, power, power_se, centroid, centroid_se)
