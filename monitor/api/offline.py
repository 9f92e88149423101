"""The functions that analyse a file, an array or a simulator, as fast as they can."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from monitor.api.results import Origin, Results
from monitor.engine import Engine
from monitor.jobs.compare import job
from monitor.jobs.compare.inputs import from_conditions, from_lists
from monitor.jobs.compare.outcome import Comparison
from monitor.jobs.retrospective import SecondReading, retrospective_of
from monitor.live.opening import guarded
from monitor.output import OutputFolder
from monitor.records import Epochs, Indicators, Update
from monitor.results.result import Retrospective
from monitor.results.storing import json_ready
from monitor.settings import load_settings
from monitor.sources import SourceSpec

Condition = str | Path | Sequence[str | Path | Retrospective]


def analyze(
    source: SourceSpec,
    *,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> Results:
    """Run a watch over a source to its end, as `brinkwatch analyze` does.

    Parameters
    ----------
    source
        A path, a simulator such as "sim:cell", or an array of (samples, channels).
    out
        A folder for the output files. `Results.write_report` adds the report.
    config
        A TOML file of settings.
    **settings
        Settings that override the file's, with tables as dictionaries. See docs/settings.md.

    Returns
    -------
    Results
        The rows of every output file, and the watch's conclusions.

    Examples
    --------
    >>> results = brinkwatch.analyze("sim:cell", duration_s=40, threshold={"warn_pa": 10})
    >>> results.result.headline
    'The cell fired at ... s, with a threshold of ... pA and ... mV.'
    >>> results.to_dataframe("forecasts").columns[:3].tolist()
    ['time_s', 'status', 'current_pA']
    """
    asked = load_settings(config, **settings)
    engine = Engine.open(source, asked)
    with guarded(engine), closing(engine), ExitStack() as stack:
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
    summary, reading = engine.summary(), SecondReading.of(source, engine)
    result = summary.results if out is None else reading.complete(summary.results, Path(out))
    return Results(
        Indicators.joined(rows, engine.settings.channels),
        events,
        forecasts,
        json_ready(summary),
        Epochs.joined(epochs, engine.settings.channels),
        decisions + engine.loop.left_over(),
        Origin(asked, reading, result, engine.watch.forecast_type),
    )


def stream(
    source: SourceSpec, *, config: str | Path | None = None, **settings: Any
) -> Iterator[Update]:
    """Step through a source, reading only as fast as you iterate. To drive a cell, use `run`.

    Parameters
    ----------
    source, config, **settings
        As for `analyze`.

    Yields
    ------
    Update
        All that became known from each block.

    Examples
    --------
    >>> updates = brinkwatch.stream("sim:cell", duration_s=40)
    >>> next(e.kind for u in updates for e in u.events if e.kind in ("warning", "spike"))
    'warning'
    """
    engine = Engine.open(source, load_settings(config, **settings))
    with guarded(engine), closing(engine):
        yield from engine


def retrospective(
    source: SourceSpec, *, config: str | Path | None = None, **settings: Any
) -> Retrospective:
    """Run only a paper's retrospective analysis, without the live watch.

    `watch="rhythm"`, the default for a file, follows Valencia et al. (2013), and `watch="laminar"`
    follows Zheng et al. (2024).

    Parameters
    ----------
    source, config, **settings
        As for `analyze`.

    Returns
    -------
    Retrospective
        Its fields are the keys of retrospective.json.

    Examples
    --------
    >>> found = brinkwatch.retrospective("sim:ecog", duration_s=40)
    >>> found.couplings["slow_gamma"].coupled
    True
    """
    return retrospective_of(source, load_settings(config, **settings))


def compare(
    a: Condition,
    b: Condition | None = None,
    *,
    animals: int | None = None,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> Comparison:
    """Test condition B against condition A across animals, as `brinkwatch compare` does.

    Parameters
    ----------
    a, b
        Each is a folder, a pattern or a simulator, whose animals are paired in order of name. Or
        both are lists in one order, of recordings, output folders or results of `retrospective`.
        The laminar and threshold watches can do without `b`.
    animals
        How many to simulate.
    out
        A folder for compare.json and the CSV files.
    config, **settings
        As for `analyze`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> tests = brinkwatch.compare("sim:ecog", "sim:ecog-carbachol", animals=3, duration_s=20)
    >>> tests.to_dataframe()["measure"][:3].tolist()
    ['slow_power', 'spindle_power', 'gamma_power']
    """
    asked, conditions = load_settings(config, **settings), [a] if b is None else [a, b]
    names = [str(one) for one in conditions if isinstance(one, str | Path)]
    lists = [one for one in conditions if not isinstance(one, str | Path)]
    if lists and (names or animals):
        raise InputError("Give both conditions as lists, without `animals`, or both by name.")
    inputs = (
        from_lists(lists, asked.watch)
        if lists
        else from_conditions(names, animals, asked.seed, asked.watch)
    )
    out, config = (None if path is None else Path(path) for path in (out, config))
    return job.compare(inputs, asked, out, config)
