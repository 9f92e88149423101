"""Hardware-timed analog input, and a current command on the same clock."""

import math
from contextlib import ExitStack
from dataclasses import dataclass

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, RegenerationMode, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from drivers.base import PATIENCE_S, Block, Channel, StreamInfo
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.ni.errors import explain, explained
from dsp.compiled import Floats

_RETRY_S, _SILENT_S = 0.5, 0.5
_CLIPPED = 0.999  # of the range


@dataclass(frozen=True)
class Command:
    """An analog output wired to the amplifier's current command."""

    channel: str
    pa_per_v: float
    range_v: tuple[float, float]
    lead_s: float


def write_volts(channel: str, range_v: tuple[float, float], volts: float) -> None:
    """Set an output through a task of its own. It keeps that value after the task has closed."""
    with nidaqmx.Task() as task:
        task.ao_channels.add_ao_voltage_chan(channel, min_val=range_v[0], max_val=range_v[1])
        task.write(volts)


class NiAnalog:
    """A live source in volts, which starts at the first read. With a `command` it is an output too.

    The output is kept `lead_s` ahead of the input, and what it played is the last channel. Any
    fault zeroes it, marks a gap, and starts acquisition again.
    """

    def __init__(
        self,
        inputs: str,
        rate_hz: float,
        terminal: str,
        range_v: float,
        buffer_s: float,
        command: Command | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._inputs, self._asked_hz, self._command = inputs, rate_hz, command
        self._terminal, self._range_v, self._buffer_s = terminal, range_v, buffer_s
        self._clock = clock or Clock()
        self._tasks: ExitStack | None = None
        self._queued: Floats = np.empty(0)
        self._position, self._heard_s, self._backlog = 0, math.nan, 0
        self._retry_s, self._said, self._lost = -math.inf, "", 0
        with explained(f"nidaq:{inputs}"), ExitStack() as tasks:
            self._zero()  # whatever an earlier crash left there
            task = self._configure(tasks)
            channels = [
                Channel(c.name, "V", (_CLIPPED * c.ai_min, _CLIPPED * c.ai_max))
                for c in task.ai_channels
            ]
            true_hz = float(task.timing.samp_clk_rate)
            task.start()  # a device that is busy, or cannot do this, says so only now
        self._recorded = len(channels)
        channels += [Channel(command.channel, "pA", command=True)] if command else []
        note = f"The device samples at {true_hz:.8g} Hz, the nearest it can to {rate_hz:g}."
        notes = (note,) if true_hz != rate_hz else ()
        self.info = StreamInfo(f"nidaq:{inputs}", true_hz, tuple(channels), notes=notes, live=True)

    def write(self, current_pa: Floats) -> None:
        if self._command is None or not np.isfinite(current_pa).all():
            raise ValueError("the current must be finite, and the rig must have an output")
        self._queued = np.concatenate([self._queued, current_pa])

    def idle(self) -> int:
        dropped, self._queued = len(self._queued), np.empty(0)
        return dropped

    def read(self, count: int) -> Block:
        try:
            if self._tasks is None:
                if self._clock.now() < self._retry_s:
                    self._clock.sleep(PATIENCE_S)
                    return self._nothing()
                self._start()
            block = self._read(min(count, self._most))
        except nidaqmx.errors.Error as error:
            return self._fail(explain(error))
        if not len(block.samples):
            silent = self._clock.now() - self._listened_s > _SILENT_S
            return self._fail("The device has stopped sending. Check it.") if silent else block
        lost, self._lost, self._said = self._lost, 0, ""
        return Block(block.start, block.samples, lost)

    def close(self) -> None:
        tasks, self._tasks = self._tasks, None
        self.idle()
        if tasks:
            with explained("The output may not be at zero"):
                try:
                    tasks.close()
                finally:
                    self._zero()

    def _zero(self) -> None:
        if self._command:
            write_volts(self._command.channel, self._command.range_v, 0.0)

    def _configure(self, tasks: ExitStack) -> nidaqmx.Task:
        task = tasks.enter_context(nidaqmx.Task())
        task.ai_channels.add_ai_voltage_chan(
            self._inputs,
            terminal_config=TerminalConfiguration[self._terminal.upper()],
            min_val=-self._range_v,
            max_val=self._range_v,
        )
        task.timing.cfg_samp_clk_timing(self._asked_hz, sample_mode=AcquisitionType.CONTINUOUS)
        task.in_stream.input_buf_size = 4096 * math.ceil(self._buffer_s * self._asked_hz / 4096)
        return task

    def _start(self) -> None:
        rate_hz = self.info.rate_hz
        self._tasks = tasks = ExitStack()
        self._input = self._configure(tasks)
        self._reader = AnalogMultiChannelReader(self._input.in_stream)
        self._reader.verify_array_shape = False
        self._most = max(1, int(PATIENCE_S * rate_hz / 2))
        if command := self._command:
            self._playing: Floats = np.zeros(max(2, round(command.lead_s * rate_hz)))
            self._most = len(self._playing) // 2
            output = tasks.enter_context(nidaqmx.Task())
            low_v, high_v = command.range_v
            output.ao_channels.add_ao_voltage_chan(command.channel, min_val=low_v, max_val=high_v)
            output.timing.cfg_samp_clk_timing(
                rate_hz, self._input.timing.samp_clk_term, sample_mode=AcquisitionType.CONTINUOUS
            )
            output.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
            output.out_stream.output_buf_size = 4 * len(self._playing)
            self._writer = AnalogSingleChannelWriter(output.out_stream)
            self._writer.write_many_sample(self._playing)
            output.start()  # first: it waits for the input's clock
        self._input.start()
        self._listened_s = self._clock.now()
        if not math.isnan(self._heard_s):
            away = round((self._listened_s - self._heard_s) * rate_hz)
            self._lost = max(1, self._backlog + away)

    def _read(self, count: int) -> Block:
        # Asking only for what has arrived means that no read is ever left half done.
        deadline_s = self._clock.now() + PATIENCE_S
        while (ready := self._input.in_stream.avail_samp_per_chan) < count:
            if self._clock.now() > deadline_s:
                return self._nothing()
            self._clock.sleep(min(PATIENCE_S / 4, max(0.0005, (count - ready) / self.info.rate_hz)))
        volts = np.empty((self._recorded, count))
        self._reader.read_many_sample(volts, count, timeout=1.0)
        columns: list[Floats] = list(volts)
        if self._command:
            fresh, queued = np.zeros(count), self._queued  # which another thread may idle
            fresh[: len(queued)], self._queued = queued[:count], queued[count:]
            self._writer.write_many_sample(fresh / self._command.pa_per_v, timeout=1.0)
            columns.append(self._playing[:count])
            self._playing = np.concatenate([self._playing[count:], fresh])
        self._heard_s = self._listened_s = self._clock.now()
        self._backlog, self._position = ready - count, self._position + self._lost + count
        return Block(self._position - count, np.column_stack(columns))

    def _nothing(self, *alarms: str) -> Block:
        return Block(self._position, np.empty((0, len(self.info.channels))), alarms=alarms)

    def _fail(self, message: str) -> Block:
        try:
            self.close()
        except InputError as error:  # the device has gone
            message += f" {error}" if self._command else ""
        # The first retry is at once; a device that stays away is tried twice a second.
        self._retry_s = self._clock.now() + (_RETRY_S if self._said else 0.0)
        repeated, self._said = message == self._said, message
        return self._nothing() if repeated else self._nothing(message)
