"""Multichannel systems' files, against their makers' formulas and packages."""

import struct

import numpy as np
import probeinterface
import pytest
import tdt
from emulators import multichannel_files as files
from emulators import vendor_files
from emulators.opened import headings, noted, opened, samples_of, spans
from neo import io as neo_io
from numpy.testing import assert_allclose, assert_array_equal

import monitor
from drivers.errors import InputError
from drivers.files.opening import find_recordings

COUNTS = np.random.default_rng(0).integers(1, 500, (4096, 3)) * [1, -1, 1]
HEADSTAGE = [("CH1", 0.195, ""), ("AUX1", 0.0000374, "mV"), ("ADC1", 0.00015, "")]
HEADSTAGE_MV = COUNTS * [0.195e-3, 0.0374, 0.15]


def marks(recording):
    return [(round(m.time_s, 5), m.text, round(m.duration_s, 5)) for m in recording.marks]


def shorten(path, count):
    path.write_bytes(path.read_bytes()[:-count])


def with_samples(meta, folder):
    """Copy a real .meta file, and put 20 samples of 100 counts beside it."""
    copy = folder / meta.name
    copy.write_bytes(meta.read_bytes())
    width = int(probeinterface.parse_spikeglx_meta(copy)["nSavedChans"])
    np.full((20, width), 100, "<i2").tofile(copy.with_suffix(".bin"))
    return copy


