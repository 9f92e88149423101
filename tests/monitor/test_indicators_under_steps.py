"""The indicators show the cell, and not the protocol."""

import numpy as np
import pytest
import staircases
from helpers import ornstein_uhlenbeck

import monitor
from dsp.detect.levels import changing_bins

ARRAY = {"watch": "trend", "rate_hz": 2000, "units": "mV,pA", "channels": 0}


@pytest.mark.parametrize(("slow", "noise_pa"), [(False, 0.0), (True, 10.0)])
@pytest.mark.parametrize("protocol", staircases.PROTOCOLS)
def test_a_passive_cell_stays_as_flat_as_at_rest(protocol, slow, noise_pa):
    table = staircases.compared(staircases.PROTOCOLS[protocol], range(3), slow, noise_pa)
    variance, autocorrelation, (known,) = np.split(np.median(table, axis=0), [3, 6])
    np.testing.assert_allclose(variance, 1, atol=0.2)
    np.testing.assert_allclose(autocorrelation, -0.05, atol=0.1)
    assert known > 0.6


def test_a_cell_that_slows_shows_it_and_its_release_does_not():
    protocol = {"step_s": 2.0, "probe_times_s": [], "rest_s": 5.0}
    results = monitor.analyze("sim:quadratic", duration_s=50, protocol=protocol)
    spike_s = next(event.time_s for event in results.events if event.kind == "spike")
    rows = results.indicators
    early, late = (abs(rows.time_s - middle_s) < 1.5 for middle_s in (3, spike_s - 2))
    released = abs(rows.time_s - spike_s - 2) < 1
    assert np.nanmedian(rows.variance[late]) > 1.5 * np.nanmedian(rows.variance[early])
    assert (
        np.nanmedian(rows.autocorrelation[late]) > np.nanmedian(rows.autocorrelation[early]) + 0.1
    )
    assert np.nanmax(rows.variance[released]) < 2 * np.nanmax(rows.variance[early])


def stepped():
    current = 3.0 * (np.arange(6000) >= 3400)
    return np.column_stack([-70 + current + 0.02 * ornstein_uhlenbeck(400, 2000, 6000), current])


def test_a_window_across_a_step_pools_its_pieces():
    samples = stepped()
    rows = monitor.analyze(samples, detrend="none", **ARRAY).indicators
    (row,) = np.flatnonzero(rows.time_s == 2.3)
    # Left out: 5 ms on each side of the step, and 200 ms more.
    pieces = [part - part.mean() for part in (samples[2600:3390, 0], samples[3810:4600, 0])]
    assert rows.variance[row, 0] == pytest.approx(np.concatenate(pieces).var(ddof=1), rel=1e-9)
    assert rows.mean[row, 0] == pytest.approx(samples[2600:4600, 0].mean())


@pytest.mark.parametrize("hop_s", [0.1, 0.004])
def test_pooled_rows_are_causal_and_the_same_for_any_blocks(hop_s):
    whole = monitor.analyze(stepped(), hop_s=hop_s, **ARRAY).indicators
    part = monitor.analyze(stepped()[:4500], hop_s=hop_s, block=37, **ARRAY).indicators
    np.testing.assert_array_equal(part.variance, whole.variance[: len(part.variance)])
    assert np.nanmax(whole.variance) < 2 * 0.02**2


@pytest.mark.parametrize(
    "current",
    [
        0.5 * np.arange(400.0),
        20 * np.sin(np.arange(400) / 10),
        20 * ornstein_uhlenbeck(200, 200, 400),
        np.random.default_rng(0).normal(0.05 * np.arange(400), 2),
    ],
    ids=["ramp", "sine", "injected noise", "noisy ramp"],
)
def test_a_current_without_steps_has_no_change_of_level_until_one_is_added(current):
    assert not changing_bins(current).any()
    assert np.flatnonzero(changing_bins(current + 300 * (np.arange(400) >= 200))).tolist() == [
        199,
        200,
    ]
