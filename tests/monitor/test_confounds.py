import numpy as np
import pytest
import rhythm_reference as reference
from hum import centroid_hz, mains, network
from rhythm_confounds import RATE_HZ, SHAPES, sharp_waves, spoilt
from rhythm_coupling import findings, uncoupled, without_comodulograms

import monitor
from dsp.health import HealthCheck
from dsp.hum_meter import STRONG_SHARE


@pytest.mark.slow
@pytest.mark.parametrize(("mains_hz", "kind"), [(50, "sine"), (60, "usual")])
def test_hum_moves_the_centroid_by_under_2_hz(recordings, mains_hz, kind):
    lfp, lfp_hz = reference.real_lfp(recordings)
    for samples, rate_hz in ((lfp[:50_000], lfp_hz), network(300, 2)):
        hum = 0.1 * samples.std() * mains(len(samples), rate_hz, mains_hz, kind)
        shift_hz = centroid_hz(samples + hum, rate_hz) - centroid_hz(samples, rate_hz)
        assert np.abs(shift_hz).max() < 2


@pytest.mark.parametrize(("kind", "cautioned"), [("sine", False), ("rough", True)])
def test_hum_that_cannot_be_taken_off_is_cautioned_about(recordings, kind, cautioned):
    lfp, rate_hz = reference.real_lfp(recordings)
    samples = lfp[:25_000] + 0.3 * lfp.std() * mains(25_000, rate_hz, 50, kind)
    result = monitor.analyze(samples[:, None], rate_hz=rate_hz, watch="updown").result
    assert any("Mains hum" in caution for caution in result.cautions()) == cautioned


def test_the_real_lfps_own_hum_is_named_and_kept_out_of_its_centroid(recordings, tmp_path):
    samples, rate_hz = reference.real_lfp(recordings)
    assert centroid_hz(samples[:50_000], rate_hz).max() < 36  # 46 Hz with the hum
    check = HealthCheck()
    found = [check.update(second, rate_hz).hum for second in samples[:15_120].reshape(60, -1, 1)]
    assert all(hum.mains_hz == 50 and hum.share[0] > STRONG_SHARE for hum in found[10:])
    page = monitor.analyze(samples[:5000, None], rate_hz=rate_hz).write_report(tmp_path)
    assert "There is 50 Hz hum" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("shape", SHAPES)
@without_comodulograms
def test_sharp_edges_beat_chance_and_are_not_called_coupled(shape):
    for seed, noise in enumerate((0.03, 0.1, 0.3)):
        found = findings(sharp_waves(shape, noise, 100, seed), RATE_HZ)
        assert found.couplings["slow_spindle"].confounded
        assert not any(one.coupled for one in found.couplings.values())
        assert "sharp edges" in found.headline


@pytest.mark.parametrize(
    ("name", "size"), [("spindle", {"spindles": 0.15}), ("gamma", {"gamma": 0.1})]
)
@without_comodulograms
def test_true_coupling_is_found_on_top_of_sharp_edges(name, size):
    found = findings(sharp_waves("square", 0.1, 100, 0, **size), RATE_HZ)
    assert found.couplings[f"slow_{name}"].coupled
    assert found.couplings["slow_spindle"].coupled == (name == "spindle")


@without_comodulograms
def test_real_sleep_is_coupled_once_stage_2_is_chosen(recordings):
    path, eeg = recordings / "eeg/dreams/Hypnogram_excerpt1.txt", reference.sleep_eeg(recordings)
    chosen = findings(*eeg, stages=2, hypnogram=path, hypnogram_epoch_s=5)
    assert chosen.seconds == 5 * np.sum(np.loadtxt(path, skiprows=1) == 2)
    assert "stage 2 of Hypnogram_excerpt1.txt" in chosen.notes[0]
    assert "spindle amplitude follows" in chosen.headline
    assert "No coupling" in findings(*eeg).headline
    assert findings(*reference.other_sleep_eeg(recordings)).couplings["slow_spindle"].coupled


@pytest.mark.parametrize("how", ["rails", "dropouts"])
@without_comodulograms
def test_rails_and_dropouts_are_named_and_make_no_coupling(how):
    found = findings(spoilt(how, 200, 0), RATE_HZ)
    assert not any(one.coupled for one in found.couplings.values())
    assert any("dropout or clipping" in note for note in found.notes)


@without_comodulograms
def test_noise_is_said_to_have_no_rhythm():
    noise, rhythms = (
        findings(uncoupled(kind, 200, RATE_HZ, 0), RATE_HZ).notes
        for kind in ("1/f", "slow wave and independent bursts")
    )
    assert (sum("no peak" in note for note in noise), rhythms) == (2, [])
