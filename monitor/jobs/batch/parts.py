"""The parts into which changes of the analysis settings divide a recording."""

from typing import Any


def results_by_part(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The watch's results for each part, in order. `summary["results"]` is only the last."""
    results, start = [], 0
    for change in summary.get("changes", ()):
        # A watch that was replaced before it saw a sample has no part.
        if change["results_before"] is not None and change["index"] > start:
            results.append(change["results_before"])
            start = change["index"]
    return [*results, summary["results"]]
