"""Cuts a stream into overlapping epochs, and measures each."""

import numpy as np

from drivers.base import StreamInfo
from drivers.errors import InputError
from dsp.filters import Decimator
from dsp.trend.bands import BandPowers, measure_bands
from dsp.trend.epochs import measure_epoch
from dsp.trend.whittaker import CausalWhittaker
from monitor.records import Epochs
from monitor.watches.indicators import Staged
from monitor.watches.trend.settings import TrendSettings

_EPOCH_S, _OVERLAP = 3.0, 0.25  # as in Steyn-Ross et al.
_RATE_HZ = 250.0  # faster signals are averaged down to no less than this
_USUAL_SAMPLES, _FEWEST_SAMPLES, _MOST_VALUES = 300, 8, 1 << 26


class EpochStage:
    """An epoch with a spike, or a missing or clipped sample, is unknown on that channel."""

    def __init__(self, info: StreamInfo, settings: TrendSettings, columns: list[int]) -> None:
        self._settings, self._names = settings, tuple(info.channels[c].name for c in columns)
        self._decimator = Decimator(max(1, int(info.rate_hz / _RATE_HZ)), len(columns))
        self._rate_hz = info.rate_hz / self._decimator.factor
        usual_s = _EPOCH_S if _EPOCH_S * self._rate_hz >= 60 else _USUAL_SAMPLES / self._rate_hz
        self._length = round((settings.epoch_s or usual_s) * self._rate_hz)
        if not _FEWEST_SAMPLES <= self._length <= _MOST_VALUES / len(columns):
            raise InputError(
                f"epoch_s must lie between {_FEWEST_SAMPLES / self._rate_hz:g} and "
                f"{_MOST_VALUES / len(columns) / self._rate_hz:g} s for this input. Change it."
            )
        self.epoch_s = self._length / self._rate_hz
        self._hop = round((1 - _OVERLAP) * self._length)
        self._samples = np.empty((self._length, len(columns)))
        self.restart(0)

    def restart(self, start: int) -> None:
        self._decimator.restart(start)
        self._filled = 0
        self._skip = int(start % self._decimator.factor > 0)  # a first mean that is incomplete
        self._smoother = CausalWhittaker(2 * len(self._names))

    def process(self, start: int, staged: Staged) -> tuple[Epochs | None, list[BandPowers]]:
        samples = staged.samples
        if staged.upstrokes:
            samples = samples.copy()
            for index, channel in staged.upstrokes:
                samples[index - start, channel] = np.nan
        position, means = self._decimator.next_output, self._decimator.update(samples)
        if self._skip and len(means):
            position, means, self._skip = position + 1, means[1:], 0
        times_s, rows, bands = [], [], []
        while len(means):
            room = self._length - self._filled
            part, means = means[:room], means[room:]
            self._samples[self._filled : self._filled + len(part)] = part
            self._filled, position = self._filled + len(part), position + len(part)
            if self._filled == self._length:
                times_s.append(position / self._rate_hz)
                rows.append(self._measure())
                bands.append(measure_bands(self._samples, self._rate_hz))
                self._filled -= self._hop
                self._samples[: self._filled] = self._samples[self._hop :]
        epochs = Epochs(np.array(times_s), self._names, *np.stack(rows, axis=1)) if rows else None
        return epochs, bands

    def _measure(self) -> np.ndarray:
        found = measure_epoch(
            self._samples, self._rate_hz, self._settings.low_hz, self._settings.high_hz
        )
        both = np.concatenate([found.power, found.correlation_time_s])
        # Smoothed as logarithms, which keeps them positive and an outlier in its place.
        smooth = np.exp(self._smoother.update(np.log(np.where(both > 0, both, np.nan))))
        return np.array([*vars(found).values(), *np.split(smooth, 2)])
