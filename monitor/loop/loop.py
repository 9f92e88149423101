"""Joins the rules, the gate and the audit trail to a stream."""

import dataclasses
from collections import deque
from collections.abc import Sequence

from drivers.base import Block, Source
from drivers.errors import InputError
from monitor.loop.audit import DecisionCounts, RecordedDecisions
from monitor.loop.drive.driven import DrivenSource
from monitor.loop.records import (
    EVENT_KINDS,
    NOT_ARMED,
    Decision,
    LoopState,
    SearchAdvice,
    Stimulation,
)
from monitor.loop.responses import ResponseStage
from monitor.loop.rules.triggers import Trigger, build_triggers
from monitor.loop.rules.watching import Cue
from monitor.loop.safety.gate import Gate
from monitor.loop.safety.outputs import connect_output, output_unit, pulse_shape, require_limits
from monitor.loop.scheduler import Scheduler
from monitor.masking import for_kernels
from monitor.records import Event, Update
from monitor.settings import Settings
from monitor.watches.base import Watch

_DRY_RUN = "This is a dry run: it logs the stimuli that would have been given."
_RULES_WITHOUT_OUTPUT = (
    "The triggers have no output, so their stimuli are only logged. Once armed, the protocol and "
    "the hold do inject current."
)
_NO_CURRENT_INPUT = (
    'No input has the role "current", so a wrong nidaq.command_pa_per_v may go unnoticed. Wire '
    "the amplifier's current monitor to one."
)


