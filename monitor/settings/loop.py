"""Stimulation: the output, its limits, the rules that trigger it, and the hold."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from monitor.settings.table import Name, SettingsTable, as_list

_Bytes = Annotated[tuple[Annotated[int, Field(ge=0, le=255)], ...], BeforeValidator(as_list)]
_Duration = Annotated[float, Field(ge=1e-4, le=60)]


class StimulusSettings(SettingsTable):
    """The output that stimulates, and its pulse.

    Each amplitude has its unit in its name, so that no output takes one meant for another.
    """

    output: str | None = None
    """Where pulses go: `command` for the amplifier's current command, an NI-DAQ output such as
    `nidaq:Dev1/ao1`, `serial:PORT` or `lsl:NAME`. If unset, the triggers of a device are only
    logged."""
    amplitude_pa: float | None = None
    """The amplitude of a pulse on the current command, in pA. If unset, each trigger must give its
    own, but a simulator takes 50 pA."""
    amplitude_v: float | None = None
    """The amplitude of a pulse on an analog output, in volts. If unset, each trigger must give its
    own."""
    duration_s: _Duration = 0.01
    """The length of a pulse, in seconds, unless its trigger gives its own."""
    output_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The delay that you have measured from asking for a pulse to its effect, in seconds. Triggers
    on `phase`, `random` and `yoked` fire this much early, and blanking lasts this much longer."""
    blank_s: Annotated[float, Field(ge=0, le=60)] = 0.02
    """How long after the end of a pulse the watch still sees no samples and no trigger fires, in
    seconds."""
    baud: Annotated[int, Field(gt=0)] = 115_200
    """The speed of a serial trigger box's port, in baud."""
    on_bytes: Annotated[_Bytes, Field(min_length=1)] = (1,)
    """The bytes that are sent to a serial trigger box to begin a pulse, each from 0 to 255."""
    off_bytes: _Bytes = (0,)
    """The bytes that are sent to a serial trigger box to end a pulse, each from 0 to 255. Give an
    empty list if the box times its own pulses."""


class LimitSettings(SettingsTable):
    """What the safety gate lets through. A request that breaks a limit is refused whole."""

    amplitude_pa: PositiveFloat | None = None
    """The largest current of either sign, with any steady current included, in pA. If unset, there
    is no such limit, but on a device the hold and stimuli on the current command need one."""
    amplitude_v: PositiveFloat | None = None
    """The largest pulse of either sign on an analog output, in volts. If unset, a device's analog
    output cannot be used."""
    charge_pc: PositiveFloat | None = None
    """The most charge in any `charge_window_s`, in pC (pA × seconds), with both signs and steady
    current counted. If unset, there is no such limit, but on a device the hold and stimuli on the
    current command need one."""
    charge_vs: PositiveFloat | None = None
    """The most that amplitude × time may add up to on an analog output in any `charge_window_s`, in
    volt-seconds. If unset, a device's analog output cannot be used."""
    charge_window_s: Annotated[float, Field(gt=0, le=3600)] = 1.0
    """The sliding window over which charge is summed for `charge_pc` and `charge_vs`, in
    seconds."""
    duration_s: PositiveFloat | None = None
    """The longest pulse or probe, in seconds. If unset, there is no such limit, but on a device the
    hold and all analog stimuli need one."""
    rate_hz: PositiveFloat | None = None
    """The highest rate of pulses, and of probes, in Hz: one over the least time between two onsets.
    If unset, there is no such limit, but on a device the hold and all analog stimuli need one."""
    steady_s: PositiveFloat | None = None
    """The longest that the protocol or the hold may give current without a rest, in seconds. If
    unset, there is no such limit, but on a device the hold needs one."""
    stale_s: Annotated[float, Field(gt=0, le=0.5)] = 0.05
    """The greatest age of the data that a stimulus may act on, in seconds. A backlog in the device
    or in the analysis counts toward it."""
    clean_s: Annotated[float, Field(ge=0.02, le=60)] = 0.25
    """How long the signal must have been free of gaps and of clipped or non-finite samples before a
    trigger may act on it, in seconds."""


