"""The table of trials: each measured threshold, and what had been forecast of it."""

from monitor.results import words
from monitor.watches.threshold import wording
from monitor.watches.threshold.records import PaperFit, TrialResult
from monitor.watches.threshold.result import ThresholdResult
from ui.report.page import Page

_MOST_TRIALS = 60


def list_trials(page: Page, result: ThresholdResult) -> None:
    trials = [(part, trial) for part in result.parts for trial in part.trials]
    rows = [
        [
            f"{part.trials_before + trial.trial}"
            + (f" ({part.scope.name})" if part.scope.part else ""),
            words.number(trial.spike_s, ".3f", "none"),
            words.number(trial.silent_pa, ".1f"),
            words.number(trial.current_pa, ".1f"),
            words.number(trial.ap_threshold_mv, ".1f"),
            *(wording.forecast(trial.forecasts.get(stage)) for stage in ("60%", "80%", "90%")),
        ]
        for part, trial in trials[:_MOST_TRIALS]
    ]
    header = ["Trial", "Spike (s)", "Silent (pA)", "Firing (pA)", "Spike threshold (mV)"]
    header += ["Forecast at 60%", "At 80%", "At 90%"]
    caption = (
        "The measured threshold, and what was forecast so far along the way to the spike, with 90% "
        "intervals. The spike threshold is where the first spike passes 10 mV/ms."
    )
    if result.scope.parts:
        caption += (
            " An approach that was under way at a change of settings can appear twice: without a "
            "spike before the change, and measured from the change on after it."
        )
    if len(trials) > _MOST_TRIALS:
        caption += f" summary.json has all {len(trials):,} trials."
    if result.fired:
        page.table("Trials", caption, header, rows)
        _list_properties(page, [row[0] for row in rows], [trial for _, trial in trials])


def _list_properties(page: Page, names: list[str], trials: list[TrialResult]) -> None:
    header = ["Trial", "Rest (mV)", "Resistance (MΩ)", "Time constant (ms)", "Spike width (ms)"]
    header += ["AHP (mV)", "Before the spike (mV)", "Paper's fit (mV)"]
    rows = [
        [
            name,
            words.number(trial.rest_mv, ".1f"),
            words.number(trial.resistance_mohm, ".0f"),
            words.number(trial.tau_ms, ".1f"),
            words.number(trial.spike_width_ms, ".2f"),
            words.number(trial.afterhyperpolarisation_mv, ".1f"),
            words.number(trial.voltage_mv, ".1f"),
            words.number(trial.paper_fits.get("sqrt", PaperFit()).voltage_mv, ".1f"),
        ]
        for name, trial in zip(names, trials, strict=False)
    ]
    caption = (
        "Rest is the voltage at the holding current. The width is at half height, and the "
        "afterhyperpolarisation (AHP) is below the spike threshold. Meisel et al. take the mean "
        "voltage before the spike for the threshold, and forecast it by a square-root law, which "
        "needs probes."
    )
    page.table("The cell in each trial", caption, header, rows)
