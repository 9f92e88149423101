"""The laminar watch's table of settings."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from dsp.laminar.csd import CsdModel, Method
from monitor.settings.table import Name, SettingsTable, as_list


class LaminarSettings(SettingsTable):
    """`[laminar]`. Sites are named as for `--channel`, and amplitudes are in the channels' unit."""

    superficial: Name | None = None
    deep: Name | None = None
    granular: Name | None = None
    dead: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = ()
    find_dead: bool = True
    depths_um: tuple[float, ...] = ()
    spacing_um: PositiveFloat = 100.0
    tip_first: bool = False
    threshold: PositiveFloat | None = None
    amplifier_highpass_hz: Annotated[float, Field(ge=0, le=3)] = 0.0
    csd: Method = CsdModel.method
    source_radius_um: Annotated[float, Field(ge=10, le=10_000)] = CsdModel.radius_um
    smoothing_um: NonNegativeFloat = CsdModel.smoothing_um
    conductivity_s_per_m: PositiveFloat = CsdModel.conductivity_s_per_m
    sustained_s: Annotated[float, Field(ge=0.025, le=1)] = 0.08
    quiet_s: tuple[NonNegativeFloat, PositiveFloat] | None = None
    mua_threshold: PositiveFloat | None = None
    spike_times: Name | None = None
    stimulus_times_s: tuple[NonNegativeFloat, ...] = ()
    stimulus_channel: Name | None = None
    after_stimulus_s: NonNegativeFloat = 2.0

    def input_files(self) -> list[str]:
        return [self.spike_times] if self.spike_times else []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quiet_s and self.quiet_s[0] >= self.quiet_s[1]:
            raise ValueError("quiet_s must be a start and a later end")
        return self
