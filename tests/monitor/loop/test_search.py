"""The search for the threshold: what it finds, and what stops it."""

import dataclasses
import math

import numpy as np
import pytest
from emulators.cells import any_rig
from emulators.rigs import drive, rig_settings
from other_cells import other_cell
from threshold_search import searched

import monitor
from drivers.simulated import SimulatedRig
from monitor.engine import Engine
from monitor.loop.drive.driven import DrivenSource
from monitor.settings import load_settings
from simulators.cells.families import demo_cell, draw_cell
from ui import text

SEARCH = {"shape": "search", "rest_s": 1.0}


class Spoilt:
    """The demo cell, with this voltage for 2 ms from 6 s on."""

    def __init__(self, voltage_mv):
        self._cell, self._voltage_mv, self._next = demo_cell(0), voltage_mv, 0
        self.rate_hz = self._cell.rate_hz

    def run(self, current_pa):
        index, self._next = self._next + np.arange(len(current_pa)), self._next + len(current_pa)
        return np.where(index // 20 == 3000, self._voltage_mv, self._cell.run(current_pa))


def engine_on(cell, **more):
    rig, settings = SimulatedRig("cell", cell), load_settings(**{"protocol": SEARCH, **more})
    return Engine(DrivenSource(rig, rig, settings, 0), settings)


def run_through(engine, analyse_until_s=math.inf):
    """The current, and the search's summary."""
    currents = []
    while block := engine.read(engine.block):
        currents.append(block.samples[:, 1])
        if block.stop <= analyse_until_s * engine.info.rate_hz:
            engine.process(engine.loop.receive(block))
    return np.concatenate(currents), engine.summary().stimulation.search


@pytest.fixture(scope="module")
def demo():
    engine = Engine.open("sim:search", load_settings())
    blocks, updates = zip(*engine.steps(), strict=True)
    rows = [row for update in updates for row in update.forecasts]
    return np.concatenate([block.samples for block in blocks]), rows, engine.summary()


def test_the_demo_cell_is_found_without_a_spike_and_left_at_zero(demo):
    samples, rows, summary = demo
    found = summary.stimulation.search
    assert found.outcome == "stopped_short"
    assert samples[:, 0].max() < -45
    assert found.threshold_lo_pa < 65 < found.threshold_hi_pa < found.threshold_lo_pa + 12
    assert found.threshold_lo_mv < -50 < found.threshold_hi_mv
    assert found.highest_pa == samples[:, 1].max()
    assert np.flatnonzero(samples[:, 1])[-1] + 1 == round(10_000 * found.duration_s)
    assert (rows[-1].status, rows[-1].current_pa) == ("forecast", found.threshold_pa)
    assert f"{found.threshold_pa:.1f} pA (90% interval" in text.summary_lines(summary)[-1]


def test_it_hurries_at_first_and_creeps_at_the_end(demo):
    samples, _, summary = demo
    end = round(10 * summary.stimulation.search.duration_s)
    top_pa = samples[: 1000 * end, 1].reshape(end, -1).max(axis=1)
    assert top_pa[50] - top_pa[30] > 3 * (top_pa[-1] - top_pa[-21])


@pytest.mark.parametrize("block", [777, 1 << 17])
def test_a_replay_gives_the_same_rows_for_any_block_size(demo, block):
    samples, rows, _ = demo
    again = monitor.analyze(samples, rate_hz=10_000, units="mV,pA", block=block).forecasts
    np.testing.assert_equal([vars(row) for row in again], [vars(row) for row in rows])


def replayed(samples):
    return monitor.analyze(samples, rate_hz=10_000, units="mV,pA")


def test_a_replay_leads_with_the_estimate_and_takes_the_wave_for_neither_probes_nor_steps(demo):
    samples, _, summary = demo
    again = replayed(samples)
    (trial,) = again.result.trials
    assert trial.search.last.current_pa == summary.stimulation.search.threshold_pa
    assert trial.search.first_rate_per_s == pytest.approx(50, rel=0.1)  # 1 / 20 ms
    assert again.result.headline.startswith("A search stopped short of a spike")
    assert f"{trial.search.last.current_pa:.1f} pA" in again.result.headline
    assert not again.events


def test_a_recording_that_ends_in_a_search_is_not_called_finished(demo):
    result = replayed(demo[0][:100_000]).result
    assert "was not finished, and so far puts" in result.headline
    assert math.isnan(result.batch_columns()["search_threshold_pA"])


def test_a_spike_in_a_search_is_not_taken_for_a_measured_threshold(demo):
    samples = demo[0][:160_000].copy()
    samples[150_000:150_010, 0], samples[150_100:, 1] = 30, 0
    result = replayed(samples).result
    assert "A search fired the cell at 15.000 s" in result.headline
    assert not result.fired


def test_a_ramp_after_a_search_is_a_trial_of_its_own(demo):
    current_pa = np.concatenate([demo[0][:, 1], np.zeros(10_000), np.linspace(0, 80, 80_000)])
    result = replayed(np.column_stack([demo_cell(0).run(current_pa), current_pa])).result
    assert [trial.protocol for trial in result.trials] == ["search", "rising"]
    assert result.fired[0].current_pa == pytest.approx(65, abs=4)
    assert result.fired[0].start_s > len(demo[0]) / 10_000


@pytest.mark.parametrize("threshold_mv", [-60, -36])
def test_it_is_the_slowing_that_stops_it_and_not_the_prior(threshold_mv):
    found, fired = searched(cell := draw_cell("exponential", 1, threshold_mv))
    assert (found.outcome, fired) == ("stopped_short", False)
    assert found.threshold_mv == pytest.approx(threshold_mv, abs=2)
    assert found.threshold_pa == pytest.approx(cell.truth.threshold_pa, rel=0.1)


def test_a_cell_whose_rate_falls_for_another_reason_is_not_fired():
    """An inward rectifier closes on the way, and a junction potential lowers it all by 14 mV."""
    found, fired = searched(cell := other_cell(0))
    assert (found.outcome, fired) == ("stopped_short", False)
    assert found.threshold_pa == pytest.approx(cell.truth.threshold_pa, rel=0.1)


def test_a_passive_cell_ends_in_no_approach():
    results = monitor.analyze("sim:passive", protocol=SEARCH)
    found = results.summary["stimulation"]["search"]
    assert (found["outcome"], found["threshold_pA"]) == ("no_approach", None)
    assert results.forecasts[-1].status == "no_approach"
    assert "with no slowing" in results.result.headline


@pytest.mark.parametrize(
    ("limit", "outcome"),
    [
        ({"protocol": SEARCH | {"limit_pa": 20}}, "current_limit"),
        ({"protocol": SEARCH | {"limit_mv": -61}}, "voltage_limit"),
        ({"protocol": SEARCH | {"search_s": 5}}, "time_limit"),
        ({"limits": {"amplitude_pa": 20}}, "interrupted"),
        ({"limits": {"steady_s": 4}}, "interrupted"),
    ],
)
def test_each_limit_ends_it_with_an_alarm(limit, outcome):
    current_pa, found = run_through(engine := engine_on(demo_cell(0), **limit))
    assert found.outcome == outcome
    assert np.abs(current_pa).max() < (20.001 if "20" in str(limit) else 35)
    assert found.reason in engine.loop.gate.take_alarms()[0]
    assert "unfinished" in " ".join(found.sentences()) or math.isnan(found.threshold_pa)


def test_without_advice_the_current_stops_rising_and_then_ends():
    current_pa, found = run_through(engine_on(demo_cell(0)), analyse_until_s=4)
    assert current_pa[39_000:40_000].max() > current_pa[30_000:31_000].max() + 2
    assert current_pa[42_000:].max() == current_pa[42_000:43_000].max()
    assert not current_pa[90_100:].any()
    assert (found.outcome, found.reason[:23]) == ("interrupted", "the analysis is held up")


@pytest.mark.parametrize(("voltage_mv", "outcome"), [(30.0, "fired"), (np.nan, "interrupted")])
def test_a_spike_or_a_missing_voltage_stops_it_without_the_analysis(voltage_mv, outcome):
    current_pa, found = run_through(engine_on(Spoilt(voltage_mv)), analyse_until_s=5.8)
    assert np.flatnonzero(current_pa)[-1] == 60_099
    assert found.outcome == outcome


def test_wild_advice_cannot_make_the_current_leap():
    engine = engine_on(demo_cell(0), duration_s=4)
    honest = engine.watch.process

    def wild(block):
        update = honest(block)
        for k, detail in enumerate(update.details):
            if hasattr(detail, "rise_pa") and update.time_s > 3:
                update.details[k] = dataclasses.replace(detail, rise_pa=400.0)
        return update

    engine.watch.process = wild
    current_pa, _ = run_through(engine)
    assert np.diff(current_pa.reshape(-1, 2000).max(axis=1)).max() < 20


def test_a_voltage_that_does_not_answer_gets_no_depolarising_current():
    cell = demo_cell(0)
    cell.run = lambda current_pa, run=cell.run: run(0 * current_pa)
    current_pa, found = run_through(engine_on(cell))
    assert found.outcome == "no_answer"
    assert (current_pa.max(), current_pa.min()) == (0, -250)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"limits": {"rate_hz": 5}}, "needs 10 Hz"),
        ({"limits": {"duration_s": 0.01}}, "needs 0.05 s"),
        ({"watch": "trend"}, "search needs the threshold watch"),
        ({"protocol": {"trials": 2}}, "runs once"),
    ],
)
def test_settings_that_do_not_suit_a_search_are_refused(mistake, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.analyze("sim:search", **mistake)


@pytest.mark.slow
def test_it_stops_short_through_the_ni_driver(daq):
    rig = any_rig(1, resistance_mohm=200)
    outcome = drive(daq, rig, rig_settings({"protocol": {"shape": "search", "start_pa": 40}}), 70)
    stopped = next(d for d in outcome.decisions if d.outcome == "stopped")
    assert (stopped.reason, outcome.stop) == ("it stopped short of a spike", "")
    assert outcome.health
    assert not rig.witness.spikes
    assert stopped.amplitude == pytest.approx(rig.witness.truth.threshold_pa, rel=0.15)
    assert not outcome.played_pa[stopped.index :].any()


@pytest.mark.slow
def test_the_checks_of_the_rig_stop_a_search_whose_voltage_no_longer_answers(daq):
    rig = any_rig(1, "other-cell", (9, math.inf), resistance_mohm=200)
    outcome = drive(daq, rig, rig_settings({"protocol": {"shape": "search"}}), 20)
    assert "no longer answers" in outcome.stop
    assert 9 < outcome.stop_s < 12
    assert not rig.witness.spikes
