"""Real files against another reader, and written ones against what was written."""

import struct
import wave

import numpy as np
import pyabf
import pytest
from emulators import vendor_files
from emulators.amplifiers import cyton_counts, cyton_frame
from emulators.opened import headings, opened, samples_of, spans
from helpers import library_or_skip
from neo import io as neo_io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from drivers.errors import InputError
from drivers.files.opening import find_recordings
from monitor.jobs.describe import describe
from monitor.settings import Settings

COUNTS = np.random.default_rng(0).integers(-500, 500, (3072, 3))
TO_WORKING = {"uv": 1e-3, "v": 1e3}


def test_the_abf_and_the_atf_of_one_recording_agree(recordings):
    abf, atf = (opened(recordings / f"formats/18702001-step.{kind}") for kind in ("abf", "atf"))
    assert (atf.rate_hz, spans(atf), headings(atf)) == (abf.rate_hz, spans(abf), headings(abf))
    assert_allclose(samples_of(atf), samples_of(abf), rtol=1e-5)  # the text has six digits


def test_a_float_abf_with_remapped_inputs_keeps_its_sign_and_gain(recordings, tmp_path):
    source = recordings / "formats/2020_07_29_0062.abf"
    data, values = bytearray(source.read_bytes()), pyabf.ABF(source).data.T
    data += bytes(-len(data) % 512)
    struct.pack_into("<H", data, 30, 1)  # the format of the data
    struct.pack_into("<II", data, 236, len(data) // 512, 4)  # their block, and bytes in each
    block, size = struct.unpack_from("<II", data, 92)
    for entry, number in enumerate((9, 4)):
        struct.pack_into("<h", data, 512 * block + entry * size, number)
    (tmp_path / "float.abf").write_bytes(data + values.astype("<f4").tobytes())
    assert_allclose(samples_of(opened(tmp_path / "float.abf")), samples_of(opened(source)), 1e-6)


@pytest.mark.parametrize("name", ["mne_test.edf", "mne_test_bdf_stim_channel.bdf"])
def test_edf_and_bdf_agree_with_pyedflib(recordings, name):
    path = recordings / "formats" / name
    recording = opened(path)
    with library_or_skip("pyedflib").EdfReader(str(path)) as theirs:
        assert recording.rate_hz == theirs.getSampleFrequency(0)
        for k in (0, 2):
            assert_allclose(samples_of(recording)[:, k], theirs.readSignal(k) / 1e3, atol=1e-9)
        onsets_s, _, texts = theirs.readAnnotations()
    assert [(m.time_s, m.text) for m in recording.marks] == list(zip(onsets_s, texts, strict=True))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_channel_of_a_mixed_edf_comes_at_its_own_rate(recordings):
    edfio = pytest.importorskip("edfio")
    path = recordings / "eeg/dreams/excerpt3.edf"
    listed = describe(path, Settings())["channels"]
    signals = edfio.read_edf(path, header_encoding="latin-1").signals
    assert [c["rate_hz"] for c in listed] == [s.sampling_frequency for s in signals]
    for index in (6, 12, 15):
        theirs = signals[index]
        by_name, by_index = opened(path, channels=theirs.label), opened(path, channels=index)
        assert by_name.rate_hz == by_index.rate_hz == theirs.sampling_frequency
        assert by_index.channels[index].name == theirs.label
        expected = theirs.data * TO_WORKING.get(theirs.physical_dimension.lower(), 1)
        column = [c.name for c in by_name.channels].index(theirs.label)
        assert_allclose(samples_of(by_name)[:, column], expected, atol=1e-9)
        assert_allclose(samples_of(by_index)[:, index], expected, atol=1e-9)
    with pytest.raises(InputError, match=r"50 Hz.*1 Hz.*separate runs"):
        opened(path, channels=[6, 15])


@pytest.mark.parametrize(
    ("unit", "expected", "factor"),
    [(b"UV", "mV", 1e-3), (b"\xb5V", "mV", 1e-3), (b" Volt", "mV", 1e3), (b"", "", 1)],
)
def test_edf_plus_d_keeps_its_times_and_its_units(tmp_path, unit, expected, factor):
    counts = COUNTS[:400, 0].reshape(4, 100)
    vendor_files.edf_plus_d(tmp_path / "d.edf", [0, 1, 10.5, 11.5], counts, unit)
    recording = opened(tmp_path / "d.edf")
    assert spans(recording) == [(0, 200, False), (1050, 200, False)]
    assert headings(recording) == [("EEG", expected)]
    assert_allclose(
        recording.read(1, 30, 170)[:, 0], counts.ravel()[230:370] * 0.1 * factor, atol=1e-9
    )
    assert any("--units" in note for note in recording.notes) == (not expected)


def test_24_bit_bdf_at_two_rates_reads_as_pyedflib_wrote_it(tmp_path):
    pyedflib = library_or_skip("pyedflib")
    signals = [COUNTS[:1000, 0] * 8000, COUNTS[:250, 1] * 8000]
    ranges = {"physical_min": -8_000_000, "physical_max": 8_000_000, "digital_min": -8_000_000}
    with pyedflib.EdfWriter(str(tmp_path / "a.bdf"), 2, pyedflib.FILETYPE_BDFPLUS) as file:
        for k, (rate_hz, unit) in enumerate([(200, "mV"), (50, "pA")]):
            header = {"label": unit, "dimension": unit, "sample_frequency": rate_hz}
            file.setSignalHeader(k, {**header, **ranges, "digital_max": 8_000_000})
        file.writeSamples([signal.astype(np.int32) for signal in signals], digital=True)
    for current in ("pA", 1):  # a slower current is held between its samples
        samples = samples_of(opened(tmp_path / "a.bdf", current=current))
        assert_array_equal(samples.T, [signals[0], np.repeat(signals[1], 4)])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "channel", "rate_hz"),
    [
        ("motor_units.smr", "DIA SMU", 25_000),
        ("motor_units.smr", "CO2", 1000),
        ("wcp-file.wcp", "Vm", 1000),
        ("intan_SYNTHETIC_signal.rhd", "B-007", 20_000),
        ("intan_SYNTHETIC_signal.rhd", "A-AUX2", 5000),
    ],
)
def test_neos_formats_agree_with_its_own_scaling(recordings, name, channel, rate_hz):
    path = recordings / "formats" / name
    recording = opened(path, channels=channel)
    reader = {".smr": neo_io.Spike2IO, ".wcp": neo_io.WinWcpIO, ".rhd": neo_io.IntanIO}[path.suffix]
    theirs = [
        signal.magnitude[:, k] * TO_WORKING.get(signal.dimensionality.string.lower(), 1)
        for segment in reader(str(path)).read_block().segments
        for signal in segment.analogsignals
        for k in np.flatnonzero(signal.array_annotations["channel_names"] == channel)
    ]
    ours = samples_of(recording)[:, [c.name for c in recording.channels].index(channel)]
    assert recording.rate_hz == rate_hz
    assert_allclose(ours, np.concatenate(theirs), rtol=1e-5, atol=1e-6)


