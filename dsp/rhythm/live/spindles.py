"""Finds spindles as they happen: narrow-band bursts that stand out of their own background."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.bands import HIGHEST_SHARE, Band, band_taps
from dsp.rhythm.live.envelopes import Envelopes

_WINDOW_S = 0.5
_FLANKS_HZ = (-5.0, -3.0, 4.0, 7.0, 10.0)  # below the band's lower edge, and above its upper
_LOWEST_HZ = 4.0
_STRIDE, _REFRESH_TICKS = 10, 50  # the background takes every tenth tick
_FEWEST_S, _BACKGROUND_S = 1.5, 60.0
# A low quantile, because under anaesthesia spindles fill half the time. Noise has a Rayleigh
# envelope, which gives the RMS from it.
_QUANTILE = 0.3
_TO_RMS = 1 / math.sqrt(-math.log(1 - _QUANTILE))
_OVER_FLANKS, _CONFIRM_S, _END, _FOOT = 2.0, 0.25, 0.6, 0.5
_LOOK_BACK_S = 0.5


@dataclass(frozen=True)
class Spindle:
    """It began `age_s` before the tick in `row`, at which it became known."""

    row: int
    age_s: float
    frequency_hz: float


class SpindleDetector:
    """Each frequency is measured against its own background, so a steady alpha rhythm or a 1/f
    slope counts for nothing. A click or a twitch raises the flanking bands too, and is passed over.
    `threshold` is in multiples of the background's RMS."""

    def __init__(self, band: Band, tick_s: float, threshold: float) -> None:
        self._tick_s, self._threshold = tick_s, threshold
        # One more at either end, which a burst outside the band will raise most.
        self._tones_hz = np.r_[
            band[0] - 1, np.linspace(*band, round(band[1] - band[0]) + 1), band[1] + 1
        ]
        flanks_hz = [min(band[away > 0] + away, HIGHEST_SHARE / tick_s) for away in _FLANKS_HZ]
        tones_hz = [*self._tones_hz, *(f for f in flanks_hz if f >= _LOWEST_HZ)]
        window_s = 2 * round(_WINDOW_S / tick_s / 2) * tick_s
        self._bank = Envelopes([band_taps((f, f), 1 / tick_s, f * window_s) for f in tones_hz], 1)
        self._seen: deque[Floats] = deque(maxlen=round(_BACKGROUND_S / tick_s / _STRIDE))
        self._background = np.full(len(tones_hz), np.nan)
        self.restart()

    def restart(self) -> None:
        """The background is kept."""
        self._bank.restart(0)
        self._ticks = self._above = 0
        self._within = False
        self._recent: deque[float] = deque(maxlen=round(_LOOK_BACK_S / self._tick_s))

    def update(self, levels: Floats) -> list[Spindle]:
        found, envelopes, first = [], self._bank.update(levels), 0
        while first < len(envelopes):
            part = envelopes[first : first + _REFRESH_TICKS - self._ticks % _REFRESH_TICKS]
            ratios, flanks = np.hsplit(part / self._background, [len(self._tones_hz)])
            peaks, best = ratios.max(axis=1), ratios.argmax(axis=1)
            narrow = peaks > _OVER_FLANKS * np.sort(flanks, axis=1)[:, -2]
            narrow &= (best > 0) & (best < len(self._tones_hz) - 1)
            for row, (peak, fits) in enumerate(zip(peaks.tolist(), narrow.tolist(), strict=True)):
                if self._confirms(peak, fits):
                    hz = float(self._tones_hz[best[row]])
                    found.append(Spindle(first + row, self._age_s(), hz))
            sampled = part[-self._ticks % _STRIDE :: _STRIDE]
            self._seen.extend(sampled[sampled.min(axis=1) > 0].copy())  # not missing, and not flat
            first, self._ticks = first + len(part), self._ticks + len(part)
            if self._ticks % _REFRESH_TICKS == 0:
                self._refresh()
        return found

    def _confirms(self, ratio: float, narrow: bool) -> bool:
        self._recent.append(ratio)
        if self._within:
            self._within = not ratio < _END * self._threshold
            return False
        self._above = self._above + 1 if narrow and ratio > self._threshold else 0
        if self._above * self._tick_s >= _CONFIRM_S:
            self._above, self._within = 0, True
        return self._within

    def _age_s(self) -> float:
        """Back to where the envelope was half as high, which for a sudden burst is its onset."""
        recent = np.array(self._recent)[::-1]
        high = recent > _FOOT * np.nanmax(recent)
        top = high.argmax()
        ticks = top + np.append(high[top:], False).argmin()
        return float(ticks + self._bank.delay) * self._tick_s

    def _refresh(self) -> None:
        seen_s = len(self._seen) * _STRIDE * self._tick_s
        if seen_s >= _FEWEST_S:
            rank = int(_QUANTILE * len(self._seen))
            low = np.partition(np.array(self._seen), rank, axis=0)[rank]
            self._background = _TO_RMS * low * (1 + _FEWEST_S / seen_s)  # wary while it is short
