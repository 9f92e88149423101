"""Forecast against measured threshold, over the cells of one condition (Meisel et al., Fig. 6)."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
import scipy  # which loads its slow subpackages only when they are used

from dsp.robust import median
from monitor.results import words

FEWEST_FOR_CORRELATION = 3


@dataclass(frozen=True)
class CheckedForecast:
    """A forecast with its 90% interval, and the two currents that the threshold lay between.

    Those two are equal where the current rose without a pause.
    """

    forecast_pa: float
    forecast_lo_pa: float
    forecast_hi_pa: float
    measured_lo_pa: float
    measured_hi_pa: float

    @property
    def measured_pa(self) -> float:
        return (self.measured_lo_pa + self.measured_hi_pa) / 2

    @property
    def covered(self) -> bool:
        low, high = self.measured_lo_pa, self.measured_hi_pa
        return self.forecast_lo_pa <= high and low <= self.forecast_hi_pa

    @property
    def known(self) -> bool:
        return all(map(math.isfinite, astuple(self)))


@dataclass(frozen=True)
class Agreement:
    """A row of agreement.csv. Errors are medians, and a positive bias is a forecast too high.

    `median_error` and `bias` are shares of the measured threshold, and `coverage` of the `cells`.
    """

    condition: str
    cells: int
    correlation: float
    p: float
    median_error: float
    median_error_pa: float
    bias: float
    bias_pa: float
    coverage: float

    @classmethod
    def of(cls, condition: str, checked: Sequence[CheckedForecast]) -> "Agreement":
        forecast, measured = np.array([(one.forecast_pa, one.measured_pa) for one in checked]).T
        correlation = p = math.nan
        if len(checked) >= FEWEST_FOR_CORRELATION and np.ptp(forecast) and np.ptp(measured):
            correlation, p = map(float, scipy.stats.pearsonr(forecast, measured))
        errors_pa = forecast - measured
        shares = errors_pa[measured != 0] / np.abs(measured[measured != 0])
        return cls(
            condition,
            len(checked),
            correlation,
            p,
            median(np.abs(shares)),
            median(np.abs(errors_pa)),
            median(shares),
            median(errors_pa),
            sum(one.covered for one in checked) / len(checked),
        )

    def sentence(self) -> str:
        correlation = f"r = {self.correlation:.2f} (p = {self.p:.2g})"
        if math.isnan(self.correlation):
            correlation = f"no correlation without {FEWEST_FOR_CORRELATION} cells that differ"
        error, bias = words.number(self.median_error, ".1%"), words.number(self.bias, "+.1%")
        return (
            f"Forecast against measured threshold in {self.condition}, over "
            f"{words.count(self.cells, 'cell')}: {correlation}, median error {error} "
            f"({self.median_error_pa:.1f} pA), bias {bias} ({self.bias_pa:+.1f} pA). The 90% "
            f"interval held in {round(self.coverage * self.cells)} of {self.cells}."
        )
