"""The indicators show the cell, and not the protocol."""

import numpy as np
import pytest
import staircases
from helpers import ornstein_uhlenbeck, times_of

import monitor
from dsp.detect.levels import changing_bins
from simulators.cells.families import draw_cell

ARRAY = {"watch": "trend", "rate_hz": 2000, "units": "mV,pA", "channels": 0}


@pytest.mark.parametrize(("slow", "noise_pa"), [(False, 0.0), (True, 10.0)])
@pytest.mark.parametrize("protocol", staircases.PROTOCOLS)
def test_a_passive_cell_stays_as_flat_as_at_rest(protocol, slow, noise_pa):
    table = staircases.compared(staircases.PROTOCOLS[protocol], range(3), slow, noise_pa)
    variance, autocorrelation, (known,) = np.split(np.median(table, axis=0), [3, 6])
    np.testing.assert_allclose(variance, 1, atol=0.2)
    np.testing.assert_allclose(autocorrelation, -0.05, atol=0.1)
    assert known > 0.6


def test_a_cell_that_slows_shows_as_much_on_a_staircase_as_when_held_at_its_top():
    time_s, found = staircases.TIME_S, []
    for seed in range(6):
        top_pa = draw_cell("quadratic", seed).truth.threshold_pa - 5
        for current in (0 * time_s, top_pa + 0 * time_s, top_pa - 3 * ((19.999 - time_s) // 4)):
            rows = staircases.indicators(draw_cell("quadratic", seed).run(current), current)
            last = rows.time_s > 16
            found.append(np.nanmedian([rows.variance[last], rows.autocorrelation[last]], (1, 2)))
    rest, held, climbed = np.median(np.reshape(found, (-1, 3, 2)), axis=0)
    assert (climbed > rest + np.array([rest[0], 0.15])).all()
    np.testing.assert_allclose(climbed, held, rtol=0.25)


def test_the_release_after_a_spike_is_no_slowing():
    protocol = {"step_pa": 15.0, "step_s": 2.0, "probe_times_s": [], "rest_s": 5.0}
    results = monitor.analyze("sim:quadratic", duration_s=12, protocol=protocol)
    rows, spike_s = results.indicators, times_of(results, "spike")[0]
    before, after = rows.time_s < spike_s, abs(rows.time_s - spike_s - 1) < 0.95
    assert np.nanmax(rows.variance[after]) <= 1.5 * np.nanmax(rows.variance[before])
    assert np.isfinite(rows.variance[rows.time_s > spike_s + 1.5]).all()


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
