"""The Python API. `monitor` itself lists what is public."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.engine import Engine
from monitor.files import require_end
from monitor.output import OutputFolder, json_ready
from monitor.records import INDICATOR_COLUMNS, Event, Indicators, Update
from monitor.settings import load_settings
from monitor.sources import SourceSpec


@dataclass(frozen=True)
class Results:
    """What the output files hold."""

    indicators: Indicators
    events: list[Event]
    forecasts: list[Any]
    summary: dict[str, Any]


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
        require_end(engine)
        folder = None if out is None else stack.enter_context(OutputFolder(Path(out), engine))
        rows, events, forecasts = [], [], []
        for update in engine:
            if len(update.indicators.time_s):
                rows.append(update.indicators)
            events += update.events
            forecasts += update.forecasts
            if folder:
                folder.write(update)
    names = engine.settings.channels
    indicators = Indicators(
        np.concatenate([np.empty(0), *(part.time_s for part in rows)]),
        names,
        *(
            np.concatenate([np.empty((0, len(names))), *(getattr(part, name) for part in rows)])
            for name in INDICATOR_COLUMNS
        ),
    )
    return Results(indicators, events, forecasts, json_ready(engine.summary()))
