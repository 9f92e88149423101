"""Colours, and plots that look alike. The palette is Okabe and Ito's, for colour-blind users."""

import html
import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QLabel, QVBoxLayout, QWidget

from dsp.compiled import Floats

BACKGROUND, PANEL, TEXT, DIM = "#101418", "#1b222a", "#e6e9ec", "#9aa5b1"
BLUE, ORANGE, GREEN, YELLOW, RED, PINK = (
    "#56b4e9", "#e69f00", "#009e73", "#f0e442", "#d55e00", "#cc79a7",
)  # fmt: skip
CHANNEL_COLOURS = (BLUE, ORANGE, GREEN, YELLOW, PINK, RED, TEXT, "#0072b2")

STYLE = f"""
QWidget {{ background: {BACKGROUND}; color: {TEXT}; }}
QPushButton, QComboBox {{ background: {PANEL}; border: 1px solid {DIM}; padding: 4px 12px; }}
QPushButton:checked {{ background: {DIM}; color: {BACKGROUND}; }}
QPushButton:disabled, QComboBox:disabled {{ color: #56606b; border-color: #39424c; }}
QStatusBar QLabel {{ padding: 0 10px; }}
"""


def canvas() -> Any:
    widget = pg.GraphicsLayoutWidget()
    widget.setBackground(BACKGROUND)
    widget.ci.setContentsMargins(2, 2, 8, 2)
    return widget


def add_plot(widget: Any, left: str, bottom: str = "") -> Any:
    """A plot in the next row. Units are in the labels, and are never rescaled."""
    plot = widget.addPlot()
    widget.nextRow()
    plot.setMenuEnabled(False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    for side, label in (("left", left), ("bottom", bottom)):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(DIM)
        axis.setTextPen(TEXT)
        if label:
            axis.setLabel(label, color=TEXT)
    plot.getAxis("left").setWidth(86)
    return plot


def set_title(plot: Any, title: str, justify: str = "center") -> None:
    plot.setTitle(title, color=TEXT, size="9pt", justify=justify)
    plot.titleLabel.setMaximumHeight(20)
    plot.layout.setRowFixedHeight(0, 20)


def key(colour: str, glyph: str, meaning: str) -> str:
    """One entry of a legend that stands above a plot, where it hides nothing."""
    return f"<span style='color:{colour}'>{glyph}&nbsp;{html.escape(meaning)}</span>"


def show_decades(plot: Any, side: str, values: Floats) -> None:
    """Fit a logarithmic axis to the values, with a few round labels."""
    values = values[values > 0]
    low, high = np.log10([values.min(), values.max()]) if len(values) else (0.0, 1.0)
    margin = max(0.08 * (high - low), 0.35 - (high - low) / 2)
    low, high = low - margin, high + margin
    leads = (1, 2, 5) if high - low < 1.2 else (1, 3) if high - low < 2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, max(1, round((high - low) / 3)))
    ticks = [(math.log10(lead) + p, f"{lead * 10.0**p:g}") for p in powers for lead in leads]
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
        plot.setYRange(low - margin, high + margin, padding=0.1)


def panel(caption: QLabel) -> tuple[QWidget, Any]:
    """A side panel, and the canvas under its caption."""
    caption.setWordWrap(True)
    caption.setTextFormat(Qt.TextFormat.PlainText)
    caption.setStyleSheet(f"background: {PANEL}; padding: 3px 8px;")
    widget, plots = QWidget(), canvas()
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(caption)
    layout.addWidget(plots, 1)
    return widget, plots
