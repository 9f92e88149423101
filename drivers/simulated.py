"""Simulators as sources."""

import numpy as np

from drivers.base import Block, Channel, StreamInfo
from drivers.outputs.scheduled import ScheduledPulses
from drivers.playback import Playback
from dsp.compiled import Floats
from simulators.cells.amplifier import Amplifier
from simulators.cells.neuron import Neuron
from simulators.populations.population import Excitable, Population


class SimulatedRig:
    """A source and an output. Reading advances the cell, under the current queued for it.

    Behind an amplifier, `I` is the measured current, and the command has a channel of its own.
    """

    def __init__(self, name: str, cell: Neuron | Amplifier) -> None:
        self._cell, self._position, self._playback = cell, 0, Playback()
        self._run(np.empty(0))  # compile before acquisition starts
        channels = [Channel("Vm", "mV"), Channel("I", "pA")]
        if isinstance(cell, Amplifier):
            channels.append(Channel("command", "pA", command=True))
        self.info = StreamInfo(name, cell.rate_hz, tuple(channels))

    def read(self, count: int) -> Block:
        self._playback.advance(count)
        command_pa = self._playback.take_due()
        self._position += count
        return Block(self._position - count, np.column_stack([*self._run(command_pa), command_pa]))

    def write(self, current_pa: Floats) -> None:
        if not np.isfinite(current_pa).all():
            raise ValueError("the current to inject must be finite")
        self._playback.queue(current_pa)

    def idle(self) -> int:
        return self._playback.drop_queued()

    def close(self) -> None:
        self.idle()

    def _run(self, command_pa: Floats) -> tuple[Floats, ...]:
        cell = self._cell
        return cell.run(command_pa) if isinstance(cell, Amplifier) else (cell.run(command_pa),)


class SimulatedPopulation:
    """A simulated population as a source. If the model takes a stimulus, `pulses` act on it."""

    def __init__(self, name: str, population: Population) -> None:
        self._population, self._position = population, 0
        dtype = population.generate(0).dtype.str  # which also compiles before acquisition starts
        channels = tuple(Channel(name, "mV") for name in population.channel_names)
        self.info = StreamInfo(name, population.rate_hz, channels, dtype=dtype)
        self._excitable = population if isinstance(population, Excitable) else None
        self.pulses = ScheduledPulses(population.rate_hz) if self._excitable else None

    def read(self, count: int) -> Block:
        start, self._position = self._position, self._position + count
        if self._excitable and self.pulses and self.pulses.waiting:
            return Block(start, self._excitable.stimulated(self.pulses.during(start, count)))
        return Block(start, self._population.generate(count))

    def close(self) -> None:
        """There is nothing to release."""
