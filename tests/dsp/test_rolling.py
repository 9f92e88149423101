import numpy as np
import pytest
from helpers import cut, ornstein_uhlenbeck, two_pass
from hypothesis import given
from hypothesis import strategies as st

from dsp.rolling import Exclusion, RollingStatistics

FIELDS = ("mean", "variance", "autocorrelation", "recovery_rate_per_s", "correlation_time_s")


def run(samples, window, hop, lag, sizes=(10**9,), exclusions=(), start=0, **options):
    """The window ends, and (rows, channels, fields)."""
    samples = samples.reshape(len(samples), -1)
    rolling = RollingStatistics(samples.shape[1], 1000.0, window, hop, lag, **options)
    rolling.restart(start)
    parts = [
        rolling.update(block, [x for x in exclusions if at < x.known <= at + len(block)])
        for at, block in cut(samples, sizes)
    ]
    table = np.stack([np.concatenate([getattr(p, f) for p in parts]) for f in FIELDS], axis=-1)
    return np.concatenate([part.end for part in parts]), table


@st.composite
def shapes(draw):
    window = draw(st.integers(24, 200))
    return window, draw(st.integers(1, 260)), draw(st.integers(1, window - 12))


def wandering(seed, count=700, channels=5):
    noise = np.random.default_rng(seed).standard_normal((count, channels))
    return -70 + 0.3 * noise.cumsum(axis=0) + noise


