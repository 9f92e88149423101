"""The watch in examples/excursions, found only through the entry point that its package names."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv
from setting_up import enter
from windows import until

import brinkwatch
from monitor.settings import load_settings
from monitor.watches import WATCHES
from ui.cli import main

PACKAGE = Path(__file__).parents[2] / "examples" / "excursions"


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """Also a signal with ten excursions to -60 mV, of which five last 0.2 s and five 0.1 s."""
    groups = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]["entry-points"]
    lines = [f"{name} = {value}" for name, value in groups["brinkwatch.watches"].items()]
    (info := tmp_path / "site/excursions-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: excursions\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "\n".join(["[brinkwatch.watches]", *lines, "broken = no_such_module:DESCRIPTOR"])
    )
    for folder in (info.parent, PACKAGE):
        monkeypatch.syspath_prepend(folder)
    monkeypatch.chdir(tmp_path)
    second = np.repeat([-70.0, -60, -70, -60, -70], [200, 200, 200, 100, 300])
    for name in ("a", "b"):
        np.save(f"{name}.npy", np.tile(second, 5))
    vars(WATCHES).pop("_outside", None)
    yield
    vars(WATCHES).pop("_outside", None)


SIGNAL = {"watch": "excursions", "rate_hz": 1000, "units": "mV"}


@pytest.mark.parametrize("block", [7, 5000])
def test_its_settings_decide_its_result(block):
    def lengths_s(**own):
        return brinkwatch.analyze("a.npy", **SIGNAL, block=block, excursions=own).result.lengths_s

    assert lengths_s() == pytest.approx([0.2, 0.1] * 5)
    assert lengths_s(shortest_s=0.15) == pytest.approx([0.2] * 5)
    assert lengths_s(level_mv=-55) == []


@pytest.mark.slow
def test_a_batch_has_its_columns_sentence_and_figure_and_resumes(capsys):
    Path("rig.toml").write_text("[excursions]\nshortest_s = 0.15")
    command = "analyze a.npy b.npy --watch excursions --rate 1000 --units mV --config rig.toml"
    main([*command.split(), "--out", "out", "--jobs", "1"])
    sentence = "The signal went above -65 mV 5 time(s)."
    page = Path("out/a/report.html").read_text(encoding="utf-8")
    assert sentence in capsys.readouterr().out
    assert sentence in page
    assert "figures/lengths.svg" in page
    rows = read_csv(Path("out/batch.csv"))
    assert [(row["excursions"], row["time_above_s"]) for row in rows] == [("5", "1")] * 2
    summary = json.loads(Path("out/a/summary.json").read_text())
    assert summary["settings"]["excursions"] == {"level_mv": -65, "shortest_s": 0.15}
    main([*command.split(), "--out", "out", "--resume"])
    assert "Skipped 2 input(s)" in capsys.readouterr().out
    assert read_csv(Path("out/batch.csv")) == rows


def test_a_change_of_its_settings_is_recorded_and_replayed():
    with brinkwatch.run("a.npy", **SIGNAL, record="r", speed=20, block=100) as run:
        for update in run:
            if update.time_s == 2:
                run.change(excursions={"level_mv": -55})
        live = run.result
    replayed = brinkwatch.analyze("r", watch="excursions").result
    assert [len(part.lengths_s) for part in live.parts] == [4, 0]
    assert [part.headline for part in replayed.parts] == [part.headline for part in live.parts]


def test_mistakes_in_its_settings_and_its_package_are_named():
    with pytest.raises(brinkwatch.InputError, match=r"excursions\.level_mv cannot.*rise through"):
        load_settings(excursions={"level_mv": "high"})
    with pytest.raises(brinkwatch.InputError, match="Did you mean 'level_mv'"):
        load_settings(excursions={"level": 1})
    with pytest.raises(brinkwatch.InputError, match="'broken' cannot be loaded from no_such"):
        load_settings(watch="broken")


@pytest.mark.slow
def test_the_window_shows_its_view_and_its_form(qtbot, start):
    window = start("a.npy", **SIGNAL, speed=20)
    until(qtbot, lambda: window.summary)
    assert window.display.view.points.getData()[1] == pytest.approx([0.2, 0.1] * 5)
    assert window.display.readout.figures.text() == "The signal went above -65 mV 10 time(s)."
    window.controls.do["set_up"].trigger()
    field = enter(qtbot, window.setup, "excursions.shortest_s", "0.15")
    assert "stay above the level" in field.meaning.text()
    window.setup.start.click()
    until(qtbot, lambda: window.summary and len(window.summary.results.lengths_s) == 5)
