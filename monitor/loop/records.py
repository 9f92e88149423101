"""What the loop reports."""

import math
from dataclasses import dataclass

from dsp.triggered import Average

# The kind of event that each outcome of a request is. The other outcomes are not events.
EVENT_KINDS = {"fired": "stimulus", "sham": "sham", "refused": "refused", "dry_run": "dry_run"}


@dataclass(frozen=True)
class Decision:
    """A row of stimuli.csv, made at `known_s`. The stimulus is at `time_s`, or sample `index`.

    `outcome` is "fired", "sham", "refused" or "dry_run" for a request; "armed" or "disarmed"; or
    "started" or "stopped" for the protocol and the hold. The rule saw `value` at `cause_s`.
    `latency_ms` runs from the arrival of the deciding block to the call to the output.
    """

    time_s: float
    known_s: float
    index: int
    outcome: str
    rule: str = ""
    reason: str = ""
    cause_s: float = math.nan
    value: float = math.nan
    amplitude: float = math.nan
    unit: str = ""
    duration_s: float = math.nan
    blanked_s: float = math.nan
    latency_ms: float = math.nan


@dataclass(frozen=True)
class Responses:
    """One channel around the stimuli, by outcome. `phases_rad` are those achieved, if known."""

    channel: str
    unit: str
    averages: dict[str, Average]
    phases_rad: tuple[float, ...] = ()


@dataclass(frozen=True)
class LoopState:
    """`output` is empty in a dry run. `program` is "protocol" or "hold", where one can run."""

    output: str = ""
    armed: bool = False
    program: str = ""
    running: bool = False
    by_user: bool = False  # a simulated cell under the plain protocol arms itself
