"""The state in large type, to be read from across the room."""

import math

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QVBoxLayout, QWidget

from monitor.records import Update
from monitor.watches.threshold.records import ThresholdForecast
from ui import text
from ui.window import theme

_COLOURS = {"collecting": theme.DIM, "no_approach": theme.BLUE, "spiking": theme.RED}


class Readout(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.state, self.figures, self.remark = QLabel(), QLabel(), QLabel()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 0, 8, 0)
        layout.setSpacing(0)
        for label in (self.state, self.figures, self.remark):
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setWordWrap(label is not self.state)
            layout.addWidget(label)
        self.figures.setStyleSheet("font-size: 19px;")
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.figures.setFixedHeight(74)
        self.remark.setStyleSheet(f"color: {theme.DIM};")
        self._colour = ""

    def say(self, state: str, colour: str, figures: str = "", remark: str = "") -> None:
        if colour != self._colour:
            self._colour = colour
            self.state.setStyleSheet(f"font-size: 38px; font-weight: bold; color: {colour};")
        self.state.setText(state)
        self.figures.setText(figures)
        self.remark.setText(remark)

    def show_update(self, update: Update, forecasting: bool, unit: str) -> None:
        if update.forecasts:
            self._show_forecast(update.forecasts[-1])
        elif len(update.indicators.time_s) and not forecasting:
            figures = "\n".join(text.indicator_lines(update.indicators, unit))
            self.say("Monitoring", theme.GREEN, figures, f"Channel {update.indicators.channels[0]}")

    def _show_forecast(self, row: ThresholdForecast) -> None:
        if row.status != "forecast":
            state, meaning = text.WITHOUT_FORECAST[row.status]
            self.say(state, _COLOURS[row.status], meaning)
            return
        remark = "90% intervals."
        if not math.isnan(row.data_share):
            remark += f" {row.data_share:.0%} from this cell, the rest from usual cells."
        state, colour = (
            ("Near threshold", theme.ORANGE) if row.near else ("Approaching", theme.GREEN)
        )
        self.say(state, colour, "\n".join(text.forecast_lines(row)), remark)
