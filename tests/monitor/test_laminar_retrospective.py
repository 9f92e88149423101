import json
import tracemalloc

import numpy as np
import pytest
from laminar_probes import true_states

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from monitor.jobs.analyze import analyze_file
from monitor.results.storing import json_ready
from monitor.settings import load_settings
from monitor.watches.laminar.retrospective import look_back
from monitor.watches.laminar.spike_file import read_spikes
from simulators.populations.probe import LaminarProbe
from ui.report.report import HtmlReport

FROM_DYNAMIC, FROM_STATIC = "dynamic_down_to_up_at_up", "static_down_to_up_at_up"


def findings(samples, rate_hz, size=50_000, blanked=(), **own):
    channels = tuple(Channel(str(k), "mV") for k in range(samples.shape[1]))

    def blocks():
        for start in range(0, len(samples), size):
            yield Block(start, samples[start : start + size], blanked=blanked)

    return look_back(StreamInfo("", rate_hz, channels), load_settings(laminar=own), blocks)


def ramps(cycles=12):
    """Two sites at 1 kHz, whose deep one falls at 20 mV/s from Dynamic Down and else at 5."""
    corners = [(0, 0), (300, 0), (360, -0.3), (450, -0.3), (465, 0.2), (630, 0.2), (655, -0.3)]
    corners += [(780, -0.3), (795, 0.2), (1000, 0.2), (1010, 0), (1300, 0)]
    deep = np.tile(np.interp(np.arange(1300), *zip(*corners, strict=True)), cycles)
    return np.c_[0.3 - deep, deep - 0.2] + np.random.default_rng(0).normal(0, 1e-3, (len(deep), 2))


def test_counts_durations_and_slopes_of_a_known_signal():
    found = findings(ramps(), 1000.0)
    counts = {name: n for name, n in found.transitions.counts.items() if n}
    assert counts[FROM_DYNAMIC] == counts[FROM_STATIC] == 12
    assert counts["up_to_dynamic_down_at_up"] == 24
    assert len(counts) == 8
    assert found.transitions.table["dynamic_down_ends_in"]["up"] == (12, 0.5)
    lasted = found.transitions.durations_s["dynamic_down"]
    assert lasted.edges[:-1][lasted.counts == 12] == pytest.approx([0.18], abs=0.011)
    for key in ("from_dynamic_down", "from_dynamic_down_150_200_ms"):
        assert found.measures[f"lfp_slope_{key}"] == pytest.approx(-20, rel=0.02)
    assert found.measures["lfp_slope_from_static_down"] == pytest.approx(-5, rel=0.02)
    assert np.isnan(found.measures["lfp_slope_from_dynamic_down_100_150_ms"])
    assert np.isnan(found.measures["mua_slope_from_dynamic_down"])
    trace = found.averages.traces[FROM_DYNAMIC].lfp
    assert trace[[0, -1]] == pytest.approx([0.2, -0.3], abs=0.01)  # the offset is gone
    assert "no CSD" in found.notes[0]
    assert any("no multi-unit activity" in note for note in found.notes)
    assert json_ready(findings(ramps(), 1000.0, size=137)) == json_ready(found)


def test_what_follows_a_stimulus_is_left_out():
    found = findings(ramps(), 1000.0, blanked=((7800, 7805),), stimulus_times_s=[2.6])
    assert found.transitions.seconds["left_out"] == pytest.approx(4)
    assert found.transitions.counts[FROM_DYNAMIC] == 8


def test_the_simulator_gives_the_papers_findings(tmp_path):
    model = LaminarProbe(3, rate_hz=12_500)
    samples, onsets_s = model.generate(500_000), np.array(model.truth.up_s)
    samples[:, 9] = 0.1
    from_rest = true_states(vars(model.truth), onsets_s - 0.001) == "static_down"
    lines = [f"{at_s},a\n" for at_s in onsets_s + np.where(from_rest, 0.0425, 0.0125)]
    (tmp_path / "spikes.csv").write_text("time_s,unit\n" + "".join(lines))
    found = findings(samples, 12_500.0, spike_times=tmp_path / "spikes.csv")
    measures, averages = found.measures, found.averages

    assert found.dead == ("9",)
    assert measures["up_ends_in_dynamic_down"] > 0.95
    assert measures["up_begins_from_dynamic_down"] == pytest.approx(1 - from_rest.mean(), abs=0.08)
    assert (
        measures["lfp_slope_from_dynamic_down"] < 1.5 * measures["lfp_slope_from_static_down"] < 0
    )
    # White noise of 6 µV, of which a band of about 4 kHz is left.
    assert averages.mua_threshold == pytest.approx(3 * 0.006 * np.sqrt(4000 / 6250), rel=0.12)
    assert averages.maps["mua_onset"].epochs == pytest.approx(len(onsets_s), rel=0.05)
    onset = averages.maps[FROM_DYNAMIC]
    for peak in (onset.mua[-50:].mean(0).argmax(), onset.csd[-50:].mean(0).argmin()):
        assert averages.depths_um[peak] == pytest.approx(1050, abs=150)
    assert onset.mua[:50, 9].mean() < 0.1 < 1 < onset.mua[-50:, 9].mean()
    assert found.units["a"][FROM_DYNAMIC].first_spike_s == pytest.approx(0.01, abs=0.004)
    assert found.units["a"][FROM_STATIC].first_spike_s == pytest.approx(0.04, abs=0.008)


