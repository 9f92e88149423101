"""Opens a live run, and closes it in order, for the terminal, the window and Python alike."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from monitor.engine import Engine
from monitor.live.reports import Report
from monitor.live.run import LiveRun, log_alarms
from monitor.live.signals import exiting_on_signals, on_signals
from monitor.settings import Settings
from monitor.sources import SourceSpec


def guarded(engine: Engine) -> AbstractContextManager[None]:
    """Within someone else's program, signals are handled only if an output reaches hardware."""
    gate = engine.loop.gate
    reaches_hardware = engine.info.live and (gate.command or gate.stimulator)
    return exiting_on_signals(gate) if reaches_hardware else nullcontext()


@contextmanager
def live_run(
    spec: SourceSpec,
    settings: Settings,
    out: Path | None,
    tell: Callable[[Report], None] = log_alarms,
    *,
    owns_process: bool = True,
) -> Iterator[LiveRun]:
    """Iterate over the run's `reports` to start it. Leaving the block idles every output.

    If the process is brinkwatch's own, a signal such as Ctrl-C stops the run.
    """
    with closing(Engine.open(spec, settings)) as engine:
        run = LiveRun(engine, out=out, tell=tell)
        signals = on_signals(run.stop, engine.loop.gate) if owns_process else guarded(engine)
        with signals, run:
            yield run
