"""What all tables of settings share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
)


def _as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int | Path) else value


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def split_commas(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_as_name)]


class SettingsTable(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    def input_files(self) -> list[str]:
        """The files that these settings name for reading. No command writes over them."""
        return []
