"""What one square step of current shows about a cell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.compiled import Floats
from dsp.recovery.baseline import bin_means

_ARTEFACT_S = 0.002  # left out after the edge: the bridge error and the pipette's own transient
_FINE_S, _SMOOTH_S, _NOISE_S = 0.001, 0.01, 0.005
_STEADY_SHARE, _EARLY_SHARE, _PLATEAU_SHARE = 0.3, 0.4, 0.5
_SHORTEST_S, _FEWEST_BINS = 0.04, 12
_RATES_PER_S = np.geomspace(1.0, 1500.0, 150)
_SWING_BINS = 3
_RISE_TIMES = 4  # the charging is fitted over this many times its rise to 63%


@dataclass(frozen=True)
class Step:
    """One step. `current_pa` includes the holding current, and `rest_mv` is the voltage at that.

    Only a silent step has the measures from `steady_mv` on. That is the mean of its last 30%.
    `peak_mv` is its farthest mean over 10 ms, and `hump_mv` how far its first 40% passed the
    steady voltage. The recovery rate is that of the charging curve. Variance and autocorrelation
    are of the second half, detrended, in means of 5 ms and at a lag of 5 ms. `swing_mv` is the
    most that the voltage rose and fell again within 6 ms, as a spike would.
    """

    start_s: float
    duration_s: float
    current_pa: float
    holding_pa: float
    spikes: int = 0
    firing_rate_hz: float = 0.0
    first_spike_s: float = math.nan
    rest_mv: float = math.nan
    steady_mv: float = math.nan
    peak_mv: float = math.nan
    hump_mv: float = math.nan
    recovery_rate_per_s: float = math.nan
    recovery_rate_se_per_s: float = math.nan
    variance_mv2: float = math.nan
    autocorrelation: float = math.nan
    swing_mv: float = math.nan

    @property
    def size_pa(self) -> float:
        return self.current_pa - self.holding_pa

    @property
    def measured(self) -> bool:
        return math.isfinite(self.steady_mv + self.rest_mv)


def with_response(step: Step, during_mv: Floats, rate_hz: float) -> Step:
    """The step with the measures of its voltage, if enough of that is known."""
    size, skipped = max(1, round(_FINE_S * rate_hz)), math.ceil(_ARTEFACT_S * rate_hz)
    voltage_mv, bin_s = bin_means(during_mv[skipped:-size], size), size / rate_hz
    known = np.isfinite(voltage_mv)
    if known.sum() < max(_SHORTEST_S / bin_s, _FEWEST_BINS, 0.8 * len(known)):
        return step
    rows = np.arange(len(known))
    voltage_mv = np.interp(rows, rows[known], voltage_mv[known])  # across a blanked artefact

    steady_mv = float(voltage_mv[-round(_STEADY_SHARE * len(rows)) :].mean())
    sign = 1.0 if step.size_pa > 0 else -1.0
    span = max(1, min(round(_SMOOTH_S / bin_s), len(rows) // 20))
    smooth_mv = sign * np.convolve(voltage_mv, np.ones(span) / span, "valid")
    early = int(np.argmax(smooth_mv[: round(_EARLY_SHARE * len(rows))]))
    rate, rate_error = _charging_rate(voltage_mv[: max(early + span, _FEWEST_BINS)], bin_s)
    plateau_mv = voltage_mv[-round(_PLATEAU_SHARE * len(rows)) :]
    variance, autocorrelation = _fluctuations(
        bin_means(plateau_mv, max(1, round(_NOISE_S / bin_s)))
    )
    return replace(
        step,
        steady_mv=steady_mv,
        peak_mv=sign * float(smooth_mv.max()),
        hump_mv=float(smooth_mv[early]) - sign * steady_mv,
        recovery_rate_per_s=rate,
        recovery_rate_se_per_s=rate_error,
        variance_mv2=variance,
        autocorrelation=autocorrelation,
        swing_mv=_swing_mv(voltage_mv),
    )


def _charging_rate(voltage_mv: Floats, bin_s: float) -> tuple[float, float]:
    """The rate of a + b exp(-rate × t) by least squares, and its standard error.

    The fit ends where the charging does, so that a sag or a slow creep has little say.
    """
    change_mv = voltage_mv - voltage_mv[0]
    if not abs(change_mv[-1]) > 0:
        return math.nan, math.nan
    risen = int(np.argmax(change_mv / change_mv[-1] > 1 - 1 / math.e))
    change_mv = change_mv[: max(_FEWEST_BINS, _RISE_TIMES * risen)]
    time_s = bin_s * np.arange(len(change_mv))
    curves = np.exp(-_RATES_PER_S[:, None] * time_s)
    curves -= curves.mean(axis=1, keepdims=True)
    sizes = curves @ change_mv / (curves**2).sum(axis=1)
    misfits = change_mv - change_mv.mean() - sizes[:, None] * curves
    squares = (misfits**2).sum(axis=1)
    best = int(np.argmin(squares))
    if best in (0, len(squares) - 1):
        return math.nan, math.nan
    # A parabola through the best three gives the minimum, and its curvature the error.
    left, least, right = squares[best - 1 : best + 2]
    curvature, grid = left - 2 * least + right + 1e-30, math.log(_RATES_PER_S[1] / _RATES_PER_S[0])
    rate = _RATES_PER_S[best] * math.exp(grid * (left - right) / (2 * curvature))
    # Membrane noise is as slow as the charging, so few of the misfits are independent.
    independent = max(2.0, min(len(change_mv), rate * time_s[-1]))
    return float(rate), float(rate * grid * math.sqrt(2 * least / independent / curvature))


def _swing_mv(voltage_mv: Floats) -> float:
    """How far a value stands above both of those that lie _SWING_BINS away."""
    sides_mv = np.maximum(voltage_mv[: -2 * _SWING_BINS], voltage_mv[2 * _SWING_BINS :])
    return max(0.0, float((voltage_mv[_SWING_BINS:-_SWING_BINS] - sides_mv).max()))


def _fluctuations(voltage_mv: Floats) -> tuple[float, float]:
    if len(voltage_mv) < 6:
        return math.nan, math.nan
    rows = np.arange(len(voltage_mv))
    left_mv = voltage_mv - np.polyval(np.polyfit(rows, voltage_mv, 1), rows)
    variance = float(left_mv.var(ddof=2))
    if variance < 1e-12:
        return variance, math.nan
    return variance, float(left_mv[1:] @ left_mv[:-1] / (left_mv @ left_mv))
