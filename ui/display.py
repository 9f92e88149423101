"""Whether a window can open. Qt aborts the process when it cannot, so ask it in another one."""

import os
import re
import subprocess
import sys

_TRIAL = "from PyQt5.QtWidgets import QApplication; QApplication(['brinkwatch'])"
_PACKAGES = (
    "libgl1 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
)


def window_problem() -> str | None:
    """Why no window can open and how to mend it, in one line; None if one can."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in screens):
        return "There is no display. Run from a desktop, or log in with `ssh -X`."
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL],
            capture_output=True,
            env={**os.environ, "QT_DEBUG_PLUGINS": "1"},
            timeout=60,
        )
    except subprocess.TimeoutExpired:
        return "Qt did not start within a minute. Check that the display answers."
    return explain(trial.stderr.decode(errors="replace")) if trial.returncode else None


def explain(qt_output: str) -> str:
    if missing := re.search(r"(lib[\w.+-]+): cannot open shared object", qt_output):
        return f"Qt needs {missing[1]}. On Debian or Ubuntu: sudo apt install {_PACKAGES}"
    if "could not connect to display" in qt_output:
        return f"Qt cannot reach the display {os.environ.get('DISPLAY', '')!r}. Check DISPLAY."
    if plugin := re.search(r'Could not find the Qt platform plugin "(.+?)"', qt_output):
        return f"Qt has no platform plugin {plugin[1]!r}. Unset QT_QPA_PLATFORM."
    errors = re.findall(r"^\w*Error: .*", qt_output, re.MULTILINE)
    cause = f" ({errors[-1].strip()})" if errors else ""
    return f"Qt does not start{cause}. Run: python -m pip install --force-reinstall PyQt5 pyqtgraph"
