"""A patch amplifier in current clamp, with the mishaps that make a rig differ from its file."""

import math

import numpy as np

from dsp.compiled import Floats
from simulators.cells.neuron import Neuron
from simulators.mishaps import Mishap

_CURRENT_PER_COMMAND = {
    "inverted-command": -1.0,
    "command-5x": 5.0,
    "command-20x": 20.0,
    "command-off": 0.0,
}
_MONITOR_NOISE_PA, _MONITOR_OFFSET_PA = 2.0, 3.0
_WRONG_GAIN = 10.0
_SMALL_SPIKE_FOOT_MV, _SMALL_SPIKE_PEAK_MV = -45.0, -24.0
_BATH_MV, _PIPETTE_MOHM, _BATH_NOISE_MV = -3.0, 10.0, 0.05
_RESEALED_MOHM = 40.0


class Amplifier:
    """Passes the command to `cell`. The `mishap` lasts over `during_s`, from the first sample.

    `neighbour` is a second cell, at rest, which the voltage input shows under "other-cell".
    """

    def __init__(
        self,
        cell: Neuron,
        neighbour: Neuron,
        mishap: Mishap,
        seed: int,
        during_s: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        self.rate_hz = cell.rate_hz
        self._cell, self._neighbour = cell, neighbour
        self._mishap, self._during_s = mishap, during_s
        self._random = np.random.default_rng([seed, 3])
        self._position = 0

    def run(self, command_pa: Floats) -> tuple[Floats, Floats]:
        """The voltage in mV and the current monitor in pA, as the rig's file would read them."""
        time_s = (self._position + np.arange(len(command_pa))) / self.rate_hz
        self._position += len(command_pa)
        amiss = (self._during_s[0] <= time_s) & (time_s < self._during_s[1])
        noise = self._random.standard_normal((len(command_pa), 2))

        current_pa = command_pa * np.where(amiss, _CURRENT_PER_COMMAND.get(self._mishap, 1.0), 1.0)
        voltage_mv = self._cell.run(current_pa)
        shown_mv = np.where(amiss, self._misread(voltage_mv, current_pa, noise[:, 0]), voltage_mv)
        return shown_mv, current_pa + _MONITOR_OFFSET_PA + _MONITOR_NOISE_PA * noise[:, 1]

    def _misread(self, voltage_mv: Floats, current_pa: Floats, noise: Floats) -> Floats:
        """What the voltage input shows while the mishap lasts."""
        match self._mishap:
            case "voltage-gain":
                return _WRONG_GAIN * voltage_mv
            case "small-spikes":
                foot_mv = _SMALL_SPIKE_FOOT_MV
                height_mv = _SMALL_SPIKE_PEAK_MV - foot_mv
                flattened_mv = foot_mv + height_mv * np.tanh((voltage_mv - foot_mv) / height_mv)
                return np.where(voltage_mv > foot_mv, flattened_mv, voltage_mv)
            case "other-cell":
                return self._neighbour.run(np.zeros(len(voltage_mv)))
            case "lost-seal":
                return _BATH_MV + 1e-3 * _PIPETTE_MOHM * current_pa + _BATH_NOISE_MV * noise
            case "resealing":
                return voltage_mv + 1e-3 * _RESEALED_MOHM * current_pa
        return voltage_mv
