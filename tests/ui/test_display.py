"""Whether Qt starts, and the advice if it does not."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import PyQt5
import pytest

from ui.display import explain, window_problem

NOT_LOADED = 'qt.qpa.plugin: Could not load the Qt platform plugin "windows" in "" even though'
NOT_FOUND = 'qt.qpa.plugin: Could not find the Qt platform plugin "windows" in ""'


def link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:  # another disk
        shutil.copy(source, target)


@pytest.mark.slow
def test_the_window_opens_when_installed_under_a_path_that_is_not_latin_1(tmp_path, monkeypatch):
    unused = shutil.ignore_patterns("qml", "translations", "bindings", "*Quick*", "*Designer*")
    moved = tmp_path / "Łukasz 研究" / "PyQt5"
    shutil.copytree(PyQt5.__path__[0], moved, ignore=unused, copy_function=link_or_copy)
    monkeypatch.setenv("PYTHONPATH", str(moved.parent), prepend=os.pathsep)
    command = [sys.executable, "-m", "ui", "run", "sim:cell", "--duration", "0.1"]
    done = subprocess.run(command, capture_output=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
    assert b"Qt " not in done.stderr  # as when the terminal takes over


def test_qts_own_complaint_is_heard(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonesuch")
    monkeypatch.delenv("QT_FORCE_STDERR_LOGGING", raising=False)
    assert window_problem() == "Qt has no platform plugin 'nonesuch'. Unset QT_QPA_PLATFORM."


@pytest.mark.parametrize(
    ("said", "variable", "advice"),
    [
        (NOT_LOADED, "QT_PLUGIN_PATH", "another program's plugins. Unset QT_PLUGIN_PATH."),
        (NOT_FOUND, None, f'plugin "windows"). Run: "{sys.executable}" -m pip install'),
        ("ImportError: DLL load failed", None, "(ImportError: DLL load failed). Run:"),
    ],
)
def test_the_advice_suits_the_cause(monkeypatch, said, variable, advice):
    for name in ("QT_QPA_PLATFORM", "QT_PLUGIN_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH"):
        monkeypatch.setenv(name, "elsewhere" if name == variable else "")
    assert advice in explain(said)


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="needs Debian or Ubuntu")
def test_the_apt_line_brings_every_library_that_qt_links_to():
    def words(*command, pattern):
        said = subprocess.run(command, capture_output=True, text=True).stdout
        return set(re.findall(pattern, said, re.MULTILINE))

    advice = explain("libglib-2.0.so.0: cannot open shared object")
    packages, added = set(), set(advice.partition("apt install")[2].split())
    added |= {f"{name}t64" for name in added}  # as newer releases name some of them
    while added:
        packages |= added
        query = "dpkg-query", "-W", "-f", "${Depends},${Pre-Depends},", *added
        added = words(*query, pattern=r"(?:^|,) ?([\w.+-]+)") - packages
    plugin = Path(PyQt5.__path__[0]) / "Qt5/plugins/platforms/libqxcb.so"
    linked = words("ldd", plugin, pattern=r"(\S+) => (?:/usr)?/lib\S*-linux-gnu/")
    assert "libglib-2.0.so.0" in linked
    assert linked - words("dpkg-query", "-L", *packages, pattern=r"[^/\n]+$") == set()
