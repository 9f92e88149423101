"""Publishes a run over LSL, for other programs and other machines."""

import json

import numpy as np

from drivers.base import Block, Channel
from drivers.clock import Clock
from drivers.extras import require
from monitor.engine import Engine
from monitor.live.stamps import Stamps
from monitor.records import INDICATOR_COLUMNS, Update
from monitor.results.storing import json_ready


class Outlets:
    """NAME-samples, NAME-indicators, NAME-forecasts and NAME-events, all stamped alike."""

    def __init__(self, name: str, engine: Engine) -> None:
        lsl = require("drivers.lsl", "lsl")
        info = engine.info
        self._stamps, self._to_lsl_s = Stamps(info), lsl.now_s() - Clock().now()
        columns = [
            f"{channel}/{column}"
            for channel in engine.settings.channels
            for column in INDICATOR_COLUMNS
        ]
        self._samples = lsl.outlet(f"{name}-samples", "Signal", info.channels, info.rate_hz)
        self._indicators = lsl.outlet(
            f"{name}-indicators", "Indicators", [Channel(c, "") for c in ["time_s", *columns]]
        )
        self._forecasts = lsl.outlet(f"{name}-forecasts", "Markers")
        self._events = lsl.outlet(f"{name}-events", "Markers")

    def publish(self, block: Block, update: Update) -> None:
        stamps_s = self._to_lsl_s + self._stamps.of_block(block)
        self._samples.push_chunk(np.ascontiguousarray(block.samples, np.float64), stamps_s.tolist())
        rows = update.indicators
        for k, time_s in enumerate(rows.time_s.tolist()):
            values = np.column_stack([getattr(rows, column)[k] for column in INDICATOR_COLUMNS])
            self._indicators.push_sample([time_s, *values.ravel().tolist()], self._stamp_s(time_s))
        for outlet, records in ((self._forecasts, update.forecasts), (self._events, update.events)):
            for record in records:
                outlet.push_sample([json.dumps(json_ready(record))], self._stamp_s(record.time_s))

    def _stamp_s(self, time_s: float) -> float:
        return float(self._to_lsl_s + self._stamps.at(time_s))
