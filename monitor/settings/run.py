"""All the settings of one run, and the wording of their mistakes."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)

from drivers.errors import InputError, suggestion
from monitor.settings.file import FileSettings
from monitor.settings.laminar import LaminarSettings
from monitor.settings.loop import HoldSettings, LimitSettings, StimulusSettings, TriggerSettings
from monitor.settings.rhythm import RhythmSettings
from monitor.settings.rig import (
    ChannelSettings,
    CheckSettings,
    NidaqSettings,
    ProtocolSettings,
    RehearsalSettings,
    SerialSettings,
)
from monitor.settings.table import Name, SettingsTable, as_list, split_commas
from monitor.settings.watches import SweepSettings, ThresholdSettings, TrendSettings, UpDownSettings

# The settings that decide what a watch reports.
ANALYSIS = (
    "watch", "channels", "current", "window_s", "lag_s", "hop_s", "detrend", "horizon_s",
    "mains_hz", "highpass_hz", "lowpass_hz", "spike_level_mv", "threshold", "updown", "trend",
    "laminar", "rhythm",
)  # fmt: skip


class Settings(SettingsTable):
    """`docs/settings.md` explains each. None means that the value follows from the source."""

    version: Literal[1] = 1
    source: str | None = None
    watch: str | None = None
    rate_hz: PositiveFloat | None = None
    units: Annotated[tuple[str, ...], BeforeValidator(split_commas)] = ()
    channels: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = ()
    current: Name | None = None
    window_s: PositiveFloat = 1.0
    lag_s: PositiveFloat | None = None
    hop_s: PositiveFloat | None = None
    detrend: Literal["none", "linear"] = "linear"
    horizon_s: Annotated[float, Field(ge=0.02, le=60)] | None = None
    model: Name | None = None
    mains_hz: PositiveFloat | None = None
    highpass_hz: PositiveFloat | None = None
    lowpass_hz: PositiveFloat | None = None
    spike_level_mv: float = -20.0
    block: PositiveInt | None = None
    duration_s: PositiveFloat | None = None
    speed: PositiveFloat = 1.0
    seed: NonNegativeInt = 0
    record: Name | None = None
    note: str | None = None
    lsl_out: str | None = None
    arm: bool = False
    inputs: tuple[ChannelSettings, ...] = ()
    nidaq: NidaqSettings = NidaqSettings()
    serial: SerialSettings = SerialSettings()
    protocol: ProtocolSettings = ProtocolSettings()
    checks: CheckSettings = CheckSettings()
    rehearsal: RehearsalSettings = RehearsalSettings()
    stimulus: StimulusSettings = StimulusSettings()
    limits: LimitSettings = LimitSettings()
    triggers: tuple[TriggerSettings, ...] = ()
    hold: HoldSettings = HoldSettings()
    threshold: ThresholdSettings = ThresholdSettings()
    updown: UpDownSettings = UpDownSettings()
    trend: TrendSettings = TrendSettings()
    laminar: LaminarSettings = LaminarSettings()
    rhythm: RhythmSettings = RhythmSettings()
    sweep: SweepSettings = SweepSettings()
    file: FileSettings = FileSettings()

    def over(self, defaults: Mapping[str, Any]) -> "Settings":
        """These settings, with `defaults` for whatever was not set."""
        return validated(merged(defaults, self.model_dump(exclude_unset=True)))


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    both = {**under, **over}
    for key in under.keys() & over.keys():
        if isinstance(under[key], Mapping) and isinstance(over[key], Mapping):
            both[key] = merged(under[key], over[key])
    return both


def validated(values: Mapping[str, Any]) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        *tables, key = (str(part) for part in error["loc"])
        name = ".".join([*tables, key])
        if error["type"] == "extra_forbidden":
            table: Any = Settings
            for part in tables:
                table = (
                    get_args(table)[0] if part.isdecimal() else table.model_fields[part].annotation
                )
            message = f"There is no setting {name!r}. {suggestion(key, table.model_fields)}"
        elif error["type"] == "value_error":
            message = f"In the {name} settings, {error['ctx']['error']}."
        elif error["type"] == "missing":
            message = f"The setting {name} is missing. Add it."
        elif name == "version" and isinstance(error["input"], int):
            message = "These settings are for another version of brinkwatch. Upgrade to read them."
        else:
            message = f"The setting {name} cannot be {error['input']!r}. {error['msg']}."
        raise InputError(message) from None
