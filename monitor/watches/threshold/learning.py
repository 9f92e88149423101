"""`learn`: turns the trials of a lab's earlier cells into the prior for its next."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.robust import median
from dsp.steps import rheobase
from dsp.steps.rheobase import USUAL, Example, RheobaseModel
from dsp.steps.signs import signs_of
from dsp.threshold.combined import Prior
from monitor.jobs.learn import Lesson
from monitor.results import words
from monitor.watches.threshold.cells import Cells
from monitor.watches.threshold.records import TrialResult
from monitor.watches.threshold.result import ThresholdResult

# How far a lab may differ from the usual, in each weight and in the logarithm of the scale.
_FREEDOM = np.array([0.5, 0.3, 0.2, 0.2, 0.1, 0.2, 0.1, 0.2, 0.1, 0.5])
_FIRST_STEP_WEIGHT = 0.5  # it has no slope, so it is unlike the later ones
_USUAL_SCATTER_MV, _USUAL_CELLS = 4.0, 3  # within one lab, and how many cells that counts as
_ENOUGH_CELLS = 3
_FAMILY_ERROR_MV = 3.0  # of a threshold voltage that was read off a family of steps


def learn(results: Mapping[str, ThresholdResult]) -> Lesson:
    """Each result is one cell's, under the name of its input."""
    cells, notes = [], []
    for name, result in results.items():
        if math.isfinite(threshold_mv_of(result.fired)[0]):
            cells.append(result.fired)
        else:
            why = "No silent step or approach led up to its spike." if result.fired else ""
            notes.append(f"{name} was left out. {why or result.headline}")
    if not cells:
        raise InputError(
            f"Nothing could be learnt. {notes[0]} Give current-clamp recordings in which steps or "
            "a ramp bring a cell from rest to its first spike."
        )
    learnt = learnt_from(cells)
    said = [
        f"Learnt from {words.count(learnt.cells, 'cell')}, {learnt.families} of them from a family "
        f"of steps. The voltage just before the spike is now expected near "
        f"{learnt.prior_mv:.1f} mV, with a spread of {learnt.prior_spread_mv:.1f} mV."
    ]
    if learnt.cells < _ENOUGH_CELLS:
        notes.append(f"With fewer than {_ENOUGH_CELLS} cells the forecast gains little.")
    return Lesson(learnt, said, notes)


def examples_of(trials: Sequence[TrialResult]) -> list[Example]:
    """What could be seen after each silent step of one cell's families. They weigh 1 in all."""
    examples = []
    for trial in trials:
        first = True
        for count, step in enumerate(trial.steps if trial.fired else (), 1):
            if step.spikes and step.size_pa > 0:
                break
            largest_pa = max(earlier.size_pa for earlier in trial.steps[:count])
            signs = signs_of(trial.steps[:count]) if step.size_pa == largest_pa else None
            if signs and step.measured and step.current_pa <= trial.silent_pa:
                ends_pa = np.array([trial.silent_pa, trial.firing_pa]) - step.holding_pa
                silent, firing = (ends_pa / step.size_pa).tolist()
                examples.append(Example(signs, silent, firing, _FIRST_STEP_WEIGHT if first else 1))
                first = False
    total = max(1.0, sum(example.weight for example in examples))
    return [example._replace(weight=example.weight / total) for example in examples]


def threshold_mv_of(trials: Sequence[TrialResult]) -> tuple[float, float]:
    """One cell's threshold voltage and its error, or NaN. Rising trials show it best."""
    if critical := [trial.critical_mv for trial in trials if math.isfinite(trial.critical_mv)]:
        return median(critical), 0.0
    peaks_mv = [
        step.peak_mv
        for trial in trials
        for step in trial.steps
        if trial.fired and step.measured and step.current_pa == trial.silent_pa
    ]
    return median(peaks_mv), _FAMILY_ERROR_MV


def learnt_from(cells: Sequence[Sequence[TrialResult]], start: RheobaseModel = USUAL) -> Cells:
    """Each item holds one cell's trials. With few cells the result stays near the default."""
    families = [examples for trials in cells if (examples := examples_of(trials))]
    examples = [example for family in families for example in family]
    model = rheobase.fit(examples, start, _FREEDOM) if examples else start
    # The weights are themselves uncertain, the more so the fewer cells they come from.
    scale = model.scale * math.sqrt(1 + 1 / len(families)) if families else model.scale
    found = [pair for pair in map(threshold_mv_of, cells) if math.isfinite(pair[0])]
    prior = _prior(*np.array(found).T) if found else Prior()
    return Cells(
        cells=len(found),
        prior_mv=round(prior.centre_mv, 2),
        prior_spread_mv=round(prior.spread_mv, 2),
        families=len(families),
        step_weights=tuple(round(weight, 4) for weight in model.weights),
        step_scale=round(scale, 4),
    )


def _prior(thresholds_mv: Floats, errors_mv: Floats) -> Prior:
    """Where the next cell's threshold should lie."""
    count, usual, centre_mv = len(thresholds_mv), Prior(), median(thresholds_mv)
    squares = np.minimum((thresholds_mv - centre_mv) ** 2, (3 * _USUAL_SCATTER_MV) ** 2).sum()
    scatter = (squares + _USUAL_CELLS * _USUAL_SCATTER_MV**2) / (count - 1 + _USUAL_CELLS)
    doubt = scatter / count + float(errors_mv.mean()) ** 2  # the variance of the centre
    trust = (2 * usual.spread_mv) ** 2 / ((2 * usual.spread_mv) ** 2 + doubt)
    centre_mv = min(max(usual.centre_mv + trust * (centre_mv - usual.centre_mv), -99.0), -1.0)
    # Student's t with 4 degrees of freedom has the 90% interval of a Gaussian 1.3 times as wide.
    return Prior(centre_mv, math.sqrt(scatter + doubt) / 1.3)
