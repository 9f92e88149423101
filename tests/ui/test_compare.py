import json
from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv
from rhythm_coupling import without_comodulograms
from scipy import stats

from simulators.populations.ecog import Ecog
from ui.cli import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with without_comodulograms:
        yield


def compared(*arguments):
    main(["compare", *arguments, "--out", "out"])
    return json.loads(Path("out/compare.json").read_text())


def stored(folder, measures, **more):
    """An output of analyze."""
    Path(folder).mkdir(parents=True)
    content = {"format_version": 1, "watch": "laminar", "unit": "mV", "measures": measures, **more}
    Path(folder, "retrospective.json").write_text(json.dumps(content))
    Path(folder, "summary.json").write_text("{}")


@pytest.mark.slow
def test_carbachol_is_found_and_the_slow_wave_is_not_blamed(capsys):
    tests = compared("sim:ecog", "sim:ecog-carbachol")["tests"]
    found = {row["measure"]: row for row in tests if row["differs"]}
    assert found["spindle_power"]["statistic"] < 0 < found["gamma_power"]["statistic"]
    assert {"spindle_gamma_phase_and_depth", "gamma_energy_by_phase"} <= found.keys()
    assert not {"slow_power", "cycle_duration_s", "slow_time_by_phase"} & found.keys()
    assert "differences (*) in spindle_power, gamma_power" in capsys.readouterr().out
    assert [float(row["p"]) for row in read_csv(Path("out/compare.csv"))] == pytest.approx(
        [row["p"] for row in tests]
    )
    assert found["spindle_power"]["ratio_hi"] < 1 < found["gamma_power"]["ratio_lo"]
    assert found["gamma_energy_by_phase"]["ratio"] > 1
    curves = Path("out/figures/compare-b-against-a-curves.svg").read_text(encoding="utf-8")
    assert ">gamma energy by phase *<" in curves
    assert ">slow time by phase<" in curves
    assert Path("out/compare.html").read_text(encoding="utf-8").count("<svg") == 4


def test_effect_sizes_are_those_of_the_textbook_and_old_figures_go():
    """Student's (1908) extra hours of sleep under two drugs, for which d_z is 1.28."""
    first = (0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0)
    second = (1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4)
    for k, pair in enumerate(zip(first, second, strict=True)):
        for folder, hours in zip("ab", pair, strict=True):
            stored(f"{folder}/rat{k}", {"sleep": hours, "power": np.exp(hours)})
    (old := Path("out/figures/compare-b-against-a-curves.svg")).parent.mkdir(parents=True)
    old.touch()
    sleep, power = compared("a", "b")["tests"]
    change = [sleep[f"change{end}"] for end in ("", "_lo", "_hi")]
    assert change == pytest.approx([1.58, 0.7001, 2.4599], abs=1e-4)
    assert [power[f"ratio{end}"] for end in ("", "_lo", "_hi")] == pytest.approx(np.exp(change))
    assert [sleep["effect_size"], power["effect_size"]] == pytest.approx([1.2846] * 2, abs=1e-4)
    assert (sleep["ratio"], old.exists()) == (None, False)


@pytest.mark.slow
def test_nothing_is_found_between_two_runs_of_one_condition(capsys):
    tests = compared("sim:ecog", "sim:ecog", "--duration", "100")["tests"]
    assert all(row["mean_a"] != row["mean_b"] for row in tests if row["test"] == "normalised t")
    assert not any(row["differs"] for row in tests)
    assert "no difference was found" in capsys.readouterr().out


@pytest.mark.slow
def test_recordings_and_their_analyses_give_the_same_tests():
    rats, options = ("rat1", "rat2", "rat10"), ["--rate", "200", "--units", "mV"]
    for folder in ("pre", "post"):
        Path(folder).mkdir()
        for seed, rat in enumerate(rats):
            np.save(f"{folder}/{rat}.npy", Ecog(seed, folder == "post").generate(20_000)[::5])
    direct = compared("pre", "post/*.npy", *options)
    assert [Path(one["source"]).stem for one in direct["recordings"]] == [*rats, *rats]
    assert any("no cluster can pass" in note for note in direct["notes"])

    main(["analyze", "pre/rat1.npy", "--watch", "rhythm", "--out", "done", *options])
    pairs = [word for rat in rats for word in ("--pair", f"pre/{rat}.npy", f"post/{rat}.npy")]
    assert compared("--pair", "done", *pairs[2:], *options)["tests"] == direct["tests"]


