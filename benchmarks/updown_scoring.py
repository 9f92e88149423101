"""Scores the updown watch against known states, or against an offline labelling of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from monitor import Results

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


def label_long_states(voltage_mv: np.ndarray, rate_hz: float) -> States:
    """Half a second or more at 5 mV above a running median of 10 s."""
    size = round(rate_hz / 100)
    level = np.median(voltage_mv[: len(voltage_mv) // size * size].reshape(-1, size), axis=1)
    edges = _stretches(level - ndimage.median_filter(level, 1001) > 5, 100, 0.25, 0.5)
    return States(*edges.T / 100)


def onsets_of(results: Results) -> np.ndarray:
    return np.array([event.time_s for event in results.events if event.kind == "up"])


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
    rows = np.array([(f.time_s, f.p_up, f.p_up_time_alone) for f in results.forecasts])
    time_s, chance, time_alone = rows[(rows[:, 0] > start_s) & (rows[:, 0] < states.up_s[-1])].T
    onset = np.searchsorted(states.up_s, time_s, side="right")
    down = (onset > 0) & (time_s > states.down_s[onset - 1] + after_s)
    kept = down & np.isfinite(chance)
    wait_s = states.up_s[onset] - time_s
    return Moments(
        chance[kept], time_alone[kept], wait_s[kept], onset[kept], kept.sum() / down.sum()
    )
