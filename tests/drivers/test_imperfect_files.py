"""Files that are cut short, miscounted, padded, transposed or damaged at random."""

import errno
import struct

import edfio
import h5py
import numpy as np
import pytest
from emulators import small_files, vendor_files
from emulators.opened import opened, samples_of, spans
from emulators.small_files import FEW
from fuzz_files import TARGETS, Fuzzer
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from drivers.errors import InputError
from drivers.files.guards import reading


@pytest.fixture
def made(recordings):
    return recordings.parent / "cases/made"


@pytest.mark.parametrize(
    ("name", "seconds", "note"), [("count_too_low", 4, "it holds 4"), ("cut_short", 3, "truncated")]
)
def test_an_edf_with_a_wrong_count_opens_with_a_note(made, name, seconds, note):
    recording = opened(made / f"edf_{name}.edf")
    assert recording.samples == seconds * recording.rate_hz
    assert note in recording.notes[0]


@pytest.mark.parametrize(
    "name",
    ["mne_test.edf", "mne_test_bdf_stim_channel.bdf", "BYB_Recording_2022-01-13_13.18.29.wav"],
)
def test_a_real_file_that_is_cut_opens_as_far_as_it_is_whole(recordings, tmp_path, name):
    data = (recordings / "formats" / name).read_bytes()
    (tmp_path / name).write_bytes(data[: round(0.6 * len(data))])
    cut, full = opened(tmp_path / name), opened(recordings / "formats" / name)
    assert "truncated" in cut.notes[0]
    assert 0.5 <= cut.samples / full.samples <= 0.61
    assert_array_equal(samples_of(cut), full.read(0, 0, cut.samples))
    for size in (30, len(data) // 1000, len(data) // 33)[: 1 if name.endswith("wav") else 3]:
        (tmp_path / name).write_bytes(data[:size])  # without one whole record
        with pytest.raises(InputError, match="truncated"):
            opened(tmp_path / name)


@pytest.mark.parametrize(("name", "file"), [("npy", "a.npy"), ("recording", "samples.bin")])
def test_our_own_formats_open_when_cut(tmp_path, name, file):
    written = small_files.FORMATS[name](tmp_path)
    (tmp_path / file).write_bytes((tmp_path / file).read_bytes()[:-3])
    recording = opened(written.path)
    assert_allclose(samples_of(recording), written.values[:-1])
    assert len(recording.notes) == 1


def test_an_array_stored_by_channel_is_refused_when_cut(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(FEW))
    (tmp_path / "a.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-8])
    with pytest.raises(InputError, match="truncated"):
        opened(tmp_path / "a.npy", rate_hz=100)


@pytest.mark.parametrize(
    ("size", "tail", "noted"),
    [
        (0, b"", True),
        (400, b"", True),
        (800, bytes(100), False),
        (800, b"TAG" + bytes(125), False),
        (800, b"JUNK\0\0\0\0", False),
    ],
)
def test_a_wav_is_read_past_a_size_that_is_too_low_but_not_into_its_tags(
    tmp_path, size, tail, noted
):
    wavfile.write(path := tmp_path / "a.wav", 100, FEW.astype("<i2"))
    data = bytearray(path.read_bytes() + tail)
    struct.pack_into("<I", data, 40, size)
    path.write_bytes(data)
    recording = opened(path, units="mV")
    assert_array_equal(samples_of(recording), FEW)
    assert bool(recording.notes) == noted


@pytest.mark.parametrize(
    ("onsets_s", "starts", "note"),
    [([0, 1, 9, 10], [0, 450], "taken as a pause"), ([0, 2, 2, 3], [0], "are ignored")],
)
def test_an_edf_that_only_claims_to_be_continuous(tmp_path, onsets_s, starts, note):
    vendor_files.edf_plus_d(path := tmp_path / "a.edf", onsets_s, FEW[:, 0].reshape(4, 50))
    path.write_bytes(path.read_bytes().replace(b"EDF+D", b"EDF+C"))
    recording = opened(path)
    assert [segment.start for segment in recording.segments] == starts
    assert note in recording.notes[0]


def test_the_padding_of_an_edf_is_no_signal(tmp_path):
    padding = edfio.EdfAnnotation(1.7, 0.3, "BAD_ACQ_SKIP")
    signal = edfio.EdfSignal(FEW[:, 0] * 1.0, 100, physical_dimension="mV")
    edfio.Edf([signal], annotations=[padding]).write(path := tmp_path / "a.edf")
    path.write_bytes(path.read_bytes() + bytes(1000))
    recording = opened(path)
    assert (spans(recording), recording.marks) == ([(0, 170, False)], ())
    assert ["left out" in note for note in recording.notes] == [True, True]


def test_a_transposed_nwb_series_is_told_by_its_electrodes(made, tmp_path):
    recording = opened(source := made / "nwb_transposed.nwb")
    assert "transposed" in recording.notes[0]
    (tmp_path / "a.nwb").write_bytes(source.read_bytes())
    with h5py.File(tmp_path / "a.nwb", "r+") as file:
        assert_allclose(samples_of(recording), file["acquisition/lfp/data"][()].T / 1000)
        assert samples_of(recording).shape == (3000, 4)
        del file["acquisition/lfp/electrodes"]
    with pytest.raises(InputError, match="transposed"):
        opened(tmp_path / "a.nwb")


def test_an_nwb_series_is_read_as_far_as_it_has_time_stamps(tmp_path):
    written = small_files.nwb(tmp_path)
    with h5py.File(written.path, "r+") as file:
        del file["acquisition/v/timestamps"]
        file["acquisition/v/timestamps"] = np.arange(150) / 100
    recording = opened(written.path)
    assert_allclose(samples_of(recording), written.values[:150])
    assert "200 samples and 150 time stamps" in recording.notes[0]


@pytest.mark.parametrize(
    "error", [KeyError("x"), MemoryError(), OSError(errno.ENOMEM, "Not enough memory resources")]
)
def test_a_reader_that_fails_blames_neither_the_file_nor_the_memory(tmp_path, error):
    with (
        pytest.raises(InputError, match="The reader failed") as caught,
        reading(tmp_path / "a.smr"),
    ):
        raise error
    assert "damaged" not in str(caught.value)
    assert "memory" not in str(caught.value).lower()


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_fuzzing(tmp_path, target):
    fuzzer = Fuzzer(target, tmp_path)
    assert "opened" in [fuzzer.run(seed) for seed in range(40)]
