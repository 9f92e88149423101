"""Says in the audit trail why each trial of the protocol ended, and at what current."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from monitor.loop.records import Decision
from monitor.loop.safety.gate import Gate


class TrialLog:
    """Its callers hold the gate's lock. Indices are those at which the command plays."""

    def __init__(self, gate: Gate, rate_hz: float) -> None:
        self._gate, self._rate_hz = gate, rate_hz
        self._start = 0
        self._last_pa: Floats | float | None = None  # while a trial goes on
        self._unconfirmed: Decision | None = None

    def played(self, first: int, current_pa: Floats, step_pa: float = math.nan) -> None:
        """Note a tick of a trial, which plays from index `first`.

        `step_pa` is logged in place of the tick's own current, if it is known.
        """
        if self._last_pa is None:
            self._start = first
        self._last_pa = current_pa if math.isnan(step_pa) else step_pa

    def close(self, index: int) -> dict[str, Any]:
        """End the trial, and return the columns that describe it. Between trials there are none."""
        last_pa, self._last_pa = self._last_pa, None
        if last_pa is None:
            return {}
        length_s = max(0, index - self._start) / self._rate_hz
        return {"amplitude": median(np.atleast_1d(last_pa)), "unit": "pA", "duration_s": length_s}

    def ended(self, index: int, reason: str) -> None:
        """The row waits for `confirm`: a lost seal begins as a spike does."""
        if trial := self.close(index):
            self._unconfirmed = self._gate.row(
                "trial_ended", "protocol", reason, index=index, **trial
            )

    def confirm(self, true_reason: str = "") -> None:
        if row := self._unconfirmed:
            self._unconfirmed = None
            self._gate.log_row(replace(row, reason=true_reason or row.reason))
