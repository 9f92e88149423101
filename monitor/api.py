"""The Python API. `monitor` itself lists what is public."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.run import LiveRun, log_alarms
from monitor.live.signals import exiting_on_signals
from monitor.loop.records import Decision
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
    decisions: list[Decision] = field(default_factory=list)


def stream(
    source: SourceSpec, *, config: str | Path | None = None, **settings: Any
) -> Iterator[Update]:
    """Step through a source without pacing, and yield what each block brings."""
    with _opened(source, config, settings) as engine:
        yield from engine


class Run:
    """Iterate over it for the updates. The run goes on meanwhile, at the source's own pace."""

    def __init__(self, live: LiveRun, engine: Engine, updates: Iterator[Update]) -> None:
        self._live, self._engine, self._updates = live, engine, updates

    def __iter__(self) -> Iterator[Update]:
        return self._updates

    @property
    def armed(self) -> bool:
        return self._engine.loop.gate.armed

    @property
    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = json_ready(self._engine.summary())
        return summary

    def arm(self) -> None:
        self._live.send(Command("arm"))

    def disarm(self) -> None:
        self._live.send(Command("disarm"))

    def start_protocol(self) -> None:
        """Or the hold, if the settings ask for one."""
        self._live.send(Command("start"))

    def stimulate(self, amplitude: float | None = None, duration_s: float | None = None) -> None:
        """Ask the gate for one pulse, in the output's unit. A later update has the decision."""
        self._engine.loop.stimulate(amplitude, duration_s)

    def change(self, **settings: Any) -> None:
        self._live.change(settings)

    def note(self, text: str) -> None:
        self._live.send(Command("note", text=text))

    def stop(self) -> None:
        self._live.send(Command("stop"))


@contextmanager
def run(
    source: SourceSpec,
    *,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> Iterator[Run]:
    """As `brinkwatch run`, for a `with` block. Leaving the block idles every output."""
    with ExitStack() as stack:
        engine = stack.enter_context(_opened(source, config, settings))
        live = LiveRun(engine, out=None if out is None else Path(out))
        reports = stack.enter_context(live)

        def updates() -> Iterator[Update]:
            for report in reports:
                log_alarms(report)
                if report.update:
                    yield report.update

        yield Run(live, engine, updates())


@contextmanager
def _opened(
    source: SourceSpec, config: str | Path | None, settings: dict[str, Any]
) -> Iterator[Engine]:
    engine = Engine.open(source, load_settings(config, **settings))
    gate = engine.loop.gate
    reaches_hardware = engine.info.live and (gate.command or gate.stimulator)
    with exiting_on_signals(gate) if reaches_hardware else nullcontext(), closing(engine):
        yield engine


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
        engine = stack.enter_context(_opened(source, config, settings))
        engine.require_end()
        folder = None if out is None else stack.enter_context(OutputFolder(Path(out), engine))
        rows, epochs, events, forecasts, decisions = [], [], [], [], []
        for update in engine:
            if len(update.indicators.time_s):
                rows.append(update.indicators)
            if update.epochs:
                epochs.append(update.epochs)
            events += update.events
            forecasts += update.forecasts
            decisions += update.decisions
            if folder:
                folder.write(update)
    events += folder.last_events if folder else engine.last_events()
    names, summary = engine.settings.channels, json_ready(engine.summary())
    indicators, epoch_rows = _joined(Indicators, rows, names), _joined(Epochs, epochs, names)
    decisions += engine.loop.left_over()
    return Results(indicators, events, forecasts, summary, epoch_rows, decisions)


def _joined(kind: type[_Table], parts: list[_Table], channels: tuple[str, ...]) -> _Table:
    nothing, columns = np.empty((0, len(channels))), []
    for name in value_names(kind):
        columns.append(np.concatenate([nothing] + [getattr(part, name) for part in parts]))
    return kind(np.concatenate([np.empty(0), *(part.time_s for part in parts)]), channels, *columns)
