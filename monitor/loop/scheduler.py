"""Holds each cue until it is due, and then puts it to the gate."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from drivers.base import Block, StreamInfo
from drivers.outputs.base import Pulse
from monitor.loop.rules.triggers import Trigger, in_state
from monitor.loop.rules.watching import Cue
from monitor.loop.safety.data_check import DataCheck
from monitor.loop.safety.gate import Gate
from monitor.loop.safety.outputs import pulse_shape
from monitor.settings import Settings

_OLDEST_EVENT_S = 1.0  # a detector that has just calibrated reports events from long before
_BLANKS_KEPT_S = 5.0
_LONGEST_ARTEFACT_S = 0.1  # for which the checks of the rig look away, however long the stimulus
_STALE, _STALE_ALARM_S = "stale data", 1.0


class Request(NamedTuple):
    due: int
    trigger: Trigger
    cue: Cue
    amplitude: float
    duration_s: float
    disarmings: int  # of the gate, when it was made; -1 if the gate was not armed


class Scheduler:
    """Its callers hold the gate's lock. `state` is the watch's, as of index `analysed`."""

    def __init__(self, info: StreamInfo, gate: Gate, settings: Settings, unit: str) -> None:
        self.settings, self.unit = settings, unit
        self.data_check = DataCheck(info)
        self.state, self.analysed = "", 0
        self.blanks: list[tuple[int, int]] = []
        self._gate, self._rate_hz = gate, info.rate_hz
        self._muted: list[tuple[int, int]] = []  # the blanks, and those of a dry run
        self._waiting: list[Request] = []
        self._stale_since_s, self._said_stale = math.inf, False

    def forget(self) -> None:
        self._waiting.clear()
        self._muted.clear()

    def add(
        self,
        trigger: Trigger,
        cues: Iterable[Cue],
        amplitude: float | None = None,
        duration_s: float | None = None,
    ) -> None:
        for cue in cues:
            usual, usual_s = pulse_shape(trigger.settings, self.settings, self.unit)
            size = next((a for a in (amplitude, usual) if a is not None), math.nan)
            due = round((cue.due_s + trigger.settings.delay_s) * self._rate_hz)
            disarmings = self._gate.disarmings if self._gate.armed else -1
            length_s = usual_s if duration_s is None else duration_s
            self._waiting.append(Request(due, trigger, cue, size, length_s, disarmings))

    def dispatch(self, block: Block) -> None:
        """Decide what falls due before the next block can be here."""
        if not self._waiting:
            return
        gate = self._gate
        reach = gate.position + len(block.samples) // (1 if gate.on_sample_clock else 2)
        due = [request for request in self._waiting if request.due <= reach]
        self._waiting = [request for request in self._waiting if request.due > reach]
        for request in sorted(due, key=lambda request: request.due):
            self._decide(request, block.arrived_s)

    def _decide(self, request: Request, arrived_s: float) -> None:
        gate, trigger, stimulus = self._gate, request.trigger, self.settings.stimulus
        start = max(gate.earliest, request.due + gate.pulse_lead if gate.on_sample_clock else 0)
        age_s = self.data_check.age_s(gate.position, gate.clock.now())
        pulse = Pulse(start, request.duration_s, request.amplitude, trigger.name)
        # Drawn for every request, so that a refusal does not shift the shams that follow.
        sham = bool(trigger.settings.sham and trigger.sham_draws.random() < trigger.settings.sham)
        outcome, reason, given_s = gate.request(pulse, self._objection(request, start, age_s), sham)
        self._note_staleness(outcome, reason)

        blanked_s = math.nan
        if outcome != "refused":
            trigger.last_s = start / self._rate_hz
            late_s = stimulus.output_delay_s + (0.0 if gate.on_sample_clock else age_s)
            samples = math.ceil((late_s + pulse.duration_s + stimulus.blank_s) * self._rate_hz)
            oldest = start - _BLANKS_KEPT_S * self._rate_hz
            # A sham mutes the rules as a stimulus does, so that both are picked alike.
            self._muted = [*(b for b in self._muted if b[1] > oldest), (start, start + samples)]
            if outcome == "fired":
                self.blanks.append(self._muted[-1])
                blanked_s = samples / self._rate_hz
                if not gate.pulses_on_command:
                    longest = round(_LONGEST_ARTEFACT_S * self._rate_hz)
                    gate.artefact = (start, start + min(samples, longest))
        row = gate.row(
            outcome, trigger.name, reason, index=start, cause_s=request.cue.cause_s,
            value=request.cue.value, amplitude=pulse.amplitude if self.unit else math.nan,
            unit=self.unit, duration_s=pulse.duration_s, blanked_s=blanked_s,
            latency_ms=1000 * (given_s - arrived_s),
        )  # fmt: skip
        if outcome == "fired":
            gate.log_given(row)
            gate.idle_if_disarmed()
        else:
            gate.log_row(row)

    def _note_staleness(self, outcome: str, reason: str) -> None:
        """Raise one alarm for each spell in which every request is refused as stale."""
        now_s = self._gate.clock.now()
        if outcome != "refused":
            self._stale_since_s, self._said_stale = math.inf, False
        elif reason == _STALE:
            self._stale_since_s = min(self._stale_since_s, now_s)
            if now_s - self._stale_since_s > _STALE_ALARM_S and not self._said_stale:
                self._said_stale = True
                self._gate.alarms.append(
                    "Stimuli are being refused, because the samples or their analysis come later "
                    "than limits.stale_s allows. Close other programs, or watch fewer channels."
                )

    def _objection(self, request: Request, start: int, age_s: float) -> str:
        """Why the request should be refused, whatever the limits say."""
        gate, limits, rate_hz = self._gate, self.settings.limits, self._rate_hz
        trigger, rule, cue = request.trigger, request.trigger.settings, request.cue
        if gate.stimulator and request.disarmings != gate.disarmings:
            return "disarmed"
        behind = gate.position - request.due
        if rule.state or not trigger.reflex:
            behind = max(behind, gate.position - self.analysed)
        if age_s + max(0, behind) / rate_hz > limits.stale_s:
            return _STALE
        if cue.due_s - cue.cause_s > _OLDEST_EVENT_S:
            return "the event was too long ago"
        cause = round(cue.cause_s * rate_hz)
        if problem := self.data_check.problem(
            trigger.columns, cause - round(limits.clean_s * rate_hz)
        ):
            return problem
        open_loop = rule.on in ("random", "yoked", "manual")
        if not open_loop and any(first <= cause <= last for first, last in self._muted):
            return "blanked"
        if start / rate_hz - trigger.last_s < rule.refractory_s - 1.5 / rate_hz:
            return "refractory"
        if rule.state and not any(in_state(self.state, wanted) for wanted in rule.state):
            return f"the state is {self.state or 'unknown'}"
        return ""
