"""Follows each pulse on the sample clock to its end, so that the trail says what was played."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from monitor.loop.records import Decision

_KEPT_S = 2.0  # after its end: a device may report a fault late


@dataclass
class _Entry:
    row: Decision
    stop: int
    logged: bool
    held: bool = False  # by a device that stopped, whatever was written afterwards


class Ledger:
    """Its callers hold the gate's lock. `log` writes a row of the audit trail."""

    def __init__(self, rate_hz: float, log: Callable[[Decision], None]) -> None:
        self._rate_hz, self._log = rate_hz, log
        self._entries: list[_Entry] = []

    def add(self, row: Decision, *, written_ahead: bool) -> None:
        """A pulse that is written ahead may never be played, so its row waits until it begins."""
        samples = int(row.duration_s * self._rate_hz + 1e-6)
        self._entries.append(_Entry(row, row.index + samples, not written_ahead))
        if not written_ahead:
            self._log(row)

    def advance(self, position: int) -> None:
        """The samples before `position` have been played."""
        for entry in self._entries:
            if not entry.logged and entry.row.index < position:
                entry.logged = True
                self._log(entry.row)
        while self._entries and self._entries[0].stop < position - _KEPT_S * self._rate_hz:
            del self._entries[0]

    def cut(self, index: int, reason: str) -> None:
        """Nothing that was written for sample `index` or later is played."""
        for entry in [entry for entry in self._entries if entry.stop > index and not entry.held]:
            self._end(entry, index, index, reason)

    def halt(self, index: int, zero_from: int, reason: str) -> None:
        """The device stopped at `index`, and held its last value until `zero_from`."""
        self.advance(index)
        for entry in [entry for entry in self._entries if entry.stop >= index]:
            entry.held = True
            self._end(entry, index, zero_from, reason)

    def _end(self, entry: _Entry, index: int, zero_from: int, reason: str) -> None:
        if entry.row.index >= index:
            self._entries.remove(entry)
            if entry.logged:
                self._log(corrected(entry.row, 0.0, reason))
            else:
                self._log(replace(entry.row, outcome="cancelled", reason=reason, duration_s=0))
        elif entry.stop != zero_from:
            entry.stop, played_s = zero_from, (zero_from - entry.row.index) / self._rate_hz
            correction = corrected(entry.row, played_s, reason)
            if entry.logged:
                self._log(correction)
            words = f"{correction.outcome.replace('_', ' ')}: {reason}"
            entry.row = replace(entry.row, duration_s=played_s, reason=words)


def corrected(row: Decision, played_s: float, reason: str) -> Decision:
    """The row that gives the true length of a pulse that is in the trail already."""
    outcome = "overran" if played_s > row.duration_s else "cut_short"
    return Decision(
        row.time_s, row.known_s, row.index, outcome, row.rule, reason, amplitude=row.amplitude,
        unit=row.unit, duration_s=played_s,
    )  # fmt: skip
