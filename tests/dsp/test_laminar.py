import itertools

import numpy as np
import pytest
import quantities as pq
from elephant.current_source_density_src import icsd
from helpers import cut
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.io import loadmat

from dsp.laminar import bands, epochs
from dsp.laminar.calibration import Calibration
from dsp.laminar.csd import CsdModel
from dsp.laminar.masks import MASKS, SustainedStates, signature
from dsp.laminar.pieces import overlapping
from dsp.laminar.sites import dead_sites, interpolation
from dsp.laminar.states import UNKNOWN, UP
from dsp.laminar.units import firing

DEPTHS_UM = 100.0 * np.arange(1, 24)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", ["standard", "delta", "step"])
def test_csd_of_the_real_evoked_response_is_elephants(recordings, method):
    lfp_uv = loadmat(recordings / "laminar" / "icsd_test_data.mat")["pot1"]
    given = (1e-6 * lfp_uv * pq.V, 1e-6 * DEPTHS_UM * pq.m)
    smoothing = {"f_type": "gaussian", "f_order": (9, 0.5)}  # 50 µm
    if method == "standard":
        peer = icsd.StandardCSD(*given, **smoothing)
    else:
        peer = getattr(icsd, f"{method.title()}iCSD")(*given, diam=1e-3 * pq.m, **smoothing)
    raw = peer.get_csd()
    # Elephant gives A/m³ for steps, and otherwise A/m², for a layer of one spacing.
    scale = 1e-3 if method == "step" else 1e-3 / 100e-6

    ours = CsdModel(method, smoothing_um=0).matrix(DEPTHS_UM) @ lfp_uv / 1000
    np.testing.assert_allclose(ours, scale * raw.magnitude, atol=1e-6 * np.abs(ours).max())
    # Elephant's smoothing pads with zeros, and so differs at the ends.
    smooth = (CsdModel(method).matrix(DEPTHS_UM) @ lfp_uv / 1000)[3:-3]
    theirs = scale * peer.filter_csd(raw).magnitude[3:-3]
    np.testing.assert_allclose(smooth, theirs, atol=1e-6 * np.abs(ours).max())


def test_standard_csd_of_a_parabola_on_uneven_depths():
    depths_um = np.array([0.0, 100, 150, 400, 450, 700])
    csd = CsdModel("standard", smoothing_um=0).matrix(depths_um) @ (depths_um / 1000) ** 2
    np.testing.assert_allclose(csd[1:-1], -0.3 * 2)


def test_interpolation_skips_dead_sites_and_averages_those_side_by_side():
    depths_um, dead = np.array([300.0, 0, 0, 100]), np.array([False, False, False, True])
    matrix = interpolation(depths_um, dead, np.array([0.0, 100, 300]))
    np.testing.assert_allclose(matrix @ [8, 1, 3, 999], [2, 4, 8])


def test_dead_sites_are_found_and_the_reversal_is_not_one():
    random = np.random.default_rng(0)
    slow = np.outer(random.standard_normal(200), np.tanh((np.arange(16) - 7) / 3))
    slow += 0.03 * random.standard_normal(slow.shape)
    slow[:, 0], slow[:, 3] = np.nan, 0.3
    slow[:, [10, 14]] = random.standard_normal((200, 2)) * [0.03, 5]
    dead = dead_sites(slow, DEPTHS_UM[:16], np.zeros(16, bool))
    assert np.flatnonzero(dead).tolist() == [0, 3, 10, 14]


def by_the_book(states, mask, sustained):
    """Eqs 4-11 as templates, slid along the signature."""
    known = {-1, 0, 1}
    free, point = [known] * (10 if mask.after == UP else 20), [known - {mask.anchor}]
    middle = free + point if mask.anchor == mask.after else point + free
    template = [{mask.before}] * sustained + middle + [{mask.after}] * sustained
    offset = sustained + (len(free) if mask.anchor == mask.after else 0)
    return [
        start + offset
        for start in range(len(states) - len(template) + 1)
        if all(states[start + k] in allowed for k, allowed in enumerate(template))
    ]


@pytest.mark.parametrize("sizes", [[10_000], [1, 7, 50]])
def test_masks_match_the_papers_templates(sizes):
    random = np.random.default_rng(1)
    values = random.choice([-1, 0, 1, UNKNOWN], 1200, p=[0.32, 0.32, 0.32, 0.04])
    states = np.repeat(values, random.choice([1, 3, 9, 10, 11, 20, 24, 25, 26, 40, 60], 1200))
    sustained = SustainedStates(25, 1000.0)
    for start, part in cut(states, sizes):
        sustained.add(start, part)
    assert len(MASKS) == 12
    for mask in MASKS:
        expected = by_the_book(states.tolist(), mask, 25)
        assert len(expected) > 5
        assert sustained.match(mask)[0].tolist() == expected


