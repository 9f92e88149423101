"""The tests of Zheng et al. (2024), which set kinds of transition against each other."""

import re
from collections.abc import Sequence

from dsp.compiled import Floats
from dsp.statistics.paired import repeated_anova
from monitor.jobs.compare.family import ComparisonTests, Family, measure_names, measure_table
from monitor.jobs.compare.tested import TestedLevels
from monitor.watches.laminar.findings import LaminarFindings

_DOWN = ("dynamic_down", "static_down")
_EFFECTS = {(0,): "transition", (1,): "duration", (0, 1): "interaction"}


def _add_tests(family: Family, results: Sequence[LaminarFindings]) -> None:
    """Within one condition, for each quantity that is measured by the state before it."""
    names = measure_names(results)
    suffix = f"_from_{_DOWN[1]}"
    for quantity in (name.removesuffix(suffix) for name in names if name.endswith(suffix)):
        pair, measure = (
            [f"{quantity}_from_{state}" for state in _DOWN],
            f"{quantity}: dynamic, static",
        )
        if (kept := family.complete(measure, measure_table(results, pair))) is not None:
            family.add_pairs(TestedLevels(measure, ("dynamic", "static"), kept))
        for states, label in ((_DOWN, "down"), (("up",), "up")):
            pattern = rf"{re.escape(quantity)}_from_(?:{'|'.join(states)})_(\d+_\d+_ms)"
            spans = sorted({match[1] for name in names if (match := re.fullmatch(pattern, name))})
            if len(spans) > 1:
                cells = [f"{quantity}_from_{state}_{span}" for state in states for span in spans]
                values = measure_table(results, cells).reshape(
                    len(results), len(states), len(spans)
                )
                labels = [_label(state, span) for state in states for span in spans]
                _add_anova(family, f"{quantity}_from_{label}", labels, values)


def _label(state: str, span: str) -> str:
    return f"{state.removesuffix('_down')}, {span.replace('_', '-', 1).replace('_', ' ')}"


def _add_anova(family: Family, measure: str, labels: list[str], values: Floats) -> None:
    """Add the repeated-measures ANOVA of values that are (animals, states, durations)."""
    if (kept := family.complete(f"{measure} by duration", values)) is None:
        return
    levels = TestedLevels(measure, labels, kept.reshape(len(kept), -1))
    if kept.shape[1] == 1:
        family.add_anova(levels, "1-way ANOVA", {"duration": repeated_anova(kept[:, 0])[0,]})
    else:
        effects = {_EFFECTS[factors]: found for factors, found in repeated_anova(kept).items()}
        family.add_anova(levels, "2-way ANOVA", effects)


TESTS = ComparisonTests(LaminarFindings, within=_add_tests)
