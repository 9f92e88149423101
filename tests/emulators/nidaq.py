"""A strict NI-DAQmx interpreter, under which nidaqmx's real task, reader and writer code runs.

It keeps made-up time, and is the drivers' clock too. Dev1's ao0 commands a simulated cell at
400 pA/V, whose voltage is on ai0 at a gain of 10; ao1 is wired to ai1; ai2 counts the samples.
"""

import ctypes
from types import SimpleNamespace

import numpy as np
from nidaqmx._base_interpreter import BaseInterpreter
from nidaqmx.constants import AcquisitionType, ChannelType, RegenerationMode
from nidaqmx.errors import DaqError
from nidaqmx.utils import unflatten_channel_string

from simulators.cells.families import demo_cell

RANGES_V = (0.2, 1.0, 5.0, 10.0)
CHANNELS = {
    "ai": [f"Dev1/ai{k}" for k in range(8)],
    "ao": ["Dev1/ao0", "Dev1/ao1"],
    "do": ["Dev1/port0/line0"],
    "co": ["Dev1/ctr0"],
}
TYPES = {
    "ai": ChannelType.ANALOG_INPUT,
    "ao": ChannelType.ANALOG_OUTPUT,
    "do": ChannelType.DIGITAL_OUTPUT,
    "co": ChannelType.COUNTER_OUTPUT,
}


def fail(code):
    raise DaqError("The fake driver refuses.", code)


def check_memory(array):
    if array.dtype != np.float64 or not (array.flags.c_contiguous and array.flags.writeable):
        raise ctypes.ArgumentError("the array must be float64, C-contiguous and writable")