def test_winwcp_records_keep_their_own_times_and_input_ranges(recordings, tmp_path):
    source = recordings / "formats/wcp-file.wcp"
    data, at = bytearray(source.read_bytes()), 1024 + 2048 + 24  # the second record's first range
    struct.pack_into("<f", data, at, struct.unpack_from("<f", data, at)[0] / 2)
    (tmp_path / "a.wcp").write_bytes(data)
    before, after = opened(source), opened(tmp_path / "a.wcp")
    assert [segment.start for segment in after.segments[:4]] == [0, 500, 1000, 1500]
    assert_allclose(after.read(1, 0, 256), before.read(1, 0, 256) * [0.5, 1])
    assert_array_equal(after.read(2, 0, 256), before.read(2, 0, 256))


def test_a_paused_spike2_file_is_never_joined(tmp_path):
    a, b = COUNTS[:300, 0], COUNTS[:299, 1]
    channels = [
        (b"Vm", b" Volt", 1000, [(0, a[:100]), (100_000, a[100:200]), (5_000_000, a[200:])]),
        (b"LFP", b"\xb5V", 1000, [(200, b[:200]), (5_000_200, b[200:])]),
    ]
    vendor_files.spike2(tmp_path / "a.smr", channels)
    recording = opened(tmp_path / "a.smr")
    assert spans(recording) == [(0, 200, False), (5000, 100, False)]
    assert_allclose(samples_of(recording).T * 6553.6, [a * 1e3, [*b / 1e3, np.nan]], rtol=1e-6)


def test_open_ephys_recordings_and_dropped_samples_lie_at_their_times(tmp_path):
    vendor_files.open_ephys(tmp_path, 1, COUNTS[:1000], 9000 + np.r_[:400, 450:1050])
    vendor_files.open_ephys(tmp_path, 2, COUNTS[1000:], 69_000 + np.arange(2072))
    recording = opened(tmp_path)
    assert spans(recording) == [(0, 400, False), (450, 600, True), (60_000, 2072, False)]
    assert_allclose(samples_of(recording), COUNTS * [0.195e-3, 0.195e-3, 0.15])
    assert opened(max(tmp_path.rglob("continuous.dat"))).samples == 2072
    assert find_recordings(tmp_path) == [tmp_path]


