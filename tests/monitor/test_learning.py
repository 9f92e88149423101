"""The default prior, `learn`, and the file that `--cells` reads."""

import json

import numpy as np
import pytest

import monitor
from drivers.errors import InputError
from dsp.steps import rheobase
from dsp.steps.signs import Signs
from monitor.settings import load_settings
from simulators.cells.families import draw_cell
from ui.cli import main

ARRAY = {"rate_hz": 1e4, "units": "mV,pA"}
OPTIONS = ["--rate", "10000", "--units", "mV,pA"]


def ramp(seed, threshold_mv, shift_mv=0.0):
    """Until just after the first spike, and the time and current of that."""
    current = np.maximum(0, 40 * (np.arange(80_000) / 1e4 - 0.2))
    voltage = draw_cell("exponential", seed, threshold_mv).run(current)
    spike = int(np.argmax(voltage > -20))
    samples = np.column_stack([voltage + shift_mv, current])[: spike + 1500]
    return samples, spike / 1e4, current[spike]


def forecast_at(samples, time_s, **settings):
    rows = monitor.analyze(samples, **ARRAY, **settings).forecasts
    return [row for row in rows if row.time_s <= time_s][-1]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder of ramps from cells with high thresholds, and what `learn` made of it."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "cells").mkdir()
    for seed in range(4):
        np.save(folder / f"cells/{seed}.npy", ramp(seed, -38.0)[0])
    main(["learn", str(folder / "cells"), "--out", str(folder / "cells.json"), *OPTIONS])
    return folder


@pytest.mark.slow
def test_learn_finds_a_labs_threshold_and_sharpens_its_next_forecasts(lab):
    stored = json.loads((lab / "cells.json").read_text())
    assert (stored["format_version"], stored["cells"], stored["families"]) == (1, 4, 0)
    assert stored["prior_mV"] == pytest.approx(-38, abs=2)
    errors = []
    for seed in (10, 11, 12):
        samples, spike_s, truth_pa = ramp(seed, -38.0)
        rows = [
            forecast_at(samples, 0.4 * spike_s, threshold={"cells": cells})
            for cells in (None, lab / "cells.json")
        ]
        errors.append([abs(row.current_pa / truth_pa - 1) for row in rows])
    usual, learnt = np.mean(errors, axis=0)
    assert learnt < min(0.12, usual / 2)


@pytest.mark.parametrize("shift_mv", [-14.0, 14.0])
def test_a_junction_potential_does_not_make_the_default_confidently_wrong(shift_mv):
    covered = []
    for seed in range(3):
        samples, spike_s, truth_pa = ramp(seed, -49.0, shift_mv)
        rows = monitor.analyze(samples, **ARRAY).forecasts
        rows = [row for row in rows if 0.4 * spike_s < row.time_s < spike_s]
        assert {row.status for row in rows} == {"forecast"}
        covered += [row.current_lo_pa < truth_pa < row.current_hi_pa for row in rows]
    assert np.mean(covered) > 0.8


def test_learn_corrects_the_forecast_for_a_lab_whose_families_are_unusual(tmp_path):
    def family(seed):
        cell, time_s = draw_cell("quadratic", seed, -56.0), np.arange(72_000) / 1e4
        current = cell.truth.threshold_pa / 5.5 * (time_s // 0.9 + 1) * (time_s % 0.9 > 0.4)
        return np.column_stack([cell.run(current), current]), cell.truth.threshold_pa

    for seed in range(5):
        np.save(tmp_path / f"{seed}.npy", family(seed)[0])
    main(["learn", str(tmp_path / "*.npy"), "--out", str(tmp_path / "cells.json"), *OPTIONS])
    errors = [
        [
            abs(forecast_at(samples, 3.0, threshold={"cells": path}).current_pa / truth_pa - 1)
            for path in (None, tmp_path / "cells.json")
        ]
        for samples, truth_pa in map(family, range(10, 14))
    ]
    usual, learnt = np.mean(errors, axis=0)
    assert learnt < usual / 2


def test_the_fit_recovers_a_model_from_brackets_drawn_from_it():
    random, truth = np.random.default_rng(0), (0.1, -0.7, -0.1, 0.2, 0, 0, 0, -0.3, 0)
    signs = random.normal(0, 0.5, (3000, 8))
    ratios = np.exp(truth[0] + signs @ truth[1:] + random.logistic(0, 0.12, len(signs)))
    examples = [
        rheobase.Example(Signs(*row), np.floor(5 * ratio) / 5, np.ceil(5 * ratio) / 5, 1.0)
        for row, ratio in zip(signs, ratios, strict=True)
        if ratio > 1  # the others had fired already
    ]
    model = rheobase.fit(examples, rheobase.USUAL, np.ones(10))
    np.testing.assert_allclose((*model.weights, model.scale), (*truth, 0.12), atol=0.04)


def test_a_recording_is_replayed_alike_after_its_cells_file_has_gone(lab, tmp_path):
    (cells := tmp_path / "cells.json").write_bytes((lab / "cells.json").read_bytes())
    folders = ["--record", str(tmp_path / "kept"), "--out", str(tmp_path / "live")]
    source = [str(lab / "cells/0.npy"), *OPTIONS, "--cells", str(cells)]
    main(["run", *source, "--headless", "--speed", "1000", *folders])
    cells.unlink()
    main(["analyze", str(tmp_path / "kept"), "--out", str(tmp_path / "again"), "--no-report"])
    live, again = ((tmp_path / name / "forecast.csv").read_text() for name in ("live", "again"))
    assert live == again
    summary = json.loads((tmp_path / "again/summary.json").read_text())
    assert summary["settings"]["threshold"]["cells"]["cells"] == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer brinkwatch"),
        ({"step_weights": [0.0]}, "see step_weights"),
        ({"prior_mV": None}, "see prior_mv"),
        ({"format_version": None}, "not a usable file of cells"),
    ],
)
def test_a_bad_cells_file_is_refused_with_its_cause(lab, tmp_path, change, message):
    (path := tmp_path / "cells.json").write_text(
        json.dumps(json.loads((lab / "cells.json").read_text()) | change)
    )
    with pytest.raises(InputError, match=message):
        load_settings(threshold={"cells": path})


def learn_fails(capsys, *arguments):
    with pytest.raises(SystemExit, match="2"):
        main(["learn", *map(str, arguments), *OPTIONS])
    return capsys.readouterr().err


def test_learn_names_what_it_left_out_and_never_writes_over_an_input(lab, tmp_path, capsys):
    good, out = lab / "cells/0.npy", tmp_path / "cells.json"
    np.save(silent := tmp_path / "silent.npy", np.load(good)[:5000])
    assert "Nothing could be learnt" in learn_fails(capsys, silent, "--out", out)
    assert "overwrite the input" in learn_fails(capsys, silent, "--out", silent)
    assert not out.exists()
    said = learn_fails(capsys, good, silent, tmp_path / "gone.npy", "--out", out)
    assert "silent.npy was left out" in said
    assert "gone.npy was left out" in said
    assert json.loads(out.read_text())["cells"] == 1
