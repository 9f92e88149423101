import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from drivers.lsl import StampGaps

ISOLATE = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "sh",
]


def test_real_streams_in_a_network_that_has_only_loopback():
    try:
        subprocess.run([*ISOLATE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs a Linux network namespace")
    done = subprocess.run(
        [*ISOLATE, sys.executable, "-m", "pytest", "-q", "tests/confined"],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "BRINKWATCH_CONFINED": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_jittery_stamps_make_no_gap_but_a_long_loss_does():
    stamps_s = np.arange(20_000) / 1000 + np.repeat(
        np.random.default_rng(0).uniform(0, 0.03, 1000), 20
    )
    stamps_s[15_000:] += 2
    gaps = StampGaps(1000)
    lost = np.concatenate([gaps.lost(chunk) for chunk in stamps_s.reshape(-1, 20)])
    assert np.flatnonzero(lost).tolist() == [15_000]
    assert lost[15_000] == pytest.approx(2000, abs=30)