class Loop:
    """`receive` takes each block as it arrives. `decide`, and then `review`, take it again with its
    results, and a live run calls them from another thread.

    `earlier` are the decisions of the run that is being replayed: their artefacts are blanked, and
    they are reported as they were.
    """

    def __init__(
        self, source: Source, settings: Settings, watch: Watch, earlier: Sequence[Decision] = ()
    ) -> None:
        self._info = info = source.info
        driven = source if isinstance(source, DrivenSource) else None
        self.drive = driven.drive if driven else None
        self.gate = gate = driven.gate if driven else Gate(info, settings.limits)
        self.output = connect_output(gate, source, settings)
        unit = gate.stimulator.unit if gate.stimulator else output_unit(settings.stimulus.output)
        self._scheduler = Scheduler(info, gate, settings, unit)
        self._responses = ResponseStage(info, watch.stage.columns[0], watch.phase_band_hz)
        self._counts, self._earlier = DecisionCounts(), RecordedDecisions(earlier, info.rate_hz)
        self._by_hand: deque[tuple[float | None, float | None]] = deque()
        self._armed_by_user = False
        self.active = False  # once there is anything to decide
        try:
            if settings.arm and info.live and not (gate.command or gate.stimulator):
                raise InputError(
                    f"{info.name} has no output to arm. Give stimulus.output, or leave --arm out."
                )
            self.configure(settings, watch)
        except BaseException:
            gate.close()
            raise
        if settings.arm:
            self.arm()

    def configure(self, settings: Settings, watch: Watch, *, disarm: bool = False) -> None:
        """Take new rules and limits, or raise and keep the old."""
        gate, scheduler = self.gate, self._scheduler
        if gate.stimulator and self._info.live and scheduler.unit:
            require_limits(settings, scheduler.unit)
        lead_s = settings.stimulus.output_delay_s + gate.pulse_lead / self._info.rate_hz
        triggers = build_triggers(self._info, settings, watch, lead_s)
        amplitudes = [pulse_shape(rule, settings, scheduler.unit)[0] for rule in settings.triggers]
        if None in amplitudes:
            key = f"amplitude_{scheduler.unit.lower()}"
            raise InputError(f"This output needs an amplitude. Give stimulus.{key}.")
        if self.drive:
            self.drive.configure(settings)
        if settings.triggers:
            self._responses.warm_up()
        with gate.lock:
            if disarm:
                gate.disarm("the settings changed", "DISARMED: the settings changed.")
            self._triggers: list[Trigger] = triggers
            scheduler.settings = settings
            gate.set_limits(settings.limits)
            self.active |= bool(settings.triggers or settings.hold.wanted)
            # A model must wait for the advice. A device cannot, and needs it only every 0.2 s.
            searches = self.drive and settings.program == "search"
            self.active |= bool(searches and not self._info.live)
            self.active |= bool(gate.stimulator and self._info.live)

    @property
    def state(self) -> LoopState:
        armed, drive = self.gate.armed, self.drive
        if drive is None:
            return LoopState(self.output, armed, by_user=self._armed_by_user)
        holding_pa = drive.holding_pa
        return LoopState(
            self.output, armed, drive.program_name, drive.running and holding_pa is None,
            self._armed_by_user, drive.testing, drive.health[-1] if drive.health else None,
            drive.search_summary(only_settled=True), holding_pa, drive.can_test,
        )  # fmt: skip

    @property
    def armed_for_real(self) -> bool:
        """Whether the output is armed, other than by a simulated cell that armed itself."""
        return self.gate.armed and (self._info.live or self._armed_by_user)

    @property
    def notes(self) -> list[str]:
        """What the user should know, as of now."""
        settings, gate, notes = self._scheduler.settings, self.gate, []
        if settings.triggers and not gate.stimulator:
            notes.append(_RULES_WITHOUT_OUTPUT if gate.command else _DRY_RUN)
        can_give = gate.stimulator or (gate.command and settings.hold.wanted)
        if (settings.triggers or settings.hold.wanted) and can_give and not self._armed_by_user:
            notes.append(NOT_ARMED)
        if settings.hold.wanted and not gate.command:
            notes.append("This source has no current command, so [hold] does nothing.")
        if settings.program == "search" and self._info.live and not gate.command:
            notes.append("No current command is open, so the search does nothing. Give --arm.")
        unmeasured = self.drive and self._info.live and self.drive.measured_column is None
        if unmeasured and not settings.telegraph.sends_currents:
            notes.append(_NO_CURRENT_INPUT)
        return notes

    def arm(self) -> None:
        self.active |= not self.drive  # a model must not have run ahead of its first stimulus
        self._armed_by_user = True
        self.gate.arm()

    def stimulate(self, amplitude: float | None = None, duration_s: float | None = None) -> None:
        """Ask for one stimulus, when the next block has been analysed."""
        self.active = True
        self._by_hand.append((amplitude, duration_s))

    def receive(self, block: Block) -> Block:
        """Return the block with its time of arrival, and its artefacts marked."""
        gate, scheduler = self.gate, self._scheduler
        arrived_s, samples = gate.clock.now(), for_kernels(block.samples)
        with gate.lock:
            if block.amplifier and not self.drive:  # a drive has had the news already
                gate.set_interlock(block.amplifier.interlock)
            gate.advance(block.stop)
            scheduler.blanks = [b for b in scheduler.blanks if b[1] > block.start]
            gate.test_pulses = [b for b in gate.test_pulses if b[1] > block.start]
            blanks = scheduler.blanks + gate.test_pulses + self._earlier.blanks_in(block)
            blanked = tuple(blank for blank in blanks if blank[0] < block.stop)
            tests = [b for b in blanked if b in gate.test_pulses or b in self._earlier.test_pulses]
            block = Block(
                block.start, samples, block.lost, block.sought, block.alarms, blanked,
                arrived_s, tuple(tests),
            )  # fmt: skip
            if not (self.active or gate.stimulator):
                return block
            if block.sought:
                self._start_afresh()
            if gate.stimulator and gate.stimulator.fault:
                gate.disarm("the output failed", f"DISARMED. {gate.stimulator.fault}")
            scheduler.data_check.take(block)
            for trigger in self._triggers:
                if trigger.reflex:
                    scheduler.add(trigger, trigger.cues(block))
            scheduler.dispatch(block)
        return block

    def decide(self, block: Block, update: Update) -> None:
        """Let the rules that wait for the watch see its results."""
        if not self.active:
            return
        scheduler = self._scheduler
        with self.gate.lock:
            scheduler.analysed = block.stop
            if update.forecasts:
                scheduler.state = update.forecasts[-1].state_name
            for trigger in self._triggers:
                if not trigger.reflex:
                    scheduler.add(trigger, trigger.cues(update))
            while self._by_hand:
                cue = Cue(update.time_s, update.time_s)
                scheduler.add(self._triggers[-1], [cue], *self._by_hand.popleft())
            scheduler.dispatch(block)

    def review(self, block: Block, update: Update) -> Update:
        """Return the update with the decisions that were made by its end."""
        if self.drive:
            self.drive.advise(update)
        # The other details go on to the watch's own panel.
        update.details[:] = [d for d in update.details if not isinstance(d, SearchAdvice)]
        audit, decisions = self.gate.audit, self._earlier.decisions_in(block)
        for decision in decisions:
            self.gate.keep(decision)
        while audit and audit[0].known_s <= update.time_s:
            decisions.append(audit.popleft())
        for d in decisions:
            self._counts.add(d)
            update.decisions.append(d)
            if kind := EVENT_KINDS.get(d.outcome):
                update.events.append(Event(d.time_s, d.known_s, kind, d.rule, d.amplitude))
        followed = self.active or self._earlier.blanks
        delay_s = self._scheduler.settings.stimulus.output_delay_s
        if followed and self._responses.update(block, decisions, delay_s):
            return dataclasses.replace(update, responses=self._responses.result())
        return update

    def left_over(self) -> list[Decision]:
        """The decisions that came after the last block that was analysed."""
        return list(self.gate.audit)

    def summary(self) -> Stimulation | None:
        search = self.drive.search_summary() if self.drive else None
        if not (self.active or self._counts.outcomes or search):
            return None
        hold = self.drive.hold_summary() if self.drive else None
        found = self._counts.summary(self.output, self._responses.result(), hold)
        return dataclasses.replace(found, search=search)

    def _start_afresh(self) -> None:
        self._scheduler.forget()
        self.gate.connect(self.gate.stimulator, self._scheduler.unit)
        for trigger in self._triggers:
            trigger.last_s = -float("inf")
