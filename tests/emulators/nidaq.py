"""A strict NI-DAQmx interpreter, under which nidaqmx's real task, reader and writer code runs.

Every call takes `call_s` of made-up time, acts at its end, and is counted in `calls`. The card is
one of CARDS, and nidaq_bench.py says what is wired to it.
"""

import ctypes
import math
from collections import Counter

import numpy as np
from nidaqmx._base_interpreter import BaseInterpreter
from nidaqmx.constants import (
    AcquisitionType,
    ChannelType,
    RegenerationMode,
    TaskMode,
    TerminalConfiguration,
)
from nidaqmx.errors import DaqError
from nidaqmx.utils import unflatten_channel_string

from emulators.nidaq_bench import COMMAND, SPARE, Bench, Task
from emulators.nidaq_cards import CARDS

__all__ = ["CARDS", "FakeDaq"]

COMMIT_IN_CALLS = 10  # what it costs to reserve and program the card
TYPES = {
    "ai": ChannelType.ANALOG_INPUT,
    "ao": ChannelType.ANALOG_OUTPUT,
    "do": ChannelType.DIGITAL_OUTPUT,
    "co": ChannelType.COUNTER_OUTPUT,
}


def fail(code, *details):
    lines = ["The fake driver refuses.", "", *details, "", "Task Name: _unnamedTask<0>"]
    raise DaqError("\n".join(lines), code)


def refuse(name, asked, possible):
    fail(-200077, f"Property: {name}", f"Requested Value: {asked}", f"You Can Select: {possible}")


def check_memory(array):
    if array.dtype != np.float64 or not (array.flags.c_contiguous and array.flags.writeable):
        raise ctypes.ArgumentError("the array must be float64, C-contiguous and writable")


