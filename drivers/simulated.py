"""Simulators as sources."""

import numpy as np

from drivers.base import Block, Channel, StreamInfo
from drivers.outputs.scheduled import ScheduledPulses
from dsp.compiled import Floats
from simulators.cells.neuron import Neuron
from simulators.populations.population import Excitable, Population


class SimulatedRig:
    """A source and an output. Reading advances the neuron, under the current queued for it."""

    def __init__(self, name: str, neuron: Neuron) -> None:
        self._neuron = neuron
        self._position = 0
        self._queued: Floats = np.empty(0)
        neuron.run(self._queued)  # compile before acquisition starts
        self.info = StreamInfo(name, neuron.rate_hz, (Channel("Vm", "mV"), Channel("I", "pA")))

    def read(self, count: int) -> Block:
        samples = np.zeros((count, 2))
        playing, self._queued = self._queued[:count], self._queued[count:]
        samples[: len(playing), 1] = playing
        samples[:, 0] = self._neuron.run(samples[:, 1].copy())
        self._position += count
        return Block(self._position - count, samples)

    def write(self, current_pa: Floats) -> None:
        if not np.isfinite(current_pa).all():
            raise ValueError("the current to inject must be finite")
        self._queued = np.concatenate([self._queued, current_pa])

    def idle(self) -> int:
        dropped, self._queued = len(self._queued), np.empty(0)
        return dropped

    def close(self) -> None:
        self.idle()


class SimulatedPopulation:
    """`pulses` act on the model, if it takes a stimulus."""

    def __init__(self, name: str, population: Population) -> None:
        self._population, self._position = population, 0
        population.generate(0)  # compile before acquisition starts
        channels = tuple(Channel(name, "mV") for name in population.channel_names)
        self.info = StreamInfo(name, population.rate_hz, channels)
        self._excitable = population if isinstance(population, Excitable) else None
        self.pulses = ScheduledPulses(population.rate_hz) if self._excitable else None

    def read(self, count: int) -> Block:
        start, self._position = self._position, self._position + count
        if self._excitable and self.pulses and self.pulses.waiting:
            return Block(start, self._excitable.stimulated(self.pulses.during(start, count)))
        return Block(start, self._population.generate(count))

    def close(self) -> None:
        """There is nothing to release."""
