"""The signal itself: one channel on its own axis, or several in a stack."""

from typing import Any

import numpy as np

from drivers.base import Channel
from dsp.compiled import Floats
from ui.window import theme
from ui.window.plots import axes

_MOST_LABELS = 8


def _short(name: str) -> str:
    return name if len(name) <= 8 else f"…{name[-6:]}"


class Alone:
    def __init__(self, plot: Any, channel: Channel) -> None:
        self._plot, self.curves = plot, [axes.add_curve(plot, theme.BLUE)]
        self.keys, unit = [axes.key(theme.BLUE, "━", channel.name[-12:])], channel.unit or "no unit"
        axes.set_label(plot, "left", f"{'Voltage' if unit == 'mV' else 'Signal'}<br>({unit})")

    def show(self, time_s: Floats, values: Floats, overlay: Floats, top: float) -> None:
        """The axis also fits `overlay`, up to `top`."""
        self.curves[0].setData(time_s, values[:, 0], connect="finite")
        axes.fit(self._plot, values, overlay, top=top)


class Stacked:
    """From the top down, each about its own mean, and on one scale for each unit."""

    def __init__(self, plot: Any, channels: list[Channel]) -> None:
        self._plot, count = plot, len(channels)
        self.curves = [axes.add_curve(plot, pen) for pen in (theme.BLUE, theme.GREEN)]
        self.keys: list[str] = []
        self._units = np.array([channel.unit or "units" for channel in channels])
        self._apart = dict.fromkeys(self._units.tolist(), np.nan)
        named = range(0, count, -(-count // _MOST_LABELS))
        plot.getAxis("left").setTicks([[(-k, _short(channels[k].name)) for k in named]])
        plot.setYRange(-count - 0.1 * count**0.5, 0.8 + 0.06 * count, padding=0)

    def show(self, time_s: Floats, values: Floats, _overlay: Floats, _top: float) -> None:
        if not len(values):
            for curve in self.curves:
                curve.setData([], [])
            return
        known = np.isfinite(values)
        means = np.where(known, values, 0).sum(axis=0) / np.maximum(1, known.sum(axis=0))
        self._rescale(np.fmax.reduce(values) - np.fmin.reduce(values))
        apart = np.array([self._apart[unit] for unit in self._units.tolist()])
        # One curve draws many channels, with a NaN between them.
        rows = np.full((len(means), len(time_s) + 1), np.nan)
        rows[:, :-1] = ((values - means) / apart - np.arange(len(means))).T
        for curve, part in zip(self.curves, (rows[::2], rows[1::2]), strict=True):
            curve.setData(np.tile(np.r_[time_s, 0.0], len(part)), part.ravel(), connect="finite")

    def _rescale(self, ranges: Floats) -> None:
        before = dict(self._apart)
        for unit, apart in before.items():
            alike = ranges[(self._units == unit) & (ranges > 0)]
            wanted = float(np.median(alike)) if len(alike) else 1.0
            if not 0.6 < wanted / apart < 1.5:
                self._apart[unit] = float(f"{wanted:.1g}")
        if self._apart != before:
            steps = ", ".join(f"{apart:g} {unit}" for unit, apart in list(self._apart.items())[:2])
            axes.set_label(self._plot, "left", f"{steps} apart")


def traces_for(plot: Any, channels: list[Channel]) -> Alone | Stacked:
    return Alone(plot, channels[0]) if len(channels) == 1 else Stacked(plot, channels)
