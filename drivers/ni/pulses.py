"""TTL and analog pulses. Each task is set up ahead, so that firing has little left to do."""

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, Level, TaskMode
from nidaqmx.stream_writers import DigitalSingleChannelWriter

from drivers.ni.errors import NOTHING_TO_PLAY, explained
from drivers.ni.tasks import add_output, analog_writer, device_of, discard, new_task, write_zero
from drivers.outputs.base import Pulse
from drivers.outputs.switched import Switched

_LOW_S = 1e-6  # the counter needs some time low, too


def digital_line(line: str) -> Switched:
    with explained(line), new_task() as task:
        task.do_channels.add_do_chan(line)
        task.start()  # or else each write would start and stop it
        writer = DigitalSingleChannelWriter(task.out_stream)
        writer.verify_array_shape = False

    def switch(high: bool) -> None:
        with explained(line):
            writer.write_one_sample_one_line(high)

    return Switched(switch, task.close)


def _use_a_line(channel: str, lacking: str) -> str:
    return f"On a card without {lacking}, use a line: nidaq:{device_of(channel)}/port0/line0."


class CounterPulses:
    """TTL pulses from a counter, which times each pulse and ends it whatever the computer does."""

    unit = fault = ""

    def __init__(self, counter: str, usual_s: float) -> None:
        self._counter, self._width_s, self._started = counter, usual_s, False
        advice = _use_a_line(counter, "a counter output")
        with explained(f"{counter} cannot give pulses", advice), new_task() as task:
            self._channel = task.co_channels.add_co_pulse_chan_time(
                counter, idle_state=Level.LOW, low_time=_LOW_S, high_time=usual_s
            )
            task.control(TaskMode.TASK_COMMIT)  # so that each start is quick
        self._task: nidaqmx.Task | None = task

    def fire(self, pulse: Pulse) -> None:
        assert self._task is not None
        self.idle()  # a task that has given its pulse still counts as running
        with explained(self._counter):
            if pulse.duration_s != self._width_s:
                self._channel.co_pulse_high_time = pulse.duration_s
                self._width_s = pulse.duration_s
                self._task.control(TaskMode.TASK_COMMIT)  # which a new setting undoes
            self._started = True
            self._task.start()

    def idle(self) -> None:
        if self._task is not None and self._started:
            with explained(self._counter):
                self._task.stop()
            self._started = False

    def close(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with explained(self._counter):
                task.close()


class AnalogPulses:
    """Each pulse is two samples, its amplitude and zero, so the device's own clock ends it.

    The usual pulse is loaded on opening. Any other needs a new task, and is then kept loaded.
    """

    unit, fault = "V", ""

    def __init__(
        self,
        channel: str,
        range_v: tuple[float, float],
        usual_v: float = 0.0,
        usual_s: float = 0.01,
    ) -> None:
        self._name, self._range_v = channel, range_v
        self._amplitude_v, self._duration_s = usual_v, usual_s
        self._task: nidaqmx.Task | None = None
        self._started = self._closed = False
        self._zero()  # whatever an earlier crash left there
        with explained(f"{channel} cannot give pulses", _use_a_line(channel, "a timed output")):
            self._load(usual_v, usual_s)

    def fire(self, pulse: Pulse) -> None:
        task, loaded = self._task, (self._amplitude_v, self._duration_s)
        with explained(self._name):
            if task is None or (pulse.amplitude, pulse.duration_s) != loaded:
                task = self._load(pulse.amplitude, pulse.duration_s)
            elif self._started:
                task.stop()  # a task that has given its pulse still counts as running
            self._started = True
            try:
                task.start()
            except nidaqmx.errors.DaqError as error:
                if error.error_code != NOTHING_TO_PLAY:
                    raise
                _write_pulse(task, pulse.amplitude)  # this card forgets a pulse once it is played
                task.start()

    def idle(self) -> None:
        if self._closed or (self._task is not None and not self._started):
            return
        self._zero()
        with explained(f"{self._name} is at zero, but cannot give pulses"):
            self._load(self._amplitude_v, self._duration_s)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._zero()

    def _load(self, amplitude_v: float, duration_s: float) -> nidaqmx.Task:
        """Load a pulse into a new task. In an old one it might land behind the pulse before."""
        self._unload()
        with new_task() as task:
            add_output(task, self._name, self._range_v)
            task.timing.cfg_samp_clk_timing(
                1 / duration_s, sample_mode=AcquisitionType.FINITE, samps_per_chan=2
            )
            _write_pulse(task, amplitude_v)
            task.control(TaskMode.TASK_COMMIT)  # so that each start is quick
        self._task, self._amplitude_v, self._duration_s = task, amplitude_v, duration_s
        return task

    def _unload(self) -> None:
        task, self._task, self._started = self._task, None, False
        if task is not None:
            discard(task)

    def _zero(self) -> None:
        self._unload()
        with explained(f"{self._name} may not be at zero"):
            write_zero(self._name, self._range_v)


def _write_pulse(task: nidaqmx.Task, amplitude_v: float) -> None:
    analog_writer(task).write_many_sample(np.array([amplitude_v, 0.0]))
