"""A simulator's theory, beside what was measured (Steyn-Ross et al., Figs 1.3, 1.4 and 1.6)."""

from itertools import cycle
from typing import Any, Protocol, runtime_checkable

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats, Indices
from dsp.overview import Thinned
from dsp.steady import SteadyStretches
from monitor.records import Update
from monitor.results.result import Result
from simulators.theory import Theory
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section

_TITLE = "The model's theory, and what was measured"
_COLOURS = (plots.GREEN, plots.PINK)
_POOLED_SHARE, _MOST_POOLED = 0.15, 40  # of the stretches, for each spectrum


@runtime_checkable
class _MeasuredRate(Protocol):
    """A watch's own measure of the recovery rate, and its standard error."""

    voltage_mv: float
    current_pa: float
    rate: tuple[float, float]


class TheorySection(Section[Result]):
    """The voltage is a simulator's first channel, and a cell's current is its second."""

    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._theory = theory = run.theory() if run.theory else None
        self._steady = SteadyStretches(run.info.rate_hz, theory.stretch_s) if theory else None
        self._own_rates: Thinned[tuple[float, float, float]] = Thinned(1000)

    def take(self, block: Block, update: Update) -> None:
        if self._theory and self._steady:
            voltage_mv = block.samples[:, 0]
            current_pa = 0 * voltage_mv if self._theory.control_at else block.samples[:, 1]
            self._steady.add(block.start, voltage_mv, current_pa)
            measured = [one for one in update.details if isinstance(one, _MeasuredRate)]
            self._own_rates.extend([(m.current_pa, m.voltage_mv, m.rate[0]) for m in measured])

    def write(self, page: Page, result: Result) -> None:
        theory, steady = self._theory, self._steady
        if not (theory and steady):
            return
        if not steady.kept.items:
            page.missing(_TITLE, f"The model was never left alone for {theory.stretch_s:g} s.")
            return
        time_s, voltage_mv, control, densities = map(np.array, zip(*steady.kept.items, strict=True))
        control = theory.control_at(time_s) if theory.control_at else control
        rows = _rows_of(theory, control, voltage_mv)
        caption = (
            "Lines are the model's small-noise theory, with nothing fitted, and dots were "
            "measured. Left: its steady states, dashed where they are unstable, and the mean of "
            f"each undisturbed {theory.stretch_s:g} s. Middle: the decay rates of its two slowest "
            "eigenvalues. A measured rate is that of one exponential, so it departs from them "
            "where several mix, or where ringing is too brief to see. Right: the spectrum where "
            "the model recovers fastest and slowest. Mains hum is not in the theory."
        )
        margin = 0.15 * np.ptp(control)
        span = control.min() - margin, control.max() + margin
        if margin < 0.005 * np.ptp(theory.control):  # it stayed in one place
            span = theory.control.min(), theory.control.max()
        shown = (theory.control > span[0]) & (theory.control < span[1])
        with page.figure("theory", _TITLE, caption, 1, 3, height_in=3.1) as (left, middle, right):
            _draw_branches(left, theory, shown, theory.voltage_mv, control, voltage_mv, rows)
            unstable_mv = np.where(shown & ~theory.stable, theory.voltage_mv, np.nan)
            left.plot(theory.control, unstable_mv, "--", color=plots.GREY)
            left.set(xlim=span, xlabel=theory.control_name, ylabel="Steady voltage (mV)")
            _draw_rates(middle, theory, shown, *self._rates(theory, time_s, control, rows))
            middle.set(xlim=span, xlabel=theory.control_name, ylabel="Recovery rate (1/s)")
            _draw_spectra(right, theory, steady, rows, densities)

    def _rates(
        self, theory: Theory, time_s: Floats, control: Floats, rows: Indices
    ) -> tuple[Floats, Floats, Indices]:
        """The control, rate and state: of the watch's own measures, or else of the indicators."""
        if own := self._own_rates.items:
            current_pa, voltage_mv, rates = np.array(own).T
            return current_pa, rates, _rows_of(theory, current_pa, voltage_mv)
        run = self.run
        if not len(run.indicators) or run.channels[0] != run.info.channels[0]:
            return control, np.full(len(rows), np.nan), rows
        ends_s, rates = run.indicators["time_s"], run.indicators["recovery_rate_per_s"][:, 0]
        there = np.isfinite(ends_s)
        return control, np.interp(time_s + theory.stretch_s / 2, ends_s[there], rates[there]), rows


def _rows_of(theory: Theory, control: Floats, voltage_mv: Floats) -> Indices:
    return np.array(list(map(theory.nearest_stable, control, voltage_mv)))


def _draw_branches(
    axes: Any,
    theory: Theory,
    shown: np.ndarray,
    expected: Floats,
    control: Floats,
    measured: Floats,
    rows: Indices,
) -> None:
    """Each stable branch has a colour, for its line and for what was measured on it."""
    branch = theory.branch
    for number, colour in zip(np.unique(branch[theory.stable]), cycle(_COLOURS)):
        own, on_it = shown & (branch == number), branch[rows] == number
        axes.plot(theory.control[own], expected[own], color=colour)
        plots.dots(axes, control[on_it], measured[on_it], colour, alpha=0.4)


def _draw_rates(
    axes: Any, theory: Theory, shown: np.ndarray, control: Floats, rates: Floats, rows: Indices
) -> None:
    decays = -theory.eigenvalues[:, :2].real
    top = max(decays[rows, 0].max(), np.nanquantile(rates, 0.95) if plots.known(rates) else 0.0)
    _draw_branches(axes, theory, shown, decays, control, rates, rows)
    axes.set_ylim(0, 1.3 * top)


def _draw_spectra(
    axes: Any, theory: Theory, steady: SteadyStretches, rows: Indices, densities: Floats
) -> None:
    order = np.argsort(theory.eigenvalues[rows, 0].real, kind="stable")
    count = int(np.clip(_POOLED_SHARE * len(rows), 1, _MOST_POOLED))
    frequency_hz = steady.in_bands(steady.tones_hz)
    ends = (("fastest", order[:count], plots.BLUE), ("slowest", order[-count:], plots.RED))
    for name, pooled, colour in ends:
        expected = np.mean([theory.spectrum(row, steady.tones_hz) for row in rows[pooled]], axis=0)
        axes.plot(frequency_hz, steady.in_bands(expected), color=colour)
        plots.dots(axes, frequency_hz, densities[pooled].mean(axis=0), colour, label=name)
    plots.log_axis(axes, "xy")
    axes.set(xlabel="Frequency (Hz)", ylabel="Power density (mV²/Hz)")
    plots.legend(axes)
