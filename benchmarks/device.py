"""`bench:CHANNELS@RATE`, a made-up device that gives a noisy 2.5 Hz square wave in real time."""

import time

import numpy as np

from drivers.base import Block, Channel, StreamInfo
from monitor.rig import DEVICES


class Device:
    def __init__(self, name: str, *_: object) -> None:
        count, rate_hz = map(int, name.split("@"))
        channels = tuple(Channel(str(k), "mV") for k in range(count))
        self.info = StreamInfo(f"bench:{name}", rate_hz, channels, live=True)
        wave = np.arange(2 * rate_hz) % (0.4 * rate_hz) < 0.2 * rate_hz
        noise = np.random.default_rng(0).standard_normal((len(wave), count), np.float32)
        self.samples = wave[:, None] + np.float32(0.02) * noise
        self._position, self._start_s = 0, None

    def read(self, count: int) -> Block:
        self._start_s = self._start_s or time.perf_counter()
        start, samples = self._position, self.samples[self._position % len(self.samples) :][:count]
        self._position += len(samples)
        due_s = self._start_s + self._position / self.info.rate_hz
        time.sleep(max(0.0, due_s - time.perf_counter()))
        return Block(start, samples)

    def close(self) -> None:
        pass


DEVICES["bench"] = Device  # at import, so that the engine's own process has it too
