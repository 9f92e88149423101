import json

import h5py
import numpy as np
import pynwb
import pytest
from emulators.opened import headings, opened, samples_of, spans
from helpers import library_or_skip
from numpy.testing import assert_allclose, assert_array_equal
from nwbinspector import Importance, inspect_nwbfile

import monitor
from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from monitor.jobs.export import export, plain
from monitor.live.record.recorder import Recorder
from monitor.settings import Settings, load_settings

SAMPLES = np.random.default_rng(0).normal([-65, 3, 0], [2, 1e-3, 30], (5000, 3))
SAMPLES[100:103, 1] = np.nan
CHANNELS = (Channel("=Vm/1", "mV"), Channel("bath (left)", ""), Channel("I", "pA", command=True))


@pytest.fixture
def run(tmp_path):
    """A recorded run with lost samples, a note and a stimulus."""
    folder = tmp_path / "run"
    folder.mkdir()
    info = StreamInfo("rig", 1000.0, CHANNELS, live=True)
    recorder = Recorder(folder, info, Settings(), Settings(), pytest.fail)
    recorder.add(Block(0, SAMPLES[:2000]))
    recorder.add(Block(2507, SAMPLES[2000:], lost=507))
    recorder.log({"kind": "note", "time_s": 1.5, "text": "TTX, 1 µM"})
    recorder.log({"kind": "stimulus", "time_s": 3.0, "known_s": 3.0, "channel": "up", "value": 50})
    recorder.finish()
    assert recorder.wait(60)
    return folder


def exported(path, out, **settings):
    export(path, out, load_settings(**settings), with_command=True)
    return out


def assert_valid(path):
    assert not pynwb.validate(path=path)
    assert not list(inspect_nwbfile(path, importance_threshold=Importance.CRITICAL))


def test_nwb_holds_a_run_and_what_was_really_delivered(run, tmp_path):
    out = exported(run, tmp_path / "a.nwb", watch="trend")
    assert_valid(out)
    before, after = opened(run), opened(out)
    assert (after.rate_hz, after.channels, spans(after)) == (1000, CHANNELS, spans(before))
    assert_array_equal(samples_of(after), SAMPLES)
    results = monitor.analyze(run, watch="trend")
    with pynwb.NWBHDF5IO(out) as file:
        nwb = file.read()
        voltage, found = nwb.acquisition["=Vm_1"], nwb.processing["brinkwatch"]
        assert_allclose(voltage.get_data_in_units(), SAMPLES[:, 0] / 1e3)
        assert_allclose(nwb.stimulus["I"].get_data_in_units(), SAMPLES[:, 2] / 1e12)
        assert voltage.timestamps[2000] == 2.507
        assert_array_equal(found["indicators"]["variance"][:], results.indicators.variance.ravel())
        assert list(found["events"]["kind"][:]) == [event.kind for event in results.events]
        assert list(found["annotations"]["text"][:]) == ["TTX, 1 µM"]
        assert list(nwb.stimulus["stimuli"]["value"][:]) == [50]
        assert (nwb.subject.subject_id, nwb.subject.sex, nwb.subject.species) == (
            "unknown",
            "U",
            None,
        )


@pytest.mark.slow
def test_nwb_of_a_real_ramp_has_its_states_and_is_plain_nwb(ramp_abf, tmp_path):
    subject = {"id": "m7", "species": "Mus musculus", "sex": "F", "age": "P21D"}
    out = exported(ramp_abf, tmp_path / "a.nwb", file={"subject": subject})
    assert_valid(out)
    with pynwb.NWBHDF5IO(out) as file:
        nwb = file.read()
        states = nwb.intervals["states"]
        spiking_s = states["start_time"][list(states["state"][:]).index("spiking")]
        assert spiking_s == pytest.approx(7.924, abs=0.1)
        assert (nwb.subject.age, nwb.session_start_time.year) == ("P21D", 2017)
    with h5py.File(out, "r+") as file:
        del file["scratch"]  # so that it is read as anyone's file is
    assert_array_equal(samples_of(opened(out)), samples_of(opened(ramp_abf)))


