"""The search's outcome reaches the window, the terminal and the report."""

import json
import subprocess
import sys

import pytest
from windows import until


@pytest.mark.slow
def test_the_window_keeps_the_outcome_on_show(qtbot, start):
    readout = start("sim:search", speed=20).display.readout
    until(qtbot, lambda: "stopped short of a spike" in readout.search.text())
    assert readout.search.isVisible()
    assert "pA (90% interval" in readout.search.text()


@pytest.mark.slow
def test_the_terminal_and_the_report_give_the_figure_of_the_summary(tmp_path):
    command = [sys.executable, "-m", "ui", "analyze", "sim:search", "--out", tmp_path]
    said = subprocess.run(command, capture_output=True, check=True).stdout.decode(errors="replace")
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    words = f"threshold at {summary['stimulation']['search']['threshold_pA']:.1f} pA"
    assert words in said
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")
