"""What a file does not say about itself."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, NonNegativeInt, PositiveInt, field_validator

from monitor.settings.table import Name, SettingsTable, as_list

_DURATION = r"P(?=\d|T\d)([\d.]+Y)?([\d.]+M)?([\d.]+W)?([\d.]+D)?(T([\d.]+H)?([\d.]+M)?([\d.]+S)?)?"


class SubjectSettings(SettingsTable):
    """`[file.subject]`: who was recorded, for an export."""

    id: Name | None = None
    species: str | None = None
    sex: Literal["F", "M", "O", "U"] = "U"
    age: str | None = None

    @field_validator("age")
    @classmethod
    def _is_a_duration(cls, age: str | None) -> str | None:
        if age is not None and not re.fullmatch(f"{_DURATION}(/({_DURATION})?)?", age):
            raise ValueError("the age must be an ISO 8601 duration, such as P21D or P12W/P14W")
        return age


class FileSettings(SettingsTable):
    """`[file]`. `docs/formats.md` explains each."""

    dtype: str | None = None
    channel_count: PositiveInt | None = None
    header_bytes: NonNegativeInt = 0
    gain: float = 1.0
    offset: float = 0.0
    time_axis: Literal["rows", "columns"] | None = None
    variables: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    subject: SubjectSettings = SubjectSettings()

    @field_validator("gain")
    @classmethod
    def _is_not_zero(cls, gain: float) -> float:
        if not gain:
            raise ValueError("a gain of zero would leave no signal")
        return gain
