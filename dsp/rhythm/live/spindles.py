"""Finds spindles as they happen: narrow-band bursts that stand out of their own background.

Envelopes e_f are taken over 0.5 s, at frequencies f about 1 Hz apart. From t seconds of the past,
60 at most,

    background_f = (30% quantile of e_f) / √(-log 0.7) × (1 + 1.5 s / t)

    ratio = the greatest e_f / background_f

A spindle is confirmed when, for 0.25 s, the ratio exceeds the threshold, peaks inside the band, and
is over twice the second highest ratio of the flanking frequencies. It ends when the ratio falls
below 0.6 of the threshold.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.postponed import Postponed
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
_FLANK_RATIO, _CONFIRM_S, _END_SHARE = 2.0, 0.25, 0.6
_ONSET_SHARE, _LOOK_BACK_S = 0.5, 0.5  # the onset is where the ratio had this share of its peak


@dataclass(frozen=True)
class Spindle:
    """A spindle that became known at the tick in `row`, and began `age_s` before that."""

    row: int
    age_s: float
    frequency_hz: float


class SpindleDetector:
    """Each frequency is measured against its own background, so a steady alpha rhythm or a 1/f
    slope counts for nothing. A click or a twitch raises the flanking bands too, and is passed over.
    `threshold` is in multiples of the background's RMS."""

    def __init__(self, band: Band, tick_s: float, threshold: float) -> None:
        self._tick_s, self._threshold = tick_s, threshold
        inside_hz = np.linspace(*band, round(band[1] - band[0]) + 1)
        # One more at either end, which a burst outside the band will raise most.
        self._tones_hz = np.r_[band[0] - 1, inside_hz, band[1] + 1]
        flanks_hz = [(band[1] if away > 0 else band[0]) + away for away in _FLANKS_HZ]
        flanks_hz = [min(f, HIGHEST_SHARE / tick_s) for f in flanks_hz]
        tones_hz = [*self._tones_hz, *(f for f in flanks_hz if f >= _LOWEST_HZ)]
        window_s = 2 * round(_WINDOW_S / tick_s / 2) * tick_s
        self._bank = Envelopes([band_taps((f, f), 1 / tick_s, f * window_s) for f in tones_hz], 1)
        self._seen: deque[Floats] = deque(maxlen=round(_BACKGROUND_S / tick_s / _STRIDE))
        self._background = np.full(len(tones_hz), np.nan)
        self.learning = Postponed()  # of the background, left from the last update
        self.restart()

    def restart(self) -> None:
        """Start afresh after a break, but keep the background."""
        self.learning.finish()
        self._bank.restart(0)
        self._ticks = self._above = 0
        self._within = False
        self._recent: deque[float] = deque(maxlen=round(_LOOK_BACK_S / self._tick_s))

    def update(self, levels: Floats) -> list[Spindle]:
        found, envelopes, first = [], self._bank.update(levels), 0
        while first < len(envelopes):
            self.learning.finish()
            part = envelopes[first : first + _REFRESH_TICKS - self._ticks % _REFRESH_TICKS]
            for row, ratios in enumerate((part / self._background).tolist(), first):
                peak, best, narrow = self._peak(ratios)
                if self._confirms(peak, narrow):
                    found.append(Spindle(row, self._age_s(), float(self._tones_hz[best])))
            self.learning.add(self._learn, part[-self._ticks % _STRIDE :: _STRIDE])
            first, self._ticks = first + len(part), self._ticks + len(part)
        return found

    def _peak(self, ratios: list[float]) -> tuple[float, int, bool]:
        """The greatest ratio, its tone, and whether it is in the band and well above the flanks."""
        if math.isnan(sum(ratios)):
            return math.nan, 0, False
        tones = len(self._tones_hz)
        peak = max(ratios[:tones])
        best = ratios.index(peak)
        return peak, best, 0 < best < tones - 1 and peak > _FLANK_RATIO * sorted(ratios[tones:])[-2]

    def _confirms(self, ratio: float, narrow: bool) -> bool:
        self._recent.append(ratio)
        if self._within:
            self._within = not ratio < _END_SHARE * self._threshold
            return False
        self._above = self._above + 1 if narrow and ratio > self._threshold else 0
        if self._above * self._tick_s >= _CONFIRM_S:
            self._above, self._within = 0, True
        return self._within

    def _age_s(self) -> float:
        """The time since the envelope was half as high, which for a sudden burst is its onset."""
        recent = np.array(self._recent)[::-1]
        high = recent > _ONSET_SHARE * np.nanmax(recent)
        top = high.argmax()
        ticks = top + np.append(high[top:], False).argmin()
        return float(ticks + self._bank.delay) * self._tick_s

    def _learn(self, sampled: Floats) -> None:
        self._seen.extend(sampled[sampled.min(axis=1) > 0].copy())  # not missing, and not flat
        seen_s = len(self._seen) * _STRIDE * self._tick_s
        if self._ticks % _REFRESH_TICKS == 0 and seen_s >= _FEWEST_S:
            rank = int(_QUANTILE * len(self._seen))
            low = np.partition(np.array(self._seen), rank, axis=0)[rank]
            self._background = _TO_RMS * low * (1 + _FEWEST_S / seen_s)  # wary while it is short
