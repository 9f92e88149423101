"""A live run, for a Python program."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from monitor.live.commands import Command
from monitor.live.opening import live_run
from monitor.live.run import LiveRun, log_alarms
from monitor.records import Update
from monitor.results.result import Result
from monitor.results.storing import json_ready
from monitor.settings import load_settings
from monitor.sources import SourceSpec


class Run:
    """A live run, as `run` gives it.

    Iterating over it starts it, and gives an `Update` for each block. Acquisition, the recording
    and the safety checks go on while your code runs, and wait for none of it.
    """

    def __init__(self, live: LiveRun) -> None:
        self._live, self._engine = live, live.engine

    def __iter__(self) -> Iterator[Update]:
        for report in self._live.reports:
            log_alarms(report)
            if report.update:
                yield report.update

    @property
    def armed(self) -> bool:
        """Whether the safety gate lets stimuli and current through."""
        return self._engine.loop.gate.armed

    @property
    def result(self) -> Result:
        """What the watch has found so far, without any retrospective analysis."""
        return self._engine.summary().results

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, so far."""
        return json_ready(self._engine.summary())

    def arm(self) -> None:
        """Let stimuli and current through the safety gate."""
        self._live.send(Command("arm"))

    def disarm(self) -> None:
        """Idle every output before returning, and refuse all stimuli until the next `arm`."""
        self._live.send(Command("disarm"))

    def start_protocol(self) -> None:
        """Start the protocol, or the hold if the settings ask for one. The output must be armed."""
        self._live.send(Command("start"))

    def stimulate(self, amplitude: float | None = None, duration_s: float | None = None) -> None:
        """Ask the safety gate for one pulse. A later update has its decision.

        Parameters
        ----------
        amplitude
            In the output's unit, which is pA or V. The default is that in `[stimulus]`.
        duration_s
            In seconds. The default is that in `[stimulus]`.
        """
        self._engine.loop.stimulate(amplitude, duration_s)

    def change(self, **settings: Any) -> None:
        """Change settings during the run, or raise `InputError` and change nothing.

        Parameters
        ----------
        **settings
            Tables are merged with the present ones, and None restores a default. A change to the
            analysis starts the watch afresh, and one that bears on stimulation disarms.
        """
        self._live.change(settings)

    def note(self, text: str) -> None:
        """Set a marker at the present time.

        Parameters
        ----------
        text
            What the recording, events.csv and the report show for it.
        """
        self._live.send(Command("note", text=text))

    def stop(self) -> None:
        """Idle every output, and end the run. The iteration ends after the last block."""
        self._live.send(Command("stop"))


@contextmanager
def run(
    source: SourceSpec,
    *,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> Iterator[Run]:
    """Pace, record and stimulate as `brinkwatch run` does. Leaving the block idles every output.

    Alarms go to the logger "brinkwatch".

    Parameters
    ----------
    source
        A device such as "nidaq:Dev1/ai0:1", or anything that `analyze` takes.
    out, config, **settings
        As for `analyze`. `record="folder"` keeps the samples.

    Yields
    ------
    Run

    Examples
    --------
    >>> with brinkwatch.run("sim:network", speed=20, duration_s=5) as run:
    ...     run.note("baseline")
    ...     run.arm()
    ...     run.stimulate(amplitude=50, duration_s=0.01)
    ...     outcomes = [decision.outcome for update in run for decision in update.decisions]
    >>> outcomes[0]
    'armed'
    """
    folder = None if out is None else Path(out)
    with live_run(source, load_settings(config, **settings), folder, owns_process=False) as live:
        yield Run(live)
