import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test workers already fill the cores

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
def ramp_abf(recordings):
    """A real cell under a ramp: ten spikes, the first at 7.924 s and 69.4 pA."""
    return recordings / "ramp" / "171116sh_0016.abf"
