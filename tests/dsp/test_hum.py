import numpy as np
import pytest
from helpers import cut
from hum import mains
from hypothesis import given
from hypothesis import strategies as st

from dsp.hum import HumCanceller
from dsp.hum_meter import HumMeter

NOISE = np.random.default_rng(0).standard_normal(40_000)


def tone(tone_hz, rate_hz, seconds=20):
    return np.sin(2 * np.pi * tone_hz * np.arange(seconds * rate_hz) / rate_hz)


@pytest.mark.parametrize(
    ("tone_hz", "gain"),
    [(50, 0), (100, 0), (150, 0), (59.6, 0), (420, 0), (10, 1), (47, 1), (75, 1)],
)
def test_it_removes_the_mains_and_nothing_else(tone_hz, gain):
    pure, noise = tone(tone_hz, 2000), 0.02 * NOISE
    left = (HumCanceller(2000).update(pure + noise) - noise)[4000:]
    assert np.std(left - gain * pure[4000:]) < 0.01 * pure.std()


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(100, 60), (128, 50), (252, 60), (2000, 50)])
def test_wandering_hum_goes_with_its_harmonics_and_their_aliases(rate_hz, mains_hz):
    signal = NOISE[: 20 * rate_hz] - 70
    hum = 10 * mains(len(signal), rate_hz, mains_hz, "rough")
    error = HumCanceller(rate_hz).update(signal + hum) - signal
    assert error[5 * rate_hz :].std() < 0.12 * hum.std()


def test_a_spike_a_step_and_missing_samples_leave_no_ringing():
    signal = 0.1 * NOISE[:20_000]
    signal[10_020:10_022] += 100
    signal[12_050:] += 20
    signal[14_000:14_400] = np.nan
    error = HumCanceller(1000).update(signal + tone(50.1, 1000)) - signal
    np.testing.assert_array_equal(np.isnan(error), np.isnan(signal))
    assert np.nanmax(np.abs(error[9000:])) < 0.1


def test_a_dropout_stays_flat_and_the_hum_is_found_again():
    humming = 0.1 * NOISE[:20_000] + tone(50, 1000)
    humming[10_000:13_000] = 3
    out = HumCanceller(1000).update(humming)
    assert (out[10_100:13_000] == 3).all()
    assert out[13_100:].std() == pytest.approx(0.1, rel=0.05)


@given(st.lists(st.integers(0, 200), min_size=1, max_size=4))
def test_neither_the_blocks_nor_the_other_channels_matter(sizes):
    samples = NOISE[:2000].reshape(-1, 2) + 5 * tone(60, 250, 4)[:, None]
    canceller = HumCanceller(250, channels=2)
    streamed = np.concatenate([canceller.update(block) for _, block in cut(samples, sizes)])
    np.testing.assert_array_equal(streamed[:, 1], HumCanceller(250).update(samples[:, 1]))


def test_the_meter_sees_hum_under_a_large_slow_wave_and_nowhere_else():
    slow = NOISE[:20_000] + 100 * tone(0.7, 1000)
    meter = HumMeter()
    for second in np.column_stack([slow + 2 * tone(60.1, 1000), slow, 0 * slow]).reshape(20, -1, 3):
        meter.add(second, 1000)
    hum = meter.result()
    assert hum.mains_hz == 60
    np.testing.assert_allclose(hum.amplitude, [2, 0, 0], rtol=0.03)
    np.testing.assert_allclose(hum.share, [2 / 3, 0, 0], rtol=0.05)