class Device(Bench):
    driver_version = (24, 5, 0)

    def __init__(self):
        super().__init__()
        self.calls = Counter()
        self.most_ahead, self.most_written_v = 0, 0.0

    def _channels(self, kind):
        if kind == "ai":
            return [f"Dev1/ai{k}" for k in range(self.card.inputs)]
        return {"ao": [COMMAND, SPARE], "do": ["Dev1/port0/line0"], "co": ["Dev1/ctr0"]}[kind]

    def _check(self, task):
        assert task in self.tasks, "the task was closed"
        if self.unplugged:
            fail(-88709 if task.running else -88705)
        if task.kind == "ao" and task.playing and self.could_have_run_dry(task):
            self.catch_up()
        if task.error:
            fail(task.error)

    # Tasks and their states

    def create_task(self, session_name):
        self.tasks.append(Task())
        return self.tasks[-1], True

    def task_control(self, task, action):
        assert action == TaskMode.TASK_COMMIT.value
        self._program(task)
        task.committed = True

    def _program(self, task):
        """What committing does, and what each start of an uncommitted task does again."""
        self._check(task)
        if task.committed or task.running:
            return
        self.time_s += COMMIT_IN_CALLS * self.call_s
        if self.held_elsewhere or any(self._competes(task, other) for other in self.tasks):
            fail(-50103)
        if task.kind == "ai" and task.rate_hz * len(task.names) > self.card.most_input_hz:
            fail(-200081)
        for route in task.routes:
            if route not in [f"/Dev1/ai/{signal}" for signal in self.card.shares]:
                fail(-89136, f"Source Terminal: {route}")
        if task.kind == "ao" and (task.rate_hz or 0) > self.card.most_output_hz:
            refuse("DAQmx_SampClk_Rate", task.rate_hz, f"up to {self.card.most_output_hz}")

    def _competes(self, task, other):
        if other is task or other.kind != task.kind or not (other.committed or other.running):
            return False
        return bool(set(task.names) & set(other.names) or (task.rate_hz and other.rate_hz))

    def start_task(self, task):
        if task.running:
            fail(-200479)
        self._program(task)
        self.catch_up()
        if task.kind == "ao" and task.rate_hz and not len(task.data):
            fail(-200462)
        if task.kind == "ai":
            task.started_s = self.time_s
            self.start_clock(task)
        elif task.finite:
            self._levels[task.names[0]] = task.data[0]
            self._pulses.append((self.time_s, task.data[0]))
            task.ends_s = self.time_s + 1 / task.rate_hz
        elif task.kind == "ao" and task.rate_hz:
            assert task.routes, "the output would not be in step with the input"
            assert not task.regenerates, "old current would be played again"
            assert not self.running("ai"), "the output would miss the input's start"
        elif task.kind == "co":
            self._pulses.append((self.time_s, True))
            task.ends_s = self.time_s + task.high_s
        task.running = True

    def stop_task(self, task):
        """A counter goes low, an analog output stays where it is, and an error is repeated."""
        self.catch_up()
        if task.running and task.kind == "co" and task.ends_s < math.inf:
            self._pulses.append((self.time_s, False))
        if task.running and not (task.finite and task.committed and self.card.replays_a_pulse):
            task.data = np.empty(0)
        error, task.error = task.error, None
        task.running, task.playing, task.ends_s = False, False, math.inf
        if error:
            fail(error)

    def clear_task(self, task):
        try:
            Device.stop_task(self, task)
        finally:
            self.tasks.remove(task)

    def is_task_done(self, task):
        self._check(task)
        assert not task.finite
        return not task.running

    # Channels

    def _add(self, task, kind, physical):
        self._check(task)
        task.kind, task.names = kind, unflatten_channel_string(physical)
        for name in task.names:
            if name not in self._channels(kind):
                fail(-200170 if name.startswith("Dev1/") else -200220)

    def create_ai_voltage_chan(self, task, physical, name, terminal, low, high, units, scale):
        self._add(task, "ai", physical)
        card, differential = self.card, TerminalConfiguration.DIFF
        if max(-low, high) > card.ranges_v[-1]:
            refuse("DAQmx_AI_Max", high, f"up to {card.ranges_v[-1]}")
        task.range_v = next(r for r in card.ranges_v if r >= max(-low, high))
        for pin in map(self._channels("ai").index, task.names):
            mode = TerminalConfiguration(terminal)
            negative = None if card.simultaneous else card.negative_side(pin)
            paired = card.simultaneous or negative is not None
            if mode is TerminalConfiguration.DEFAULT:
                mode = differential if paired else TerminalConfiguration.RSE
            if mode is differential and not paired:
                refuse("DAQmx_AI_TermCfg", "DAQmx_Val_Diff", "DAQmx_Val_RSE, DAQmx_Val_NRSE")
            task.modes.append(mode)
            task.pins.append((pin, negative if mode is differential else None))

    def create_ao_voltage_chan(self, task, physical, name, low, high, units, scale):
        self._add(task, "ao", physical)
        least, most = self.card.output_range_v
        if low < least or high > most:
            refuse("DAQmx_AO_Min", low, f"{least} to {most}")
        task.limits_v = (low, high)

    def create_do_chan(self, task, lines, name, grouping):
        self._add(task, "do", lines)

    def create_co_pulse_chan_time(self, task, counter, name, units, idle, delay, low_s, high_s):
        self._add(task, "co", counter)
        if not self.card.counter_output:
            fail(-200430)
        task.high_s = high_s if low_s > 0 else fail(-200077)

    def get_task_attribute_string(self, task, attribute):
        return {0x1276: "task", 0x1273: ", ".join(task.names)}[attribute]

    def get_chan_attribute_int32(self, task, channel, attribute):
        if attribute == 0x1097:
            return task.modes[task.names.index(channel)].value
        return {0x187F: TYPES[task.kind].value}[attribute]

    def get_chan_attribute_double(self, task, channel, attribute):
        return {0x17DD: task.range_v, 0x17DE: -task.range_v}[attribute]

    def set_chan_attribute_double(self, task, channel, attribute, value):
        assert (attribute, task.running) == (0x18BA, False)
        task.high_s, task.committed = value, False

    # Timing

    def cfg_samp_clk_timing(self, task, rate, source, edge, mode, samples):
        assert not task.running
        card, output = self.card, task.kind == "ao"
        if output and not card.most_output_hz:
            refuse("DAQmx_SampTimingType", "DAQmx_Val_SampClk", "DAQmx_Val_OnDemand")
        task.finite, task.committed = mode == AcquisitionType.FINITE.value, False
        assert not task.finite or (output and not source and samples == 2)
        timebase_hz = (card.output_timebase_hz if output else None) or card.timebase_hz
        task.rate_hz = rate if source else timebase_hz / int(timebase_hz / rate)
        task.routes += [source] if source else []

    def cfg_dig_edge_start_trig(self, task, source, edge):
        task.routes.append(source)

    def get_timing_attribute_double(self, task, attribute):
        return {0x1344: task.rate_hz}[attribute]

    def get_timing_attribute_string(self, task, attribute):
        assert attribute == 0x2F1B
        if not self.card.names_its_clock:
            fail(-200452, "Property: DAQmx_SampClk_Term")
        return "/Dev1/ai/SampleClock"

    def set_buffer_attribute_uint32(self, task, attribute, value):
        assert attribute == {"ai": 0x186C, "ao": 0x186D}[task.kind]
        task.buffer = value

    # Reading

    def _waiting(self, task):
        assert task.running
        waiting = self.delivered(task) - task.read
        if waiting > task.buffer:
            task.error = -200279
        self._check(task)
        return waiting

    def get_read_attribute_uint32(self, task, attribute):
        return self._waiting(task) if attribute == 0x1223 else {0x217B: len(task.names)}[attribute]

    def read_analog_f64(self, task, count, timeout, fill_mode, array):
        check_memory(array)
        if self._waiting(task) < count:
            fail(-200284)
        if task.acquired - task.read < count:
            self.count_samples()
        volts = np.concatenate(task.chunks, axis=1)
        np.minimum(np.maximum(volts[:, :count], -task.range_v), task.range_v, out=array)
        task.chunks, task.read = [volts[:, count:]], task.read + count
        return array, count

    # Writing

    def set_write_attribute_int32(self, task, attribute, value):
        assert attribute == 0x1453
        task.regenerates = value != RegenerationMode.DONT_ALLOW_REGENERATION.value

    def get_write_attribute_uint32(self, task, attribute):
        return {0x217E: len(task.names), 0x217F: 1}[attribute]

    def get_write_attribute_uint64(self, task, attribute):
        self.catch_up()
        return {0x192B: task.generated}[attribute]

    def _check_volts(self, task, low, high):
        self._check(task)
        if not task.limits_v[0] <= low <= high <= task.limits_v[1]:
            fail(-200561)
        self.most_written_v = max(self.most_written_v, -low, high)

    def write_analog_f64(self, task, count, auto_start, timeout, layout, array):
        check_memory(array)
        if task.rate_hz is None:
            Device.write_analog_scalar_f64(self, task, auto_start, timeout, array.ravel()[-1])
            return count
        self._check_volts(task, array.min(), array.max())
        if len(task.data) + count > (2 if task.finite else task.buffer + self.card.output_fifo):
            fail(-200292)
        task.data = np.concatenate([task.data, array])
        self.most_ahead = max(self.most_ahead, len(task.data))
        return count

    def write_analog_scalar_f64(self, task, auto_start, timeout, volts):
        assert auto_start or task.running
        self._check_volts(task, volts, volts)
        self._program(task)
        self.levels[task.names[0]] = float(volts)

    def write_digital_lines(self, task, count, auto_start, timeout, layout, array):
        self._program(task)
        self.pulses.append((self.time_s, bool(np.ravel(array)[0])))
        return count

    # Discovery

    def get_system_info_attribute_string(self, attribute):
        return {0x193B: "Dev1"}[attribute]

    def get_device_attribute_string(self, device, attribute):
        if attribute == 0x631:
            return self.card.name
        return ", ".join(self._channels({0x231E: "ai", 0x231F: "ao"}[attribute]))


def _driver_call(name):
    if name == "internal_get_last_created_chan":  # nidaqmx does without it
        return _not_implemented
    method = getattr(Device, name, None)

    def call(self, *arguments):
        assert method, f"the fake does not know {name}"
        with self.lock:
            self.time_s += self.call_s
            self.calls[name] += 1
            return method(self, *arguments)

    return call


def _not_implemented(self):
    raise NotImplementedError


_CALLS = BaseInterpreter.__abstractmethods__ - {"driver_version"}
FakeDaq = type("FakeDaq", (Device, BaseInterpreter), {name: _driver_call(name) for name in _CALLS})
