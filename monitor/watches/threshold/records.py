"""What the threshold watch reports."""

import math
from dataclasses import dataclass, field, replace

from dsp.recovery.probe import ProbeFit
from dsp.recovery.quiet import Quiet
from dsp.steps.response import Step
from dsp.threshold.evidence import Estimate
from dsp.threshold.scaling import Scaling, Series
from dsp.threshold.spike_shape import SpikeShape
from monitor.records import Forecast

STAGES = (60, 80, 90)  # per cent of the way to the spike, at which a trial keeps its forecasts


@dataclass(frozen=True)
class ThresholdForecast(Forecast):
    """A row of forecast.csv. Only the status `forecast` has numbers; intervals are 90%.

    `data_share` runs from 0, where the threshold is only what cells usually do, to 1, where this
    cell's own data fix it. `near` holds from a warning until the threshold has clearly receded.
    """

    status: str
    current_pa: float = math.nan
    current_lo_pa: float = math.nan
    current_hi_pa: float = math.nan
    voltage_mv: float = math.nan
    voltage_lo_mv: float = math.nan
    voltage_hi_mv: float = math.nan
    time_to_spike_s: float = math.nan
    time_to_spike_lo_s: float = math.nan
    time_to_spike_hi_s: float = math.nan
    data_share: float = math.nan
    trial: int = 1
    near: bool = False

    @property
    def state_name(self) -> str:
        return self.status

    def describe(self) -> str:
        return " ".join([self.status, *self.figures()])

    def figures(self) -> list[str]:
        """The current, the voltage and the wait, each with its interval, if they are known."""
        if self.status != "forecast":
            return []
        waits_s = (self.time_to_spike_s, self.time_to_spike_lo_s, self.time_to_spike_hi_s)
        current = f"{self.current_pa:.0f} pA ({self.current_lo_pa:.0f} to {self.current_hi_pa:.0f})"
        voltage = f"{self.voltage_mv:.1f} mV ({self.voltage_lo_mv:.1f} to {self.voltage_hi_mv:.1f})"
        wait = "in {} ({} to {})".format(*map(_seconds, waits_s))
        figures = ((current, self.current_pa), (voltage, self.voltage_mv), (wait, waits_s[0]))
        return [text for text, value in figures if not math.isnan(value)]


def _seconds(value: float) -> str:
    return f"{value:.0f} s" if value >= 10 else f"{value:.1f} s" if value >= 1 else f"{value:.2f} s"


@dataclass(frozen=True)
class Measurement:
    """A quiet stretch that ended at `time_s`, and the response to the probe there, if any."""

    time_s: float
    voltage_mv: float
    current_pa: float
    quiet: Quiet
    probe: ProbeFit | None

    @property
    def rate(self) -> tuple[float, float]:
        """The recovery rate and its standard error: the probe's, if there was one."""
        if self.probe and self.quiet.frequency_hz and not self.probe.frequency_hz:
            return self.quiet.rate_per_s, self.quiet.rate_se_per_s  # ringing lost in the noise
        if self.probe:
            usable = self.probe.usable
            return (self.probe.rate_per_s, self.probe.rate_se_per_s) if usable else (math.nan,) * 2
        return self.quiet.rate_per_s, self.quiet.rate_se_per_s

    @property
    def frequency_hz(self) -> float:
        ringing = self.probe.frequency_hz if self.probe and self.probe.usable else 0.0
        return ringing or self.quiet.frequency_hz


@dataclass(frozen=True)
class PaperFit:
    """The critical point by one of Meisel et al.'s fits to the recovery rates."""

    voltage_mv: float = math.nan
    current_pa: float = math.nan


@dataclass(frozen=True)
class SearchResult:
    """A search's last forecast, and its first and last recovery rates.

    It is `finished` if it stopped because nothing was to be gained by going on.
    """

    last: ThresholdForecast
    finished: bool
    first_rate_per_s: float
    last_rate_per_s: float


@dataclass(frozen=True)
class TrialResult:
    """An approach that has ended. The threshold is as measured, and unknown without a spike.

    `protocol` is "family", "staircase", "search", or "rising" for any other approach. `silent_pa`
    and `firing_pa` bracket the threshold, and `current_pa` is the latter. `ap_threshold_mv` is
    where the spike passes 10 mV/ms, and `voltage_mv` the paper's mean voltage before the spike.
    `forecasts` holds what was forecast 60%, 80% and 90% of the way, and `evidence` what the last
    forecast used. A search measures no current, and has its estimate in `search`.
    docs/threshold.md defines the rest.
    """

    trial: int
    start_s: float
    spike_s: float
    current_pa: float
    voltage_mv: float
    warning_s: float
    forecasts: dict[str, ThresholdForecast] = field(default_factory=dict)
    paper_fits: dict[str, PaperFit] = field(default_factory=dict)
    protocol: str = "rising"
    silent_pa: float = math.nan
    firing_pa: float = math.nan
    ap_threshold_mv: float = math.nan
    rest_mv: float = math.nan
    resistance_mohm: float = math.nan
    tau_ms: float = math.nan
    spike_width_ms: float = math.nan
    afterhyperpolarisation_mv: float = math.nan
    holding_pa: float = math.nan
    critical_mv: float = math.nan
    evidence: list[str] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    unprovoked_spikes: int = 0
    search: SearchResult | None = None

    @property
    def fired(self) -> bool:
        return not math.isnan(self.spike_s)

    @property
    def stepped(self) -> bool:
        """Whether the threshold is only bracketed, by a family of steps or a staircase."""
        return self.protocol in ("family", "staircase")

    def with_shape(self, shape: SpikeShape) -> "TrialResult":
        return replace(
            self,
            ap_threshold_mv=shape.threshold_mv,
            spike_width_ms=shape.width_ms,
            afterhyperpolarisation_mv=shape.afterhyperpolarisation_mv,
        )


@dataclass(frozen=True)
class RateCurve:
    """For the window: the latest fit, whose drive is the current unless `by_time`."""

    estimate: Estimate
    by_time: bool


@dataclass(frozen=True)
class FamilySoFar:
    """For the window: a family's steps, and the forecast after the last of them."""

    steps: list[Step]
    estimate: Estimate


@dataclass(frozen=True)
class SearchRate:
    """For the window and the report: what one stretch of a search's wave showed."""

    time_s: float
    voltage_mv: float
    current_pa: float
    rate_per_s: float
    rate_se_per_s: float
    estimate: Estimate


@dataclass(frozen=True)
class TrialEnd:
    """For the window: a trial's result, and the scaling pooled over the trials so far."""

    result: TrialResult
    series: list[Series]
    scaling: Scaling
