import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv, simulated

from ui.cli import main
from ui.display import explain

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs brinkwatch in a scratch folder, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    np.save("good.npy", np.random.default_rng(0).standard_normal((3000, 2)))

    def run(*arguments):
        code = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def in_a_process(code, **environment):
    env = {name: value for name, value in {**os.environ, **environment}.items() if value}
    return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)


def test_analyze_writes_the_documented_files(command, ramp_abf):
    assert (
        command("analyze", ramp_abf, "--watch", "threshold", "--out", "out", "--no-report")[0] == 0
    )
    events, forecasts = read_csv(Path("out/events.csv")), read_csv(Path("out/forecast.csv"))
    assert list(events[0]) == ["time_s", "known_s", "kind", "channel", "value"]
    assert list(forecasts[0])[:9] == [
        "time_s", "status", "current_pA", "current_lo_pA", "current_hi_pA",
        "voltage_mV", "voltage_lo_mV", "voltage_hi_mV", "time_to_spike_s",
    ]  # fmt: skip
    spikes = [float(event["time_s"]) for event in events if event["kind"] == "spike"]
    assert (len(spikes), round(spikes[0], 3)) == (10, 7.924)
    assert forecasts[0]["current_pA"] == ""
    assert min(float(row["time_s"]) for row in forecasts if row["current_pA"]) < 4
    summary = json.loads(Path("out/summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["samples"], summary["lost_samples"], summary["format_version"]) == (
        220_000,
        0,
        1,
    )
    assert (summary["settings"]["lag_s"], summary["settings"]["rate_hz"]) == (0.05, 20_000)


def test_run_writes_what_analyze_writes(command, ramp_abf):
    command("analyze", ramp_abf, "--out", "batch", "--duration", 9)
    code, out, _ = command(
        "run", ramp_abf, "--headless", "--speed", 500, "--out", "live", "--duration", 9
    )
    assert (code, "fired at 7.924 s, with a threshold of 69.4 pA" in out) == (0, True)
    for name in ("indicators.csv", "events.csv", "forecast.csv"):
        assert Path("live", name).read_bytes() == Path("batch", name).read_bytes()


@pytest.mark.slow
def test_several_inputs_get_a_folder_each_and_a_bad_one_stops_nothing(command):
    Path("other").mkdir()
    np.save("other/good.npy", np.zeros(2000))
    code, _, err = command(
        "analyze", "good.npy", "gone.npy", "other/good.npy", "--rate", 1000, "--out", "out"
    )
    assert (code, "gone.npy does not exist" in err) == (2, True)
    rows = read_csv(Path("out/batch.csv"))
    assert [(row["folder"], row["samples"]) for row in rows] == [
        ("good", "3000"),
        ("", ""),
        ("good-2", "2000"),
    ]
    assert len(read_csv(Path("out/good-2/indicators.csv"))) == 11


@pytest.mark.slow
def test_a_batch_of_cells_pools_their_approaches(command):
    for seed, seconds in ((1, 40), (2, 80)):
        command(
            "simulate", "network", "--out", f"{seed}.npy", "--seed", seed, "--duration", seconds
        )
    assert command("analyze", "1.npy", "2.npy", "--watch", "updown", "--out", "out")[0] == 0
    cells = [
        json.loads(Path(f"out/{k}/summary.json").read_text())["results"]["approach"] for k in (1, 2)
    ]
    pooled = json.loads(Path("out/pooled.json").read_text())["approach"]
    powers, onsets = [c["curves"]["power"] for c in cells], [c["onsets"] for c in cells]
    np.testing.assert_allclose(
        pooled["curves"]["power"], np.average(powers, axis=0, weights=onsets)
    )
    assert pooled["curves"]["power_se"][0] < max(c["curves"]["power_se"][0] for c in cells)


def test_info_lists_channels_and_segments(command, recordings):
    facts = json.loads(command("info", recordings / "formats/File_axon_3.abf", "--json")[1])
    assert facts["channels"][1] == {
        "name": "VmRK",
        "unit": "mV",
        "rate_hz": 20_000,
        "samples": 103_220,
    }
    assert facts["segments"][4] == {"start_s": 360, "duration_s": 1.0322}
    assert "VmRK (mV)" in command("info", recordings / "formats/File_axon_3.abf")[1]


def test_a_simulation_is_a_plain_array_that_opens_without_options(command):
    assert command("simulate", "cell", "--out", "cell.npy", "--seed", 3, "--duration", 2)[0] == 0
    np.testing.assert_array_equal(np.load("cell.npy"), simulated("cell", 2, seed=3))
    assert json.loads(Path("cell.npy.json").read_text())["truth"]["threshold_pA"] == 65
    assert "under the threshold watch" in command("analyze", "cell.npy", "--out", "out")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gone.abf", "does not exist"),
        ("empty.abf", "is empty"),
        ("none.npy --rate 100", "is empty"),
        ("short.npy --rate 100", "is truncated"),
        ("text.abf", "not an ABF file"),
        ("text.npy --rate 100", "not a .npy file"),
        ("text.xyz", "not in a supported format"),
        ("wide.npy --rate 100", "transpose"),
        ("good.npy", "--rate"),
        ("good.npy --rate 0", "--rate"),
        ("good.npy --rate nan", "rate_hz"),
        ("good.npy --rate 100 --channel Vm", "no channel 'Vm'"),
        ("good.npy --rate 100 --channel 2", "no channel '2'"),
        ("good.npy --rate 100 --window 1 --lag 2", "shorter than the window"),
        ("good.npy --rate 100 --lag 0.001", "less than one sample"),
        ("good.npy --rate 100 --window 1e9", "memory"),
        ("good.npy --rate 100 --units mV,pA,mV", "3 units"),
        ("good.npy --rate 100 --units mV --current 1", "cannot be the injected current"),
        ("good.npy --rate 100 --watch threshold", "needs a voltage"),
        ("good.npy --rate 100 --watch treshold", "Did you mean 'threshold'"),
        ("good.npy --rate 100 --config gone.toml", "cannot be read"),
        ("good.npy --rate 50 --watch updown", "at least 100 Hz"),
        ("good.npy --rate 100 --model text.xyz", "not a usable model"),
        ("text.mat", "not a MATLAB file"),
        ("cyton:nowhere", "does not exist"),
        ("sim:cel", "Did you mean 'cell'"),
        ("bogus:thing", "no kind of source"),
    ],
)
@pytest.mark.parametrize("verb", ["analyze", "run --headless"])
def test_bad_input_gets_one_short_line_and_exit_code_2(command, verb, arguments, cause):
    Path("empty.abf").touch()
    np.save("none.npy", np.zeros((0, 2)))
    np.save("wide.npy", np.zeros((2, 3000)))
    Path("short.npy").write_bytes(Path("good.npy").read_bytes()[:130])  # not one whole sample
    for name in ("text.abf", "text.npy", "text.xyz", "text.mat"):
        Path(name).write_text("time,voltage\n")
    code, _, err = command(*verb.split(), *arguments.split(), "--out", "out")
    assert code == 2
    assert cause in err
    assert (err.count("\n"), len(err) < 260, Path("out").exists()) == (1, True, False)