@pytest.mark.parametrize("suffix", [".nwb", ".edf", ".csv", ".npy"])
def test_1024_channels_at_200_khz_work_end_to_end(tmp_path, suffix):
    counts = np.random.default_rng(0).integers(-900, 900, (1100, 1024), np.int16)
    np.save(tmp_path / "a.npy", counts)
    channels = [{"name": f"e{k}", "unit": "uV", "depth_um": 20.0 * k} for k in range(1024)]
    facts = {"format_version": 1, "rate_hz": 2e5, "samples": 1100, "channels": channels}
    (tmp_path / "a.npy.json").write_text(json.dumps(facts))
    settings = {"watch": "trend", "window_s": 0.005, "detrend": "none"}
    out = exported(tmp_path / "a.npy", tmp_path / f"b{suffix}", **settings)
    variance = monitor.analyze(out, **settings).indicators.variance[0]
    assert_allclose(variance, (counts[:1000] / 1000).var(axis=0, ddof=1), rtol=1e-4)
    assert opened(out).channels[9].depth_um == (180 if suffix in (".nwb", ".npy") else None)
    if suffix == ".nwb":
        assert_valid(out)


def test_edf_is_read_by_pyedflib_and_keeps_its_gaps(run, tmp_path):
    out = exported(run, tmp_path / "a.edf")
    steps = (np.nanmax(SAMPLES, axis=0) - np.nanmin(SAMPLES, axis=0)) / 65535
    with library_or_skip("pyedflib").EdfReader(str(out)) as theirs:
        assert (theirs.getSampleFrequency(0), theirs.getPhysicalDimension(2)) == (1000, "pA")
        assert_allclose(theirs.readSignal(0)[2507:5507], SAMPLES[2000:, 0], atol=steps[0], rtol=0)
        marks = list(zip(*theirs.readAnnotations(), strict=True))
    assert [text for *_, text in marks[:3]] == ["TTX, 1 µM", "BAD_gap", "stimulus up 50"]
    assert marks[1][:2] == (2, 0.507)
    assert spans(opened(out)) == spans(opened(run))
    assert_allclose(samples_of(opened(out)) / steps, SAMPLES / steps, atol=0.6, rtol=0)


@pytest.mark.parametrize("rate_hz", [0.2, 252, 1000 / 3, 24414.0625, 30003, 30000.123456])
@pytest.mark.parametrize("suffix", [".edf", ".csv"])
def test_any_rate_and_length_read_back(tmp_path, rate_hz, suffix):
    np.save(tmp_path / "a.npy", SAMPLES[:997, 0])
    after = opened(exported(tmp_path / "a.npy", tmp_path / f"b{suffix}", rate_hz=rate_hz))
    assert (after.rate_hz, after.samples) == (pytest.approx(rate_hz, rel=1e-10), 997)


def test_csv_reads_back_equal(run, tmp_path):
    after = opened(exported(run, tmp_path / "a.csv"))
    assert (after.rate_hz, headings(after)) == (1000, headings(opened(run)))
    assert_array_equal(samples_of(after), np.insert(SAMPLES, [2000] * 507, np.nan, axis=0))


def test_channel_and_duration_choose_what_is_written(recordings, tmp_path):
    path = recordings / "formats/motor_units.smr"
    out = exported(path, tmp_path / "a.npy", channels=2, duration_s=3)
    assert headings(opened(out)) == [("volume", "L")]
    assert_array_equal(np.load(out)[:, 0], samples_of(opened(path, channels="volume"))[:3000, 1])


def test_a_failed_export_leaves_the_earlier_one_as_it_was(run, tmp_path, monkeypatch):
    out = exported(run, tmp_path / "a.csv")
    good = out.read_bytes()
    monkeypatch.setattr(plain.Selection, "filled", lambda _: iter([Block(0, SAMPLES), None]))
    with pytest.raises(AttributeError):
        exported(run, out)
    assert (out.read_bytes(), sorted(tmp_path.iterdir())) == (good, [out, run])
    with pytest.raises(InputError, match="overwrite the input"):
        exported(out, out)
