"""The paragraph on methods, which names the evidence that the drawn trial's forecast used."""

from monitor.results import words
from monitor.watches.threshold import verdict
from monitor.watches.threshold.methods import prior_of
from monitor.watches.threshold.records import TrialResult
from monitor.watches.threshold.settings import ThresholdSettings

MEISEL = (
    "Meisel C, Klaus A, Kuehn C, Plenz D (2015). Critical slowing down governs the transition to "
    "neuron spiking. PLoS Comput Biol 11(2): e1004097."
)
_EVIDENCE = {
    "curve": "the current-voltage curve",
    "probes": "the recovery rates after probes",
    "fluctuations": "the size of the fluctuations",
    "damping": "a straight line through the damping of the cell's ringing",
    "line": "a straight line through the voltage",
    "power_law": "a power law through the recovery rates of all but the last 5 probes",
    "steps": "the depolarisation, resistance and hump of the silent steps",
    "step_slowing": "their charging rates and fluctuations",
    "wave": "the recovery rates under the square wave",
    "earlier_trials": "this cell's earlier trials",
}
_OF_SLOWING = {"probes", "fluctuations", "damping", "power_law", "step_slowing", "wave"}
_DEPARTURES = (
    "The forecast departs from Meisel et al., who used a square-root law of the recovery rate "
    "against voltage, and took the mean of the last second before the spike for the threshold."
)


def paragraph(
    trial: TrialResult | None, settings: ThresholdSettings, probed: bool, scaled: bool
) -> str:
    said = [
        _measurements(trial, settings, probed),
        _forecast(trial, settings),
        "The threshold current is bracketed by the last silent and the first firing level, or on a "
        "ramp is that at the spike. The spike threshold is where the first spike passes 10 mV/ms. "
        "Intervals are 90%.",
        _DEPARTURES,
        *([verdict.DEPARTURES] if scaled else []),
    ]
    return " ".join(said)


def _measurements(trial: TrialResult | None, settings: ThresholdSettings, probed: bool) -> str:
    if trial and trial.protocol == "family":
        return (
            "The recovery rate was fitted to each silent step's charging curve, and variance and "
            "autocorrelation came from its second half."
        )
    if trial and trial.search:
        return "The recovery rate came from the answer to a square wave of 10 Hz, every 0.2 s."
    if probed:
        return (
            f"The recovery rate was fitted to the {1000 * settings.probe_fit_s:g} ms after each "
            f"current probe, and variance and autocorrelation came from the {settings.quiet_s:g} s "
            "before it (Meisel et al. 2015)."
        )
    return (
        "No current probes were found, so the recovery rate was estimated from the fluctuations, "
        f"in quiet stretches of {settings.quiet_s:g} s."
    )


def _forecast(trial: TrialResult | None, settings: ThresholdSettings) -> str:
    if not (trial and trial.evidence):
        return "No forecast stood at the end of the approach."
    used = words.listed([_EVIDENCE[name] for name in trial.evidence])
    text = f"The threshold was forecast from past samples only. The last forecast used {used}."
    if not _OF_SLOWING & set(trial.evidence):
        text += " No measure of slowing entered it."
    cells, prior = settings.cells, prior_of(settings)
    if "steps" in trial.evidence:
        source = "154 real cells from twelve labs"
        if cells and cells.families:
            source = f"{words.count(cells.families, 'earlier cell')} of this lab"
        return f"{text} Their weights were learnt from {source}."
    if "line" in trial.evidence:
        return f"{text} Its target was {settings.line_target_mv:g} mV."
    if not {"curve", "wave"} & set(trial.evidence):
        return text
    text += (
        f" Its prior on the voltage at which rest ends was {prior.centre_mv:g} mV, with a spread "
        f"of {prior.spread_mv:g} mV"
    )
    if cells and cells.prior_mv == prior.centre_mv:
        text += f", learnt from {words.count(cells.cells, 'earlier cell')}"
    return f"{text}."