class TriggerSettings(SettingsTable):
    """One rule for when to stimulate. Give an entry for each rule."""

    on: str
    """What fires the rule: `spike`, `signal`, `phase`, `random`, `yoked`, an event such as `up`, an
    indicator such as `variance`, or a forecast's column such as `p_up`."""
    name: str | None = None
    """The rule's name in the audit trail and in LSL markers. If unset, it is the value of `on`."""
    channel: Name | None = None
    """The channel that the rule looks at, by name or by index from 0. If unset, it is the first
    watched one, but a `spike`, a `warning` or a `shift` counts on any watched channel."""
    above: float | None = None
    """The level that the value named by `on` must rise through, in that value's unit; for `phase`,
    the wave's least amplitude, in the channel's unit. If unset, a rule that needs a level must have
    `below`."""
    below: float | None = None
    """The level that the value named by `on` must fall through, in that value's unit. If unset, a
    rule that needs a level must have `above`."""
    hysteresis: NonNegativeFloat = 0.0
    """How far the value must come back from the level before the rule can fire again, in the unit
    of `above` or `below`."""
    delay_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    """The wait from what fires the rule to its stimulus, in seconds. A rule on `phase` cannot have
    one."""
    refractory_s: NonNegativeFloat = 1.0
    """The least time from the rule's last stimulus or sham to its next, in seconds."""
    state: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """The states of the watch in which the rule may stimulate, judged at the time of firing; `down`
    covers both laminar kinds. If unset, any state will do."""
    sham: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the rule's requests, from 0 to 1, that pass every check and then give no
    stimulus. The draws follow `seed`, so change that between animals."""
    phase_deg: float | None = None
    """The phase of the slow wave at which a rule on `phase` stimulates, in degrees from the
    positive peak. It must be unset for any other rule."""
    phase_sd_deg: PositiveFloat = 45.0
    """The largest standard deviation of the estimated phase at which a rule on `phase` still
    stimulates, in degrees."""
    rate_hz: PositiveFloat | None = None
    """The mean rate of the stimuli of a rule on `random`, in Hz. It must be unset for any other
    rule."""
    times: Name | None = None
    """The earlier run whose stimulus times a rule on `yoked` repeats: its recording, output folder
    or `stimuli.csv`. It must be unset for any other rule."""
    amplitude_pa: float | None = None
    """The amplitude of this rule's pulses on the current command, in pA. If unset, it is
    `stimulus.amplitude_pa`."""
    amplitude_v: float | None = None
    """The amplitude of this rule's pulses on an analog output, in volts. If unset, it is
    `stimulus.amplitude_v`."""
    duration_s: _Duration | None = None
    """The length of this rule's pulses, in seconds. If unset, it is `stimulus.duration_s`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.above is not None and self.below is not None:
            raise ValueError("give above or below, not both")
        for on, key in (("phase", "phase_deg"), ("random", "rate_hz"), ("yoked", "times")):
            if (self.on == on) != (getattr(self, key) is not None):
                raise ValueError(f'on = "{on}" and {key} go together: give both or neither')
        if self.rate_hz and self.rate_hz * self.refractory_s >= 1:
            raise ValueError("rate_hz leaves no room for refractory_s: lower one of them")
        return self


class HoldSettings(SettingsTable):
    """Holds a cell just below threshold, in place of the protocol.

    To turn it on, give one of `margin`, `margin_pa` and `recovery_rate_per_s`.
    """

    margin: Annotated[float, Field(ge=0.02, le=0.9)] | None = None
    """How far below its threshold current to hold the cell, as a share of that current. If unset,
    the hold is off unless it has another target."""
    margin_pa: PositiveFloat | None = None
    """How far below its threshold current to hold the cell, in pA. If unset, the hold is off unless
    it has another target."""
    recovery_rate_per_s: PositiveFloat | None = None
    """The rate of recovery from a probe at which to hold the cell, per second. If unset, the hold
    is off unless it has another target."""
    ramp_pa_per_s: PositiveFloat = 2.0
    """The fastest that the hold may raise the current, in pA per second."""
    probe_pa: Annotated[float, Field(lt=0)] = -50.0
    """The amplitude of the hold's probe pulses, in pA. It is negative, so that a probe cannot fire
    the cell."""
    probe_s: Annotated[float, Field(gt=0, le=0.05)] = 0.008
    """The length of each of the hold's probe pulses, in seconds."""
    probe_every_s: Annotated[float, Field(ge=0.5, le=5)] = 0.5
    """The time from one of the hold's probe pulses to the next, in seconds."""
    most_spikes: Annotated[int, Field(ge=1)] = 5
    """The number of spikes at which the hold gives up."""

    @property
    def wanted(self) -> bool:
        return bool(self.margin or self.margin_pa or self.recovery_rate_per_s)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.margin, self.margin_pa, self.recovery_rate_per_s))) > 1:
            raise ValueError("give only one of margin, margin_pa and recovery_rate_per_s")
        return self
