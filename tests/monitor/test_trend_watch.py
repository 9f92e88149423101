import functools

import numpy as np
import pytest
from helpers import ornstein_uhlenbeck, read_csv, simulated, times_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import monitor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sweep_s"), [("anaesthesia", 300), ("rem", 300), ("wake-sleep", 86_400)]
)
def test_each_change_of_state_is_warned_of_and_a_steady_one_is_not(model, sweep_s):
    warned = 0
    for seed in range(10):
        results = monitor.analyze(f"sim:{model}", seed=seed, duration_s=sweep_s)
        warned += any(
            t < results.summary["truth"]["jumps_s"][0] for t in times_of(results, "warning")
        )
    assert warned >= 8
    steady = monitor.analyze(f"sim:{model}", duration_s=10 * sweep_s, sweep={"hold": 0.8})
    assert times_of(steady, "warning") == []


@pytest.mark.slow
def test_overlapping_windows_and_many_channels_keep_to_the_false_alarm_rate():
    noise = ornstein_uhlenbeck(20, 100, 16 * 360_000).reshape(16, -1).T
    results = monitor.analyze(noise, rate_hz=100, hop_s=0.05, trend={"false_alarms_per_hour": 20})
    assert len(times_of(results, "warning")) <= 20


def test_a_louder_signal_is_not_slowing():
    noise = ornstein_uhlenbeck(20, 200, 120_000) * np.linspace(1, 5, 120_000)
    assert times_of(monitor.analyze(noise, rate_hz=200), "warning") == []


def test_epochs_are_three_seconds_and_overlap_by_a_quarter(tmp_path):
    samples = ornstein_uhlenbeck(30, 250, 10_000).reshape(2, -1).T.copy()
    samples[2000, 1] = np.nan
    monitor.analyze(samples, rate_hz=250, out=tmp_path)
    rows = read_csv(tmp_path / "epochs.csv")
    np.testing.assert_allclose(
        [float(row["time_s"]) for row in rows[::2]], 3 + 2.25 * np.arange(8), atol=0.02
    )
    assert float(rows[0]["power"]) == pytest.approx(signal.detrend(samples[:750, 0]).var(ddof=1))
    assert [row["power"] == "" for row in rows[1::2]] == [False] * 3 + [True] + [False] * 4


@functools.cache
def analysed(block=None, count=None):
    return monitor.analyze(
        simulated("anaesthesia", 260)[:count], rate_hz=500, window_s=2, hop_s=0.3, block=block
    )


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(50, 50_000), st.integers(1, 130_000))
def test_warnings_and_epochs_depend_neither_on_block_size_nor_on_the_future(block, count):
    whole, part = analysed(), analysed(block, count)
    assert times_of(whole, "warning")
    assert part.events == [event for event in whole.events if event.known_s <= count / 500]
    kept = whole.epochs.time_s <= count / 500
    np.testing.assert_array_equal(part.epochs.smooth_power, whole.epochs.smooth_power[kept])
