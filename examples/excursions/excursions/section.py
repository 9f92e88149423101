"""The watch's figure in the report."""

import brinkwatch
from excursions.watch import ExcursionResult


class ExcursionSection(brinkwatch.Section[ExcursionResult]):
    def write(self, page: brinkwatch.Page, result: ExcursionResult) -> None:
        title = "How long the excursions lasted"
        if not result.lengths_s:
            page.missing(title, "There were none.")
            return
        with page.figure("lengths", title, "Those whose start and end were seen.") as (axes,):
            axes.hist(result.lengths_s)
            axes.set(xlabel="Length (s)", ylabel="Excursions")
