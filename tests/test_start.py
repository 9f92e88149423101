"""What start.py has pip install, from made-up packages, and what it says if that fails."""

import os
import socket
import sys
import tarfile
import zipfile
from configparser import ConfigParser
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import start

# The project's build backend, which hands over a wheel that is ready.
BACKEND = """
import shutil
def build_editable(folder, *_, **__):
    shutil.copy("project-1-py3-none-any.whl", folder)
    return "project-1-py3-none-any.whl"
build_wheel = build_editable
"""
BUILD_SYSTEM = "[build-system]\nrequires = []\nbuild-backend = 'backend'\nbackend-path = ['.']"


def write_wheel(folder, name, *metadata, tag="py3-none-any"):
    lines = ["Metadata-Version: 2.1", f"Name: {name}", "Version: 1", *metadata]
    with zipfile.ZipFile(folder / f"{name}-1-{tag}.whl", "w") as wheel:
        wheel.writestr(f"{name}-1.dist-info/METADATA", "\n".join(lines))
        wheel.writestr(f"{name}-1.dist-info/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}")


@pytest.fixture
def packages(tmp_path, monkeypatch):
    """All that pip can see. The project needs `binary`, whose newest release has only source."""
    pytest.importorskip("pip")
    project, packages = tmp_path / "project", tmp_path / "packages"
    project.mkdir(), packages.mkdir()
    (project / "pyproject.toml").write_text(BUILD_SYSTEM)
    (project / "backend.py").write_text(BACKEND)
    write_wheel(project, "project", "Provides-Extra: all", "Requires-Dist: binary")
    write_wheel(packages, "setuptools")
    (tmp_path / "failing.py").write_text("raise SystemExit('A compiler was started.')")
    with tarfile.open(packages / "binary-2.tar.gz", "w:gz") as source:
        source.add(project / "pyproject.toml", "binary-2/pyproject.toml")
        source.add(tmp_path / "failing.py", "binary-2/backend.py")

    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    options = {"CONFIG_FILE": os.devnull, "DRY_RUN": 1, "NO_INDEX": 1, "RETRIES": 0}
    for name, value in {**options, "FIND_LINKS": packages.as_uri(), "NO_CACHE_DIR": 1}.items():
        monkeypatch.setenv(f"PIP_{name}", str(value))
    monkeypatch.setattr(start, "ROOT", project)
    monkeypatch.setattr(start, "PYTHON", sys.executable)
    return packages


def test_an_older_wheel_is_taken_rather_than_newer_source(packages):
    write_wheel(packages, "binary")
    start.install("all")


def test_a_missing_wheel_is_named_and_nothing_is_compiled(packages, capsys):
    write_wheel(packages, "binary", tag="cp27-cp27m-win32")
    version = sys.version.split()[0]
    with pytest.raises(SystemExit, match=f"binary has no wheel .* {version} on .* 3.11 to") as stop:
        start.install("all")
    assert "network" not in str(stop.value)
    assert "compiler" not in capsys.readouterr().err


def test_an_index_that_does_not_answer_is_not_taken_for_a_missing_wheel(packages, monkeypatch):
    monkeypatch.delenv("PIP_NO_INDEX")
    monkeypatch.delenv("PIP_FIND_LINKS")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(SystemExit, match="Check the network"):
            start.install("all")


@pytest.mark.parametrize(
    ("pip_errors", "cause"),
    [
        ("OSError: [Errno 28] No space left on device", "disk is full"),
        ("OSError: [WinError 5] Access is denied", "reason above"),
        ("ERROR: ResolutionImpossible: for help visit", "named above has no wheel"),
    ],
)
def test_other_failures_are_not_blamed_on_the_network(packages, pip_errors, cause):
    assert cause in start.cause_of_failure(pip_errors)


@pytest.mark.parametrize(
    ("system", "machine", "python", "without_wheels"),
    [  # as on PyPI
        ("win32", "AMD64", "3.12", []),
        ("win32", "AMD64", "3.13", ["pyedflib"]),
        ("win32", "AMD64", "3.14", ["pyedflib"]),
        ("darwin", "x86_64", "3.12", []),
        ("darwin", "x86_64", "3.13", ["efel", "pyedflib"]),
        ("darwin", "arm64", "3.13", ["pyedflib"]),
        ("linux", "x86_64", "3.11", []),
    ],
)
def test_the_tests_ask_for_no_library_where_it_has_no_wheel(
    system, machine, python, without_wheels
):
    (setup := ConfigParser()).read(Path(start.__file__).with_name("setup.cfg"), "utf-8")
    needs = map(Requirement, filter(None, setup["options.extras_require"]["test"].splitlines()))
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert [
        it.name for it in needs if it.marker and not it.marker.evaluate(there)
    ] == without_wheels


def test_kernels_are_compiled_afresh_only_after_a_change_or_a_failure(tmp_path, monkeypatch):
    source, cached = tmp_path / "dsp" / "a.py", tmp_path / "dsp" / "__pycache__" / "b.f-1.nbi"
    cached.parent.mkdir(parents=True)
    for path in (source, tmp_path / "setup.cfg"):
        path.touch()
    monkeypatch.setattr(start, "ROOT", tmp_path)
    monkeypatch.setattr(start, "VENV", tmp_path)

    def compiles(exit_code=0):
        calls = []
        monkeypatch.setattr("subprocess.call", lambda call, **_: calls.append(call) or exit_code)
        cached.touch()
        start.compile_kernels()
        assert cached.exists() == (not calls)
        return [call[-1] for call in calls] == ["prepare"]

    assert [compiles(exit_code=1), compiles(), compiles()] == [True, True, False]
    os.utime(source, (1, 1))
    assert [compiles(), compiles()] == [True, False]
