import functools

import numpy as np
import pytest
from helpers import Scripted, ornstein_uhlenbeck, read_csv, simulated, times_of, two_pass
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.engine import Engine
from monitor.records import INDICATOR_COLUMNS
from monitor.settings import Settings

OPTIONS = {"rate_hz": 2000, "units": "mV,pA", "window_s": 0.5, "hop_s": 0.07}


@functools.cache
def eventful():
    """Two probed staircases to a spike, with missing samples on the way."""
    protocol = {
        "shape": "steps",
        "step_pa": 8,
        "step_s": 0.8,
        "probe_times_s": [0.55],
        "rest_s": 0.6,
    }
    samples = simulated("cell", 16, protocol=protocol)[::5].copy()
    samples[5000:5040, 0] = samples[9000, 1] = np.nan
    return samples


@functools.cache
def analysed(watch, current, block=None, count=None):
    return monitor.analyze(eventful()[:count], watch=watch, current=current, block=block, **OPTIONS)


def rows_until(results, time_s):
    kept = results.indicators.time_s <= time_s
    return (
        [
            getattr(results.indicators, name)[kept].tobytes()
            for name in ("time_s", *INDICATOR_COLUMNS)
        ],
        [repr(event) for event in results.events if event.known_s <= time_s],
        [repr(row) for row in results.forecasts if row.time_s <= time_s],
    )


MODES = st.sampled_from([("trend", None), ("threshold", None), ("threshold", "none")])


def test_the_property_tests_run_on_a_signal_with_every_kind_of_event():
    results = analysed("threshold", None)
    assert {e.kind for e in results.events} == {"spike", "probe", "step", "gap", "warning"}
    assert {"collecting", "forecast", "spiking"} <= {row.status for row in results.forecasts}
    assert any(row.status == "forecast" for row in analysed("threshold", "none").forecasts)


@pytest.mark.slow
@settings(max_examples=15)
@given(MODES, st.integers(7, 9000))
def test_results_do_not_depend_on_block_size(mode, block):
    assert rows_until(analysed(*mode, block), np.inf) == rows_until(analysed(*mode), np.inf)
    assert analysed(*mode, block).summary["results"] == analysed(*mode).summary["results"]


@settings(max_examples=20)
@given(MODES, st.integers(1, 32_000))
def test_cutting_off_the_future_changes_no_earlier_row(mode, count):
    assert rows_until(analysed(*mode, None, count), np.inf) == rows_until(
        analysed(*mode), count / 2000
    )


def test_blocks_of_one_sample_work():
    assert rows_until(analysed("threshold", None, 1, 3000), 9) == rows_until(
        analysed("threshold", None), 1.5
    )


def test_the_files_hold_the_two_pass_values_through_every_numerical_fault(tmp_path):
    samples = -70 + 1e-3 * np.random.default_rng(0).standard_normal((8000, 3))
    samples[2500, 0], samples[:, 1] = 1e7, -70.0
    samples[1500, 2], samples[1800, 2], samples[4000:5500, 2] = np.nan, np.inf, np.nan
    results = monitor.analyze(
        samples, out=tmp_path, rate_hz=1000, units="mV", lag_s=0.01, detrend="none"
    )
    rows = read_csv(tmp_path / "indicators.csv")
    assert list(rows[0]) == ["time_s", "channel", *INDICATOR_COLUMNS]
    assert len(rows) == 71 * 3
    for row in rows:
        end, channel = round(1000 * float(row["time_s"])), int(row["channel"])
        cells = [row[name] for name in INDICATOR_COLUMNS[:3]]
        if channel == 1:
            assert cells == ["-70", "0", ""]
        else:
            expected = two_pass(samples[end - 1000 : end, channel], 10, False)
            np.testing.assert_allclose(
                [float(c or "nan") for c in cells], expected, rtol=1e-6, atol=1e-9
            )
    assert [(e.kind, e.time_s) for e in results.events] == [("gap", t) for t in (1.5, 1.8, 4.0)]
    assert results.summary["lost_samples"] == 1502


