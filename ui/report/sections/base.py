"""What every section looks like."""

from drivers.base import Block
from monitor.records import Update
from ui.report.page import Page
from ui.report.run import Run


class Section:
    """Made before the pass over the input, and written after it. `trend.py` is a model."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def take(self, block: Block, update: Update) -> None:
        """Keep what `Run` does not, such as `update.details`, in bounded memory."""

    def write(self, page: Page) -> None:
        """Add the answer, the figures, any warnings, and the method."""
        raise NotImplementedError
