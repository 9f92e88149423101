"""Scores the updown watch against known states, or against an offline labelling of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from monitor import Results
from monitor.watches.updown.records import standing_onsets

HORIZON_S = 0.25
MATCH_S = 0.3  # a found onset must lie this near a labelled one


@dataclass(frozen=True)
class States:
    """When each Up state began and ended."""

    up_s: np.ndarray
    down_s: np.ndarray


def _stretches(mask: np.ndarray, rate_hz: float, bridge_s: float, least_s: float) -> np.ndarray:
    joined = ndimage.binary_closing(mask, np.ones(round(bridge_s * rate_hz)))
    edges = np.flatnonzero(np.diff(np.r_[0, joined, 0])).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= least_s * rate_hz]


def label_rhythm(samples: np.ndarray, rate_hz: float) -> tuple[States, States]:
    """Up states dated to the foot and to the middle of the rise. It shares nothing with the watch.

    The signal is smoothed both ways and cut halfway between its two cluster means. The foot is
    the last time that it was within a tenth of the rise of its lowest value in the 0.6 s before.
    """
    smooth = signal.sosfiltfilt(signal.butter(2, 5, fs=rate_hz, output="sos"), samples)
    cut = smooth.mean()
    for _ in range(20):
        cut = (smooth[smooth > cut].mean() + smooth[smooth <= cut].mean()) / 2
    edges, feet = _stretches(smooth > cut, rate_hz, 0.1, 0.15), []
    for (middle, end), last_end in zip(edges, np.r_[0, edges[:-1, 1]], strict=True):
        first = max(last_end, middle - round(0.6 * rate_hz))
        before = smooth[first : middle + 1]
        low = before.min() + 0.1 * (smooth[middle:end].max() - before.min())
        feet.append(first + np.flatnonzero(before <= low)[-1])
    middles_s, ends_s = edges.T / rate_hz
    return States(np.array(feet) / rate_hz, ends_s), States(middles_s, ends_s)


def _above_rest_mv(voltage_mv: np.ndarray, rate_hz: float) -> np.ndarray:
    """For each 10 ms. Rest is a running median of 10 s."""
    size = round(rate_hz / 100)
    level = np.median(voltage_mv[: len(voltage_mv) // size * size].reshape(-1, size), axis=1)
    return level - ndimage.median_filter(level, 1001)


def label_long_states(voltage_mv: np.ndarray, rate_hz: float) -> States:
    """Half a second or more at 5 mV above rest."""
    edges = _stretches(_above_rest_mv(voltage_mv, rate_hz) > 5, 100, 0.25, 0.5)
    return States(*edges.T / 100)


def onsets_of(results: Results) -> np.ndarray:
    return np.array([event.time_s for event in standing_onsets(results.events)])


def share_up_at_rest(results: Results, voltage_mv: np.ndarray, rate_hz: float) -> float:
    """Of all the time, that called Up while under 2 mV above rest, whether or not withdrawn."""
    called_up = np.array([row.state == "up" for row in results.forecasts])
    return float(np.mean(called_up & (_above_rest_mv(voltage_mv, rate_hz) < 2)))


def long_states_found(found_s: np.ndarray, long: States) -> np.ndarray:
    """Whether each has an onset within it, or in the second before."""
    return ((found_s[:, None] > long.up_s - 1) & (found_s[:, None] < long.down_s)).any(axis=0)


def early_starts(results: Results, states: States) -> tuple[float, float, float]:
    """For the dry run of a rule that aims at onsets: the share of Up states in which it fired,
    the median delay from their feet in s, and the share of its stimuli that were false starts."""
    fired_s = np.array([d.time_s for d in results.decisions if d.outcome == "dry_run"])
    fired_s = fired_s[fired_s < states.down_s[-1]]
    state = np.searchsorted(states.down_s, fired_s)
    delays_s = fired_s - states.up_s[state]
    inside = delays_s >= 0
    hit, first = np.unique(state[inside], return_index=True)
    return len(hit) / len(states.down_s), np.median(delays_s[inside][first]), 1 - inside.mean()


def recall_and_precision(found_s: np.ndarray, true_s: np.ndarray) -> tuple[float, float]:
    apart = np.abs(found_s[:, None] - true_s)
    matched = len(set(apart.argmin(axis=1)[apart.min(axis=1) < MATCH_S]))
    return matched / len(true_s), matched / len(found_s)


def auc(score: np.ndarray, happened: np.ndarray) -> float:
    statistic = stats.mannwhitneyu(score[happened], score[~happened]).statistic
    return statistic / happened.sum() / (~happened).sum()


@dataclass(frozen=True)
class Moments:
    """The moments in a labelled Down state that had a forecast; `covered` is their share."""

    chance: np.ndarray
    time_alone: np.ndarray
    past_lengths: np.ndarray
    wait_s: np.ndarray
    onset: np.ndarray
    covered: float

    @property
    def happened(self) -> np.ndarray:
        return self.wait_s <= HORIZON_S

    def calibration(self, edges: Sequence[float] = (0, 0.1, 0.2, 0.3, 0.5, 1)) -> np.ndarray:
        """Rows of mean forecast, observed share and count."""
        groups = [self.chance[np.digitize(self.chance, edges) == k] for k in range(1, len(edges))]
        shares = [self.happened[np.digitize(self.chance, edges) == k] for k in range(1, len(edges))]
        rows = [(g.mean(), s.mean(), len(g)) for g, s in zip(groups, shares, strict=True) if len(g)]
        return np.array(rows)


def down_moments(results: Results, states: States, start_s: float, after_s: float = 0.0) -> Moments:
    """From `start_s` on, and at least `after_s` into Down."""
    rows = np.array(
        [(f.time_s, f.p_up, f.p_up_time_alone, f.p_up_past_lengths) for f in results.forecasts]
    )
    time_s, *chances = rows[(rows[:, 0] > start_s) & (rows[:, 0] < states.up_s[-1])].T
    onset = np.searchsorted(states.up_s, time_s, side="right")
    down = (onset > 0) & (time_s > states.down_s[onset - 1] + after_s)
    kept = down & np.isfinite(chances[0])
    wait_s = states.up_s[onset] - time_s
    return Moments(
        *(chance[kept] for chance in chances), wait_s[kept], onset[kept], kept.sum() / down.sum()
    )