def test_a_gap_in_a_legacy_open_ephys_file_is_no_run_of_zeros(tmp_path):
    counts = COUNTS.ravel()[: 5 * 1024]
    vendor_files.open_ephys_legacy(tmp_path, counts, 1024 * np.array([7, 8, 9, 11, 12]))
    expected = np.insert(counts * 0.195e-3, 3072, np.full(1024, np.nan))
    assert_allclose(samples_of(opened(tmp_path))[:, 0], expected)


def test_spikeglx_has_its_gains_and_depths(tmp_path):
    spikes = vendor_files.spikeglx(tmp_path, "ap", 30000.25, COUNTS)
    vendor_files.spikeglx(tmp_path, "lf", 2500.02, COUNTS[:256])
    recording, volts = opened(spikes), 0.6 / 512
    assert [c.depth_um for c in recording.channels] == [20, 0, None]
    assert_allclose(samples_of(recording), COUNTS * [volts * 2, volts * 2, 1])
    slow = opened(tmp_path, channels="LF1")
    assert (recording.rate_hz, slow.rate_hz) == (30000.25, 2500.02)
    assert_allclose(samples_of(slow)[:, 1], COUNTS[:256, 1] * volts * 4)
    spikes.write_bytes(spikes.read_bytes()[:600])
    assert opened(spikes).samples == 100
    assert any("cut short" in note for note in opened(spikes).notes)


def test_tdt_volts_are_not_taken_for_microvolts(tmp_path):
    volts = (COUNTS * 1e-6).astype(np.float32)
    vendor_files.tdt(tmp_path / "Block-1", volts, 24414.0625)
    assert {c.unit for c in opened(tmp_path / "Block-1").channels} == {""}
    recording = opened(find_recordings(tmp_path)[0], units="V")
    assert recording.rate_hz == 24414.0625
    assert_allclose(samples_of(recording), COUNTS * 1e-3, rtol=1e-6)


def test_another_of_neos_formats_opens_and_its_companions_are_no_inputs(tmp_path):
    COUNTS.astype("<i2").tofile(tmp_path / "a.eeg")
    (tmp_path / "a.vmrk").write_text("[Marker Infos]\nMk1=New Segment,,1,1,0\n")
    (tmp_path / "a.vhdr").write_text(
        "[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=2000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{k}=E{k},,0.5,µV\n" for k in (1, 2, 3)),
        encoding="utf-8",
    )
    [path] = find_recordings(tmp_path)
    assert opened(path).rate_hz == opened(tmp_path / "a.eeg").rate_hz == 500
    assert_allclose(samples_of(opened(path)), COUNTS * 0.5e-3)


def test_a_dat_file_is_neuroscopes_if_its_xml_lies_beside_it(tmp_path):
    COUNTS.astype("<i2").tofile(tmp_path / "a.dat")
    facts = {"nBits": 16, "nChannels": 3, "samplingRate": 20000, "voltageRange": 20}
    system = "".join(f"<{k}>{v}</{k}>" for k, v in {**facts, "amplification": 1000}.items())
    group = "".join(f"<channel>{k}</channel>" for k in range(3))
    (tmp_path / "a.xml").write_text(
        f"<parameters><acquisitionSystem>{system}</acquisitionSystem><anatomicalDescription>"
        f"<channelGroups><group>{group}</group></channelGroups></anatomicalDescription></parameters>"
    )
    assert_allclose(samples_of(opened(tmp_path / "a.dat")), COUNTS * 20 / 2**16)


def test_a_paused_neuralynx_file_is_never_joined(tmp_path):
    vendor_files.neuralynx(tmp_path / "CSC1.ncs", COUNTS[:1536, 0], [7.0, 7.256, 20.0])
    for path in (tmp_path, tmp_path / "CSC1.ncs"):
        recording = opened(path)
        assert spans(recording) == [(0, 1024, False), (26_000, 512, False)]
        assert_allclose(samples_of(recording)[:, 0], COUNTS[:1536, 0] * -1e-4)


def test_a_cyton_capture_keeps_its_lost_packets_as_gaps(tmp_path):
    numbers = [*range(250, 300), *range(310, 400)]
    (tmp_path / "a.bin").write_bytes(b"".join(map(cyton_frame, numbers)))
    recording = opened(tmp_path / "a.bin")
    assert (recording.rate_hz, spans(recording)) == (250, [(0, 50, False), (60, 90, True)])
    assert_allclose(
        samples_of(recording) * 24 * (2**23 - 1) / 4500, list(map(cyton_counts, numbers))
    )


