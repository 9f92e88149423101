"""Follows the tutorials as a reader would, and checks the results against the simulators' truth."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ui.cli import main

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def outline(text):
    """Its words. The numbers of a noisy simulation may differ a little between computers."""
    return " ".join(NUMBER.sub("0", text).split())


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Runs a page's blocks in order, in an empty folder, and returns its Python variables."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        variables = {}
        for name, language, text in BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
            if language == "toml":
                Path(name).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, variables)
            elif language == "text":
                assert outline(text) in outline(capsys.readouterr().out)
            else:
                for program, *arguments in map(str.split, text.splitlines()):
                    assert program == "brinkwatch"
                    main(arguments)
        return variables

    return run


def truth(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))["truth"]


def time_since(onsets_s, times_s):
    return times_s - np.array(onsets_s)[np.searchsorted(onsets_s, times_s) - 1]


def time_until(ends_s, times_s):
    return np.append(ends_s, np.nan)[np.searchsorted(ends_s, times_s)] - times_s


def test_the_table_of_rheobases_brackets_each_models_threshold(follow):
    follow("tutorial-rheobase.md")
    table = pd.read_csv("rheobases.csv")
    assert table.cell.tolist() == ["cell1", "cell2", "cell3"]
    for row in table.itertuples():
        assert row.silent_pA < truth(f"cells/{row.cell}.npy.json")["threshold_pA"] < row.firing_pA
        assert row.firing_pA - row.silent_pA == pytest.approx(20)
    assert Path("cell1-report/report.html").is_file()


def test_the_closed_loop_fires_at_true_onsets_and_cuts_up_states_short(follow):
    variables = follow("tutorial-closed-loop.md")

    onsets_s = truth("watched/summary.json")["up_s"]
    found_s = pd.read_csv("watched/events.csv").query("kind == 'up'").time_s
    assert len(found_s) == pytest.approx(len(onsets_s), abs=2)
    dry = pd.read_csv("dry/stimuli.csv")
    assert set(dry.outcome) == {"dry_run", "sham", "refused"}
    assert time_since(onsets_s, dry.query("outcome != 'refused'").time_s).median() < 0.02

    ends_s, went_on_s = truth("rehearsal/summary.json")["down_s"], variables["went_on_s"]
    pulses = variables["pulses"]
    true_s = time_until(ends_s, pulses.time_s).groupby(pulses.outcome).median()
    assert true_s["fired"] < 0.05 < 0.2 < true_s["sham"]
    assert went_on_s["sham"] == pytest.approx(true_s["sham"], abs=0.04)
    assert went_on_s["fired"] < 0.1
