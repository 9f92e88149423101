"""The forecast methods by name. Each turns one trial's evidence into an estimate."""

import dataclasses
import math
from collections.abc import Callable, Sequence

from dsp.steps.rheobase import USUAL, RheobaseModel
from dsp.threshold import combined, simple
from dsp.threshold.combined import EarlierTrial, Prior
from dsp.threshold.evidence import Estimate, Evidence
from monitor.watches.threshold.settings import ThresholdSettings

Method = Callable[[Evidence, ThresholdSettings, Sequence[EarlierTrial]], Estimate]


def prior_of(settings: ThresholdSettings) -> Prior:
    """What the user has set, else what was learnt from their cells, else the default."""
    centre, spread = (
        settings if key in settings.model_fields_set else settings.cells or settings
        for key in ("prior_mv", "prior_spread_mv")
    )
    return Prior(centre.prior_mv, spread.prior_spread_mv)


def rheobase_model_of(settings: ThresholdSettings) -> RheobaseModel:
    cells = settings.cells
    return RheobaseModel(cells.step_weights, cells.step_scale) if cells else USUAL


def _combined(
    evidence: Evidence, settings: ThresholdSettings, earlier: Sequence[EarlierTrial]
) -> Estimate:
    if evidence.ringing:
        return simple.resonator(evidence)
    return combined.forecast(evidence, prior_of(settings), earlier)


def usable_trials(earlier: Sequence[EarlierTrial], by_time: bool) -> list[EarlierTrial]:
    """An earlier threshold current says nothing about a drive that is time."""
    return [dataclasses.replace(x, current_pa=math.nan) if by_time else x for x in earlier]


METHODS: dict[str, Method] = {
    "combined": _combined,
    "line": lambda evidence, settings, _: simple.straight_line(evidence, settings.line_target_mv),
    "sqrt": lambda evidence, *_: simple.power_law(evidence.probes, 0.5),
    "linear": lambda evidence, *_: simple.power_law(evidence.probes, 1.0),
}