def test_spike_recorders_wav_agrees_with_scipy_and_brings_its_events(recordings):
    path = recordings / "formats/BYB_Recording_2022-01-13_13.18.29.wav"
    recording, (rate_hz, counts) = opened(path), wavfile.read(path)
    assert (recording.rate_hz, recording.marks[1].time_s) == (rate_hz, 7.823)
    assert_array_equal(samples_of(recording)[:, 0], counts)


@pytest.mark.parametrize("kind", ["u1", "i2", "i3", "i4", "f4", "f8"])
def test_wav_of_every_width(tmp_path, kind):
    path, values = tmp_path / "a.wav", COUNTS // 4 * (60_000 if kind == "i3" else 1)
    if kind == "i3":
        with wave.open(str(path), "wb") as file:
            file.setparams((3, 3, 200_000, 0, "NONE", ""))
            file.writeframes(
                b"".join(int(v).to_bytes(3, "little", signed=True) for v in values.flat)
            )
    else:
        wavfile.write(path, 200_000, (values + 128 * (kind == "u1")).astype(kind))
    recording = opened(path, units="uV", file={"gain": 2})
    assert recording.rate_hz == 200_000
    assert_allclose(recording.read(0, 5, 3000), values[5:3000] * 2e-3)


@pytest.mark.parametrize("dtype", ["int16", ">i4", "float32", ">float64"])
@pytest.mark.parametrize("time_axis", ["rows", "columns"])
def test_raw_binary_as_it_is_described(tmp_path, dtype, time_axis):
    stored = COUNTS.astype(dtype.replace("float64", "f8"))
    (tmp_path / "a.i16").write_bytes(
        b"header" + stored.tobytes("F" if time_axis == "columns" else "C")
    )
    layout = {"dtype": dtype, "channel_count": 3, "header_bytes": 6, "time_axis": time_axis}
    scale = {"gain": -0.5, "offset": 7}
    recording = opened(tmp_path / "a.i16", rate_hz=1000, units="nA", file=layout | scale)
    assert_allclose(recording.read(0, 9, 2000), 1000 * (7 - 0.5 * COUNTS[9:2000]))


@pytest.mark.parametrize(
    "name",
    [
        "bbp_99111002.nwb",
        "../updown/mcfarland_lfp_600s.mat",
    ],
)
@pytest.mark.parametrize("kept", [0.001, 0.03, 0.6])
def test_a_header_that_promises_more_than_there_is_is_refused(recordings, tmp_path, name, kept):
    source = recordings / "formats" / name
    data = source.read_bytes()
    (tmp_path / source.name).write_bytes(data[: round(kept * len(data))])
    with pytest.raises(InputError, match="truncated"):
        opened(tmp_path / source.name)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("a.smrx", {}, "64-bit Spike2.*Export As"),
        ("a.smr", {}, "does not begin as a Spike2 file.*export it as"),
        ("a.nwb", {}, "reader failed.*export it as"),
        ("a.h5", {}, "any of Biocam.*Export it as"),
        ("a.xlsx", {}, "Save its sheet as CSV"),
        ("a.dat", {}, "--dtype int16 --channel-count"),
        ("a.dat", {"file": {"dtype": "float", "channel_count": 2}}, "--dtype cannot be"),
        ("a.dat", {"file": {"dtype": "int16", "channel_count": 7}}, "left over"),
        ("a.dat", {"file": {"dtype": "int16", "channel_count": 4608}}, "limit is 4096"),
        ("a.dat", {"file": {"dtype": "int16", "channel_count": 1}, "rate_hz": 1e9}, "2 MHz"),
    ],
)
def test_what_cannot_be_read_gets_a_cause_and_a_way_out(tmp_path, name, settings, message):
    COUNTS.astype("<i2").tofile(tmp_path / name)
    with pytest.raises(InputError, match=message):
        opened(tmp_path / name, **settings)


def test_a_folder_yields_its_recordings_and_nothing_else(tmp_path):
    inputs = ["a.abf", "b/c.npy", "b/d.wav", "b/e.txt", "f.bin", "g.smrx"]
    others = ["b/c.npy.json", "b/d-events.txt", "f.meta", "._a.abf", ".git/h.csv", "out/events.csv"]
    for name in [*inputs, *others, "run/samples.bin"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("1\n2\n")
    (tmp_path / "notes.txt").write_text("Cell 3 was lost after the second ramp.\n")
    assert find_recordings(tmp_path) == [tmp_path / name for name in [*inputs, "run"]]
