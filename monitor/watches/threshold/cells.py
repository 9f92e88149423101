"""The file that `learn` writes and `--cells` reads: what a lab's earlier cells were like."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt, ValidationError

from drivers.errors import InputError, explaining
from drivers.files.guards import require_version
from drivers.files.text.encoding import encoding_of
from dsp.steps.rheobase import USUAL
from monitor.results.storing import column_name
from monitor.settings.table import SettingsTable

FORMAT_VERSION = 1
_WEIGHTS = len(USUAL.weights)


class Cells(SettingsTable):
    """What `brinkwatch learn` found in earlier cells. Give the path of its file.

    The settings keep the numbers, so a recording is replayed alike without the file. If unset, the
    forecast starts from the cells of many labs.
    """

    file: str = ""
    """The file that these numbers were read from."""
    cells: NonNegativeInt
    """The number of cells whose threshold voltage was learnt."""
    prior_mv: Annotated[float, Field(gt=-100, lt=0)]
    """Where their threshold voltage lay, in mV."""
    prior_spread_mv: Annotated[float, Field(ge=0.5, le=30)]
    """How widely it scattered, in mV."""
    families: NonNegativeInt
    """The number of cells whose family of steps was learnt."""
    step_weights: Annotated[
        tuple[Annotated[float, Field(ge=-20, le=20)], ...],
        Field(min_length=_WEIGHTS, max_length=_WEIGHTS),
    ]
    """The weights of the forecast from a family of steps."""
    step_scale: Annotated[float, Field(ge=0.01, le=2)]
    """The scale of that forecast's error, in the logarithm of the current."""

    def as_stored(self) -> dict[str, Any]:
        values = self.model_dump(exclude={"file"})
        return {"format_version": FORMAT_VERSION} | {column_name(k): v for k, v in values.items()}


def read_cells(path: Path) -> Cells:
    with explaining(f"{path} cannot be read", "Check --cells."):
        raw = path.read_bytes()
    try:
        stored = json.loads(raw.decode(encoding_of(raw), "replace").strip("\ufeff\x1a"))
        require_version(path.name, stored.pop("format_version"), FORMAT_VERSION)
        return Cells(**{key.lower(): value for key, value in stored.items()}, file=str(path))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = "it has no proper format_version"
        if isinstance(error, ValidationError):
            cause = f"see {error.errors()[0]['loc'][0]}"
        elif isinstance(error, json.JSONDecodeError):
            cause = f"line {error.lineno} is not valid JSON"
        raise InputError(
            f"{path.name} is not a usable file of cells ({cause}). Make one with "
            "`brinkwatch learn`."
        ) from error


def from_path(value: Any) -> Any:
    return read_cells(Path(value)) if isinstance(value, str | Path) else value
