"""The table of trials: each measured threshold, and what had been forecast of it."""

from monitor.results import words
from monitor.watches.threshold import wording
from monitor.watches.threshold.records import PaperFit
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
            words.number(trial.current_pa, ".1f"),
            words.number(trial.voltage_mv, ".1f"),
            *(wording.forecast(trial.forecasts.get(stage)) for stage in ("60%", "80%", "90%")),
            words.number(trial.paper_fits.get("sqrt", PaperFit()).voltage_mv, ".1f"),
        ]
        for part, trial in trials[:_MOST_TRIALS]
    ]
    header = ["Trial", "Spike (s)", "Current (pA)", "Voltage (mV)"]
    header += ["Forecast at 60%", "At 80%", "At 90%", "Paper's fit (mV)"]
    caption = (
        "The measured threshold, and what was forecast so far along the way to the spike, with 90% "
        "intervals. The paper's fit is the square-root law against voltage, which needs probes."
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
