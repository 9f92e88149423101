"""Serial amplifiers on a cable. The first channel is the sample number."""

import re
import threading
import time
from collections import deque
from functools import partial

import numpy as np

OPEN, CLOSE = b"\xff\xff\x01\x01\x80\xff", b"\xff\xff\x01\x01\x81\xff"


def cyton_counts(number):
    return [number, -number, 2**23 - 1, -(2**23), 0xA0A0A0 - 2**24, 0x00C0A0, number % 251 * 999, 0]


def cyton_frame(number):
    samples = b"".join(count.to_bytes(3, "big", signed=True) for count in cyton_counts(number))
    return bytes([0xA0, number % 256]) + samples + bytes(6) + b"\xc0"


def spikerbox_frame(number, channels=2, offset=0):
    values = offset + np.array([number % 1000 + 1] + [700] * (channels - 1))
    frame = np.column_stack([values >> 7, values & 0x7F]).astype(np.uint8)
    frame[0, 0] |= 0x80
    return frame.tobytes()


def text_line(number):
    return b"n:%d, Vm:-65.25\r\n" % number


class Amplifier:
    """`path` names the port, which can vanish and come back as a USB adapter's does."""

    rate_hz, streaming = 500.0, True
    frame = staticmethod(text_line)

    def __init__(self, path, cable):
        self.path, self.heard = str(path), b""
        self._new_cable = partial(cable, path)
        self.lose, self.burst_s, self.silent = range(0), 0.002, False
        self.plug()

    def plug(self):
        self._cable = self._new_cable()
        self._gone = threading.Event()
        self.begin()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def unplug(self):
        if not self._gone.is_set():
            self._gone.set()
            self._thread.join()
            self._cable.close()

    def begin(self):
        self._started_s, self._sent = time.perf_counter(), 0

    def answer(self, command):
        return b""

    def _serve(self):
        waiting, flushed_s = b"", 0.0
        while not self._gone.is_set():
            if command := self._cable.receive():
                self.heard += command
                waiting += self.answer(command)
            now_s = time.perf_counter()
            due = int((now_s - self._started_s) * self.rate_hz)
            if self.streaming and not self.silent:
                waiting += b"".join(
                    self.frame(n) for n in range(self._sent, due) if n not in self.lose
                )
            self._sent = due
            if waiting and now_s - flushed_s >= self.burst_s:
                try:
                    waiting, flushed_s = waiting[self._cable.send(waiting) :], now_s
                except BlockingIOError:  # nobody is reading
                    waiting = b""


class Cyton(Amplifier):
    rate_hz, streaming = 250.0, False
    frame = staticmethod(cyton_frame)
    daisy = unreachable = False

    def answer(self, command):
        if self.unreachable:
            return b"Failure: Communications timeout - Device failed to poll Host$$$"
        reply = b""
        for letter in re.findall(rb"x.{7}X|.", command, re.DOTALL):
            if letter in (b"b", b"s", b"v"):
                self.streaming = letter == b"b"
                self.begin()
            banner = (
                b"OpenBCI V3 8-16 channel\nOn Board ADS1299\n" + b"On Daisy ADS1299\n" * self.daisy
            )
            replies = {
                b"v": banner + b"Firmware: v3.1.2\n$$$",
                b"d": b"updating channel settings to default$$$",
                b"C": b"16$$$" if self.daisy else b"no daisy to attach!8$$$",
                b"x": b"Success: Channel set$$$",
            }
            reply += replies.get(letter[:1], b"")
        return reply


class SpikerBox(Amplifier):
    rate_hz, kind = 5000.0, b"MUSCLESS"
    channels, offset = 2, 0

    def frame(self, number):
        return spikerbox_frame(number, self.channels, self.offset)

    def answer(self, command):
        return OPEN + b"HWT:" + self.kind + b";" + CLOSE if b"b:;" in command else b""


class TriggerBox(Amplifier):
    """It only listens."""

    streaming = False


class TimedPort:
    """A serial port and a clock, in made-up time. `deliveries` are (time in s, bytes), in order.

    Like a port on Linux, it hands a backlog over 4095 bytes at a time. `stall` is called at each
    read with the time, and says for how long the computer then stands still.
    """

    def __init__(self, deliveries, stall=lambda now_s: 0.0):
        self._deliveries, self._stall = deque(deliveries), stall
        self._buffer, self._now_s = b"", 0.0

    def now(self):
        return self._now_s

    def sleep(self, seconds):
        self._now_s += seconds

    @property
    def in_waiting(self):
        while self._deliveries and self._deliveries[0][0] <= self._now_s:
            self._buffer += self._deliveries.popleft()[1]
        return min(len(self._buffer), 4095)

    def read(self, size):
        if size and not self.in_waiting:
            next_s = self._deliveries[0][0] if self._deliveries else np.inf
            self._now_s = min(next_s, self._now_s + 0.1)
        size = min(size, self.in_waiting)
        data, self._buffer = self._buffer[:size], self._buffer[size:]
        self._now_s += 1e-5 + self._stall(self._now_s)
        return data

    def write(self, data):
        pass

    def reset_input_buffer(self):
        pass

    def close(self):
        pass