def test_a_stretch_is_chosen_from_recordings_and_not_from_results(capsys):
    for seed in range(6):
        Path("ab"[seed % 2]).mkdir(exist_ok=True)
        np.save(f"{'ab'[seed % 2]}/rat{seed // 2}.npy", Ecog(seed).generate(30_000)[::5])
        stored(f"done/rat{seed}", {})
    notes = compared("a", "b", "--rate", "200", "--start", "10")["notes"]
    assert notes[0].startswith("All: Only the signal from 10 to 30 s was used")
    with pytest.raises(SystemExit):
        compared("done", "--start", "10")
    assert "cannot choose from results" in capsys.readouterr().err


def test_laminar_slopes_get_the_tests_of_zheng_et_al():
    random, slopes = np.random.default_rng(0), []
    means = {"dynamic_down": -9, "static_down": -4, "up": 5}
    for rat in range(6):
        spans = ("", "_100_150_ms", "_150_200_ms", "_200_250_ms")
        slopes.append(
            {f"lfp_slope_from_{k}{s}": random.normal(m) for k, m in means.items() for s in spans}
        )
        if rat == 0:
            slopes[0]["lfp_slope_from_up_200_250_ms"] = None
        stored(f"rats/{rat}", slopes[-1])
    rows = {row["measure"]: row for row in compared("rats")["tests"]}
    pair = [[one[f"lfp_slope_from_{k}_down"] for one in slopes] for k in ("static", "dynamic")]
    assert rows["lfp_slope: dynamic, static"]["p"] == pytest.approx(stats.ttest_rel(*pair).pvalue)
    assert {name: (row["differs"], row["degrees"]) for name, row in rows.items()} == {
        "lfp_slope: dynamic, static": (True, "5"),
        "lfp_slope_from_down: transition": (True, "1, 5"),
        "lfp_slope_from_down: duration": (False, "2, 10"),
        "lfp_slope_from_down: interaction": (False, "2, 10"),
        "lfp_slope_from_up: duration": (False, "2, 8"),
    }
    up = np.array([[one[f"lfp_slope_from_up{s}"] for s in spans[1:]] for one in slopes[1:]])
    within = up - up.mean(axis=1, keepdims=True)
    explained = len(up) * (within.mean(axis=0) ** 2).sum() / (within**2).sum()
    assert rows["lfp_slope_from_up: duration"]["effect_size"] == pytest.approx(explained)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "Give two conditions"),
        ("sim:ecog sim:ecog --animals 2", "at least 3"),
        ("sim:ecog", "needs two conditions"),
        ("sim:ecog sim:ecog --duration 2", "Nothing could be tested"),
        ("sim:ecog sim:ecog --watch trend", "nothing to compare"),
        ("good nowhere", "no recording"),
        ("good four", "good has 3 animal(s) and four has 4"),
        ("good shifted", "1 would be paired with 2"),
        ("good volts", "have the units mV and V"),
        ("good newer", "another version"),
        ("good cut", "cannot be read"),
        ("good bare", "without --no-retrospective"),
        ("good good --animals 3", "simulated"),
        ("--pair good/1 good/2 --pair good/1 good/3 --pair good/2 good/1", "two animals"),
    ],
)
def test_bad_input_is_refused_in_a_line(arguments, words, capsys):
    for folder, rats, more in (
        ("good", "123", {}),
        ("four", "1234", {}),
        ("shifted", "234", {}),
        ("volts", "123", {"unit": "V"}),
        ("newer", "123", {"format_version": 2}),
        ("cut", "123", {}),
        ("bare", "123", {}),
    ):
        for rat in rats:
            stored(f"{folder}/{rat}", {"x": int(rat)}, **more)
    Path("cut/2/retrospective.json").write_text('{"format')
    Path("bare/2/retrospective.json").rename("bare/2/indicators.csv")
    with pytest.raises(SystemExit, match="2"):
        main(["compare", *arguments.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
