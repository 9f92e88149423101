"""`bench:CHANNELS@RATE`, a made-up device that gives a noisy, uneven square wave in real time.

`bench:CHANNELS@RATE/WAVE_HZ/SECONDS` hurries through so many seconds first, to age a run.
"""

import time

import numpy as np

from drivers.base import Block, Channel, StreamInfo
from monitor.rig import DEVICES

HURRY = 20  # times real time
_MOST_VALUES, _LONGEST_S = 200_000_000, 20.0  # after which the samples repeat


class Device:
    def __init__(self, name: str, *_: object) -> None:
        size, wave_hz, hurried_s = name.split("/") if "/" in name else (name, 2.5, 0)
        count, rate_hz = map(int, size.split("@"))
        channels = tuple(Channel(str(k), "mV") for k in range(count))
        self.info = StreamInfo(f"bench:{name}", rate_hz, channels, live=True, dtype="<f4")
        random = np.random.default_rng(0)
        rows = min(_MOST_VALUES / count, _LONGEST_S * rate_hz)
        halves = random.uniform(0.85, 1.15, 2 * max(1, round(rows / rate_hz * float(wave_hz))))
        lengths = np.round(halves * rate_hz / float(wave_hz) / 2).astype(int)
        wave = np.repeat(np.arange(len(lengths)) % 2, lengths).astype(np.float32)
        self.samples = random.standard_normal((len(wave), count), np.float32)
        self.samples *= 0.02
        self.samples += wave[:, None]
        self._position, self._start_s, self._hurried_s = 0, None, float(hurried_s)

    def read(self, count: int) -> Block:
        self._start_s = self._start_s or time.perf_counter()
        if self._position < self._hurried_s * self.info.rate_hz:
            count = round(0.2 * self.info.rate_hz)
        start, first = self._position, self._position % len(self.samples)
        samples = self.samples[first : first + count]
        if len(samples) < count:
            samples = np.concatenate([samples, self.samples[: count - len(samples)]])
        self._position += count
        signal_s = self._position / self.info.rate_hz
        due_s = self._start_s + signal_s - min(signal_s, self._hurried_s) * (1 - 1 / HURRY)
        time.sleep(max(0.0, due_s - time.perf_counter()))
        return Block(start, samples)

    def close(self) -> None:
        pass


DEVICES["bench"] = Device  # at import, so that the engine's own process has it too
