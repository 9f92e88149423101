"""All the settings of one run, and the wording of their mistakes."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SerializationInfo,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from drivers.errors import InputError, suggestion
from monitor.settings.file import FileSettings
from monitor.settings.loop import HoldSettings, LimitSettings, StimulusSettings, TriggerSettings
from monitor.settings.rig import (
    ChannelSettings,
    CheckSettings,
    NidaqSettings,
    ProtocolSettings,
    RehearsalSettings,
    SerialSettings,
    SweepSettings,
)
from monitor.settings.table import Name, SettingsTable, as_list, split_commas
from monitor.watches import BUILT_IN, WATCHES, descriptor_of

# The settings that decide what a watch reports, apart from the watches' own tables.
ANALYSIS = (
    "watch", "channels", "current", "window_s", "lag_s", "hop_s", "detrend", "horizon_s",
    "mains_hz", "highpass_hz", "lowpass_hz", "spike_level_mv",
)  # fmt: skip
_WATCH_TABLES = "watch_tables"
_Table = TypeVar("_Table", bound=SettingsTable)


def _watch_tables(names: Iterable[str], values: Mapping[str, Any]) -> dict[str, SettingsTable]:
    kinds = {name: descriptor_of(name).load("settings") for name in names}
    return {
        name: _checked(kind, values.get(name, {}), name) for name, kind in kinds.items() if kind
    }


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
    watch_tables: dict[str, SerializeAsAny[SettingsTable]] = Field(
        default_factory=lambda: _watch_tables(BUILT_IN, {})
    )
    """Each watch's own table, which the user gives beside the others under the watch's name."""
    sweep: SweepSettings = SweepSettings()
    file: FileSettings = FileSettings()

    def table(self, kind: type[_Table]) -> _Table:
        """A watch's own settings, found by their class."""
        return (
            next((own for own in self.watch_tables.values() if isinstance(own, kind)), None)
            or kind()
        )

    def by_key(self) -> dict[str, Any]:
        """Each setting or table under the key that the user gives it."""
        return _unpacked(dict(self))

    def completed(self, values: Mapping[str, Any]) -> "Settings":
        """These settings, with values and whole tables that the program has chosen."""
        tables = {name: values.get(name, own) for name, own in self.watch_tables.items()}
        others = {key: value for key, value in values.items() if key not in tables}
        return self.model_copy(update={**others, _WATCH_TABLES: tables})

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
        values = _unpacked(dump(self))
        unset = [name for name, own in self.watch_tables.items() if not own.model_fields_set]
        return {k: v for k, v in values.items() if not (info.exclude_unset and k in unset)}

    def over(self, defaults: Mapping[str, Any]) -> "Settings":
        """These settings, with `defaults` for whatever was not set."""
        return validated(merged(defaults, self.model_dump(exclude_unset=True)))


def _unpacked(values: Mapping[str, Any]) -> dict[str, Any]:
    """With each watch's table as an entry of its own, in the place of `watch_tables`."""
    unpacked: dict[str, Any] = {}
    for key, value in values.items():
        unpacked |= value if key == _WATCH_TABLES else {key: value}
    return unpacked


def is_watch_table(key: object) -> bool:
    return key not in Settings.model_fields and key in WATCHES


def decides_analysis(key: str) -> bool:
    return key in ANALYSIS or is_watch_table(key)


def merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    both = {**under, **over}
    for key in under.keys() & over.keys():
        if isinstance(under[key], Mapping) and isinstance(over[key], Mapping):
            both[key] = merged(under[key], over[key])
    return both


def validated(values: Mapping[str, Any]) -> Settings:
    """The settings with these values. A watch from another package is loaded only if named."""
    watch = [str(values["watch"]).strip()] if values.get("watch") else []
    named = filter(is_watch_table, (*BUILT_IN, *values, *watch))
    tables = _watch_tables(named, values)
    others = {key: value for key, value in values.items() if key not in tables}
    return _checked(Settings, {_WATCH_TABLES: tables, **others})


def _checked(kind: type[_Table], values: Any, *prefix: str) -> _Table:
    try:
        return kind.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        path = [str(part) for part in error["loc"]]
        name = ".".join([*prefix, *path])
        if error["type"] == "extra_forbidden":
            table: Any = kind
            for part in path[:-1]:
                table = (
                    get_args(table)[0] if part.isdecimal() else table.model_fields[part].annotation
                )
            keys = Settings().by_key() if table is Settings else table.model_fields
            message = f"There is no setting {name!r}. {suggestion(path[-1], keys)}"
        elif error["type"] == "value_error":
            message = f"In the {name} settings, {error['ctx']['error']}."
        elif error["type"] == "missing":
            message = f"The setting {name} is missing. Add it."
        elif name == "version" and isinstance(error["input"], int):
            message = "These settings are for another version of brinkwatch. Upgrade to read them."
        else:
            message = f"The setting {name} cannot be {error['input']!r}. {error['msg']}."
        raise InputError(message) from None
