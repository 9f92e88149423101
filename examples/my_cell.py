"""A lab's own model cell, which takes brinkwatch's current command.

Its package's pyproject.toml names it:

    [project.entry-points."brinkwatch.sources"]
    mycell = "my_cell:MyCell"

`brinkwatch run mycell:200` then drives a cell of 200 MΩ, as it would a simulator.
"""

import math

import numpy as np

import brinkwatch

RATE_HZ, TAU_S = 5000.0, 0.015
REST_MV, THRESHOLD_MV, SHARPNESS_MV = -68.0, -52.0, 2.5


class MyCell:
    """An exponential integrate-and-fire cell. It gets what follows the colon: its resistance."""

    def __init__(self, name: str) -> None:
        self.info = brinkwatch.StreamInfo(
            f"mycell:{name}", RATE_HZ, (brinkwatch.Channel("Vm", "mV"),)
        )
        self._mv_per_pa, self._voltage_mv, self._next = float(name) / 1000, REST_MV, 0
        self._queued_pa, self._random = np.empty(0), np.random.default_rng(0)

    def write(self, current_pa: np.ndarray) -> None:
        """One value for each sample, before that sample is read."""
        self._queued_pa = np.concatenate([self._queued_pa, current_pa])

    def idle(self) -> int:
        """Drop the values that have not been played, and say how many they were."""
        dropped, self._queued_pa = len(self._queued_pa), np.empty(0)
        return dropped

    def read(self, count: int) -> brinkwatch.Block:
        current_pa, self._queued_pa = np.split(self._queued_pa, [count])
        drive_mv = self._mv_per_pa * current_pa + self._random.normal(0, 2, count)
        start, self._next = self._next, self._next + count
        return brinkwatch.Block(start, np.array([[self._step(mv)] for mv in drive_mv.tolist()]))

    def close(self) -> None:
        pass

    def _step(self, drive_mv: float) -> float:
        now_mv = self._voltage_mv
        if now_mv > -25:
            self._voltage_mv = REST_MV
            return 30.0  # a spike
        inward_mv = SHARPNESS_MV * math.exp((now_mv - THRESHOLD_MV) / SHARPNESS_MV)
        self._voltage_mv += (REST_MV - now_mv + inward_mv + drive_mv) / (TAU_S * RATE_HZ)
        return now_mv