@given(shapes(), st.booleans(), st.integers(0, 9), st.sampled_from([0.0, 0.05]), st.integers(0, 99))
def test_matches_a_two_pass_reference(shape, detrend, guard, missing, seed):
    window, hop, lag = shape
    samples = wandering(seed)
    samples[np.random.default_rng(seed).random(samples.shape) < missing] = np.nan
    ends, table = run(samples, *shape, detrend=detrend, guard=guard)
    np.testing.assert_array_equal(ends, np.arange(window, len(samples) + 1, hop))
    for row in range(0, len(ends), max(1, len(ends) // 12)):
        for channel in (0, 4):
            expected = two_pass(samples[ends[row] - window : ends[row], channel], lag, detrend)
            np.testing.assert_allclose(table[row, channel, :3], expected, rtol=1e-9, atol=1e-10)


EXCLUSIONS = st.lists(
    st.builds(
        lambda known, channel, back, ahead: Exclusion(known, channel, known - back, known + ahead),
        st.integers(10, 700),
        st.integers(0, 4),
        st.integers(1, 7),
        st.integers(0, 15),
    ),
    max_size=8,
)


@given(shapes(), EXCLUSIONS, st.lists(st.integers(0, 300), min_size=1, max_size=5))
def test_block_size_changes_not_one_bit(shape, exclusions, sizes):
    options = {"exclusions": exclusions, "detrend": True, "guard": 6}
    _, whole = run(wandering(1), *shape, **options)
    np.testing.assert_array_equal(run(wandering(1), *shape, sizes, **options)[1], whole)


@given(shapes(), EXCLUSIONS)
def test_an_exclusion_counts_from_when_it_is_known_and_reaches_back(shape, exclusions):
    window, _, lag = shape
    samples = wandering(2)
    ends, table = run(samples, *shape, exclusions=exclusions, guard=6)
    for row in range(0, len(ends), max(1, len(ends) // 40)):
        seen = samples.copy()
        for x in exclusions:
            if x.known <= ends[row]:
                seen[x.start : x.stop, x.channel] = np.nan
        for channel in {x.channel for x in exclusions}:
            expected = two_pass(seen[ends[row] - window : ends[row], channel], lag, False)
            np.testing.assert_allclose(table[row, channel, :3], expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("at", [3000, 3037, 3099])
def test_a_huge_artefact_leaves_no_trace_once_out_of_the_window(detrend, at):
    clean = -70 + 1e-3 * ornstein_uhlenbeck(100, 1000, 6000)
    hit = clean.copy()
    hit[at] = 1e7
    ends, table = run(hit, 1000, 100, 50, detrend=detrend, guard=5)
    for end, row in zip(ends, table, strict=True):
        expected = two_pass(hit[end - 1000 : end], 50, detrend)
        np.testing.assert_allclose(row[0, :3], expected, rtol=1e-6, atol=1e-9)
    after = ends - 1000 > at
    untouched = run(clean, 1000, 100, 50, detrend=detrend, guard=5)[1]
    np.testing.assert_allclose(table[after], untouched[after], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("detrend", [False, True])
def test_constant_input_has_exactly_no_variance_and_no_autocorrelation(detrend):
    samples = np.concatenate([wandering(0)[:, 0], np.full(900, -70.1)])
    ends, table = run(samples, 300, 70, 5, detrend=detrend)
    flat = table[ends - 300 >= 700, 0]
    assert (flat[:, :2] == [-70.1, 0.0]).all()
    assert np.isnan(flat[:, 2:]).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_bad_samples_are_left_out_and_windows_recover(bad):
    samples = wandering(3, 3000)[:, 0]
    samples[400] = samples[1000:1600] = bad
    ends, table = run(samples, 300, 50, 5)
    samples[400] = samples[1000:1600] = np.nan
    expected = [two_pass(samples[end - 300 : end], 5, False) for end in ends]
    np.testing.assert_allclose(table[:, 0, :3], expected, rtol=1e-9)
    assert np.isnan(table[ends == 1500]).all()
    assert np.isfinite(table[-1, 0, :3]).all()


@pytest.mark.parametrize("start", [2**31 - 350, 2**32 - 350])
def test_large_sample_indices_change_nothing(start):
    ends, table = run(wandering(4), 100, 30, 7, detrend=True)
    late_ends, late = run(wandering(4), 100, 30, 7, detrend=True, start=start)
    np.testing.assert_array_equal(late_ends - start, ends)
    np.testing.assert_array_equal(late, table)


@pytest.mark.parametrize("noise", [0.0, 1.0, 2.0])
@pytest.mark.parametrize(("rate_per_s", "window"), [(2, 40_000), (20, 2000), (150, 2000)])
@pytest.mark.parametrize("detrend", [False, True])
def test_recovers_an_ornstein_uhlenbeck_rate_under_white_noise(rate_per_s, window, noise, detrend):
    samples = ornstein_uhlenbeck(rate_per_s, 1000, 150 * window, seed=5)
    samples += noise * np.random.default_rng(6).standard_normal(len(samples))
    samples += detrend * 0.01 * np.arange(len(samples))
    rates = run(samples, window, window // 2, 5, detrend=detrend)[1][:, 0, 3]
    assert np.isfinite(rates).mean() > 0.7
    assert np.nanmedian(rates) == pytest.approx(rate_per_s, rel=0.15)


def test_white_noise_has_no_recovery_rate():
    rates = run(np.random.default_rng(0).standard_normal(200_000), 1000, 1000, 5)[1][:, 0, 3]
    assert np.isnan(rates).mean() > 0.98


@pytest.mark.parametrize("rate_per_s", [5, 40, 300])
def test_correlation_time_is_where_the_full_autocorrelation_reaches_1_over_e(rate_per_s):
    samples = ornstein_uhlenbeck(rate_per_s, 1000, 60_000, seed=7)
    rest = samples - samples.mean()
    curve = np.array([rest[: len(rest) - lag] @ rest[lag:] for lag in range(600)]) / (rest @ rest)
    lag = np.argmax(curve < 1 / np.e)
    expected_s = np.interp(1 / np.e, curve[[lag, lag - 1]], [lag, lag - 1]) / 1000
    assert run(samples, 60_000, 1000, 5)[1][0, 0, 4] == pytest.approx(expected_s, rel=0.05)
    assert expected_s == pytest.approx(1 / rate_per_s, rel=0.2)