class Device:
    driver_version = (24, 5, 0)

    def __init__(self):
        self.time_s, self.clock_error, self.timebase_hz = 0.0, 0.0, 100e6
        self.tasks, self.cell = [], None
        self.levels = dict.fromkeys(CHANNELS["ao"], 0.0)
        self.played, self.pulses, self.most_ahead = [], [], 0
        self.unplugged = self.stalled = self.held_elsewhere = False

    def wire_cell(self):
        self.cell = demo_cell(0)

    def now(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds
        self._end_pulses()
        task, output = self._running("ai"), self._running("ao")
        if task is None or task.error or self.stalled:
            return
        due = int((self.time_s - task.started_s) * task.rate * (1 + self.clock_error))
        count, task.made = due - task.made, due
        volts = np.zeros((8, count))
        command = np.full(count, self.levels["Dev1/ao0"])
        if output and output.rate and not (output.finite or output.error) and count:
            given, output.data = output.data[:count], output.data[count:]
            command[: len(given)], command[len(given) :] = given, [*command[:1], *given][-1]
            self.levels["Dev1/ao0"] = command[-1]  # and it stays there, whatever happens next
            output.error = -200290 if len(given) < count else None
        if self.cell:
            self.played.append(400 * command)
            volts[0] = self.cell.run(400 * command) / 100
        volts[1] = self.levels["Dev1/ao1"]
        volts[2] = (round(task.started_s * task.rate) + np.arange(due - count, due)) % 10**6 * 1e-6
        rows = [CHANNELS["ai"].index(name) for name in task.names]
        task.data = np.hstack([task.data, np.clip(volts[rows], -task.range_v, task.range_v)])
        task.error = -200279 if task.data.shape[1] > task.buffer else None

    def _end_pulses(self):
        for task in self.tasks:
            if task.running and task.ends_s <= self.time_s:
                self.levels.update(dict.fromkeys(task.names if task.finite else [], task.last))
                self.pulses.append((task.ends_s, task.last))
                task.ends_s = np.inf

    def _running(self, kind):
        return next((task for task in self.tasks if task.running and task.kind == kind), None)

    def _check(self, task):
        assert task in self.tasks, "the task was closed"
        if self.unplugged:
            fail(-88709 if task.running else -88705)
        if task.error:
            fail(task.error)

    def create_task(self, session_name):
        task = SimpleNamespace(names=[], kind=None, running=False, rate=None, error=None)
        task.key, task.regenerates, task.buffer, task.data = object(), True, 10_000, np.empty(0)
        task.finite, task.ends_s, task.last = False, np.inf, False
        self.tasks.append(task)
        return task, True

    def task_control(self, task, action):
        self._check(task)

    def clear_task(self, task):
        self.stop_task(task)
        self.tasks = [other for other in self.tasks if other is not task]

    def _add(self, task, kind, physical):
        self._check(task)
        task.kind, task.names = kind, unflatten_channel_string(physical)
        for name in task.names:
            if name not in CHANNELS[kind]:
                fail(-200170 if name.startswith("Dev1/") else -200220)

    def create_ai_voltage_chan(self, task, physical, name, terminal, low, high, units, scale):
        self._add(task, "ai", physical)
        task.range_v = next((r for r in RANGES_V if r >= max(-low, high)), None) or fail(-200077)

    def create_ao_voltage_chan(self, task, physical, name, low, high, units, scale):
        self._add(task, "ao", physical)
        task.limits = (low, high) if max(-low, high) <= 10 else fail(-200077)

    def create_do_chan(self, task, lines, name, grouping):
        self._add(task, "do", lines)

    def create_co_pulse_chan_time(self, task, counter, name, units, idle, delay, low_s, high_s):
        self._add(task, "co", counter)
        task.high_s = high_s if low_s > 0 else fail(-200077)

    def internal_get_last_created_chan(self):
        raise NotImplementedError

    def get_task_attribute_string(self, task, attribute):
        return {0x1276: "task", 0x1273: ", ".join(task.names)}[attribute]

    def get_chan_attribute_int32(self, task, channel, attribute):
        return {0x187F: TYPES[task.kind].value}[attribute]

    def get_chan_attribute_double(self, task, channel, attribute):
        return {0x17DD: task.range_v, 0x17DE: -task.range_v}[attribute]

    def set_chan_attribute_double(self, task, channel, attribute, value):
        assert (attribute, task.running) == (0x18BA, False)
        task.high_s = value

    def cfg_samp_clk_timing(self, task, rate, source, edge, mode, samples):
        assert not task.running
        task.finite = mode == AcquisitionType.FINITE.value
        if task.finite:
            assert (task.kind, source or "", samples) == ("ao", "", 2)
            task.data = np.empty(0)
        else:
            assert (source == "/Dev1/ai/SampleClock") if task.kind == "ao" else not source
        task.rate = self.timebase_hz / int(self.timebase_hz / rate)

    def get_timing_attribute_double(self, task, attribute):
        return {0x1344: task.rate}[attribute]

    def get_timing_attribute_string(self, task, attribute):
        return {0x2F1B: "/Dev1/ai/SampleClock"}[attribute]

    def set_buffer_attribute_uint32(self, task, attribute, value):
        assert attribute == {"ai": 0x186C, "ao": 0x186D}[task.kind]
        task.buffer = value

    def set_write_attribute_int32(self, task, attribute, value):
        assert attribute == 0x1453
        task.regenerates = value != RegenerationMode.DONT_ALLOW_REGENERATION.value

    def start_task(self, task):
        self._check(task)
        if self.held_elsewhere or self._running(task.kind):
            fail(-50103)
        if task.kind == "ai":
            task.started_s, task.made, task.data = self.time_s, 0, np.empty((len(task.names), 0))
            if task.rate * len(task.names) > 250_000:
                fail(-200081)
        elif task.finite:
            self.levels[task.names[0]], task.last = task.data
            self.pulses.append((self.time_s, task.data[0]))
            task.ends_s = self.time_s + 1 / task.rate
        elif task.kind == "ao":
            assert not task.regenerates, "old current would be played again"
            assert not self._running("ai"), "the output would miss the first clock edges"
            if not len(task.data):
                fail(-200462)
        elif task.kind == "co":
            self.pulses.append((self.time_s, True))
            task.ends_s = self.time_s + task.high_s
        task.running = True

    def stop_task(self, task):
        """A counter goes low, and an analog output stays where it is."""
        if task.running and task.kind == "co" and task.ends_s < np.inf:
            self.pulses.append((self.time_s, False))
        task.running, task.ends_s = False, np.inf

    def get_read_attribute_uint32(self, task, attribute):
        self._check(task)
        return {0x217B: len(task.names), 0x1223: task.data.shape[1]}[attribute]

    def read_analog_f64(self, task, count, timeout, fill_mode, array):
        self._check(task)
        check_memory(array)
        if task.data.shape[1] < count:
            fail(-200284)
        array[:], task.data = task.data[:, :count], task.data[:, count:]
        return array, count

    def get_write_attribute_uint32(self, task, attribute):
        return {0x217E: len(task.names), 0x217F: 1}[attribute]

    def _check_volts(self, task, volts):
        self._check(task)
        if not np.all((task.limits[0] <= volts) & (volts <= task.limits[1])):
            fail(-200561)

    def write_analog_f64(self, task, count, auto_start, timeout, layout, array):
        check_memory(array)
        self._check_volts(task, array)
        if task.rate is None:
            return self.write_analog_scalar_f64(task, auto_start, timeout, array.ravel()[-1]) or 1
        task.data = np.append(task.data, array)
        self.most_ahead = max(self.most_ahead, len(task.data))
        return count if len(task.data) <= task.buffer else fail(-200292)

    def write_analog_scalar_f64(self, task, auto_start, timeout, volts):
        self._check_volts(task, volts)
        if self._running("ao"):
            fail(-50103)
        self.sleep(0.002)  # the bus
        self.levels[task.names[0]] = float(volts)

    def write_digital_lines(self, task, count, auto_start, timeout, layout, array):
        self._check(task)
        self.pulses.append((self.time_s, bool(np.ravel(array)[0])))
        return count

    def get_system_info_attribute_string(self, attribute):
        return {0x193B: "Dev1"}[attribute]

    def get_device_attribute_string(self, device, attribute):
        lists = {0x231E: ", ".join(CHANNELS["ai"]), 0x231F: ", ".join(CHANNELS["ao"])}
        return {0x631: "USB-0000", **lists}[attribute]


def _unexpected(name):
    def method(*_):
        raise AssertionError(f"the fake does not know {name}")

    return method


_MISSING = {
    n: _unexpected(n) for n in BaseInterpreter.__abstractmethods__ if not hasattr(Device, n)
}
FakeDaq = type("FakeDaq", (Device, BaseInterpreter), _MISSING)
