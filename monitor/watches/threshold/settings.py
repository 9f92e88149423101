"""The threshold watch's table of settings, and when it runs without being named."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from drivers.base import StreamInfo
from dsp.threshold.combined import Prior
from monitor.channels import chosen_columns, current_column
from monitor.settings import Settings
from monitor.settings.table import SettingsTable
from monitor.watches.descriptor import Suitability
from monitor.watches.threshold.cells import Cells, from_path


class ThresholdSettings(SettingsTable):
    """The `threshold` watch, which forecasts a cell's first spike."""

    method: Literal["combined", "line", "sqrt", "linear"] = "combined"
    """How the threshold is forecast: `combined` weighs all the evidence, `line` extrapolates the
    voltage, and `sqrt` and `linear` extrapolate the recovery rate by those laws."""
    line_target_mv: float = -45.0
    """The voltage that the `line` method takes for the threshold, in mV."""
    cells: Annotated[Cells | None, BeforeValidator(from_path)] = None
    prior_mv: Annotated[float, Field(gt=-100, lt=0)] = Prior.centre_mv
    """Where the spike threshold of such cells usually lies, in mV. The `combined` method, the
    search and the hold start from it. If you give it, it overrides that of `cells`."""
    prior_spread_mv: Annotated[float, Field(ge=0.5, le=30)] = Prior.spread_mv
    """How widely the thresholds of such cells scatter around `prior_mv`, in mV."""
    use_earlier_trials: bool = True
    """Whether the spikes of this run's earlier trials inform the forecast."""
    warn_fraction: Annotated[float, Field(gt=0, le=1)] = 0.15
    """The warning comes when this share of the way from the trial's start to the threshold is
    left, by a cautious reading of the forecast, unless `warn_pa` or `warn_s` applies."""
    warn_pa: PositiveFloat | None = None
    """The warning comes when the current is this near the forecast threshold, in pA. If unset, or
    if no current is changing, `warn_s` or else `warn_fraction` decides."""
    warn_s: PositiveFloat | None = None
    """The warning comes when the forecast spike is this near, in seconds, unless `warn_pa` is
    reached first. If unset, `warn_pa` or else `warn_fraction` decides."""
    probe_fit_s: Annotated[float, Field(ge=0.01, le=5)] = 0.192
    """How much of the voltage's recovery after each probe pulse is fitted, in seconds."""
    quiet_s: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """The length of the stretch before each probe pulse that gives the baseline, variance and
    autocorrelation, in seconds."""

    def input_files(self) -> list[str]:
        return [self.cells.file] if self.cells and self.cells.file else []


def suitability(info: StreamInfo, settings: Settings) -> Suitability:
    """It suits one voltage under a known current, and the hold cannot do without it."""
    if len(settings.channels) > 1:
        return Suitability.NONE
    if settings.hold.wanted:
        return Suitability.NEEDED_BY_OUTPUT
    units = [info.channels[column].unit for column in chosen_columns(info, settings.channels)]
    clamped = units.count("mV") == 1 and current_column(info, settings.current) is not None
    return Suitability.THIS_SIGNAL if clamped else Suitability.NONE
