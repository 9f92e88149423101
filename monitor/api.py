"""The Python API. `monitor` itself lists what is public."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from monitor.engine import Engine
from monitor.output import OutputFolder, json_ready
from monitor.records import Epochs, Event, Indicators, Update, value_names
from monitor.settings import load_settings
from monitor.sources import SourceSpec

_Table = TypeVar("_Table", Indicators, Epochs)


@dataclass(frozen=True)
class Results:
    """What the output files hold."""

    indicators: Indicators
    events: list[Event]
    forecasts: list[Any]
    summary: dict[str, Any]
    epochs: Epochs


def stream(
    source: SourceSpec, *, config: str | Path | None = None, **settings: Any
) -> Iterator[Update]:
    """Step through a source without pacing, and yield what each block brings."""
    with closing(Engine.open(source, load_settings(config, **settings))) as engine:
        yield from engine


def analyze(
    source: SourceSpec,
    *,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> Results:
    """Run a watch over a file, a (samples, channels) array or a simulator, to its end.

    With `out`, the output files are written to that folder as well.
    """
    with ExitStack() as stack:
        engine = stack.enter_context(
            closing(Engine.open(source, load_settings(config, **settings)))
        )
        engine.require_end()
        folder = None if out is None else stack.enter_context(OutputFolder(Path(out), engine))
        rows, epochs, events, forecasts = [], [], [], []
        for update in engine:
            if len(update.indicators.time_s):
                rows.append(update.indicators)
            if update.epochs:
                epochs.append(update.epochs)
            events += update.events
            forecasts += update.forecasts
            if folder:
                folder.write(update)
    names, summary = engine.settings.channels, json_ready(engine.summary())
    return Results(
        _joined(Indicators, rows, names), events, forecasts, summary, _joined(Epochs, epochs, names)
    )


def _joined(kind: type[_Table], parts: list[_Table], channels: tuple[str, ...]) -> _Table:
    nothing, columns = np.empty((0, len(channels))), []
    for name in value_names(kind):
        columns.append(np.concatenate([nothing] + [getattr(part, name) for part in parts]))
    return kind(np.concatenate([np.empty(0), *(part.time_s for part in parts)]), channels, *columns)
