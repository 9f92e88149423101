import functools

import numpy as np
import pytest
from helpers import ornstein_uhlenbeck, read_csv, times_of
from scipy import signal

import monitor
from drivers.base import Block, Channel, StreamInfo
from dsp.robust import quantile
from dsp.trend.bands import measure_bands
from monitor.masking import SampleMask
from ui.cli import main

RATE_HZ = 125
TIME_S = np.arange(700 * RATE_HZ) / RATE_HZ
WHITE, OTHER = np.random.default_rng(5).standard_normal((2, len(TIME_S)))
STEADY = ornstein_uhlenbeck(20, RATE_HZ, len(TIME_S))
SLOW = signal.sosfilt(signal.butter(8, 9, fs=RATE_HZ, output="sos"), OTHER)
SWINGS = 8 * signal.sosfilt(signal.butter(2, 1, fs=RATE_HZ, output="sos"), OTHER)
DURING = (TIME_S > 400) & (TIME_S < 520)
# Slow power is 10 dB lower between 250 and 480 s, and fast power stays as it is.
THERE_AND_BACK = WHITE + 30 * SLOW * np.where((TIME_S > 250) & (TIME_S < 480), 10**-0.5, 1)


def test_bands_and_quantiles_match_scipy_and_numpy():
    frequency_hz, density = signal.periodogram(STEADY[:375], RATE_HZ, "hann", detrend="linear")

    def decibels(low_hz, high_hz):
        inside = (frequency_hz > low_hz - 1e-6) & (frequency_hz < high_hz - 1e-6)
        return 10 * np.log10(density[inside].mean())

    bands = measure_bands(STEADY[:375, None], RATE_HZ)
    assert bands.slow[0] == pytest.approx((decibels(0.5, 4) + decibels(4, 8)) / 2)
    assert bands.fast[0] == pytest.approx((decibels(13, 20) + decibels(20, 30)) / 2)
    assert bands.spectrum[0, 10] == pytest.approx(decibels(10, 11))
    values = np.where(OTHER[:60] > 1, np.nan, WHITE[:60]).reshape(3, -1)
    np.testing.assert_allclose(quantile(values, 0.3), np.nanquantile(values, 0.3, axis=1))


def test_a_shift_says_what_moved_and_which_way_in_the_terminal_and_the_files(tmp_path, capsys):
    np.save(path := tmp_path / "eeg.npy", THERE_AND_BACK)
    options = ["--rate", "125", "--out", str(tmp_path / "out")]
    main(["run", str(path), "--headless", "--speed", "1000", *options])
    lines = [line for line in capsys.readouterr().out.splitlines() if "SHIFT" in line]
    assert len(lines) == 2
    assert "faster: slow power (0.5-8 Hz) fell" in lines[0]
    assert "slower: slow power (0.5-8 Hz) rose" in lines[1]
    rows = read_csv(tmp_path / "out/events.csv")
    balance, slow, fast = (
        np.array([(row["time_s"], row["value"]) for row in rows if row["kind"] == kind], float)
        for kind in ("shift", "slow_power", "fast_power")
    )
    np.testing.assert_allclose(balance[:, 0], [250 + 25, 480 + 25], atol=8)
    np.testing.assert_allclose(balance[:, 1], [7, -7], atol=3.5)
    np.testing.assert_allclose(slow[:, 1], [-7, 7], atol=3.5)
    np.testing.assert_allclose(fast[:, 1], 0, atol=1)


def test_a_gradual_change_is_a_shift_and_a_brief_one_is_not():
    gradual = WHITE + 30 * SLOW * 10 ** (-0.5 * np.clip((TIME_S - 400) / 300, 0, 1))
    brief = WHITE + 30 * SLOW * np.where((TIME_S > 400) & (TIME_S < 412), 0.3, 1)
    found = monitor.analyze(np.column_stack([gradual, brief]), rate_hz=RATE_HZ).result.shifts
    assert {(shift.channel, shift.direction) for shift in found} == {("0", "faster")}


