"""What `analyze` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from drivers.errors import InputError, suggestion
from monitor.jobs.retrospective import SecondReading
from monitor.loop.records import Decision
from monitor.records import Epochs, Event, Forecast, Indicators
from monitor.results import words
from monitor.results.frames import dataframe_of_rows
from monitor.results.result import Result
from monitor.settings import Settings

if TYPE_CHECKING:
    from pandas import DataFrame

_TABLES = ("indicators", "events", "forecasts", "epochs", "decisions")


class Origin(NamedTuple):
    """What results were made from. `asked` are the settings that the analysis began with."""

    asked: Settings
    reading: SecondReading
    result: Result
    forecast_type: type[Forecast] | None


@dataclass(frozen=True, repr=False)
class Results:
    """All that an analysis found.

    Attributes
    ----------
    result
        The watch's own `Result`, with its headline and sentences.
    indicators, events, forecasts, epochs, decisions
        The rows of the output files. `decisions` are those of stimuli.csv.
    summary
        The contents of summary.json.
    """

    indicators: Indicators
    events: list[Event]
    forecasts: list[Any]
    summary: dict[str, Any]
    epochs: Epochs
    decisions: list[Decision] = field(default_factory=list)
    _origin: Origin | None = field(default=None, compare=False)

    @cached_property
    def result(self) -> Result:
        """A watch with a retrospective analysis reads the source again when this is first used."""
        return self._made_from.reading.complete(self._made_from.result)

    def to_dataframe(
        self,
        table: Literal["indicators", "events", "forecasts", "epochs", "decisions"] = "indicators",
    ) -> "DataFrame":
        """One of the tables, for pandas.

        Parameters
        ----------
        table
            Which one. It has the columns of its output file.

        Examples
        --------
        >>> results = brinkwatch.analyze("sim:network", duration_s=20)
        >>> results.to_dataframe("events").columns.tolist()
        ['time_s', 'known_s', 'kind', 'channel', 'value']
        """
        if table not in _TABLES:
            raise InputError(f"There is no table {table!r}. {suggestion(table, _TABLES)}")
        if table in ("indicators", "epochs"):
            return getattr(self, table).to_dataframe()
        row_type = {"events": Event, "decisions": Decision}.get(table)
        row_type = row_type or self._made_from.forecast_type or Forecast
        return dataframe_of_rows(getattr(self, table), row_type)

    def write_report(self, out: str | Path) -> Path:
        """Write report.html beside the output files. Its figures need the source read again.

        Parameters
        ----------
        out
            The folder.

        Returns
        -------
        Path
            That of the page.

        Examples
        --------
        >>> brinkwatch.analyze("sim:anaesthesia", duration_s=20).write_report("results").name
        'report.html'
        """
        asked, reading, *_ = self._made_from
        if reading.info.live:
            raise InputError(
                f"{reading.info.name} is a device, and cannot be read again. Record it with `run`, "
                "and analyse the recording."
            )
        # By name, as a descriptor names its section: the report lies in the layer above.
        return resolve_name("ui.report:write_report")(reading.spec, asked, Path(out))

    def __repr__(self) -> str:
        counts = [
            words.count(len(self.indicators.time_s), "window"),
            words.count(len(self.events), "event"),
            words.count(len(self.forecasts), "forecast"),
        ]
        return f"<Results of {self.summary.get('source')}: {words.listed(counts)}>"

    @property
    def _made_from(self) -> Origin:
        if self._origin is None:
            raise InputError("These results were not made by `analyze`, so they have only rows.")
        return self._origin
