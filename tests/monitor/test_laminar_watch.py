import dataclasses
import pickle

import numpy as np
import pytest
from helpers import Scripted, cut, times_of
from laminar_probes import NAMES, accuracy, scripted_probe, true_states
from scipy import signal

import monitor
from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from monitor.engine import Engine
from monitor.settings import load_settings
from monitor.watches.laminar.probe import lay_out
from monitor.watches.laminar.records import CsdFrame
from simulators.populations.probe import LaminarProbe

KINDS = ("up", "dynamic_down", "static_down")


@pytest.fixture(scope="module")
def probe():
    """Thirty seconds at 2 kHz, and their truth."""
    model = LaminarProbe(4, rate_hz=2000)
    return model.generate(60_000), vars(model.truth)


def watch(samples, **settings):
    return monitor.analyze(
        samples, **{"watch": "laminar", "rate_hz": 2000, "units": "mV"} | settings
    )


def right(results, truth, seconds=30):
    return accuracy(results.forecasts, seconds, lambda time_s: true_states(truth, time_s))


def updates(blocks, **settings):
    engine = Engine(Scripted([], 2000, ["mV"] * 16), load_settings(watch="laminar", **settings))
    # Past the engine's loop, which would put its own stimuli in place of the blocks'.
    return [engine.process(Block(*block)) for block in blocks], engine


def frames_of(found):
    return [d for update in found for d in update.details if isinstance(d, CsdFrame)]


def test_the_simulator_does_not_depend_on_its_blocks():
    whole, parts = LaminarProbe(1), LaminarProbe(1)
    joined = np.concatenate([parts.generate(n) for n in (1, 0, 24, 29_975)])
    np.testing.assert_array_equal(joined, whole.generate(30_000))
    assert parts.truth == whole.truth
    assert whole.truth.up_s


def test_states_and_prompt_onsets_on_the_wide_band_simulator():
    results = monitor.analyze("sim:laminar", duration_s=30, seed=2)
    truth, found = results.summary["truth"], results.summary["results"]
    assert 0.3 < np.abs(truth["offsets_mV"]).max() <= 0.4
    assert right(results, truth) > 0.92
    assert (found["superficial"], found["deep"], found["dead"]) == ("site3", "site12", [])
    assert (
        found["transitions"]["up_to_dynamic_down"] > 20 * found["transitions"]["up_to_static_down"]
    )
    ups = np.array([(e.time_s, e.known_s) for e in results.events if e.kind == "up"])
    onsets_s = np.array([at_s for at_s in truth["up_s"] if at_s > 3])
    late_s = ups[np.abs(ups[:, :1] - onsets_s).argmin(axis=0)] - onsets_s[:, None]
    assert np.quantile(np.abs(late_s[:, 0]), 0.9) < 0.01
    assert np.quantile(late_s[:, 1], 0.9) < 0.015
    assert (ups[:, 1] > ups[:, 0]).all()


@pytest.mark.parametrize("seed", range(200, 204))
def test_states_on_the_scripted_probe(seed):
    probe = scripted_probe(seed, 40, rate_hz=1250)
    results = watch(probe.samples, rate_hz=1250, units="mV" if probe.gain == 1 else ())
    assert accuracy(results.forecasts, 40, lambda t: probe.states[(t * 1250).astype(int) - 1]) > 0.9


def test_a_known_high_pass_is_undone():
    states = np.resize(np.repeat([2, 0, 1], [600, 400, 700]), 20_000)
    d = signal.lfilter(*signal.butter(1, 1, "high", fs=1000), np.array([-0.4, 0, 0.7])[states])
    samples = np.c_[d, 0 * d] + np.random.default_rng(0).normal([0.4, -0.3], 0.01, (len(d), 2))
    unaware, told = (
        accuracy(
            watch(samples, rate_hz=1000, laminar={"amplifier_highpass_hz": hz}).forecasts,
            20,
            lambda time_s: NAMES[states[np.round(time_s * 1000).astype(int) - 1]],
        )
        for hz in (0, 1)
    )
    assert unaware < 0.7 < 0.87 < told


@pytest.mark.slow
def test_the_forecast_ranks_moments_and_is_empty_in_up():
    results = watch(LaminarProbe(5, channels=4, rate_hz=2000).generate(160_000), horizon_s=0.1)
    skill = results.summary["results"]["skill"]
    assert skill["forecast"]["auc"] > max(0.6, skill["time_alone"]["auc"])
    late = results.forecasts[1000:]
    assert all(np.isnan(row.p_up) == (row.state == "up") for row in late)


def test_any_blocks_give_the_same_bits_and_the_future_changes_nothing(probe):
    samples = probe[0][:16_000].copy()
    samples[5000:5030], samples[9000:9600, 2], samples[:, 11] = np.nan, np.nan, 0.2
    blanked = ((12_001, 12_020),)

    def run(samples, sizes):
        found, _ = updates([(at, part, 0, False, (), blanked) for at, part in cut(samples, sizes)])
        rows = [repr(row) for update in found for row in update.forecasts]
        events = [repr(event) for update in found for event in update.events]
        return rows, events, [frame.csd.tobytes() for frame in frames_of(found)]

    whole = run(samples, [16_000])
    assert run(samples, [1, 33, 7, 250]) == whole
    for early, later in zip(run(samples[:13_000], [999]), whole, strict=True):
        assert len(early) > 10
        assert early == later[: len(early)]


