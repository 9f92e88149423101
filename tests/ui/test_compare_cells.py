import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv, simulated
from scipy import stats

import monitor
from ui.cli import main

RELEASED = Path(__file__).parents[1] / "stored" / "v1" / "threshold-summary.json"
RAMP = {"shape": "ramp", "step_pa": 20, "step_s": 1, "probe_times_s": [], "trials": 1}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def analysed(folder, forecast=None, fall=None, **trial):
    """An output of analyze: the released one, with other values in its first trial."""
    Path(folder).mkdir(parents=True)
    Path(folder, "indicators.csv").touch()
    summary = json.loads(RELEASED.read_text())
    first = summary["results"]["trials"][0]
    first |= trial
    if forecast:
        names = ("current_pA", "current_lo_pA", "current_hi_pA")
        first["forecasts"]["80%"] |= dict(zip(names, forecast, strict=True))
    if fall is not None:
        summary["results"]["scaling"]["fall"] = {"value": fall}
    Path(folder, "summary.json").write_text(json.dumps(summary))


@pytest.mark.slow
def test_control_is_told_from_ttx():
    found = monitor.compare("sim:exponential", "sim:passive", animals=5, protocol=RAMP)
    (fall,) = (row for row in found.tests if row.measure == "recovery_fall")
    assert fall.differs
    assert fall.mean_a > 0.4
    assert abs(fall.mean_b) < 0.15
    assert [(one.condition, one.cells) for one in found.agreement] == [("A", 5)]


@pytest.mark.slow
def test_recordings_and_their_analyses_agree(capsys):
    Path("cells").mkdir()
    for seed in range(3):
        np.save(f"cells/{seed}.npy", simulated("exponential", 8, seed=seed, protocol=RAMP))
    options = ["--watch", "threshold", "--rate", "10000", "--units", "mV,pA"]
    main(["compare", "cells", *options, "--out", "direct"])
    said = capsys.readouterr().out
    assert said.startswith("Cell")
    assert "over 3 cells" in said
    assert "nimal" not in said
    for seed in range(3):
        main(["analyze", f"cells/{seed}.npy", *options, "--no-report", "--out", f"done/{seed}"])
    assert not list(Path("done").rglob("retrospective.json"))
    main(["compare", "done", "--out", "stored"])
    assert read_csv(Path("stored/agreement.csv")) == read_csv(Path("direct/agreement.csv"))
    assert "Measured threshold" in Path("stored/agreement.svg").read_text(encoding="utf-8")


def test_forecasts_are_scored_against_a_threshold_or_a_bracket():
    family = {"protocol": "family", "current_pA": 999}
    analysed("a/1", (110, 90, 130), current_pA=100)
    analysed("a/2", (160, 150, 190), current_pA=200)
    analysed("a/3", (330, 320, 400), silent_pA=275, firing_pA=325, **family)  # only overlaps
    analysed("a/4", (420, 390, 450), silent_pA=350, firing_pA=450, **family)
    analysed("a/5", forecasts={})
    found = monitor.compare("a")
    (row,) = found.agreement
    assert (row.cells, row.coverage, row.median_error_pa, row.bias_pa) == (4, 0.75, 25, 15)
    assert (row.median_error, row.bias) == pytest.approx((0.1, 0.075))
    expected = np.corrcoef([110, 160, 330, 420], [100, 200, 300, 400])[0, 1]
    assert row.correlation == pytest.approx(expected)
    assert any(note.startswith("A5: The first trial that fired") for note in found.notes)


def test_measures_about_zero_get_a_plain_t_and_those_that_ttx_lacks_a_note():
    control, ttx = [0.5, 0.62, 0.4, 0.55], [-0.05, 0.0, 0.04, -0.1]
    for k in range(4):
        analysed(f"a/{k}", fall=control[k], rest_mV=-70 + k, spike_width_ms=1 + k)
        analysed(f"b/{k}", fall=ttx[k], rest_mV=-70 + 3 - k)
    found = monitor.compare("a", "b")
    rows = {row.measure: row for row in found.tests}
    assert rows["recovery_fall"].p == pytest.approx(stats.ttest_rel(ttx, control).pvalue)
    assert (rows["recovery_fall"].differs, rows["rest_mV"].differs) == (True, False)
    assert "spike_width_ms (B against A) was not tested: no cell has it in B." in found.notes


def test_released_summaries_are_compared_without_the_fall():
    for k in range(3):
        analysed(f"a/{k}")
    found = monitor.compare("a", "a")
    assert "recovery_exponent" in {row.measure for row in found.tests}
    assert any("earlier version" in note for note in found.notes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("good two", "good has 3 cell(s) and two has 2"),
        ("sim:exponential --animals 2", "across cells needs at least 3"),
        ("good cut", "summary.json cannot be read"),
        ("good newer", "another version"),
        ("good hollow", "not a result of analyze"),
        ("good good --watch rhythm", "analysed with --watch threshold"),
        ("sim:drifting", "--duration"),
    ],
)
def test_bad_input_is_refused_in_a_line(arguments, words, capsys):
    for folder in ("good", "two", "cut", "newer", "hollow"):
        for k in range(3):
            analysed(f"{folder}/{k}")
    shutil.rmtree("two/2")
    Path("cut/1/summary.json").write_text('{"format')
    for folder, change in (("newer", {"format_version": 2}), ("hollow", {"results": {}})):
        summary = json.loads(RELEASED.read_text()) | change
        Path(folder, "1/summary.json").write_text(json.dumps(summary))
    with pytest.raises(SystemExit, match="2"):
        main(["compare", *arguments.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


@pytest.mark.slow
def test_searches_are_compared_by_their_estimates():
    (row,) = monitor.compare("sim:search", "sim:search", animals=3).tests
    assert (row.measure, row.differs) == ("search_threshold_pA", False)
    assert (row.mean_a, row.mean_b) == pytest.approx((65, 65), abs=4)
