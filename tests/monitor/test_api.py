import doctest
import inspect
import json
import pickle
import re
import subprocess
import sys
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rhythm_coupling import without_comodulograms

import brinkwatch
import monitor
from monitor.jobs.retrospective import stored_retrospective
from monitor.results.storing import json_ready
from monitor.results.summary import stored_summary
from ui.cli import main

ROOT = Path(__file__).parents[2]
ON_REQUEST = ["View", "Section", "Page"]
WATCHED = {
    "threshold": ("sim:cell", 28),
    "trend": ("sim:anaesthesia", 140),
    "updown": ("sim:network", 40),
    "laminar": ("sim:laminar", 6),
    "rhythm": ("sim:ecog", 15),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with without_comodulograms:
        yield


def test_the_manual_lists_exactly_the_public_names():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    rows = [
        line.split("|")[1] for line in manual.split("\n## ")[0].splitlines() if line[:3] == "| `"
    ]
    listed = {name.split("(")[0] for row in rows for name in row.split("`")[1::2]}
    assert listed == {*brinkwatch.__all__, *ON_REQUEST}
    assert all(getattr(monitor, name) is getattr(brinkwatch, name) for name in brinkwatch.__all__)


@pytest.mark.parametrize("name", [*brinkwatch.__all__, *ON_REQUEST])
def test_a_public_name_is_documented_and_its_example_is_true(name):
    public = getattr(brinkwatch, name)
    if not inspect.isclass(public):
        documented = inspect.getdoc(public).split("Parameters\n")[1]
        headings = " ".join(line for line in documented.splitlines() if line[:1] not in " >")
        assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", headings))
        assert ">>>" in documented
    names = {"brinkwatch": brinkwatch, name: public}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(public, globs=names):
        runner.run(example)
    assert runner.failures == 0


@pytest.mark.parametrize(
    ("module", "slow"),
    [
        ("brinkwatch", ["pandas", "matplotlib", "PyQt5", "scipy.signal", "scipy.stats"]),
        ("ui.cli", ["numpy", "pydantic", "importlib.metadata"]),
    ],
)
def test_starting_loads_nothing_slow(module, slow):
    code = f"import sys, {module}; print([name for name in {slow} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"


@pytest.mark.parametrize("watch", WATCHED)
def test_python_the_terminal_the_report_and_the_files_agree(watch, capsys):
    source, seconds = WATCHED[watch]
    results = pickle.loads(pickle.dumps(brinkwatch.analyze(source, duration_s=seconds)))
    main(["analyze", source, "--duration", str(seconds), "--out", "command"])
    terminal, page = capsys.readouterr().out, Path("command/report.html").read_text("utf-8")
    for sentence in results.result.sentences():
        assert sentence in terminal
        assert sentence in unescape(page)
    assert repr(results.result).endswith(f"Result: {results.result.headline}>")
    assert len(repr(results)) + len(repr(results.indicators)) < 140

    files = {"indicators": "indicators", "events": "events", "forecasts": "forecast"}
    for table, stem in ({"epochs": "epochs"} if watch == "trend" else files).items():
        frame = results.to_dataframe(table)
        saved = pd.read_csv(f"command/{stem}.csv", dtype=frame.dtypes.to_dict())
        pd.testing.assert_frame_equal(frame.replace("", np.nan), saved, check_dtype=False)

    summary = json.loads(Path("command/summary.json").read_text())
    reopened = stored_summary(summary).results
    assert json_ready(reopened) == summary["results"] == results.summary["results"]
    assert json_ready(reopened.batch_columns()) == json_ready(results.result.batch_columns())


@pytest.mark.slow
def test_a_report_from_python_is_the_commands(ramp_abf):
    results = brinkwatch.analyze(ramp_abf)
    main(["analyze", str(ramp_abf), "--out", "command"])
    assert results.write_report("python").read_bytes() == Path("command/report.html").read_bytes()
    first = results.result.to_dataframe().iloc[0]
    assert (round(first["spike_s"], 3), round(first["current_pA"], 1)) == (7.924, 69.4)


def test_a_device_is_not_opened_again_for_a_report_or_a_retrospective(daq):
    results = brinkwatch.analyze("nidaq:Dev1/ai0", watch="rhythm", duration_s=0.1)
    assert results.result.retrospective is None
    assert results.result.headline == "The live watch found 0 spindles."
    with pytest.raises(brinkwatch.InputError, match="is a device"):
        results.write_report("out")
    with pytest.raises(brinkwatch.InputError, match="is a device"):
        brinkwatch.retrospective("nidaq:Dev1/ai0", duration_s=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("watch", ["laminar", "rhythm"])
def test_every_route_to_a_retrospective_gives_the_same_and_it_reopens_whole(watch):
    source, seconds = WATCHED[watch]
    command = ["analyze", source, "--duration", str(seconds), "--no-report", "--out", "command"]
    main(command)
    brinkwatch.analyze(source, duration_s=seconds, out="python")
    saved = Path("command/retrospective.json").read_bytes()
    assert saved == Path("python/retrospective.json").read_bytes()
    found, reopened = (
        brinkwatch.retrospective(source, duration_s=seconds),
        stored_retrospective(Path("command")),
    )
    head = {"format_version": 1, "watch": watch}
    assert head | json_ready(found) == head | json_ready(reopened) == json.loads(saved)
    assert found.sentences() == reopened.sentences()
    main([*command, "--no-retrospective", "--resume"])
    assert not Path("command/retrospective.json").exists()
    main([*command, "--resume"])
    again = json.loads(Path("command/retrospective.json").read_text())
    assert again["measures"] == json_ready(found.measures)


def test_a_retrospective_that_fails_leaves_the_data_whole(capsys):
    Path("spikes.csv").write_text("not a table")
    Path("rig.toml").write_text("[laminar]\nspike_times = 'spikes.csv'")
    with pytest.raises(SystemExit, match="1"):
        main(
            [
                "analyze",
                "sim:laminar",
                "--duration",
                "2",
                "--config",
                "rig.toml",
                "--no-report",
                "--out",
                "out",
            ]
        )
    assert "not a table of spikes" in (error := capsys.readouterr().err)
    assert "--no-retrospective leaves it out" in error
    assert json.loads(Path("out/summary.json").read_text())["samples"] > 0


@pytest.mark.slow
def test_compare_takes_findings_and_agrees_with_the_command():
    main(
        [
            "compare",
            "sim:ecog",
            "sim:ecog-carbachol",
            "--animals",
            "3",
            "--duration",
            "15",
            "--out",
            "command",
        ]
    )
    conditions = [
        [brinkwatch.retrospective(model, seed=first + k, duration_s=15) for k in range(3)]
        for model, first in (("sim:ecog", 0), ("sim:ecog-carbachol", 1000))
    ]
    comparison = brinkwatch.compare(*conditions, out="python")
    assert Path("python/compare.csv").read_bytes() == Path("command/compare.csv").read_bytes()
    saved = pd.read_csv("python/compare.csv")
    np.testing.assert_allclose(comparison.to_dataframe()["p"], saved["p"])
    assert comparison.headline.startswith("B against A, at 5%")
    for a, b, words in (
        (conditions[0], conditions[1][:2], "A has 3 animal"),
        (conditions[0], "sim:ecog", "both conditions as lists"),
        (conditions[0], [*conditions[1][:2], narrow_gamma()], "another gamma band"),
    ):
        with pytest.raises(brinkwatch.InputError, match=words):
            brinkwatch.compare(a, b)


def narrow_gamma():
    return brinkwatch.retrospective("sim:ecog", duration_s=15, rhythm={"gamma_hz": (35, 45)})