RUN = """
import sys
from ui.cli import main
main("run sim:cell --duration 1 --speed 50 {}".split())
assert not any(name.startswith(("PyQt", "pyqtgraph")) for name in sys.modules)
"""


@pytest.mark.parametrize(
    ("flag", "environment", "reason"),
    [
        ("--headless", {}, ""),
        ("", {"QT_QPA_PLATFORM": "nonesuch"}, "Unset QT_QPA_PLATFORM"),
        pytest.param(
            "",
            {"QT_QPA_PLATFORM": "", "DISPLAY": "", "WAYLAND_DISPLAY": ""},
            "There is no display",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="there is always a display"),
        ),
    ],
)
def test_without_a_window_it_carries_on_in_the_terminal_and_never_loads_qt(
    flag, environment, reason
):
    done = in_a_process(RUN.format(flag), **environment)
    assert done.returncode == 0, done.stderr
    assert reason in done.stderr
    assert done.stderr.count("\n") == bool(reason)
    assert "collecting | lag" in done.stdout


def test_a_missing_qt_library_is_named_with_its_remedy():
    said = explain(
        "Cannot load library libqxcb.so: (libxcb-icccm.so.4: cannot open shared object file"
    )
    assert "libxcb-icccm.so.4" in said
    assert "apt install" in said


@pytest.mark.slow
def test_a_run_with_a_window_ends_after_its_duration_and_reports_bad_input(tmp_path):
    start = "from ui.cli import main; main({!r})"
    arguments = ["run", "sim:cell", "--duration", "2", "--speed", "20", "--out", str(tmp_path)]
    assert in_a_process(start.format(arguments)).returncode == 0
    assert json.loads((tmp_path / "summary.json").read_text())["samples"] == 20_000
    done = in_a_process(start.format(["run", "gone.abf"]))
    assert (done.returncode, "does not exist" in done.stderr) == (2, True)


def test_help_loads_no_numerics():
    code = (
        "import sys; from ui.cli import main; main(['--help']); assert 'numpy' not in sys.modules"
    )
    assert in_a_process(code).returncode == 0


@pytest.mark.slow
def test_the_examples_run(command, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["example"])
    runpy.run_path(str(EXAMPLES / "forecast_threshold.py"))
    heading, trial = (line.split() for line in capsys.readouterr().out.splitlines()[-2:])
    assert float(trial[1 + heading.index("current_pA")]) == pytest.approx(65, abs=5)
    out = command(
        "analyze", "sim:adaptive", "--config", EXAMPLES / "protocol.toml", "--out", "out"
    )[1]
    assert "2 spike(s)" in out
