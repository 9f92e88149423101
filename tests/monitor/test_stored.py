"""What a release has written keeps opening. `tests/stored/vN` is from format version N."""

from pathlib import Path

import numpy as np
from helpers import read_csv

import monitor
from drivers.files.opening import open_recording
from monitor.settings import load_settings

V1 = Path(__file__).parents[1] / "stored" / "v1"


def test_a_recording_gives_the_rows_that_it_gave_live():
    results = monitor.analyze(V1 / "recording")
    expected = [float(row["variance"]) for row in read_csv(V1 / "recording-indicators.csv")]
    np.testing.assert_allclose(results.indicators.variance[:, 0], expected, rtol=1e-9)
    assert (results.summary["samples"], results.summary["markers"][0]["text"]) == (1200, "cell 3")


def test_a_model_gives_the_forecasts_that_it_gave():
    rows = monitor.analyze("sim:network", seed=1, duration_s=12, model=V1 / "model.json").forecasts
    expected = np.loadtxt(V1 / "model-forecasts.csv", delimiter=",", usecols=(0, 2))
    found = {round(row.time_s, 2): row.p_up for row in rows}
    # The stored forecasts also hold the noise of the hum canceller that they were made with.
    np.testing.assert_allclose(
        [found[time_s] for time_s in expected[:, 0]], expected[:, 1], atol=0.01
    )


def test_settings_and_a_simulations_sidecar():
    summary = monitor.analyze("sim:network", config=V1 / "settings.toml", duration_s=1).summary
    assert summary["settings"]["updown"]["shortest_up_s"] == 0.1
    recording = open_recording(V1 / "cell.npy")
    assert (recording.rate_hz, [c.unit for c in recording.channels]) == (10_000, ["mV", "pA"])


def test_a_file_of_cells():
    cells = load_settings(threshold={"cells": V1 / "cells.json"}).watch_tables["threshold"].cells
    assert (cells.cells, cells.prior_mv, cells.prior_spread_mv) == (3, -53.19, 4.4)
    assert (cells.step_weights[1], cells.step_scale) == (-0.8452, 0.1531)
