"""A plug-in's source with a current command, which may be a lab's own amplifier or model."""

import dataclasses
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from drivers.base import Block, Channel, Source
from drivers.errors import InputError
from dsp.compiled import Floats

_LEAST_LEAD_S, _MOST_LEAD_S = 0.025, 0.5


def lacking(plug_in: Any) -> list[str]:
    """The members that it would need to take a current command."""
    missing = [name for name in ("write", "idle") if not callable(getattr(plug_in, name, None))]
    return missing + ["lead"] * (plug_in.info.live and not hasattr(plug_in, "lead"))


class CommandedSource:
    """A `Source` and an `Output`. `source` gives the samples of `plug_in` in working units.

    The plug-in is written one value for each sample index, zeros included, and always `lead`
    samples beyond those that it is asked for. What it was written is added as a last channel: to a
    live source as its command, and to a model as its current if it shows none.
    """

    def __init__(self, source: Source, plug_in: Any) -> None:
        self._source, self._plug_in, info = source, plug_in, source.info
        self.lead: int = getattr(plug_in, "lead", 0)
        least, most = _LEAST_LEAD_S * info.rate_hz * info.live, _MOST_LEAD_S * info.rate_hz
        if not (isinstance(self.lead, int | np.integer) and least <= self.lead <= most):
            raise InputError(
                f"The lead of {info.name} is {self.lead!r}. Its plug-in must give a whole number "
                f"of samples from {least:g} to {most:g}."
            )
        shown = any(c.command if info.live else c.unit == "pA" for c in info.channels)
        added = Channel("command", "pA", command=True) if info.live else Channel("I", "pA")
        self._adds = not shown
        self.info = dataclasses.replace(info, channels=info.channels + (added,) * self._adds)
        self._lock = threading.RLock()  # a signal handler may interrupt the thread that holds it
        self._queued: Floats = np.empty(0)
        self._sent: Floats = np.empty(0)  # from the index of the next sample to be read
        self._position, self._usable, self._closed = 0, True, False
        self._idle_plug_in()
        if self.lead:
            self._send(np.zeros(self.lead))

    def read(self, count: int) -> Block | None:
        with self._lock:
            if (due := count + self.lead - len(self._sent)) > 0:
                taken, self._queued = self._queued[:due], self._queued[due:]
                self._send(np.concatenate([taken, np.zeros(due - len(taken))]))
        block = self._source.read(count)
        if block is None or not len(block.samples):
            return block and self._with_command(block, np.empty(0))
        if block.start < self._position or len(block.samples) > count:
            raise InputError(
                f"{self.info.name} went back in time, or gave more samples than it was asked for. "
                "Mend the plug-in's read."
            )
        with self._lock:
            passed, self._position = block.stop - self._position, block.stop
            if (lost := passed + self.lead - len(self._sent)) > 0:
                self._send(np.zeros(lost))  # so that each value keeps its index after a gap
            played_pa, self._sent = np.split(self._sent, [passed])
        return self._with_command(block, played_pa[-len(block.samples) :])

    def write(self, current_pa: Floats) -> None:
        if not np.isfinite(current_pa).all():
            raise ValueError("the current to inject must be finite")
        with self._lock:
            # After a read that gave nothing, zeros have already gone out for the first of these.
            late = 0 if len(self._queued) else max(0, len(self._sent) - self.lead)
            self._queued = np.concatenate([self._queued, current_pa[late:]])

    def idle(self) -> int:
        """An amplifier drops its lead as well. A model is called only by the thread that reads."""
        with self._lock:
            queued, self._queued = len(self._queued), np.empty(0)
            if not self.info.live:
                return queued
            dropped = min(self._idle_plug_in(), len(self._sent))
            self._sent = self._sent[: len(self._sent) - dropped]
            if dropped and self._usable:
                self._send(np.zeros(dropped))
            return queued + dropped

    def close(self) -> None:
        try:
            if not self._closed:
                self._usable, self._closed = False, True
                self._idle_plug_in()
        finally:
            self._source.close()

    def _with_command(self, block: Block, played_pa: Floats) -> Block:
        if not self._adds:
            return block
        samples = block.samples.reshape(len(played_pa), len(self.info.channels) - 1)
        return dataclasses.replace(block, samples=np.column_stack([samples, played_pa]))

    def _send(self, current_pa: Floats) -> None:
        self._sent = np.concatenate([self._sent, current_pa])
        with self._calling("write"):
            self._plug_in.write(current_pa)

    def _idle_plug_in(self) -> int:
        with self._calling("idle"):
            dropped = self._plug_in.idle()
            if self.info.live and not (isinstance(dropped, int | np.integer) and dropped >= 0):
                raise TypeError(f"it returned {dropped!r}, and not how many samples it dropped")
        return int(dropped) if self.info.live else 0

    @contextmanager
    def _calling(self, member: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._usable = False
            raise InputError(
                f"The current command of {self.info.name} failed in {member} "
                f"({type(error).__name__}: {error}). Check that no current flows, and mend the "
                "plug-in."
            ) from error