HUM = np.sin(2 * np.pi * 50 * TIME_S) + np.sin(2 * np.pi * 60 * TIME_S)
CONFOUNDS = {
    "rails": np.clip(STEADY + DURING * 15 * SWINGS, -6, 6),
    "cautery": STEADY + DURING * 10 * WHITE,
    "cautery with swings": STEADY + DURING * (3 * WHITE + 30 * SWINGS),
    "bursts of cautery": STEADY + DURING * (TIME_S % 10 < 5) * (3 * WHITE + 30 * SWINGS),
    "dropout to zero": np.where(DURING, 0, STEADY - 65),
    "dropout to noise": np.where(DURING, 0.02 * WHITE, STEADY),
    "more gain": STEADY * np.where(TIME_S > 400, 10, 1),
    "less gain": STEADY * np.where(TIME_S > 400, 0.1, 1),
    "hum": STEADY + (TIME_S > 400) * 20 * HUM,
}


@pytest.mark.parametrize("name", CONFOUNDS)
def test_a_confound_is_neither_slowing_nor_a_shift(name):
    result = monitor.analyze(CONFOUNDS[name], rate_hz=RATE_HZ).result
    assert (result.warnings, result.shifts) == (0, [])
    assert result.tested
    assert result.shift_tested
    if "cautery" in name or "noise" in name:
        assert "cautery, muscle or a dropout" in result.cautions()[0]


@functools.cache
def troubled(block=None, count=None):
    swings = (TIME_S % 90 < 4) * 200 * SWINGS + (TIME_S % 70 < 5) * 10 * WHITE
    samples = np.clip(THERE_AND_BACK + swings, -60, 60)[: count or 50_000]
    return list(monitor.stream(samples, rate_hz=RATE_HZ, block=block))


@pytest.mark.parametrize(("block", "count"), [(37, 50_000), (1000, 41_003)])
def test_shifts_and_artefacts_depend_neither_on_block_size_nor_on_the_future(block, count):
    def known(updates):
        details = [d for update in updates for d in update.details if d.time_s <= count / RATE_HZ]
        events = [e for update in updates for e in update.events if e.known_s <= count / RATE_HZ]
        return sorted(map(repr, details + events))

    assert {"shift", "clipped"} <= {e.kind for update in troubled() for e in update.events}
    assert known(troubled(block, count)) == known(troubled())


@pytest.mark.slow
def test_a_shift_on_its_channel_is_a_trigger():
    both = np.column_stack([THERE_AND_BACK, STEADY])[: 300 * RATE_HZ]
    triggers = [{"on": "shift", "channel": name, "name": f"on {name}"} for name in "01"]
    results = monitor.analyze(both, rate_hz=RATE_HZ, triggers=triggers)
    (stimulus,) = [event for event in results.events if event.kind == "dry_run"]
    assert stimulus.channel == "on 0"
    assert [stimulus.time_s] == pytest.approx(times_of(results, "shift"), abs=0.02)


@pytest.mark.parametrize(("seconds", "epoch_s"), [(100, None), (100, 0.2)])
def test_too_few_or_too_short_epochs_are_not_called_steady(seconds, epoch_s):
    results = monitor.analyze(STEADY, rate_hz=125, duration_s=seconds, trend={"epoch_s": epoch_s})
    assert "not looked for" in results.result.sentences()[-1]


def test_a_command_has_no_rails_and_a_seek_forgets_them():
    info = StreamInfo("", RATE_HZ, (Channel("v", "mV"), Channel("i", "pA", command=True)))
    mask, samples = SampleMask(info, [0, 1]), np.minimum(STEADY, 1)[:, None].repeat(2, axis=1)
    mask.mask(Block(0, samples))
    assert mask.clipped_since(0) == [0]
    assert np.isfinite(mask.mask(Block(0, np.ones((5, 2)), sought=True)).samples).all()


@pytest.mark.parametrize("watch", ["trend", "updown", "rhythm"])
def test_the_rails_of_a_real_eeg_are_seen_under_any_watch(recordings, watch):
    path = recordings / "eeg/anaesthesia_bis_case18.mat"
    results = monitor.analyze(path, watch=watch, rate_hz=RATE_HZ, units="uV", duration_s=60)
    assert times_of(results, "clipped")


@pytest.mark.slow
def test_waking_from_a_real_operation_is_a_shift_and_steady_anaesthesia_is_none(recordings):
    operation = monitor.analyze(recordings / "states/surgery/case22.mat", rate_hz=RATE_HZ).result
    induction_s, emergence_s = 295, 2285
    later = [shift for shift in operation.shifts if shift.time_s > induction_s + 600]
    assert emergence_s - 600 < later[0].time_s < emergence_s
    assert later[0].direction == "faster"
    steady = monitor.analyze(recordings / "states/enflurane_steady.mat", rate_hz=2000)
    assert steady.result.shift_tested
    assert steady.events == []