def test_durations_include_the_free_period_and_need_a_seen_start():
    d = np.repeat([-0.2, 0.2, -0.2, 0.1, 0.2], [100, 100, 140, 5, 100])
    sustained = SustainedStates(80, 1000.0)
    sustained.add(1000, signature(d, 0.1))
    bins, lasted_s = sustained.match(next(m for m in MASKS if m.name == "dynamic_down_to_up_at_up"))
    assert bins.tolist() == [1099, 1344]
    np.testing.assert_allclose(lasted_s, [np.nan, 0.144])


@given(st.lists(st.integers(1, 40), min_size=1), st.integers(1, 30), st.integers(0, 30))
def test_pieces_cover_each_index_once_with_full_margins(sizes, core, margin):
    stretches = [np.arange(3, 100), np.arange(120, 125), np.arange(126, 200)]
    chunks = [(part[0], part) for s in stretches for _, part in cut(s, sizes)]
    cores = []
    for piece in overlapping(chunks, core, margin):
        own = next(s for s in stretches if piece.start in s)
        wanted = own[(own >= piece.start - margin) & (own < piece.stop + margin)]
        assert (piece.first, piece.rows.tolist()) == (wanted[0], wanted.tolist())
        cores += range(piece.start, piece.stop)
    assert cores == list(itertools.chain(*stretches))


@pytest.mark.parametrize("rest_ticks", [15, 300])
@pytest.mark.parametrize("scale", [1e-4, 1000])
def test_baseline_does_not_follow_the_occupancy(rest_ticks, scale):
    cycles = np.repeat([0.7, -0.3, 0.7, -0.3, 0.0], [40, 20, 40, 20, rest_ticks])
    drift = 0.8 + 0.005 * np.arange(3000) / 100
    d = np.resize(cycles, 3000) + drift + np.random.default_rng(0).normal(0, 0.01, 3000)
    live, baselines = Calibration(0.01, None, None, 0.0), []
    for value in (scale * d).tolist():
        live.add(value)
        baselines.append(live.baseline / scale)
    assert np.abs(baselines - drift)[500:].max() < 0.035
    assert 0.05 < live.threshold / scale < 0.15
    hindsight = Calibration(0.01, None, None, 0.0).in_hindsight(scale * d) / scale
    assert np.abs(hindsight - drift).max() < 0.025


def test_mua_of_noise_is_what_a_three_sigma_threshold_lets_through():
    noise = np.random.default_rng(0).standard_normal((250_000, 2)) + 40
    rectified = bands.rectified(noise, 25_000)
    sd = bands.noise_sd(noise, 25_000, np.ones(len(noise), bool))
    np.testing.assert_allclose(sd, np.sqrt((rectified**2).mean(axis=0)), rtol=0.02)
    noise[1000, 1] = np.nan
    mua = bands.multi_unit(noise, 25_000, 25, 3 * sd.mean())
    assert np.nanmean(mua) == pytest.approx(25 * 0.0027, rel=0.15)
    assert np.argwhere(np.isnan(mua)).tolist() == [[40, 1]]


def test_field_potential_has_no_delay_and_no_alias():
    time_s = np.arange(25_000) / 25_000
    wide = 5 + np.sin(2 * np.pi * 40 * time_s) + np.sin(2 * np.pi * 930 * time_s)
    slow = bands.field_potential(wide[:, None], 25)[5:-5, 0]
    np.testing.assert_allclose(slow, 5 + np.sin(2 * np.pi * 40 * time_s[::25][5:-5]), atol=0.01)


def test_mua_onsets_need_a_tenth_of_a_second():
    mua = np.repeat([1.0, 0, 1, 0, 1, 0], [200, 300, 90, 300, 110, 200])
    assert bands.mua_onsets(mua, 1000.0) == pytest.approx([890], abs=1)


def test_slope_is_the_fitted_line_from_5_ms_before_to_10_ms_after():
    time_s, traces = np.arange(-100, 101) / 1000, np.random.default_rng(0).normal(size=(3, 201))
    expected = np.polyfit(time_s[95:111], traces[:, 95:111].T, 1)[0]
    np.testing.assert_allclose(epochs.slope(traces, time_s, epochs.TO_UP_S), expected)


def test_firing_leaves_out_silent_epochs_and_early_spikes():
    aligned_s = np.arange(1.0, 21)
    spikes_s = np.sort(np.r_[aligned_s[:12] + 0.0123, aligned_s[:3] - 0.08, 30.0])
    found = firing(spikes_s, aligned_s)
    assert (found.epochs, found.first_spike_s) == (12, pytest.approx(0.01))
    one_a_bin_hz = ndimage.gaussian_filter1d(200.0 * np.eye(21)[10], 6 / 5).max()
    assert found.peak_rate_hz == pytest.approx(one_a_bin_hz, rel=0.01)
    assert np.isnan(firing(spikes_s, aligned_s[:9]).peak_rate_hz)
