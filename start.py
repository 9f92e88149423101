"""Sets up brinkwatch in .venv beside this file, and runs it. Needs only Python 3.11 or later.

python start.py                 the monitor, on a simulated cell
python start.py ARGUMENTS       any brinkwatch command, such as: run FILE
python start.py test [OPTIONS]  the tests, without the slow ones unless given: -m slow
"""

import hashlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
WHEELS_EXIST_FOR = "64-bit Python 3.11 to 3.14, on a Mac or on x86-64 Windows or Linux"


def set_up(extra: str) -> None:
    """Install with an extra, unless that was done for this setup.cfg in this place."""
    stamp = VENV / f"installed-{extra}"
    state = hashlib.sha256((ROOT / "setup.cfg").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == state:
        return
    print(f"Setting up {VENV}. This takes a few minutes, once.", flush=True)
    ready = PYTHON.exists() and any(VENV.glob("installed-*"))
    if not ready and subprocess.call([sys.executable, "-m", "venv", "--clear", VENV]):
        sys.exit("Could not make an environment. On Debian or Ubuntu: apt install python3-venv")
    install(extra)
    stamp.write_text(state)


def install(extra: str) -> None:
    # Most of what is installed is never imported, and compiling it would double the wait.
    lazily = [] if os.environ.get("PYTHONDONTWRITEBYTECODE") else ["--no-compile"]
    # On the path itself: otherwise any folder named brinkwatch would hide the package from Python.
    in_place = ["--config-settings", "editable_mode=compat", "-e", f".[{extra}]"]
    # Wheels only: pip then takes an older release that has one, and never starts a compiler.
    command = [PYTHON, "-m", "pip", "install", "-q", "--only-binary", ":all:", *lazily, *in_place]
    pip = subprocess.run(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, errors="replace")
    print(pip.stderr, end="", file=sys.stderr)
    if pip.returncode:
        sys.exit(f"The installation failed. {cause_of_failure(pip.stderr)}")


def cause_of_failure(pip_errors: str) -> str:
    """pip words a missing wheel as it does a missing network, so try a wheel that suits all."""
    trial = ["install", "--dry-run", "--ignore-installed", "--no-cache-dir", "--retries", "1"]
    if "No space left on device" in pip_errors:
        return f"The disk is full. Make room for {VENV}, and run this again."
    if subprocess.run([PYTHON, "-m", "pip", *trial, "setuptools"], capture_output=True).returncode:
        return "pip cannot reach its packages. Check the network and any proxy, and run this again."
    missing = re.search(r"No matching distribution found for ([\w.-]+)", pip_errors)
    if not (missing or "ResolutionImpossible" in pip_errors):
        return "pip gives the reason above. Mend that, and run this again."
    asking = "import sys, sysconfig; print(sys.version.split()[0], 'on', sysconfig.get_platform())"
    python = subprocess.check_output([PYTHON, "-c", asking], text=True).strip()
    return (
        f"{missing[1] if missing else 'A package named above'} has no wheel (a ready-built "
        f"package) for Python {python}. Delete {VENV}, and run this with {WHEELS_EXIST_FOR}."
    )


def compile_kernels() -> None:
    """Compile all numerical code, unless that was done since it last changed."""
    folders, stamp = [ROOT / name for name in ("dsp", "simulators")], VENV / "compiled"
    sources = [ROOT / "setup.cfg", *sorted(f for folder in folders for f in folder.rglob("*.py"))]
    times = [(str(source), source.stat().st_mtime_ns) for source in sources]
    state = hashlib.sha256(ascii(times).encode()).hexdigest()
    if stamp.exists() and stamp.read_text() == state:
        return
    # numba does not notice a change to a kernel that is called from another file.
    for cached in [f for folder in folders for f in folder.rglob("*.nb[ic]")]:
        cached.unlink(missing_ok=True)
    # If this fails, it says why, and each run compiles what it needs.
    if not subprocess.call([PYTHON, "-P", "-m", "ui", "prepare"], stdout=sys.stderr):
        stamp.write_text(state)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("brinkwatch needs Python 3.11 or later. Get it from python.org.")
    testing = arguments[:1] == ["test"]
    set_up("test" if testing else "all")
    compile_kernels()
    if testing:
        options = ["-n", "auto", "--dist", "worksteal", "-m", "not slow", *arguments[1:]]
        return subprocess.call([PYTHON, "-m", "pytest", *options], cwd=ROOT)
    # -P: a folder named like one of the packages, where the user stands, must not shadow it.
    command = [str(PYTHON), "-P", "-m", "ui", *arguments]
    if os.name != "nt":  # so that every signal reaches the program itself
        os.execv(command[0], command)
    child = subprocess.Popen(command)
    for name in ("SIGINT", "SIGBREAK"):  # each reaches the child too, which ends in order
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
