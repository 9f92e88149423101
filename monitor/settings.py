"""Every setting, with its default and its valid range."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from drivers.errors import InputError, suggestion
from dsp.threshold.combined import Prior


def _as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int | Path) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _split_commas(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


_Name = Annotated[str, BeforeValidator(_as_name)]


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


class ProtocolSettings(_Table):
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

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(time_s + self.probe_s > self.step_s for time_s in self.probe_times_s):
            raise ValueError("probe_times_s must end inside step_s: move the probes earlier")
        if self.start_pa + max(0.0, self.probe_pa) * bool(self.probe_times_s) > self.limit_pa:
            raise ValueError("start_pa and probe_pa together exceed limit_pa: lower them")
        return self


class ThresholdSettings(_Table):
    """The `threshold` watch."""

    method: Literal["combined", "line", "sqrt", "linear"] = "combined"
    line_target_mv: float = -45.0
    prior_mv: Annotated[float, Field(gt=-100, lt=0)] = Prior.centre_mv
    prior_spread_mv: Annotated[float, Field(ge=0.5, le=30)] = Prior.spread_mv
    use_earlier_trials: bool = True
    warn_fraction: Annotated[float, Field(gt=0, le=1)] = 0.15
    warn_pa: PositiveFloat | None = None
    warn_s: PositiveFloat | None = None
    probe_fit_s: Annotated[float, Field(ge=0.01, le=5)] = 0.192
    quiet_s: Annotated[float, Field(ge=0.1, le=10)] = 1.0


class UpDownSettings(_Table):
    """The `updown` watch."""

    method: Literal["level", "curvature"] = "level"
    polarity: Literal["auto", "positive", "negative"] = "auto"
    shortest_up_s: Annotated[float, Field(gt=0, le=0.3)] = 0.08
    taper: Literal["rectangular", "hann"] = "rectangular"


class TrendSettings(_Table):
    """The `trend` watch."""

    false_alarms_per_hour: Annotated[float, Field(ge=1e-6)] = 0.5
    epoch_s: PositiveFloat | None = None
    low_hz: PositiveFloat = 4.0
    high_hz: PositiveFloat = 15.0


class SweepSettings(_Table):
    """How a simulated brain state is driven through its folds."""

    length_s: PositiveFloat | None = None
    hold: Annotated[float, Field(ge=0, lt=1)] | None = None


class ChannelSettings(_Table):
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


class NidaqSettings(_Table):
    """An NI-DAQ device."""

    terminal: Literal["diff", "rse", "nrse", "pseudo_diff", "default"] = "default"
    range_v: PositiveFloat = 10.0
    buffer_s: Annotated[float, Field(ge=0.5, le=120)] = 10.0
    output: str | None = None
    command_pa_per_v: PositiveFloat | None = None
    output_range_v: tuple[float, float] = (-10.0, 10.0)
    lead_s: Annotated[float, Field(ge=0.025, le=0.5)] = 0.1


class SerialSettings(_Table):
    """A serial amplifier."""

    baud: PositiveInt | None = None
    cyton_gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    channels: Annotated[int, Field(ge=1, le=6)] | None = None


class Settings(_Table):
    """`docs/settings.md` explains each. None means that the value follows from the source."""

    version: Literal[1] = 1
    watch: str | None = None
    rate_hz: PositiveFloat | None = None
    units: Annotated[tuple[str, ...], BeforeValidator(_split_commas)] = ()
    channels: Annotated[tuple[_Name, ...], BeforeValidator(_as_list)] = ()
    current: _Name | None = None
    window_s: PositiveFloat = 1.0
    lag_s: PositiveFloat | None = None
    hop_s: PositiveFloat | None = None
    detrend: Literal["none", "linear"] = "linear"
    horizon_s: Annotated[float, Field(ge=0.02, le=60)] | None = None
    model: _Name | None = None
    mains_hz: PositiveFloat | None = None
    highpass_hz: PositiveFloat | None = None
    lowpass_hz: PositiveFloat | None = None
    spike_level_mv: float = -20.0
    block: PositiveInt | None = None
    duration_s: PositiveFloat | None = None
    speed: PositiveFloat = 1.0
    seed: NonNegativeInt = 0
    record: _Name | None = None
    note: str | None = None
    lsl_out: str | None = None
    arm: bool = False
    inputs: tuple[ChannelSettings, ...] = ()
    nidaq: NidaqSettings = NidaqSettings()
    serial: SerialSettings = SerialSettings()
    protocol: ProtocolSettings = ProtocolSettings()
    threshold: ThresholdSettings = ThresholdSettings()
    updown: UpDownSettings = UpDownSettings()
    trend: TrendSettings = TrendSettings()
    sweep: SweepSettings = SweepSettings()

    def over(self, defaults: Mapping[str, Any]) -> "Settings":
        """These settings, with `defaults` for whatever was not set."""
        return _validated(_merged(defaults, self.model_dump(exclude_unset=True)))


def load_settings(config: str | Path | None = None, **options: Any) -> Settings:
    """The settings in a TOML file, overridden by the options that are not None."""
    stored = {} if config is None else _read_toml(Path(config))
    if "arm" in stored:
        raise InputError("A settings file cannot arm an output. Remove `arm`, and give --arm.")
    return _validated(_merged(stored, {k: v for k, v in options.items() if v is not None}))


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**under, **over}
    for key in under.keys() & over.keys():
        if isinstance(under[key], Mapping) and isinstance(over[key], Mapping):
            merged[key] = _merged(under[key], over[key])
    return merged


def _validated(values: Mapping[str, Any]) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        *tables, key = (str(part) for part in error["loc"])
        name = ".".join([*tables, key])
        if error["type"] == "extra_forbidden":
            table: Any = Settings
            for part in tables:
                table = ChannelSettings if part.isdecimal() else table.model_fields[part].annotation
            message = f"There is no setting {name!r}. {suggestion(key, table.model_fields)}"
        elif error["type"] == "value_error":
            message = f"In the {name} settings, {error['ctx']['error']}."
        elif name == "version" and isinstance(error["input"], int):
            message = "These settings are for another version of brinkwatch. Upgrade to read them."
        else:
            message = f"The setting {name} cannot be {error['input']!r}. {error['msg']}."
        raise InputError(message) from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from error
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of {path.name} is not UTF-8. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Write `name = value`, with a decimal point "
            "in numbers and 'single quotes' around text and paths."
        ) from error
