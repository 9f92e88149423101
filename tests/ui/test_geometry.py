"""What is drawn, in a real window."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import geometry
import pytest

from ui.window.plots import axes
from ui.window.plots.canvas import Canvas


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 2])
def test_every_watch_is_laid_out_whole_on_small_and_large_screens(scale, tmp_path):
    if not shutil.which("xvfb-run"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Xvfb: install xvfb")
    display = ["xvfb-run", "-n", str(2000 + os.getpid() % 1000 * 10), "-a"]
    screen = ["-s", "-screen 0 1920x1080x24 -nolisten tcp"]
    ran = subprocess.run(
        [*display, *screen, sys.executable, geometry.__file__, tmp_path],
        env=os.environ | {"QT_QPA_PLATFORM": "xcb", "QT_SCALE_FACTOR": str(scale)},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert ran.stdout.splitlines() == [f"Checked on xcb at {scale:.0%}."], ran.stderr
    assert "Traceback" not in ran.stderr


def test_the_check_sees_a_squashed_plot_and_labels_that_collide(qtbot):
    qtbot.addWidget(canvas := Canvas())
    plots = [axes.add_plot(canvas, name) for name in ("One<br>(mV)", "Two<br>(mV)")]
    canvas.resize(400, 300)
    canvas.show()
    assert list(geometry.canvas_faults(canvas)) == []
    for plot, top in zip(plots, (20, 30), strict=True):
        plot.setGeometry(0, top, 380, 12)
    qtbot.wait(10)
    found = " ".join(geometry.canvas_faults(canvas))
    assert " by 10" in found
    assert "overlaps" in found
