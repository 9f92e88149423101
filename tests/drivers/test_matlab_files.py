import numpy as np
import pytest
from emulators.opened import headings, opened, samples_of, spans
from emulators.vendor_files import matlab_73
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from drivers.errors import InputError

SIGNAL = np.random.default_rng(0).standard_normal((400, 3))
ONE, TIMES_S = SIGNAL[:, 0], np.arange(400) / 500


@pytest.fixture(params=[savemat, matlab_73], ids=["version 5", "version 7.3"])
def saved(request, tmp_path):
    def save(**variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


@pytest.mark.parametrize(
    "variables",
    [
        {"lfp": SIGNAL, "Fs": 500},
        {"lfp": SIGNAL.T, "sampling_frequency": 500.0, "onsets": ONE[:20], "who": "me"},
        {"EEG": {"data": SIGNAL.T, "srate": 500, "times": 1000 * TIMES_S}, "video": {"rate": 30}},
        {"lfp": SIGNAL, "time_ms": 1000 * TIMES_S},
        {"lfp": SIGNAL, "t": TIMES_S},
        {"lfp": SIGNAL, "fs": 500, "movie": np.ones((600, 2, 2))},
        {"lfp": SIGNAL, "dt": 0.002},
        {"Ch1": {"values": SIGNAL, "interval": 0.002, "length": 400}},
    ],
)
def test_the_signal_its_orientation_and_its_rate_are_found(saved, variables):
    recording = opened(saved(**variables))
    assert recording.rate_hz == 500
    assert_array_equal(recording.read(0, 3, 390), SIGNAL[3:390])


def test_a_stated_unit_is_used_and_a_jump_in_time_is_a_gap(saved):
    times_s = TIMES_S + (TIMES_S >= 0.2)
    recording = opened(saved(rec={"v": ONE, "units": "V", "time_s": times_s}))
    assert headings(recording) == [("rec.v", "mV")]
    assert spans(recording) == [(0, 100, False), (600, 300, True)]
    assert_allclose(samples_of(recording)[:, 0], 1000 * ONE)


@pytest.mark.parametrize(
    ("variables", "message", "remedy"),
    [
        ({"s": {"a": ONE, "b": ONE[:300]}, "fs": 1}, r"a \(1x400\), s.b", {"variables": "s.a"}),
        ({"a": {"v": ONE}, "b": {"v": -ONE}, "fs": 1}, r"a\.v .*b\.v", {"variables": "a.v"}),
        ({"s": {"a": SIGNAL[:4]}, "fs": 1}, "4x3.*--time-axis", {"time_axis": "rows"}),
    ],
)
def test_where_there_is_a_choice_the_candidates_are_listed(saved, variables, message, remedy):
    path = saved(**variables)
    with pytest.raises(InputError, match=message):
        opened(path)
    assert_array_equal(samples_of(opened(path, file=remedy))[:4, 0], ONE[:4])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": ONE, "fs": 500, "srate": 1000}, "fs = 500 or srate = 1000"),
        ({"a": ONE, "dt": 0.1}, "10 Hz in s or 10000 Hz in ms"),
        ({"a": SIGNAL.reshape(100, 4, 3), "fs": 1}, "100x4x3"),
        ({"who": "me"}, "no numeric signal"),
    ],
)
def test_what_is_unclear_is_named(saved, variables, message):
    with pytest.raises(InputError, match=message):
        opened(saved(**variables))


def test_the_trials_of_a_cell_array_are_not_taken_for_channels(tmp_path):
    trials = np.empty(2, object)
    trials[:] = [SIGNAL.T, -SIGNAL.T]
    savemat(tmp_path / "a.mat", {"data": {"trial": trials, "fsample": 500}})
    with pytest.raises(InputError, match=r"data\.trial\{1\}.*data\.trial\{2\}"):
        opened(tmp_path / "a.mat")
    recording = opened(tmp_path / "a.mat", file={"variables": "data.trial{2}"})
    assert recording.rate_hz == 500
    assert_array_equal(samples_of(recording), -SIGNAL)


def test_among_plain_arrays_the_longest_is_read_and_the_rest_are_listed(saved):
    recording = opened(saved(a=ONE, b=ONE[:300], fs=1))
    assert (recording.samples, "are not read: b" in recording.notes[0]) == (400, True)
