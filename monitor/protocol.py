"""Drives a cell toward threshold through any output, and stops at the first spike."""

import dataclasses

import numpy as np

from drivers.base import Block, Output, Source
from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.detect.spikes import SpikeDetector
from monitor.settings.rig import ProtocolSettings

TICK_S = 0.01  # the output is zeroed at most this long after a spike


def waveform(protocol: ProtocolSettings, rate_hz: float, first: int, last: int) -> Floats:
    """The current at samples [first, last) of a trial."""
    period = max(1, round(protocol.step_s * rate_hz))
    index = np.arange(first, last)
    steps = index // period if protocol.shape == "steps" else index / period
    current = protocol.start_pa + protocol.step_pa * steps
    width = max(1, round(protocol.probe_s * rate_hz))
    probing = np.zeros(len(index), bool)
    for time_s in protocol.probe_times_s:
        onset = round(time_s * rate_hz)
        if (first - onset) % period < width or (onset - first) % period < len(index):
            probing |= (index - onset) % period < width
    return current + protocol.probe_pa * probing


class DrivenSource:
    """A source whose cell is under the protocol.

    It detects spikes itself, as it reads, so stopping never waits for the analysis. A trial also
    ends at the current or voltage limit, and when the voltage is missing or clipped; the last of
    these ends the protocol too. Decisions fall on a fixed tick, whatever the size of the reads.
    A live source goes on after the last trial, without current.
    """

    def __init__(
        self,
        source: Source,
        output: Output,
        protocol: ProtocolSettings,
        voltage_column: int,
        spike_level_mv: float,
    ) -> None:
        self.info = source.info
        self._source, self._output, self._protocol = source, output, protocol
        self._column = voltage_column
        if self.info.channels[voltage_column].unit != "mV":
            raise InputError(
                "The protocol must watch a voltage for spikes. Choose it by --channel."
            )
        self._tick = max(1, round(TICK_S * self.info.rate_hz))
        self._spikes = SpikeDetector(1, self.info.rate_hz, spike_level_mv)
        self._trials_left = protocol.trials or np.inf
        self._elapsed = 0  # samples of this trial that have been queued; negative while resting
        self._next: int | None = None
        self._unread: Block | None = None

    def read(self, count: int) -> Block | None:
        parts: list[Block] = []
        while count:
            block, self._unread = self._unread or self._next_tick(), None
            if block is None:
                break
            if parts and (block.start != parts[-1].stop or block.alarms or not len(block.samples)):
                self._unread = block
                break
            if len(block.samples) > count:
                self._unread = Block(block.start + count, block.samples[count:])
            parts.append(dataclasses.replace(block, samples=block.samples[:count]))
            count -= len(parts[-1].samples) or count
        if not parts:
            return None
        return dataclasses.replace(parts[0], samples=np.concatenate([p.samples for p in parts]))

    def close(self) -> None:
        try:
            self._output.idle()
        finally:
            self._source.close()

    def _next_tick(self) -> Block | None:
        if self._elapsed >= 0 and not self._trials_left:
            return self._source.read(self._tick) if self.info.live else None
        try:
            return self._drive()
        except BaseException:
            self._output.idle()
            raise

    def _drive(self) -> Block | None:
        rate_hz = self.info.rate_hz
        if self._elapsed >= 0:
            current = waveform(self._protocol, rate_hz, self._elapsed, self._elapsed + self._tick)
            if current.max() > self._protocol.limit_pa:
                self._end_trial()
            else:
                self._output.write(current)
        driving = self._elapsed >= 0
        block = self._source.read(self._tick)
        if block is None:
            self._output.idle()
            return None
        self._elapsed += self._tick

        voltage = block.samples[:, self._column : self._column + 1]
        low, high = self.info.channels[self._column].limits
        spiked = len(self._spikes.update(voltage)) > 0
        unbroken = self._next in (None, block.start) and len(voltage) == self._tick
        self._next = block.stop
        seen = unbroken and low < voltage.min() and voltage.max() < high
        if driving and (spiked or (seen and voltage.mean() > self._protocol.limit_mv)):
            self._end_trial()
        elif driving and not seen:
            self._end_trial()
            self._trials_left = 0
            alarm = "The protocol has stopped: the voltage was missing or clipped. Start it again."
            return dataclasses.replace(block, alarms=(*block.alarms, alarm))
        return block

    def _end_trial(self) -> None:
        self._output.idle()
        self._trials_left -= 1
        self._elapsed = -self._tick * max(2, round(self._protocol.rest_s / TICK_S))
