"""A source with a current command, through which the protocol or the hold drives its cell."""

import dataclasses
import math
from typing import Any

import numpy as np

from drivers.base import Block, Output, Source
from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.detect.spikes import SpikeDetector
from monitor.loop.drive.hold import Hold
from monitor.loop.drive.protocol import TICK_S, Program, Trials, check_probes
from monitor.loop.safety.gate import Gate
from monitor.loop.safety.outputs import check_command
from monitor.records import Update
from monitor.settings import Settings


class DrivenSource:
    """It detects spikes itself, as it reads, so stopping never waits for the analysis.

    Decisions fall on a fixed tick, whatever the size of the reads. Voltage that is missing or
    clipped ends the program. A simulation ends with the last trial of a protocol that it began
    with; any other source goes on, without current.
    """

    def __init__(
        self, source: Source, output: Output, settings: Settings, voltage_column: int, lead: int = 0
    ) -> None:
        self.info = info = source.info
        self._source, self._column = source, voltage_column
        if info.channels[voltage_column].unit != "mV":
            raise InputError(
                "The protocol must watch a voltage for spikes. Choose it by --channel."
            )
        self.gate = Gate(info, settings.limits, output, lead)
        self.configure(settings)
        self._tick = max(1, round(TICK_S * info.rate_hz))
        self._spikes = SpikeDetector(1, info.rate_hz, settings.spike_level_mv)
        self._program: Program | None = None
        self._hold: Hold | None = None
        self._voltages: list[Floats] = []
        self._next = self._left = self._disarmings = 0
        self._driving = self._finished = False
        self._unread: Block | None = None

        closed_loop = bool(settings.triggers or settings.hold.wanted)
        self._wanted = settings.protocol.autostart
        if self._wanted is None:
            self._wanted = not info.live or settings.hold.wanted or not settings.triggers
        if settings.arm or (self._wanted and not (info.live or closed_loop)):
            self.gate.arm()  # a model under the plain protocol has nothing to fear
        self._wanted &= self.gate.armed
        self._ends = self._wanted and not (info.live or settings.hold.wanted)

    def configure(self, settings: Settings) -> None:
        """For the next start."""
        if self.info.live:
            check_command(settings)
        check_probes(settings)
        self._settings = settings
        self.program_name = "hold" if settings.hold.wanted else "protocol"

    @property
    def running(self) -> bool:
        return self._program is not None

    @property
    def ends_by_itself(self) -> bool:
        protocol = self._settings.protocol
        return bool(self._ends and protocol.trials and protocol.step_pa)

    def start_program(self) -> None:
        if not self.gate.armed:
            self.gate.log("refused", self.program_name, "disarmed")
        elif not self.running:
            self._disarmings, self._wanted = self.gate.disarmings, True

    def advise(self, update: Update) -> None:
        if self._hold and self._hold is self._program:
            self._hold.advise(update)

    def hold_summary(self) -> dict[str, Any] | None:
        return self._hold.summary() if self._hold else None

    def read(self, count: int) -> Block | None:
        parts: list[Block] = []
        try:
            while count and not (parts and self.info.live):
                block, self._unread = self._unread or self._read_in_tick(count), None
                if block is None:
                    break
                if parts and block.start != parts[-1].stop:
                    self._unread = block
                    break
                parts.append(block)
                count -= len(block.samples)
        except BaseException:
            self.gate.disarm("a fault")
            raise
        if len(parts) < 2:
            return parts[0] if parts else None
        return dataclasses.replace(parts[0], samples=np.concatenate([p.samples for p in parts]))

    def close(self) -> None:
        try:
            self.gate.close()
        finally:
            self._source.close()

    def _read_in_tick(self, count: int) -> Block | None:
        if not self._left:
            self._begin_tick()
        if self._finished:
            return None
        block = self._source.read(min(count, self._left))
        if block is None:
            self.gate.disarm("the source ended")
            return None
        if broken := not len(block.samples) or block.start != self._next:
            self.gate.rest(block.start - self._next)
        self._next, self._left = block.stop, max(0, self._left - len(block.samples))
        self._voltages.append(block.samples[:, self._column : self._column + 1])
        if broken or not self._left:
            self._end_tick(broken)
        return block

    def _begin_tick(self) -> None:
        gate, settings = self.gate, self._settings
        if self._disarmings != gate.disarmings and (self._program or self._wanted):
            self._wanted = False
            if self._program:
                self._stop("disarmed")
        if self._wanted and gate.armed:
            self._wanted = False
            if settings.hold.wanted:
                self._program = self._hold = Hold(
                    settings, self.info.rate_hz, self._next, gate.lead
                )
            else:
                self._program = Trials(settings.protocol, self.info.rate_hz, self.info.live)
            self._log("started")
        steady_pa = self._program.current(self._tick) if self._program else None
        if self._program and self._program.ended:
            self._finished = self._ends
            self._stop(self._program.ended, alarm=self._program is self._hold)
        if refusal := gate.play(self._next, self._tick, steady_pa):
            self._finished = self._ends and refusal != "disarmed"
            self._stop(refusal, alarm=refusal != "disarmed")
        self._driving, self._left = steady_pa is not None and not refusal, self._tick

    def _end_tick(self, broken: bool) -> None:
        voltage, self._voltages = np.concatenate(self._voltages), []
        low, high = self.info.channels[self._column].limits
        spiked = len(self._spikes.update(voltage)) > 0
        seen = not broken and low < voltage.min() and voltage.max() < high
        self._left = 0
        if not (self._program and self._driving):
            return
        if seen or (spiked and not broken):  # a spike may well clip
            self._program.saw(float(voltage.mean()) if seen else math.nan, spiked)
        else:
            self.gate.rest()
            self._finished = self._ends
            self._stop("the voltage was missing or clipped", alarm=True)

    def _stop(self, reason: str, *, alarm: bool = False) -> None:
        self._log("stopped", reason)
        self._program, self._ends = None, False
        if alarm:
            self.gate.alarms.append(
                f"The {self.program_name} has stopped: {reason}. Start it again."
            )

    def _log(self, outcome: str, reason: str = "") -> None:
        self.gate.log(outcome, self.program_name, reason, index=self._next + self.gate.lead)
