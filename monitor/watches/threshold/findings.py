"""What the trials of one run have shown, and the forecasts that were issued on the way."""

import math
from collections import deque

from dsp.threshold import scaling
from dsp.threshold.evidence import Interval
from dsp.threshold.scaling import Series
from monitor.watches.threshold.records import ThresholdForecast, TrialEnd, TrialResult
from monitor.watches.threshold.settings import ThresholdSettings

_MOST_SERIES = 50


class Findings:
    """Rising trials and families of steps are numbered together."""

    def __init__(self) -> None:
        self.trials: list[TrialResult] = []
        self.series: deque[Series] = deque(maxlen=_MOST_SERIES)
        self.last_forecast: ThresholdForecast | None = None
        self._taken = 0

    @property
    def next_number(self) -> int:
        return len(self.trials) + 1

    def add(self, result: TrialResult, series: Series | None) -> None:
        # A trial that was broken off has no threshold to measure distances from. It says that
        # there is no slowing only if the cell has never fired.
        fired_before = any(earlier.fired for earlier in self.trials)
        if result.fired and not fired_before:
            self.series.clear()
        if series and (result.fired or not fired_before):
            self.series.append(series)
        self.trials.append(result)

    def take_ends(self) -> list[TrialEnd]:
        """The trials that have been added since the last call."""
        ended, self._taken = self.trials[self._taken :], len(self.trials)
        return [TrialEnd(one, list(self.series), scaling.analyse(self.series)) for one in ended]

    def amend(self, result: TrialResult) -> None:
        """Replace a trial that has become better known since it ended."""
        self.trials[result.trial - 1] = result


def nearness(
    settings: ThresholdSettings, drive: Interval, now: float, start: float, wait_s: float
) -> float:
    """The distance to threshold, in units of the distance at which the user wants a warning.

    `drive` is the forecast, and `now` and `start` are the drive at present and at first.
    """
    asked = [wait_s / settings.warn_s] if settings.warn_s and not math.isnan(wait_s) else []
    if settings.warn_pa:
        asked.append((drive.mid - now) / settings.warn_pa)
    # A sharp cell fires before its forecast has narrowed, so the default allows for the near end.
    cautious = drive.mid - (drive.mid - drive.lo) / 3
    share = (cautious - now) / max(1e-9, cautious - start)
    return min(asked, default=share / settings.warn_fraction)
