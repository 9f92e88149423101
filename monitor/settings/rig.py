"""The devices, their channels and the protocol."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from monitor.settings.table import SettingsTable
from simulators.mishaps import Mishap


class ProtocolSettings(SettingsTable):
    """The current that drives a cell to threshold. The defaults are Meisel et al. 2015's."""

    shape: Literal["steps", "ramp"] = "steps"
    start_pa: float = 0.0
    step_pa: NonNegativeFloat = 3.0
    step_s: PositiveFloat = 4.01
    probe_pa: float = 50.0
    probe_s: Annotated[float, Field(gt=0, le=0.05)] = 0.005
    probe_times_s: tuple[NonNegativeFloat, ...] = (1.8, 3.805)
    limit_pa: float = 500.0
    limit_mv: float = -25.0
    rest_s: PositiveFloat = 3.0
    trials: PositiveInt | None = None
    autostart: bool | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(time_s + self.probe_s > self.step_s for time_s in self.probe_times_s):
            raise ValueError("probe_times_s must end inside step_s: move the probes earlier")
        if self.start_pa + max(0.0, self.probe_pa) * bool(self.probe_times_s) > self.limit_pa:
            raise ValueError("start_pa and probe_pa together exceed limit_pa: lower them")
        return self


class CheckSettings(SettingsTable):
    """What a rig must show before and while current flows into its cell."""

    rest_mv: tuple[float, float] = (-100.0, -30.0)
    resistance_mohm: tuple[PositiveFloat, PositiveFloat] = (5.0, 3000.0)
    floor_mv: float = -105.0
    swing_mv: PositiveFloat = 12.0
    test_pa: PositiveFloat | None = None
    test_pulses: bool = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(low >= high for low, high in (self.rest_mv, self.resistance_mohm)):
            raise ValueError("rest_mv and resistance_mohm are ranges: give the lower end first")
        return self


class RehearsalSettings(SettingsTable):
    """Makes a simulated cell's rig go wrong, between two times. It is checked as a device is."""

    mishap: Mishap | None = None
    from_s: NonNegativeFloat = 0.0
    until_s: PositiveFloat | None = None


class ChannelSettings(SettingsTable):
    """One input of a device. `gain` is its amplifier's; `scale` is `unit`s per volt or count."""

    name: str | None = None
    role: Literal["voltage", "current", "other"] | None = None
    unit: str | None = None
    gain: float | None = None
    scale: float | None = None
    depth_um: float | None = None
    limits: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if 0 in (self.gain, self.scale) or (self.gain and self.scale):
            raise ValueError("give either gain or scale, and not zero")
        if self.scale and not self.unit:
            raise ValueError("a scale needs its unit: add one")
        return self


class NidaqSettings(SettingsTable):
    """An NI-DAQ device."""

    terminal: Literal["diff", "rse", "nrse", "pseudo_diff", "default"] = "default"
    range_v: PositiveFloat = 10.0
    buffer_s: Annotated[float, Field(ge=0.5, le=120)] = 10.0
    output: str | None = None
    command_pa_per_v: PositiveFloat | None = None
    output_range_v: tuple[float, float] = (-10.0, 10.0)
    lead_s: Annotated[float, Field(ge=0.025, le=0.5)] = 0.1


class SerialSettings(SettingsTable):
    """A serial amplifier."""

    baud: PositiveInt | None = None
    cyton_gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    channels: Annotated[int, Field(ge=1, le=6)] | None = None


class SweepSettings(SettingsTable):
    """How a simulated brain state is driven through its folds."""

    length_s: PositiveFloat | None = None
    hold: Annotated[float, Field(ge=0, lt=1)] | None = None
