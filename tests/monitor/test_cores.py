import threading

import numpy as np
import pytest
from scipy import signal

from dsp.laminar import bands
from dsp.rolling import RollingStatistics
from monitor import cores
from monitor.cores import on_all_cores


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(cores, "cores", lambda: 3)


@pytest.mark.parametrize("channels", [1, 31, 32, 49, 385])
def test_each_channel_is_done_once_and_many_are_done_on_several_threads(channels):
    done, threads = np.zeros(channels), set()

    def job(part):
        done[part] += 1
        threads.add(threading.get_ident())

    on_all_cores(job, channels, 10**8)
    assert (done == 1).all()
    assert (len(threads) > 1) == (channels >= 32)


def test_a_fault_on_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        on_all_cores(lambda part: 1 / (part.start == 0), 64, 10**8)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_shared_channels_give_numpys_statistics_and_the_same_bits_as_one_core(dtype):
    samples = np.random.default_rng(0).normal(-70, 1, (40_003, 101)).astype(dtype)
    samples[35_000, [7, 100]] = np.inf, np.nan

    def rows(size, **how):
        rolling = RollingStatistics(101, 1000, 20_000, 10_000, 3, **how)
        found = [rolling.update(samples[k : k + size]) for k in range(0, len(samples), size)]
        return np.concatenate([(r.variance, r.autocorrelation) for r in found], axis=1)

    shared = rows(12_345, share=on_all_cores)
    np.testing.assert_array_equal(shared, rows(7))
    last = np.ma.masked_invalid(samples[20_000:40_000].astype(float))
    np.testing.assert_allclose(shared[0, -1], last.var(axis=0, ddof=1), rtol=1e-9)


def test_shared_sites_give_the_multi_unit_activity_and_field_that_scipy_does():
    samples = np.random.default_rng(0).normal(5, 1, (9000, 70))
    band = signal.butter(2, bands.MUA_BAND_HZ, "bandpass", fs=30_000, output="sos")
    rectified = np.abs(signal.sosfiltfilt(band, samples, axis=0, padlen=30))
    quiet = np.arange(9000) % 3 > 0
    np.testing.assert_allclose(
        bands.noise_sd(samples, 30_000, quiet, on_all_cores),
        np.median(rectified[quiet], axis=0) / 0.6745,
    )
    np.testing.assert_array_equal(
        bands.multi_unit(samples, 30_000, 30, 1.0, on_all_cores),
        (rectified > 1).reshape(300, 30, 70).sum(axis=1),
    )
    taps = signal.firwin(181, 0.02)
    np.testing.assert_allclose(
        bands.field_potential(samples, 30),
        signal.resample_poly(samples, 1, 30, axis=0, window=taps, padtype="edge"),
    )
