"""Plots that look alike."""

import html
import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QLabel, QVBoxLayout, QWidget

from dsp.compiled import Floats
from ui.window import theme


def canvas() -> Any:
    widget = pg.GraphicsLayoutWidget()
    widget.setBackground(theme.now.background)
    widget.ci.setContentsMargins(2, 2, 8, 2)
    return widget


def add_plot(widget: Any, left: str, bottom: str = "") -> Any:
    """A plot in the next row. Units are in the labels, and are never rescaled."""
    plot = widget.addPlot()
    widget.nextRow()
    make_passive(plot)
    for side, label in (("left", left), ("bottom", bottom)):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(theme.DIM)
        axis.setStyle(maxTickLevel=1, maxTextLevel=1)
        axis.setTextPen(theme.now.text)
        if label:
            set_label(plot, side, label)
    plot.getAxis("left").setWidth(90)
    plot.showAxis("bottom", bool(bottom))  # a plot above another shares its axis
    return plot


def fold(plot: Any, folded: bool) -> None:
    """A plot that has nothing to show yet is only its title."""
    for side in ("left", "bottom"):
        plot.showAxis(side, not folded and bool(plot.getAxis(side).labelText))
    plot.setMaximumHeight(28 if folded else 1 << 20)


def make_passive(plot: Any) -> None:
    plot.setMenuEnabled(False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()


def set_label(plot: Any, side: str, label: str) -> None:
    plot.getAxis(side).setLabel(label, color=theme.now.text, **{"font-size": "8pt"})


def add_curve(plot: Any, pen: Any) -> Any:
    """Lighter than `plot.plot`, but with no logarithmic axes."""
    plot.addItem(curve := pg.PlotCurveItem(pen=pen))
    return curve


def add_area(plot: Any, colour: str) -> Any:
    plot.addItem(area := pg.PlotCurveItem(pen=colour, brush=faint(colour), fillLevel="enclosed"))
    return area


def show_chances(plot: Any) -> None:
    plot.setYRange(0, 1, padding=0.2)
    plot.getAxis("left").setTicks([[(0, "0%"), (0.5, "50%"), (1, "100%")]])


def set_title(plot: Any, title: str, justify: str = "center") -> None:
    if plot.titleLabel.text == title:
        return
    plot.setTitle(title, color=theme.now.text, size="9pt", justify=justify)
    plot.titleLabel.setMaximumHeight(24)
    plot.titleLabel.setMinimumWidth(1)  # a long title must not widen the plot
    plot.layout.setRowFixedHeight(0, 24)


def key(colour: str, glyph: str, meaning: str) -> str:
    """One entry of a legend that stands above a plot, where it hides nothing."""
    return f"<span style='color:{colour}'>{glyph}&nbsp;{html.escape(meaning)}</span>"


def show_decades(plot: Any, side: str, values: Floats) -> None:
    """Fit a logarithmic axis to the values, with a few round labels."""
    values = values[values > 0]
    low, high = np.log10([values.min(), values.max()]) if len(values) else (0.0, 1.0)
    margin = max(0.08 * (high - low), 0.35 - (high - low) / 2)
    low, high = math.floor(5 * (low - margin)) / 5, math.ceil(5 * (high + margin)) / 5
    if plot.viewRange()[side == "left"] == [low, high]:
        return
    leads = (1, 2, 5) if high - low < 1.2 else (1, 3) if high - low < 2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, max(1, round((high - low) / 3)))
    ticks = [(math.log10(lead) + p, f"{lead * 10.0**p:g}") for p in powers for lead in leads]
    ticks = [tick for tick in ticks if low <= tick[0] <= high]
    plot.getAxis(side).setTicks([ticks])
    (plot.setYRange if side == "left" else plot.setXRange)(low, high, padding=0)


def add_points(plot: Any, colour: str | QColor, symbol: str, size: int = 6) -> Any:
    return plot.plot(pen=None, symbol=symbol, symbolSize=size, symbolPen=None, symbolBrush=colour)


def faint(colour: str, alpha: int = 60) -> QColor:
    shade = QColor(colour)
    shade.setAlpha(alpha)
    return shade


def fit(plot: Any, *series: Floats, top: float = np.inf) -> None:
    """Make the vertical axis show all the values, but none above `top`."""
    values = np.concatenate([np.ravel(part) for part in series])
    values = values[np.isfinite(values)]
    if len(values):
        low, high = float(values.min()), float(values.max())
        high = top if low < top < high else high
        margin = 0.0 if high > low else max(1e-9, 0.05 * abs(high), high == 0)
        low, high, (bottom, ceiling) = low - margin, high + margin, plot.viewRange()[1]
        # A steady axis is easier to read, and need not be drawn again.
        if not (bottom < low and high < ceiling and high - low > 0.6 * (ceiling - bottom)):
            plot.setYRange(low, high, padding=0.12)


def panel(caption: QLabel) -> tuple[QWidget, Any]:
    """A side panel, and the canvas under its caption."""
    caption.setWordWrap(True)
    caption.setTextFormat(Qt.TextFormat.PlainText)
    caption.setObjectName("caption")
    widget, plots = QWidget(), canvas()
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(caption)
    layout.addWidget(plots, 1)
    return widget, plots


def restyle(window: QWidget) -> None:
    """Give every plot the colours of the present theme."""
    for widget in window.findChildren(pg.GraphicsLayoutWidget):
        widget.setBackground(theme.now.background)
        for plot in widget.ci.items:
            if plot.titleLabel.isVisible():
                title, plot.titleLabel.text = plot.titleLabel.text, ""
                set_title(plot, title, plot.titleLabel.opts["justify"])
            for axis in map(plot.getAxis, ("left", "bottom")):
                axis.setTextPen(theme.now.text)  # and its label