def test_spikes_and_probes_are_kept_out_of_the_statistics():
    noise = -60 + 0.2 * ornstein_uhlenbeck(50, 10_000, 60_000)
    samples = np.column_stack([noise, np.zeros(60_000)])
    for at in (15_000, 20_995, 41_234):  # the second begins just before a window ends
        samples[at : at + 21, 0] += 90 * np.bartlett(21)
    samples[33_000:33_050, 1] = 50
    samples[33_000:, 0] += 5 * np.exp(-np.arange(27_000) / 200)
    results = monitor.analyze(samples, watch="trend", rate_hz=1e4, units="mV,pA", channels=0)
    clean = monitor.analyze(noise, rate_hz=1e4, units="mV")
    assert times_of(results, "spike") == [1.5005, 2.1, 4.1239]
    blind = results.indicators.time_s == 2.1  # the spike is not known yet
    ratio = results.indicators.variance[~blind] / clean.indicators.variance[~blind]
    np.testing.assert_allclose(ratio, 1, atol=0.25)


def test_clipped_samples_are_marked_and_left_out():
    samples = (1000 * ornstein_uhlenbeck(50, 1000, 2000)).astype(np.int16)
    samples[1200:1230] = 32767
    results = monitor.analyze(samples, rate_hz=1000, units="uV", detrend="none")
    assert times_of(results, "clipped") == [1.2]
    kept = np.delete(samples, slice(1200, 1230))[1000:] / 1000
    assert results.indicators.variance[-1, 0] == pytest.approx(kept.var(ddof=1))


@pytest.mark.parametrize("first", [0, 2**31 - 2000, 2**32 - 2000])
@pytest.mark.parametrize(("lost", "kind"), [(500, "gap"), (0, "pause")])
@pytest.mark.parametrize("watch", ["trend", "threshold"])
def test_nothing_is_joined_across_a_break(first, lost, kind, watch):
    before, after = -70 + np.random.default_rng(0).standard_normal((2, 1500, 1))
    source = Scripted([(first, before), (first + 2000, after + 10, lost)], 1000.0)
    engine = Engine(source, Settings(watch=watch, hop_s=0.5, detrend="none"))
    updates = list(engine)
    (event,) = updates[1].events
    assert (event.kind, event.value, event.time_s) == (kind, 0.5, (first + 1500) / 1000)
    np.testing.assert_array_equal(
        updates[1].indicators.time_s, (first + np.array([3000, 3500])) / 1000
    )
    assert updates[1].indicators.variance[0, 0] == pytest.approx(after[:1000].var(ddof=1))
    assert (engine.summary().samples, engine.summary().lost_samples) == (3000, lost)


@pytest.mark.parametrize("watch", ["threshold", "updown", "trend", "rhythm", "laminar"])
def test_nothing_is_concluded_from_empty_samples(watch):
    samples = np.full((20_000, 16 if watch == "laminar" else 1), np.nan)
    analyze = functools.partial(monitor.analyze, rate_hz=2000, units="mV", watch=watch)
    assert "no valid sample" in analyze(samples).result.headline
    samples[:, -1] = -70 + np.random.default_rng(0).normal(0, 0.2, len(samples))
    assert "no valid sample" not in analyze(samples).result.headline


def test_a_missing_voltage_does_not_pass_for_a_cell_that_stands_still():
    """As when an amplifier is in voltage clamp from 5 s to 15 s."""
    voltage_mv = -70 + np.random.default_rng(0).normal(0, 0.2, 40_000)
    voltage_mv[10_000:30_000] = np.nan
    rows = monitor.analyze(voltage_mv, rate_hz=2000, units="mV", watch="threshold").forecasts
    assert {row.status for row in rows if 6.2 < row.time_s < 16.5} == {"collecting"}
    assert {row.status for row in rows if row.time_s > 17.5} == {"no_approach"}


def test_the_mains_setting_takes_hum_out_of_the_variance():
    noise = 0.1 * ornstein_uhlenbeck(20, 2000, 10_000)
    hum = np.sin(2 * np.pi * 60 * np.arange(10_000) / 2000)
    results = monitor.analyze(noise + hum, rate_hz=2000, units="mV", mains_hz=60, detrend="none")
    assert results.indicators.variance[-1, 0] == pytest.approx(noise[-2000:].var(), rel=0.05)


def test_sweeps_shorter_than_the_window_say_so(recordings):
    results = monitor.analyze(recordings / "updown/campelo_invivo_cellA.abf", duration_s=60)
    assert len(results.indicators.time_s) == 0
    assert "Shorten --window" in results.summary["notes"][0]
    assert len(times_of(results, "pause")) == 7