@pytest.mark.parametrize("by_channel", [False, True])
def test_an_evoked_sink_aligns_the_depths(by_channel):
    samples = LaminarProbe(0, rate_hz=1000).generate(40_000)
    pulses, stimuli = np.zeros((40_000, 1)), range(1000, 40_000, 4000)
    wave = np.outer(np.hanning(21), -1.5 * np.exp(-0.5 * (np.arange(16) - 7) ** 2))
    for at in stimuli:
        samples[at + 2 : at + 23] += wave
        pulses[at : at + 2] = pulses[at + 200 : at + 202] = -5
    if by_channel:
        found = findings(np.c_[samples, pulses], 1000.0, stimulus_channel=16)
    else:
        found = findings(samples, 1000.0, stimulus_times_s=[at / 1000 for at in stimuli])
    evoked = found.evoked
    assert (evoked.stimuli, evoked.sink_site, evoked.shift_um) == (10, "7", -100)
    assert evoked.sink_time_s == pytest.approx(0.012, abs=0.002)
    assert (found.superficial, found.deep, found.averages.depths_um[7]) == ("3", "12", 600)


def test_no_sink_is_claimed_without_a_response():
    samples = LaminarProbe(0, rate_hz=1000).generate(20_000)
    found = findings(samples, 1000.0, stimulus_times_s=[2, 7, 12, 17])
    assert found.evoked.sink_site is None
    assert (found.superficial, found.deep) == ("2", "11")


def test_memory_does_not_grow_with_the_samples():
    samples, peaks = LaminarProbe(0, rate_hz=2000).generate(24_000), []
    for repeats in (2, 6):
        longer = np.tile(samples, (repeats, 1))
        tracemalloc.start()
        findings(longer, 2000.0, size=5000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * longer.nbytes


def reported(source, out, **settings):
    analyze_file(source, load_settings(watch="laminar", **settings), out, report=HtmlReport)
    page = (out / "report.html").read_text(encoding="utf-8")
    return json.loads((out / "retrospective.json").read_text()), page


def test_the_real_evoked_response_and_its_report(recordings, tmp_path):
    source = recordings / "laminar" / "icsd_test_data.mat"
    found, page = reported(source, tmp_path, rate_hz=2000, units="uV")
    lfp = np.array(found["evoked"]["lfp"])
    # The sink is on the flank between the surface positivity and the deepest negativity.
    assert 300 < found["evoked"]["sink_depth_um"] <= 100 * lfp.min(axis=0).argmin()
    assert found["transitions"] is None
    assert "The evoked sink is at" in page


@pytest.mark.slow
def test_the_report_has_the_papers_figures(tmp_path):
    found, page = reported("sim:laminar", tmp_path, duration_s=8)
    ups = found["transitions"]["counts"]["up_to_dynamic_down_at_up"]
    assert f"{ups} of {ups} Up states ended in Dynamic Down" in page
    names = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert names >= {"states", "histograms", "transitions", "slopes", "other-alignments"}


@pytest.mark.parametrize(
    ("count", "value", "answer"),
    [(3, 0.0, "No sink"), (3000, 0.0, "No slow oscillation"), (3000, np.nan, "no valid sample")],
)
def test_an_input_with_nothing_in_it_says_so(tmp_path, count, value, answer):
    found, page = reported(np.full((count, 3), value), tmp_path, rate_hz=2000)
    assert found["averages"] is None
    assert found["measures"]["lfp_slope_from_static_down"] is None
    assert answer in page


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time_s,unit\n2.5,7\n0.25,7\n1,b\n", "utf-8"),
        ("My rat\r\nCluster;Time (ms)\r\n7;2500,0\r\n\r\n7;250\r\nb;1000\r\n;\r\n", "utf-16"),
        ("sample unit\n 250  7.0\n1000  b\n2500  7\n", "utf-8-sig"),
    ],
)
def test_spike_tables(tmp_path, text, encoding):
    (tmp_path / "s.txt").write_bytes(text.encode(encoding))
    assert json_ready(read_spikes(tmp_path / "s.txt", 1000)) == {"7": [0.25, 2.5], "b": [1.0]}


def test_a_sorters_folder(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.array([[30], [60], [90]], np.uint64))
    np.save(tmp_path / "spike_clusters.npy", np.array([10, 2, 10], np.int32))
    assert json_ready(read_spikes(tmp_path, 30)) == {"2": [2.0], "10": [1.0, 3.0]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ("times,unit\n1,2\n", "needs a header"),
        ("time_s,unit\n", "no spike"),
        ("time_s,unit\n1,2\n1,5,2\n", "Line 3"),
        ("time_s,unit\n#N/A,2\n", "Line 2"),
        ("sample;unit\n1.000;2\n", "Line 2"),
    ],
)
def test_bad_spike_tables_are_refused(tmp_path, text, message):
    if text:
        (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_spikes(tmp_path / "s.csv", 1000)
