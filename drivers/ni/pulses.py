"""TTL and analog pulses."""

from collections.abc import Iterator
from contextlib import contextmanager

import nidaqmx
from nidaqmx.constants import AcquisitionType, Level, TaskMode

from drivers.ni.analog import write_volts
from drivers.ni.errors import explained
from drivers.outputs.base import Pulse
from drivers.outputs.switched import Switched

_LOW_S = 1e-6  # the counter needs some time low, too


@contextmanager
def _new_task(channel: str) -> Iterator[nidaqmx.Task]:
    """It stays open, unless setting it up fails."""
    with explained(channel):
        task = nidaqmx.Task()
        try:
            yield task
        except BaseException:
            task.close()
            raise


def digital_line(line: str) -> Switched:
    with _new_task(line) as task:
        task.do_channels.add_do_chan(line)

    def switch(high: bool) -> None:
        with explained(line):
            task.write(high)

    return Switched(switch, task.close)


class CounterPulses:
    """From a counter, which times each pulse and ends it whatever the computer does."""

    unit = fault = ""

    def __init__(self, counter: str, usual_s: float) -> None:
        self._counter, self._width_s = counter, usual_s
        with _new_task(counter) as task:
            self._channel = task.co_channels.add_co_pulse_chan_time(
                counter, idle_state=Level.LOW, low_time=_LOW_S, high_time=usual_s
            )
            task.control(TaskMode.TASK_COMMIT)  # so that each start is quick
        self._task: nidaqmx.Task | None = task

    def fire(self, pulse: Pulse) -> None:
        assert self._task is not None
        with explained(self._counter):
            self._task.stop()
            if pulse.duration_s != self._width_s:
                self._channel.co_pulse_high_time = self._width_s = pulse.duration_s
            self._task.start()

    def idle(self) -> None:
        if self._task is not None:
            with explained(self._counter):
                self._task.stop()

    def close(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with explained(self._counter):
                task.close()


class AnalogPulses:
    """Each pulse is two samples, its amplitude and zero, so the device's own clock ends it."""

    unit, fault = "V", ""

    def __init__(self, channel: str, range_v: tuple[float, float]) -> None:
        self._name, self._range_v = channel, range_v
        self._task: nidaqmx.Task | None = None
        self._closed = False
        self.idle()

    def fire(self, pulse: Pulse) -> None:
        if self._task is None:
            with _new_task(self._name) as task:
                low_v, high_v = self._range_v
                task.ao_channels.add_ao_voltage_chan(self._name, min_val=low_v, max_val=high_v)
            self._task = task
        with explained(self._name):
            self._task.stop()
            self._task.timing.cfg_samp_clk_timing(
                1 / pulse.duration_s, sample_mode=AcquisitionType.FINITE, samps_per_chan=2
            )
            self._task.write([pulse.amplitude, 0.0], auto_start=False)
            self._task.start()

    def idle(self) -> None:
        """A task that is stopped keeps its last voltage, so a fresh one writes zero."""
        task, self._task = self._task, None
        with explained(f"{self._name} may not be at zero"):
            try:
                if task is not None:
                    task.close()
            finally:
                write_volts(self._name, self._range_v, 0.0)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.idle()
