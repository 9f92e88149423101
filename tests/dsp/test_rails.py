import numpy as np
import pytest
from helpers import cut, ornstein_uhlenbeck
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from dsp.detect.rails import RailDetector

TICKS = np.arange(20_000)
NOISE = ornstein_uhlenbeck(0.1, 1, len(TICKS))
SQUARE = signal.square(TICKS / 40)
RELAXING = signal.lfilter([0.1], [1, -0.9], SQUARE)


def at_rails(samples, sizes=(100_000,)):
    detector = RailDetector(np.ones(1, bool))
    blocks = cut(np.asarray(samples, float)[:, None], sizes)
    return np.concatenate([detector.update(block)[0][:, 0] for _, block in blocks])


@settings(max_examples=10)
@given(st.lists(st.integers(0, 700), min_size=1, max_size=3).filter(lambda s: max(s) > 5))
def test_all_but_the_first_samples_at_each_rail_are_found_in_any_blocks(sizes):
    counts = np.clip(np.round(2048 + 1200 * NOISE), 0, 4095)
    found, truth = at_rails(counts, sizes), (counts == 0) | (counts == 4095)
    assert not (found & ~truth).any()
    assert found.sum() > 0.9 * truth.sum() > 1000
    np.testing.assert_array_equal(found, at_rails(counts))


def test_a_rail_is_given_up_once_the_signal_goes_beyond_it():
    found = at_rails(np.r_[np.minimum(NOISE, 1), 2, np.minimum(NOISE, 1)])
    assert found[: len(NOISE)].any()
    assert not found[len(NOISE) :].any()


UNCLIPPED = {
    "constant": np.full(1000, -65.0),
    "square": 50 * SQUARE,
    "trapezoid": np.clip(3 * signal.sawtooth(TICKS / 20, 0.5), -1, 1),
    "staircase": TICKS // 500 * 10 - 100,
    "relaxing": RELAXING,
    "relaxing with a flickering bit": np.round(300 * RELAXING + 0.2 * NOISE + 0.2),
    "quantised sine": np.round(40 * np.sin(TICKS / 9.1)),
    "two sines": np.sin(2 * np.pi * TICKS / 144) + np.sin(2 * np.pi * TICKS / 16),
    "three levels of noise": np.round(0.3 * NOISE) + 7,
    "coarse noise": np.round(5 * NOISE),
    "bounded noise": np.random.default_rng(0).integers(1, 100, len(TICKS)),
    "held samples": NOISE[:2000].repeat(10),
    "a seldom used code": np.r_[np.round(5 * NOISE[:300]), [28] * 9, 29, [30] * 20],
    "rectified": np.maximum(NOISE, 0),
    "bursts of noise from zero": (100 + 10 * NOISE) * (SQUARE > 0),
    "infinities": np.where(NOISE > 1, np.inf, NOISE),
}


@pytest.mark.parametrize("name", UNCLIPPED)
def test_other_signals_have_no_rails(name):
    assert not at_rails(UNCLIPPED[name]).any()