def test_an_old_neuropixels_file_has_its_tip_at_the_bottom(cases, tmp_path):
    recording = opened(with_samples(cases / "real/sample3B_g0_t0.imec1.lf.meta", tmp_path))
    *sites, sync = recording.channels
    assert [site.depth_um for site in sites] == [20 * (191 - k // 2) for k in range(384)]
    assert sync.auxiliary
    assert_allclose(samples_of(recording)[0, :-1], 100 * 600 / 512 / 250)


@pytest.mark.parametrize(
    ("name", "mv_per_count", "shanks"),
    [("NP1110_bank0_g0_t0", 600 / 512 / 500, 1), ("NP2_2013_subset_channels", 620 / 2048 / 100, 4)],
)
@pytest.mark.parametrize("with_map", [True, False])
def test_real_probes_agree_with_probeinterface(
    cases, tmp_path, name, mv_per_count, shanks, with_map
):
    meta = with_samples(cases / f"real/{name}.imec0.ap.meta", tmp_path)
    probe = probeinterface.read_spikeglx(meta)
    if not with_map:
        meta.write_text(meta.read_text().replace("~snsGeom", "x").replace("imChan0ap", "y"))
    recording = opened(meta)
    heights_um, sites = probe.contact_positions[:, 1], recording.channels[:-1]
    assert_allclose([site.depth_um for site in sites], heights_um.max() - heights_um)
    expected = [f"imec0:{k}" for k in probe.shank_ids] if shanks > 1 else ["imec0"] * 384
    assert [site.shank for site in sites] == expected
    assert len(set(expected)) == shanks
    assert_allclose(samples_of(recording)[0, :-1], 100 * mv_per_count)


@pytest.mark.parametrize("site_map", ["snsGeomMap", "snsShankMap", None])
def test_saved_spikeglx_channels_keep_their_own_gains_and_depths(tmp_path, site_map):
    gains = np.resize([250, 50, 1000], 384)
    recording = opened(files.spikeglx_lf(tmp_path, COUNTS, 2500, [4, 101, 300], site_map, gains))
    assert_allclose(samples_of(recording)[:, :3], COUNTS * 600 / 512 / [50, 1000, 250])
    assert [c.depth_um for c in recording.channels] == [2960, 2000, 0, None]


def test_a_spikeglx_run_that_crashed_or_has_an_unknown_probe_opens(tmp_path):
    path = files.spikeglx_lf(tmp_path, COUNTS, 2500, [0, 2, 4], None)
    assert not noted(opened(path), "cut short")
    meta = path.with_suffix(".meta")
    meta.write_text(meta.read_text().replace("fileSize", "x").replace("PRB_1_4", "NEW"))
    shorten(path, 3)
    recording = opened(path)
    assert (recording.samples, recording.channels[0].depth_um) == (4095, None)
    assert noted(recording, "cut short")
    assert noted(recording, "positions are unknown")


@pytest.mark.parametrize("name", ["oe_renamed_recording", "oe_copied_out"])
def test_a_renamed_or_moved_open_ephys_recording_opens(cases, name):
    [path] = find_recordings(cases / "made" / name)
    counts = np.fromfile(next(path.rglob("continuous.dat")), "<i2").reshape(3000, 5)
    assert_allclose(samples_of(opened(path)), counts * [*[0.195e-3] * 4, 0.15258789])


def test_open_ephys_scales_its_inputs_and_keeps_its_events_across_a_restart(tmp_path):
    node, ttl = tmp_path / "Record Node 101", [(6000, 2), (6300, -2), (6600, 1)]
    for number, first in ((2, 5000), (10, 90_000)):
        folder = node / f"experiment{number}" / "recording1"
        events = {"messages": [(first + 500, "drug 5 µM".encode())], "ttl": ttl * (number == 2)}
        files.open_ephys_binary(folder, COUNTS, 1000, HEADSTAGE, first + np.arange(4096), **events)
    recording = opened(tmp_path)
    assert spans(recording) == [(0, 4096, False), (5096, 4096, False)]
    assert noted(recording, "nominal")
    assert [channel.auxiliary for channel in recording.channels] == [False, True, True]
    assert_allclose(recording.read(1, 5, 50), HEADSTAGE_MV[5:50])
    assert marks(recording) == [
        (0.5, "drug 5 µM", 0), (1, "TTL 2", 0.3), (1.6, "TTL 1", 0), (5.596, "drug 5 µM", 0),
    ]  # fmt: skip


def test_open_ephys_after_a_crash_has_headers_that_count_nothing(tmp_path):
    files.open_ephys_binary(tmp_path, COUNTS, 1000, HEADSTAGE, np.r_[:100, 150:4146])
    numbers = next(tmp_path.glob("continuous/*/sample_numbers.npy"))
    numbers.write_bytes(numbers.read_bytes().replace(b"(4096,)", b"(0,)   ")[:-803])
    shorten(numbers.with_name("continuous.dat"), 1)
    recording = opened(tmp_path)
    assert spans(recording) == [(0, 100, False), (150, 3995, True)]
    assert_allclose(samples_of(recording), HEADSTAGE_MV[:-1])
    assert all(noted(recording, words) for words in ("cut short", "last 100 samples", "jump 1"))


def test_neuropixels_without_their_settings_say_that_their_sites_are_unknown(tmp_path):
    channels = [("LFP1", 0.195, ""), ("LFP2", 0.195, ""), ("LFP_SYNC", 1, "")]
    files.open_ephys_binary(tmp_path, COUNTS, 2500, channels, stream="Neuropix-PXI-100.ProbeA-LFP")
    assert noted(opened(tmp_path), "does not give the sites of ProbeA")
    files.open_ephys_settings(tmp_path / "settings.xml", [0, 10])
    assert [c.depth_um for c in opened(tmp_path).channels] == [100, 0, None]


def test_a_long_pause_in_legacy_open_ephys_parts_two_segments(cases):
    path = cases / "made/oel_paused_long"
    assert spans(opened(path)) == [(0, 61_440, False), (163_840, 61_440, False)]
    [pause] = [event for event in monitor.analyze(path).events if event.kind == "pause"]
    assert (pause.time_s, pause.value) == pytest.approx((2.048, 3.41), abs=0.005)


def test_legacy_channels_of_unequal_length_are_clipped_with_a_note(cases):
    recording = opened(cases / "made/oel_unequal")
    assert spans(recording) == [(0, 3072, False)]
    assert noted(recording, "unequal length")


def test_legacy_recordings_lose_their_padding_and_keep_their_order_and_events(tmp_path):
    counts, firsts = COUNTS.copy(), 1024 * np.array([30, 31, 40, 41])
    counts[2000:2048] = 0
    for column, name in zip(counts.T, ("CH2", "CH10", "ADC1"), strict=True):
        path = tmp_path / f"100_{name}.continuous"
        files.open_ephys_continuous(path, column, firsts, name, [0, 0, 1, 1])
    shorten(path, 9)
    (tmp_path / "messages.events").write_text("30720 Software time: 5@1000Hz\n31020 lights on\n")
    edges = [struct.pack("<qh4BH", at, 0, 3, 100, up, 0, 0) for at, up in ((41260, 1), (41320, 0))]
    (tmp_path / "all_channels.events").write_bytes(bytes(1024) + b"".join(edges))
    recording = opened(tmp_path)
    assert spans(recording) == [(0, 2000, False), (10_240, 1024, False)]
    assert [channel.name for channel in recording.channels] == ["CH2", "CH10", "ADC1"]
    assert_allclose(recording.read(1, 0, 1024), counts[2048:3072] * [0.195e-3, 0.195e-3, 195])
    assert marks(recording) == [(0.01, "lights on", 0), (0.35133, "TTL 1", 0.002)]
    assert all(noted(recording, words) for words in ("cut short", "unequal", "zeros"))


@pytest.mark.parametrize("name", ["tdt_tev_and_sev", "tdt_sev_not_indexed"])
def test_each_tdt_store_has_its_own_samples(cases, name):
    for store, expected_mv in (("LFP1", [0.1, 0.2]), ("RAW1", [-5, -10])):
        recording = opened(cases / "made" / name, units="V", channels=f"{store} 1")
        assert headings(recording) == [(f"{store} 1", "mV"), (f"{store} 2", "mV")]
        assert_allclose(samples_of(recording) / expected_mv, 1, rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_a_tdt_block_agrees_with_tdts_own_package(tmp_path):
    epocs = [(0.5, 0.75, 3), (1.25, 1.5, 7)]
    block = files.tdt_block(tmp_path / "Block", COUNTS[:2048] * 1e-6, COUNTS * -1e-5, epocs)
    (block / "Notes.txt").write_text(
        'Start: 11:59:59am 06/15/2020\n\nNote-1: 12:00:01pm [none] "drug on"\n'
    )
    theirs = tdt.read_block(str(block))
    for name in ("LFP1", "RAW1"):
        recording = opened(block, channels=f"{name} 1")
        assert recording.rate_hz == pytest.approx(theirs.streams[name].fs)
        # It appends a zero to a stream from .sev files.
        assert_array_equal(samples_of(recording), theirs.streams[name].data.T[:4096])
    stimuli, note = theirs.epocs.Stim, theirs.epocs.Note
    assert [mark.text for mark in recording.marks] == ["Stim 3", "Stim 7", *note.notes]
    assert_allclose([m.time_s for m in recording.marks], [*stimuli.onset, *note.onset], atol=1e-5)
    assert_allclose(
        [m.duration_s for m in recording.marks[:2]], stimuli.offset - stimuli.onset, 1e-4
    )


def test_a_tdt_block_with_lost_chunks_and_a_crash(tmp_path):
    block = files.tdt_block(tmp_path / "Block", COUNTS[:256], chunk_starts=[0, 64, 640, 704])
    shorten(block / "Tank_Block.tsq", 47)
    recording = opened(block)
    assert spans(recording) == [(0, 128, False), (640, 64, True)]
    assert_array_equal(samples_of(recording), COUNTS[:192])
    assert all(noted(recording, words) for words in ("cut short", "unequal", "jump 1"))


def test_sev_files_alone_follow_each_other_by_the_hour_with_their_logged_gaps(tmp_path):
    for hour, values in (("", COUNTS[:100, 0]), ("-1h", COUNTS[100:300, 0])):
        files.tdt_sev(tmp_path / f"Tank_Block_RAW1_Ch1{hour}.sev", values, 1)
    (tmp_path / "RAW1-1h_log.txt").write_text(
        "recording started at sample: 101\n"
        "gap detected. last saved sample: 150, new saved sample: 181\n"
    )
    recording = opened(tmp_path)
    assert spans(recording) == [(0, 150, False), (180, 150, True)]
    assert_array_equal(samples_of(recording), COUNTS[:300, :1])


@pytest.mark.parametrize("name", ["a.rhs", "info.rhs"])
def test_intan_has_its_gap_and_the_signs_of_its_own_readers(tmp_path, name):
    stamps, counts = np.r_[-50:150, 1150:5046], COUNTS[:, :1]
    path = files.intan_rhs(tmp_path / name, counts, stamps, dc=522, stimulus=0x8105)
    recording = opened(path)
    assert spans(recording) == [(0, 200, False), (1200, 3896, True)]
    assert noted(recording, "jump 1")
    assert_allclose(samples_of(recording)[:, :1], counts * 0.195e-3, atol=1e-12)
    assert_allclose(samples_of(recording)[0, 1:], [-192.3, -5e6])
    assert [channel.auxiliary for channel in recording.channels] == [False, True, True]


def test_a_gap_in_a_real_intan_file_is_in_every_signal(recordings, tmp_path):
    source = recordings / "formats/intan_SYNTHETIC_signal.rhd"
    data = source.read_bytes()
    starts = [data.index(np.arange(k, k + 128, dtype="<i4").tobytes()) for k in (1280, 1536)]
    (tmp_path / "a.rhd").write_bytes(data[: starts[0]] + data[starts[1] :])
    for channel, every in (("A-000", 1), ("A-AUX1", 4)):
        whole, cut = (opened(path, channels=channel) for path in (source, tmp_path / "a.rhd"))
        first, after = 1280 // every, 1536 // every
        assert spans(cut) == [(0, first, False), (after, whole.samples - after, True)]
        assert_array_equal(cut.read(1, 0, 300), whole.read(0, after, after + 300))


@pytest.mark.parametrize("name", ["motor_units.smr", "wcp-file.wcp", "intan_SYNTHETIC_signal.rhd"])
def test_a_real_file_that_is_cut_short_opens_as_far_as_it_is_whole(recordings, tmp_path, name):
    source, path = recordings / "formats" / name, tmp_path / name
    path.write_bytes(source.read_bytes()[: round(0.6 * source.stat().st_size)])
    whole, cut = opened(source), opened(path)
    assert 0.4 < cut.samples / whole.samples < 0.8
    assert_array_equal(samples_of(cut)[:-1, 0], samples_of(whole)[: cut.samples - 1, 0])
    assert noted(cut, "cut short")
    assert not noted(whole, "cut short")
    path.write_bytes(source.read_bytes()[:25])
    with pytest.raises(InputError, match="truncated"):
        opened(path)


@pytest.mark.filterwarnings("ignore")
def test_spike2_events_become_marks_at_neos_times(tmp_path):
    path = tmp_path / "a.smr"
    vendor_files.spike2(path, [(b"Vm", b"mV", 1000, [(0, COUNTS[:, 0])])])
    files.add_spike2_events(path, [(0.5, "d")], [(1.5, "drug on")], [2.0, 2.25])
    assert marks(opened(path)) == [(0.5, "Keyboard d", 0), (1.5, "drug on", 0), (2, "TTL", 0.25)]
    [segment] = neo_io.Spike2IO(str(path)).read_block().segments
    assert_allclose([event.magnitude[0] for event in segment.events], [0.5, 1.5, 2])


def test_plexon_is_in_mv_and_never_joined_across_a_pause(tmp_path):
    blocks = [(0, COUNTS[:100]), (0.1, COUNTS[100:130]), (5, COUNTS[130:200])]
    path = files.plexon(tmp_path / "a.plx", blocks, [(0.05, 17)])
    recording = opened(path)
    assert spans(recording) == [(0, 130, False), (5000, 70, False)]
    assert_allclose(samples_of(recording), COUNTS[:200] * 5000 / 32768 / 1000)
    assert marks(recording) == [(0.05, "Strobed 17", 0)]
    assert {channel.unit for channel in recording.channels} == {"mV"}
    shorten(path, 41)
    assert (opened(path).samples, noted(opened(path), "cut short")) == (179, True)


def test_blackrock_keeps_its_pause_and_comments_and_survives_a_crash(tmp_path):
    blocks = [(1, COUNTS[:1000]), (5, COUNTS[1000:2000])]
    path = files.blackrock(tmp_path / "a.ns2", blocks, [(1.5, "drug on")])
    recording = opened(path)
    assert spans(recording) == [(0, 1000, False), (4000, 1000, False)]
    assert_allclose(samples_of(recording), COUNTS[:2000] * 0.25e-3)
    assert marks(recording) == [(0.5, "drug on", 0)]
    assert [channel.auxiliary for channel in recording.channels] == [False, False, True]
    # Another file, since Windows does not cut one that is mapped.
    shorten(path := files.blackrock(tmp_path / "b.ns2", blocks, [(1.5, "drug on")]), 601)
    path.with_suffix(".nev").write_bytes(b"NEURALEV")
    recording = opened(path)
    assert (recording.samples, noted(recording, "cut short")) == (1899, True)
    assert noted(recording, "events in b.nev are left out")


def test_neuralynx_channels_come_in_order_with_their_events_after_a_crash(tmp_path):
    for k, number in enumerate((2, 10)):
        path = tmp_path / f"CSC{number}.ncs"
        vendor_files.neuralynx(path, COUNTS[:1536, k], [7.0, 7.256, 7.512])
        head, rest = path.read_bytes()[:16384], path.read_bytes()[16384:]
        head = head.replace(b"CSC1", path.stem.encode()).replace(b"nel 0", b"nel %d" % k)
        path.write_bytes(head[:16384] + rest[: -100 * k or None])
    files.neuralynx_events(tmp_path / "Events.nev", [(7.1, "drug on")])
    recording = opened(tmp_path)
    assert [channel.name for channel in recording.channels] == ["CSC2", "CSC10"]
    assert_allclose(samples_of(recording), COUNTS[:1024, :2] * -1e-4)
    assert marks(recording) == marks(opened(path)) == [(0.1, "drug on", 0)]
    assert noted(recording, "cut short")
    assert noted(recording, "unequal length")


def test_neuroexplorer_fragments_are_never_joined(tmp_path):
    recording = opened(
        files.neuroexplorer(tmp_path / "a.nex", COUNTS[:300, 0], [(2, 0), (9, 100)], [2.05])
    )
    assert spans(recording) == [(0, 100, False), (7000, 200, False)]
    assert_allclose(samples_of(recording), COUNTS[:300, :1] * 0.01)
    assert marks(recording) == [(0.05, "Tone", 0)]


def test_a_clock_line_is_too_many_annotations(tmp_path):
    ttl = [(k, 1 if k % 2 else -1) for k in range(20_004)]
    recording = opened(files.open_ephys_binary(tmp_path, COUNTS, 1000, HEADSTAGE, ttl=ttl))
    assert (recording.marks, noted(recording, "TTL 1 has 10,002 events")) == ((), True)
