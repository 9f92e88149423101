"""What every section looks like."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from drivers.base import Block
from monitor.records import Update
from monitor.results.result import Result
from ui.report.page import Page
from ui.report.run import RunOverview

_Result = TypeVar("_Result", bound=Result)


class Section(Generic[_Result]):
    """A watch's part of a report. It is made before the pass over the input, and written after it.

    The page already has the result's sentences and cautions. If changes of settings divided the
    input, each part has a section of its own. Override `write`, and perhaps `take`.

    Examples
    --------
    >>> class CountSection(brinkwatch.Section):
    ...     def write(self, page, result):
    ...         page.table("Events", "", ["Kind"], [[kind] for kind in result.scope.events])
    """

    def __init__(self, run: RunOverview) -> None:
        self.run = run

    def take(self, block: Block, update: Update) -> None:
        """See each block with its update, and keep what `write` needs, in bounded memory."""

    def write(self, page: Page, result: _Result) -> None:
        """Add the figures, the tables and the method."""
        raise NotImplementedError

    def write_across_parts(self, page: Page, result: _Result) -> None:
        """Add what holds for the whole of a divided input. This section has taken no block."""

    @classmethod
    def write_pooled(cls, page: Page, results: Sequence[_Result]) -> None:
        """Add to the page of a batch what its inputs show together."""
