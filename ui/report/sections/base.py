"""What every section looks like."""

from drivers.base import Block
from monitor.records import Update
from ui.report.page import Page
from ui.report.run import RunOverview

# For `write_whole` to say before the results of a retrospective analysis.
READ_AGAIN = "The retrospective analysis read the whole recording again, with the last settings."


class Section:
    """Made before the pass over the input, and written after it. `trend.py` is a model."""

    def __init__(self, run: RunOverview) -> None:
        self.run = run

    def take(self, block: Block, update: Update) -> None:
        """Keep what `RunOverview` does not, such as `update.details`, in bounded memory."""

    def write(self, page: Page) -> None:
        """Add the answer, the figures, any warnings, and the method."""
        raise NotImplementedError

    def write_part(self, page: Page) -> None:
        """In place of `write`, when the run is one part of an input whose settings changed."""
        self.write(page)

    def write_whole(self, page: Page) -> None:
        """Add what holds across all the parts of such an input, without any call of `take`."""
