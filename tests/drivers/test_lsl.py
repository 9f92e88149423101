import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drivers.base import Block, Channel, StreamInfo
from drivers.lsl import StampGaps
from monitor.live.stamps import Stamps

ISOLATE = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "sh",
]


@pytest.mark.slow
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


def losses(stamps_s, pulled=50):
    """Each loss by its place, for samples that arrive at their stamps, as an inlet finds them."""
    gaps, lost, first, pulled_s = StampGaps(1000), [], 0, 0.0
    for end in range(pulled, len(stamps_s) + 1, pulled):
        # While nothing comes, the inlet keeps asking about what it holds.
        polls = [(end - pulled, t) for t in np.arange(pulled_s, stamps_s[end - 1], 0.025)]
        pulled_s = stamps_s[end - 1]
        for known, now_s in [*polls, (end, pulled_s)]:
            if known > first and not gaps.should_wait(stamps_s[first:known], now_s):
                lost += gaps.lost(stamps_s[first:known]).tolist()
                first = known
    assert len(lost) == len(stamps_s)
    return {place: count for place, count in enumerate(lost) if count}


def stamped_at_the_push(numbers, burst, seed=0):
    late_s = np.random.default_rng(seed).uniform(0, 0.02, numbers[-1] // burst + 1)
    pushed_s = (numbers // burst + 1) * burst / 1000 + late_s[numbers // burst]
    return pushed_s + numbers % burst * 2e-5


@pytest.mark.parametrize("pulled", [1, 50])
@pytest.mark.parametrize("burst", [50, 200, 300, 600, 1500])
def test_bursts_stamped_at_the_push_are_no_loss_but_a_missing_stretch_is(burst, pulled):
    numbers = np.arange(12_000)
    assert losses(stamped_at_the_push(numbers, burst), pulled) == {}
    kept = np.delete(numbers, np.s_[3000:6000])
    assert losses(stamped_at_the_push(kept, burst), pulled) == {3000: pytest.approx(3000, abs=20)}


@pytest.mark.parametrize("pace", [1.2, 50])
def test_a_sender_that_stalls_and_catches_up_has_lost_nothing(pace):
    taken_s = np.arange(10_000) / 1000
    caught_up_s = np.maximum(taken_s, 4 + (taken_s - 3) / pace)
    assert losses(np.where(taken_s < 3, taken_s, caught_up_s), pulled=10) == {}


def test_chunks_that_are_each_stamped_a_little_later_are_no_loss():
    late_s = np.repeat([0, 0.0013, 0.0037, 0.0052, 0.0081], 600)
    assert losses(np.arange(3000) / 1000 + late_s) == {}


def test_exact_stamps_show_short_losses_though_the_rate_is_a_little_off():
    numbers = np.delete(np.arange(6101), np.r_[2000:2100, 4000])
    assert losses(numbers / 1003) == {2000: 100, 3900: 1}


def published(arrived_s, starts):
    """The stamps of blocks of 20 samples at 1 kHz, and what made them."""
    stamps = Stamps(StreamInfo("", 1000, (Channel("a", "mV"),), live=True))
    blocks = map(Block, starts, np.zeros((len(starts), 20, 1)))
    arrived = (replace(block, arrived_s=t) for block, t in zip(blocks, arrived_s, strict=True))
    return np.concatenate([stamps.of_block(block) for block in arrived]), stamps


@pytest.mark.parametrize("error", [-0.01, -0.003, 0, 0.003, 0.01])
def test_published_stamps_follow_the_device_and_not_its_delays(error):
    true_hz, starts = 1000 * (1 + error), np.arange(0, 60_000, 20)
    delays_s = np.random.default_rng(0).exponential(0.002, len(starts))
    delays_s[1000] = 3  # the computer stalls
    stamps_s, stamps = published(np.maximum.accumulate((starts + 20) / true_hz + delays_s), starts)
    errors_s = np.abs(stamps_s - np.arange(60_000) / true_hz)
    assert errors_s[np.r_[1000:20_000, 26_000:60_000]].max() < 0.005
    assert errors_s.max() < 0.04
    assert stamps.at(10.5) == pytest.approx(stamps_s[10_500], abs=0.003)  # an event known late


def test_a_receiver_counts_lost_samples_from_the_stamps_of_a_fast_device():
    starts = np.r_[0:3000:20, 3001:5001:20, 5501:8501:20]
    stamps_s, _ = published((starts + 20) / 1003, starts)
    assert losses(stamps_s) == {3000: 1, 5000: 500}
