"""The progress of `analyze` in a terminal."""

import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from drivers.errors import InputError
from monitor.jobs.analyze import analyze_batch, analyze_file
from monitor.settings import Settings
from ui.report import start_report
from ui.terminal import print_summary


def analyze_in_terminal(specs: Sequence[str], settings: Settings, out: Path, report: bool) -> bool:
    """Return whether every input could be analysed."""
    all_done, maker = True, start_report if report else None
    form = "{percentage:3.0f}%|{bar}| {remaining} left"
    with tqdm(total=1.0, bar_format=form, disable=None, leave=False, delay=0.5) as bar:

        def progress(share: float) -> None:
            bar.update(min(1.0, share) - bar.n)

        if len(specs) == 1:
            print_summary(analyze_file(specs[0], settings, out, progress, maker))
            return True
        for outcome in analyze_batch(specs, settings, out, progress, maker):
            if isinstance(outcome, InputError):
                tqdm.write(f"Error: {outcome}", sys.stderr)
                all_done = False
            else:
                print_summary(outcome)
    return all_done
