"""Measures mains hum against the fast part of a signal, which is what it spoils.

Slow waves can hold nearly all of the variance while hum rules the spectrum above them.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.mains import LOWEST_ALIAS_HZ, MAINS_HZ, alias_hz, harmonics

STRONG_SHARE = 1 / 3
_LINE_HZ, _BESIDE_HZ = 2.0, 7.0  # distances from a harmonic
_STANDS_OUT, _FEW_SECONDS = 3.0, 20.0  # a line is 3 + 20 / seconds times the spectrum beside it


@dataclass(frozen=True)
class Hum:
    """For each channel, the hum's amplitude, and its `share` of the power above 17 Hz in a typical
    second. Both are zero if no line stands out. `mains_hz` is NaN if hum could not be seen."""

    mains_hz: float
    amplitude: Floats
    share: Floats


class HumMeter:
    """Takes (samples, channels) a second at a time, and averages over the last `memory_s`."""

    def __init__(self, memory_s: float = math.inf) -> None:
        self._memory_s, self._seconds = memory_s, np.zeros(1)
        self._power = self._shares = np.zeros((1, 1))  # means of spectra, as (bins, channels)
        self._bins_hz: Floats = np.zeros(1)
        self._rate_hz = math.nan

    def add(self, samples: Floats, rate_hz: float) -> None:
        known, window = np.isfinite(samples), np.hanning(len(samples))
        mean = np.where(known, samples, 0).sum(axis=0, dtype=float) / np.maximum(1, known.sum(0))
        tones = np.fft.rfft(np.where(known, samples - mean, 0) * window[:, None], axis=0)
        power = 2 * np.abs(tones) ** 2 / (len(window) * window @ window)
        self._bins_hz, self._rate_hz = np.fft.rfftfreq(len(samples), 1 / rate_hz), rate_hz
        fast = power[self._bins_hz > LOWEST_ALIAS_HZ].sum(axis=0)
        varies = (fast > 0) & (np.fmax.reduce(samples) > np.fmin.reduce(samples))
        self._seconds = np.minimum(self._seconds + varies, self._memory_s)
        gain = varies / np.maximum(1, self._seconds)
        self._power = self._power + gain * (power - self._power)
        self._shares = self._shares + gain * (power / np.where(varies, fast, 1) - self._shares)

    def result(self) -> Hum:
        """The mains frequency is the one with the greater share on any channel."""
        unseen = Hum(math.nan, *np.zeros((2, len(self._seconds))))
        visible = [hz for hz in MAINS_HZ if self._seconds.any() and harmonics(hz, self._rate_hz)]
        return max(map(self._at, visible), key=lambda hum: hum.share.max(), default=unseen)

    def _at(self, mains_hz: float) -> Hum:
        tones_hz = alias_hz(mains_hz * np.array(harmonics(mains_hz, self._rate_hz)), self._rate_hz)
        needed = _STANDS_OUT + _FEW_SECONDS / np.maximum(1, self._seconds)
        parts = np.zeros(self._shares.shape)  # of each bin that is hum
        for away_hz in np.abs(self._bins_hz - tones_hz[:, None]):
            line = away_hz <= _LINE_HZ
            beside = np.median(self._shares[~line & (away_hz < _BESIDE_HZ)], axis=0)
            excess = 1 - beside / np.maximum(self._shares[line], beside + 1e-300)
            parts[line] = excess * (self._shares[line].max(axis=0) > needed * beside)
        power, share = ((parts * spectrum).sum(axis=0) for spectrum in (self._power, self._shares))
        return Hum(mains_hz, np.sqrt(2 * power), share)
