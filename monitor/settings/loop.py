"""Stimulation: the output, its limits, the rules that trigger it, and the hold."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from monitor.settings.table import Name, SettingsTable, as_list

_Bytes = Annotated[tuple[Annotated[int, Field(ge=0, le=255)], ...], BeforeValidator(as_list)]
_Duration = Annotated[float, Field(ge=1e-4, le=60)]


class StimulusSettings(SettingsTable):
    """An amplitude carries its unit in its name, so that no output takes one meant for another."""

    output: str | None = None
    amplitude_pa: float | None = None
    amplitude_v: float | None = None
    duration_s: _Duration = 0.01
    output_delay_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    blank_s: Annotated[float, Field(ge=0, le=60)] = 0.02
    baud: Annotated[int, Field(gt=0)] = 115_200
    on_bytes: Annotated[_Bytes, Field(min_length=1)] = (1,)
    off_bytes: _Bytes = (0,)


class LimitSettings(SettingsTable):
    """What the safety gate lets through. Charge is summed over any `charge_window_s`."""

    amplitude_pa: PositiveFloat | None = None
    amplitude_v: PositiveFloat | None = None
    charge_pc: PositiveFloat | None = None
    charge_vs: PositiveFloat | None = None
    charge_window_s: Annotated[float, Field(gt=0, le=3600)] = 1.0
    duration_s: PositiveFloat | None = None
    rate_hz: PositiveFloat | None = None
    steady_s: PositiveFloat | None = None
    stale_s: Annotated[float, Field(gt=0, le=0.5)] = 0.05
    clean_s: Annotated[float, Field(ge=0.02, le=60)] = 0.25


class TriggerSettings(SettingsTable):
    """One rule. `on` names an event, an indicator, a forecast column, or a kind of its own."""

    on: str
    name: str | None = None
    channel: Name | None = None
    above: float | None = None
    below: float | None = None
    hysteresis: NonNegativeFloat = 0.0
    delay_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    refractory_s: NonNegativeFloat = 1.0
    state: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    sham: Annotated[float, Field(ge=0, le=1)] = 0.0
    phase_deg: float | None = None
    phase_sd_deg: PositiveFloat = 45.0
    rate_hz: PositiveFloat | None = None
    times: Name | None = None
    amplitude_pa: float | None = None
    amplitude_v: float | None = None
    duration_s: _Duration | None = None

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
    """Giving one of the first three turns the hold on."""

    margin: Annotated[float, Field(ge=0.02, le=0.9)] | None = None
    margin_pa: PositiveFloat | None = None
    recovery_rate_per_s: PositiveFloat | None = None
    ramp_pa_per_s: PositiveFloat = 2.0
    probe_pa: Annotated[float, Field(lt=0)] = -50.0
    probe_s: Annotated[float, Field(gt=0, le=0.05)] = 0.008
    probe_every_s: Annotated[float, Field(ge=0.5, le=5)] = 0.5
    most_spikes: Annotated[int, Field(ge=1)] = 5

    @property
    def wanted(self) -> bool:
        return bool(self.margin or self.margin_pa or self.recovery_rate_per_s)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.margin, self.margin_pa, self.recovery_rate_per_s))) > 1:
            raise ValueError("give only one of margin, margin_pa and recovery_rate_per_s")
        return self
