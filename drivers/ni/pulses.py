"""TTL pulses."""

import nidaqmx
from nidaqmx.constants import Level

from drivers.clock import Clock
from drivers.ni.errors import explained

_TICK_S = 1e-6  # the counter needs some time low, too


class DigitalPulse:
    """On a digital line. The width is timed by the computer, and so is only approximate."""

    def __init__(self, line: str, width_s: float, clock: Clock | None = None) -> None:
        self._line, self._width_s, self._clock = line, width_s, clock or Clock()
        with explained(line):
            self._task = nidaqmx.Task()
            try:
                self._task.do_channels.add_do_chan(line)
                self._task.write(False)
            except BaseException:
                self._task.close()
                raise

    def fire(self) -> None:
        with explained(self._line):
            try:
                self._task.write(True)
                self._clock.sleep(self._width_s)
            finally:
                self._task.write(False)

    def close(self) -> None:
        self._task.close()


class CounterPulse:
    """From a counter, which times the pulse and ends it whatever the computer does."""

    def __init__(self, counter: str, width_s: float, pin: str | None = None) -> None:
        self._counter, self._width_s = counter, width_s
        with explained(counter):
            self._task = nidaqmx.Task()
            try:
                channel = self._task.co_channels.add_co_pulse_chan_time(
                    counter, idle_state=Level.LOW, low_time=_TICK_S, high_time=width_s
                )
                if pin:
                    channel.co_pulse_term = pin
            except BaseException:
                self._task.close()
                raise

    def fire(self) -> None:
        with explained(self._counter):
            self._task.start()
            try:
                self._task.wait_until_done(self._width_s + 1.0)
            finally:
                self._task.stop()

    def close(self) -> None:
        self._task.close()
