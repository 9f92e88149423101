"""Publishes a run over LSL, for other programs and other machines."""

import json
import math

import numpy as np

from drivers.base import Block, Channel
from drivers.extras import require
from monitor.engine import Engine
from monitor.output import json_ready
from monitor.records import INDICATOR_COLUMNS, Update


class Outlets:
    """NAME-samples, NAME-indicators, NAME-forecasts and NAME-events, on the sample clock."""

    def __init__(self, name: str, engine: Engine) -> None:
        self._lsl = lsl = require("drivers.lsl", "lsl")
        self._rate_hz, self._origin_s = engine.info.rate_hz, math.nan
        columns = [
            f"{channel}/{column}"
            for channel in engine.settings.channels
            for column in INDICATOR_COLUMNS
        ]
        self._samples = lsl.outlet(f"{name}-samples", "Signal", engine.info.channels, self._rate_hz)
        self._indicators = lsl.outlet(
            f"{name}-indicators", "Indicators", [Channel(c, "") for c in ["time_s", *columns]]
        )
        self._forecasts = lsl.outlet(f"{name}-forecasts", "Markers")
        self._events = lsl.outlet(f"{name}-events", "Markers")

    def publish(self, block: Block, update: Update) -> None:
        if math.isnan(self._origin_s):
            self._origin_s = self._lsl.now_s() - update.time_s
        stamps_s = self._origin_s + np.arange(block.start, block.stop) / self._rate_hz
        self._samples.push_chunk(np.ascontiguousarray(block.samples, np.float64), stamps_s.tolist())
        rows = update.indicators
        for k, time_s in enumerate(rows.time_s.tolist()):
            values = np.column_stack([getattr(rows, column)[k] for column in INDICATOR_COLUMNS])
            self._indicators.push_sample(
                [time_s, *values.ravel().tolist()], self._origin_s + time_s
            )
        for outlet, records in ((self._forecasts, update.forecasts), (self._events, update.events)):
            for record in records:
                outlet.push_sample([json.dumps(json_ready(record))], self._origin_s + record.time_s)
