import numpy as np
import pytest
from helpers import ornstein_uhlenbeck
from windows import chip, until

from ui.cli import main

RATE_HZ = 125


@pytest.fixture
def waking(tmp_path):
    """It speeds up at 200 s, and is stuck at its rail from 260 s."""
    slow, fast = (ornstein_uhlenbeck(rate_per_s, RATE_HZ, 25_000) for rate_per_s in (5, 100))
    np.save(path := tmp_path / "eeg.npy", np.r_[3 * slow, fast[:7500], np.full(2500, 20)])
    return path


@pytest.mark.slow
def test_the_window_shows_a_shift_and_clipping_that_goes_on(qtbot, start, waking):
    window = start(waking, rate_hz=RATE_HZ, speed=200)
    until(qtbot, lambda: window.summary)
    assert "shift: faster" in window.display.readout.remark.text()
    spectrogram = window.display.view.spectrogram
    assert spectrogram.lines.getData()[0] == pytest.approx([225, 225], abs=8)
    slowest = spectrogram.image.image[:, 1]
    assert np.mean(slowest[:250]) > np.mean(slowest[300:360]) + 10
    assert chip(window, "clipping") == "⚠ clipped: 0"


@pytest.mark.slow
def test_the_report_shows_a_shift_and_the_clipping(waking, tmp_path):
    main(["analyze", str(waking), "--rate", str(RATE_HZ), "--out", str(tmp_path / "out")])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in ("became faster", "not a monitor for patients", "reached the limit of its range"):
        assert words in page
    assert "shift to faster" in (tmp_path / "out/figures/shifts.svg").read_text(encoding="utf-8")
