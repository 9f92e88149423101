import numpy as np
import pytest
from helpers import cut
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from dsp.envelope import Envelope
from dsp.filters import Decimator, Filter, butterworth

SIZES = st.lists(st.integers(0, 200), min_size=1, max_size=4)
NOISE = -70 + np.random.default_rng(0).standard_normal((900, 3))


def streamed(stage, samples, sizes=(97,)):
    return np.concatenate([stage.update(block) for _, block in cut(samples, sizes)])


@given(SIZES, st.sampled_from(["lowpass", "highpass"]))
def test_filter_matches_scipy_started_at_rest(sizes, kind):
    sections = butterworth(kind, 40, 1000)
    at_rest = signal.sosfilt_zi(sections)[:, :, None] * NOISE[0]
    expected, _ = signal.sosfilt(sections, NOISE, axis=0, zi=at_rest)
    np.testing.assert_allclose(streamed(Filter(sections, 3), NOISE, sizes), expected, atol=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", [slice(0, 3), slice(100, 101), slice(100, 400)])
def test_filter_marks_bad_samples_and_recovers(bad, where):
    sections, samples = butterworth("lowpass", 40, 1000), NOISE.copy()
    samples[where, 1] = bad
    out = streamed(Filter(sections, 3), samples)
    np.testing.assert_array_equal(np.isnan(out), ~np.isfinite(samples))
    np.testing.assert_allclose(out[700:], streamed(Filter(sections, 3), NOISE)[700:], atol=1e-9)


@given(SIZES, st.integers(1, 40), st.sampled_from([0, 13, 2**32 - 5]))
def test_decimator_averages_groups_at_fixed_indices(sizes, factor, start):
    decimator = Decimator(factor, 3)
    decimator.restart(start)
    padded = np.concatenate([np.full((start % factor, 3), np.nan), NOISE])
    expected = padded[: len(padded) // factor * factor].reshape(-1, factor, 3).mean(axis=1)
    np.testing.assert_allclose(streamed(decimator, NOISE, sizes), expected)
    assert decimator.next_output == (start + len(NOISE)) // factor


@pytest.mark.parametrize(("tone_hz", "gain"), [(5, 1), (140, 0)])
def test_decimator_can_keep_fast_tones_from_aliasing(tone_hz, gain):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(4000) / 1000)[:, None]
    out = streamed(Decimator(10, 1, anti_alias=True), tone)
    assert out[100:].std() / tone.std() == pytest.approx(gain, abs=0.01)


@given(SIZES, st.integers(0, 879), st.integers(1, 300))
def test_envelope_keeps_a_spike_one_sample_wide(sizes, at, points):
    samples, envelope = NOISE.copy(), Envelope(3, 20, 100)
    samples[at, 0] = 30
    for start, block in cut(samples, sizes):
        envelope.add(start, block)
    index, values = envelope.outline(0, 900, points)
    np.testing.assert_allclose(values.max(axis=0), samples.max(axis=0), rtol=1e-6)
    np.testing.assert_allclose(values.min(axis=0), samples.min(axis=0), rtol=1e-6)
    assert abs(index[values[:, 0].argmax()] - at) <= 900 / points + 20
