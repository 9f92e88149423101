import gc
import os
from pathlib import Path

import pytest
from emulators.cables import CABLES, SocketCable, SocketPort, engine_with_socket_ports
from emulators.commander import Desktop
from emulators.rigs import plugged_in
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # no test changes this computer's power settings
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test workers already fill the cores

# LSL listens on every interface, so its tests run only where test_lsl.py has confined them.
os.environ["LSLAPICFG"] = str(Path(__file__).parent / "confined" / "lsl_api.cfg")
collect_ignore = [] if os.environ.get("BRINKWATCH_CONFINED") else ["confined"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    default = Path(__file__).parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("BRINKWATCH_RECORDINGS", default))
    if not folder.is_dir():
        reason = f"no real recordings in {folder}; set BRINKWATCH_RECORDINGS"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def cases(recordings):
    return recordings.parent / "cases"


@pytest.fixture(scope="session")
def ramp_abf(recordings):
    """A real cell under a ramp: ten spikes, the first at 7.924 s and 69.4 pA."""
    return recordings / "ramp" / "171116sh_0016.abf"


@pytest.fixture
def daq():
    with plugged_in() as device:
        yield device


@pytest.fixture
def desktop(daq, monkeypatch):
    """Carries the messages of mock MultiClamp Commanders, in place of Windows."""
    made = Desktop(daq)
    monkeypatch.setattr("drivers.telegraphs.multiclamp.MessageWindow", made.window)
    yield made
    assert made.windows == [], "a window was left open"


@pytest.fixture
def cable():
    return CABLES[0]


@pytest.fixture
def amplifier(tmp_path, cable, monkeypatch):
    """Plugs an emulated amplifier into a pseudo-terminal, or on Windows into a loopback socket."""
    if cable is SocketCable:
        monkeypatch.setattr("serial.Serial", SocketPort)
        monkeypatch.setattr("monitor.live.remote.launch._enter", engine_with_socket_ports)
    made = []

    def plug(emulator, **traits):
        made.append(emulator(tmp_path / f"port{len(made)}", cable))
        vars(made[-1]).update(traits)
        return made[-1]

    gc.disable()  # a full collection halts the emulator's thread, which reads as a lost signal
    yield plug
    gc.enable()
    for device in made:
        device.unplug()
