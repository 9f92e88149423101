"""Which rises of the watched voltages are spikes, and whether the cell is free to fire at all."""

import math
from typing import NamedTuple

from drivers.base import Block, StreamInfo
from dsp.detect import electrode
from dsp.detect.clamp import LOWEST_RATE_HZ, ClampDetector
from dsp.detect.spikes import LONGEST_SPIKE_S, SpikeDetector
from dsp.recent import RecentSamples
from monitor.channels import clamp_commands
from monitor.masking import blank, select
from monitor.records import Event

VOLTAGE_CLAMP, CURRENT_CLAMP = "voltage_clamp", "current_clamp"


class Spike(NamedTuple):
    """A spike at the sample index `at`, which the samples before `known` showed."""

    at: int
    known: int
    channel: int


class Fired(NamedTuple):
    """`upstrokes` are the (index, channel) of each rise that may turn out to be a spike."""

    upstrokes: list[tuple[int, int]]
    spikes: list[Spike]
    events: list[Event]


class FiringStage:
    """Follows the voltages among `columns`. A channel is a position in `columns`.

    `clamped` is whether the last block ended in voltage clamp, and `notes` are for the user.
    """

    def __init__(
        self, info: StreamInfo, columns: list[int], current: int | None, level_mv: float
    ) -> None:
        self.voltages = [
            i for i, column in enumerate(columns) if info.channels[column].unit == "mV"
        ]
        self.clamped = False
        self.notes: list[str] = []
        self._info, self._current = info, current
        self._columns = [columns[i] for i in self.voltages]
        self._detector = SpikeDetector(len(self.voltages), info.rate_hz, level_mv)
        self._before = max(4, round(electrode.BEFORE_S * info.rate_hz))
        self._history = None
        if current is not None and self.voltages:
            keep = self._before + math.ceil(LONGEST_SPIKE_S * info.rate_hz) + 2
            self._history = RecentSamples(len(self.voltages) + 1, keep)

        # With several voltages, nothing says which of them the current belongs to.
        offered = self._columns or [k for k, c in enumerate(info.channels) if c.unit == "mV"]
        self._cell = offered[0] if len(offered) == 1 else None
        self._declared = self._cell in clamp_commands(info)
        self._clamp = None
        measured = current is not None and not info.channels[current].command
        if measured and self._cell is not None and not self._declared:
            self._clamp = ClampDetector(info.rate_hz) if info.rate_hz >= LOWEST_RATE_HZ else None
        self._both = [column for column in (self._cell, current) if column is not None]
        self._next = 0

    def restart(self, start: int) -> None:
        self._detector.restart()
        self.clamped &= start >= self._next  # what was learnt later must not be used
        if self._history:
            self._history.restart(start)
        if self._clamp:
            self._clamp.restart(start, keep_mode=self.clamped)

    def process(self, block: Block) -> Fired:
        was_clamped, changes = self.clamped, self._mode_changes(block)
        found = Fired([], [], [self._change_mode(*change) for change in changes])
        self._next = block.stop
        if not self.voltages:
            return found
        # In current clamp an evoked spike must be seen. Elsewhere it is likely the artefact.
        artefacts = block.blanked if self._current is None else ()
        raw = blank(select(block.samples, self._columns), block.start, artefacts)
        if self._history and self._current is not None:
            self._history.extend(select(block.samples, [*self._columns, self._current]))
        for row, voltage, age in self._detector.follow(raw).tolist():
            known, channel = block.start + row + 1, self.voltages[voltage]
            modes = [was_clamped, *(clamped for index, clamped in changes if index <= known)]
            if not age:
                found.upstrokes.append((known - 1, channel))
            elif not modes[-1] and (current_pa := self._judge(known, age, voltage)) is not None:
                found.spikes.append(Spike(known - 1 - age, known, channel))
                column = self._columns[voltage]
                found.events.append(
                    self._event(known - 1 - age, known, "spike", column, current_pa)
                )
        return found

    def _mode_changes(self, block: Block) -> list[tuple[int, bool]]:
        if self._clamp:
            return self._clamp.update(select(block.samples, self._both))
        begins = self._declared and not self.clamped and len(block.samples)
        return [(block.start + 1, True)] if begins else []

    def _change_mode(self, known: int, clamped: bool) -> Event:
        assert self._cell is not None
        event = self._event(
            known - 1, known, VOLTAGE_CLAMP if clamped else CURRENT_CLAMP, self._cell
        )
        self.clamped = clamped
        if clamped and not (self._declared or self.notes):
            self.notes.append(
                f"This is voltage clamp, as the signals showed at {event.known_s:.2f} s: "
                f"{event.channel} follows a command, and is no free membrane potential. No spike "
                "is counted while that lasts. If it is wrong, give --current none."
            )
        return event

    def _judge(self, known: int, age: int, voltage: int) -> float | None:
        """The current just before a spike, which may be NaN; or None if it is an artefact."""
        if self._history is None or self._current is None:
            return math.nan
        traces = self._history.before(known, self._before + age + 1)
        around = traces[voltage], traces[-1], self._before, self._info.rate_hz
        if electrode.is_artefact(*around):
            return None
        if self._info.channels[self._current].command:
            return float(traces[-1, self._before - 1])
        return electrode.current_before(*around)

    def _event(self, at: int, known: int, kind: str, column: int, value: float = math.nan) -> Event:
        rate_hz, name = self._info.rate_hz, self._info.channels[column].name
        return Event(at / rate_hz, known / rate_hz, kind, name, value)