def test_short_holes_are_bridged_and_nothing_is_joined_across_a_pause(probe):
    samples, truth = probe[0].copy(), probe[1]
    samples[np.arange(60_000) % 1000 < 20] = np.nan
    samples[20_000:22_000] = np.nan
    found, _ = updates([(0, samples[:40_000]), (43_001, samples[43_001:])])
    rows = [row for update in found for row in update.forecasts]
    time_s = np.array([row.time_s for row in rows])
    np.testing.assert_allclose(time_s[1:][np.diff(time_s) > 0.015], [11.02, 21.51], atol=0.011)
    assert accuracy(rows, 30, lambda t: true_states(truth, t)) > 0.9
    after = next(event for event in found[1].events if event.kind in KINDS)
    assert np.isnan(after.value)


def test_the_baseline_survives_an_artefact_and_follows_a_step(probe):
    samples, truth = probe[0].copy(), probe[1]
    samples[12_000:12_600, 2] += 1e4 * np.sin(np.arange(600) / 40)
    assert right(watch(samples), truth) > 0.9
    samples[12_000:, 2] = probe[0][12_000:, 2] + 0.5
    late = [row for row in watch(samples).forecasts if row.time_s > 16]
    time_s, states = np.array([r.time_s for r in late]), np.array([r.state for r in late])
    assert (states == true_states(truth, time_s)).mean() > 0.9


def test_evoked_up_states_are_not_learnt_from(probe):
    samples, truth = probe
    blanked = tuple((round(2000 * s) - 40, round(2000 * s) - 36) for s in truth["up_s"][::2])
    onsets = []
    for spans in ((), blanked):
        _, engine = updates([(0, samples, 0, False, (), spans)])
        onsets.append(engine.summary().results.skill.onsets)
    assert onsets[1] == pytest.approx(onsets[0] / 2, abs=5)


@pytest.mark.parametrize("fault", ["flat", "missing", "floating"])
def test_a_dead_deep_site_is_filled_in(probe, fault):
    samples = probe[0].copy()
    noise = np.random.default_rng(0).normal(0, 0.05, len(samples))
    samples[:, 11] = {"flat": 0.3, "missing": np.nan, "floating": noise}[fault]
    results = watch(samples)
    assert results.summary["results"]["dead"] == ["11"]
    assert right(results, probe[1]) > 0.88


def test_a_channel_map_and_a_probe_upside_down(probe):
    samples, order = probe[0][:16_000], np.random.default_rng(0).permutation(16)
    expected = [times_of(watch(samples), kind) for kind in KINDS]
    for results in (
        watch(samples[:, order], channels=np.argsort(order).tolist()),
        watch(samples[:, order], laminar={"depths_um": (100.0 * order).tolist()}),
        watch(samples[:, ::-1], laminar={"tip_first": True}),
        watch(samples, channels=[2, 11]),
    ):
        assert [times_of(results, kind) for kind in KINDS] == expected
        assert not results.summary["results"]["order_reversed"]


def test_a_reversed_order_of_states_is_reported():
    d = np.resize(np.repeat([-0.5, 0.5, 0.0], [300, 300, 1600]), 70_000)
    samples = np.c_[d, 0 * d] + np.random.default_rng(0).normal(0, 0.01, (len(d), 2))
    assert watch(samples).summary["results"]["order_reversed"]


@pytest.mark.parametrize("units", ["mV", ()])
def test_noise_and_silence_have_no_up_states(units):
    for samples in (np.random.default_rng(0).normal(0.3, 0.02, (30_000, 4)), np.ones((9000, 4))):
        results = watch(samples, units=units)
        assert {row.state for row in results.forecasts} == {"static_down"}
        assert not times_of(results, "up")


def test_the_live_csd_has_the_models_dipoles(probe):
    samples, truth = probe
    frames = pickle.loads(pickle.dumps(frames_of(updates([(0, samples)])[0])[100:]))
    states = true_states(truth, np.concatenate([frame.time_s for frame in frames]) - 0.005)
    csd = np.concatenate([frame.csd for frame in frames])
    up, dynamic, static = (csd[states == kind].mean(axis=0) for kind in KINDS)
    assert frames[0].depths_um[[up.argmax(), up.argmin()]] == pytest.approx([200, 1050], abs=100)
    assert np.corrcoef(up - static, dynamic - static)[0, 1] < -0.85
    assert abs(static @ up) < 0.1 * up @ up  # what is left is the electrodes' drift


def test_default_sites_and_depth_order():
    def sites(channels, **own):
        probe = lay_out(StreamInfo("", 1000.0, tuple(channels)), load_settings(laminar=own))
        return probe.names[probe.superficial], probe.names[probe.deep]

    plain = [Channel(f"c{k}", "mV") for k in range(32)]
    assert sites(plain) == ("c4", "c23")
    assert sites([*plain[:2], Channel("i", "pA")]) == ("c0", "c1")
    assert sites(plain, granular="c10", spacing_um=50) == ("c2", "c20")
    deep_first = [dataclasses.replace(c, depth_um=-100.0 * k) for k, c in enumerate(plain[:16])]
    assert sites(deep_first) == ("c13", "c4")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channels": [3]}, "at least two"),
        ({"rate_hz": 100}, "at least 200 Hz"),
        ({"laminar": {"spike_times": "absent.csv"}}, "no absent.csv"),
        ({"model": "model.json"}, "updown"),
        ({"channels": [0, 1], "laminar": {"deep": 3}}, "not watched"),
        ({"laminar": {"deep": 1, "superficial": 1}}, "different depths"),
        ({"laminar": {"depths_um": [0, 100]}}, "2 depths_um for 4"),
        ({"laminar": {"quiet_s": [5, 2]}}, "later end"),
        ({"channels": [0, 3], "units": "mV,mV,mV,pA"}, "one unit"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        watch(np.zeros((100, 4)), **settings)
