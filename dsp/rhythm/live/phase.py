"""The phase of the slow oscillation now, from filters that train themselves on the signal.

Long ago says much about the next second, because an amplifier's high-pass filter must give back
what it took. But a long past is not there after a break, and takes longer to learn from. So there
are filters of several lengths, and the longest that has its past and earns its place is used.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.compiled import Floats, Indices, kernel
from dsp.rhythm.bands import Band
from dsp.rhythm.live.history import SignalHistory
from dsp.rhythm.live.learner import ANSWERS, Learner
from dsp.rhythm.live.spread import TYPICAL_ERRORS, WIDEST_RAD, phase_and_sd
from dsp.rhythm.live.teacher import Teacher

_LENGTHS = (0.3, 1.0, 3.0, 9.0)  # of the filters, in periods of the band's lower edge
_AHEAD = 0.3  # the speed is that over this share of the band's shortest period: 0.1 s
_LESSON_TICKS, _STRIDE = 100, 5  # a lesson is on every fifth of a hundred ticks
_CLEARANCE, _MOST_MISSING = 10, 0.2  # of a row to learn from: ticks to a gap, and its share
_CALM = 8.0  # a row is not learnt from if the scale nearby is this many times its own
_OWN_SHARE = 0.7  # errors grow with the scale, and with this much of the wave itself
_COASTING = 0.6  # the SD that a gap adds, as a share of the phase that passes in it


@dataclass(frozen=True)
class PhaseSkill:
    """The live phase against the zero-phase answer, over all the waves that were learnt from."""

    scored_s: float
    mean_error_rad: float
    sd_rad: float
    share_within_stated_sd: float


@kernel
def _apply(steps: Floats, weights: Floats) -> Floats:
    """A matrix product, whose rounding does not depend on the number of rows."""
    out = np.zeros((len(steps), weights.shape[1]))
    for i in range(len(steps)):
        for k in range(len(weights)):
            for j in range(weights.shape[1]):
                out[i, j] += steps[i, k] * weights[k, j]
    return out


@kernel
def _read(
    estimates: Floats,
    depth: Indices,
    gap_s: Floats,
    doubt_s: Floats,
    scale: Floats,
    needed: Floats,
    errors: Floats,
    band: Band,
) -> Floats:
    out = np.full((len(estimates), 4), np.nan)
    for i in range(len(out)):
        best = len(needed) - 1
        while best >= 0 and depth[i] < needed[best]:
            best -= 1
        if best < 0 or not scale[i] > 0:
            continue
        x, y, x_later, y_later = estimates[i, ANSWERS * best : ANSWERS * (best + 1)]
        amplitude = math.hypot(x, y)
        phase, sd = phase_and_sd(x, y, errors[best], math.hypot(scale[i], _OWN_SHARE * amplitude))
        turn = (math.atan2(y_later, x_later) - phase + math.pi) % (2 * math.pi) - math.pi
        frequency_hz = min(max(turn / (2 * math.pi) * band[1] / _AHEAD, band[0]), band[1])
        phase = (phase + 2 * math.pi * frequency_hz * gap_s[i] + math.pi) % (2 * math.pi) - math.pi
        drift = _COASTING * 2 * math.pi * math.sqrt(band[0] * band[1]) * doubt_s[i]
        out[i] = phase, amplitude, min(math.hypot(sd, drift), WIDEST_RAD), frequency_hz
    return out


class PhaseTracker:
    """Takes a level for each tick. The phase is that `lead_s` after the middle of the tick."""

    def __init__(self, band: Band, tick_s: float, lead_s: float) -> None:
        self._band, self._tick_s = band, tick_s
        period = 1 / (band[0] * tick_s)
        self._history = SignalHistory(period, _LENGTHS[-1] * period)
        leads = (lead_s / tick_s, (lead_s + _AHEAD / band[1]) / tick_s)
        self._teacher = Teacher(band, tick_s, leads)
        guess = self._teacher.expected_products(self._history)
        last_knots = np.searchsorted(self._history.knots, period * np.array(_LENGTHS))
        self._depths = self._history.knots[last_knots]
        self._learners = [Learner(knot - 2, guess) for knot in last_knots]
        self._weights = np.zeros((len(guess) - ANSWERS, ANSWERS * len(_LENGTHS)))
        self._scored, self._within, self._error_sum = 0, 0, 0j
        self._adopt()
        self.restart()

    @property
    def trained_s(self) -> float:
        return self._learners[0].trained_s

    def skill(self) -> PhaseSkill:
        if not self._scored:
            return PhaseSkill(0.0, math.nan, math.nan, math.nan)
        mean, scored_s = self._error_sum / self._scored, self._scored * _STRIDE * self._tick_s
        sd_rad = math.sqrt(max(0.0, -2 * math.log(abs(mean))))
        return PhaseSkill(scored_s, float(np.angle(mean)), sd_rad, self._within / self._scored)

    def restart(self) -> None:
        """Forget the past, and keep what was learnt."""
        self._history.restart()
        self._ticks = 0
        self._kept: list[Floats] = []  # level, depth, scale, phase, SD, estimates and steps

    def update(self, levels: Floats) -> Floats:
        """(ticks, 4) of phase, amplitude, the phase's SD and frequency. NaN where unknown."""
        out: list[Floats] = [np.empty((0, 4))]
        while len(levels):
            part, levels = np.split(levels, [_LESSON_TICKS - self._ticks % _LESSON_TICKS])
            past = self._history.update(part)
            estimates = _apply(past.steps, self._weights)
            known = past.depth, past.missing * self._tick_s, past.doubt * self._tick_s, past.scale
            rows = _read(estimates, *known, self._needed, self._errors, self._band)
            out.append(rows)
            good = np.where(past.missing, np.nan, part)
            columns = [good, past.depth, past.scale, rows[:, 0], rows[:, 2], estimates, past.steps]
            self._kept.append(np.column_stack(columns))
            self._ticks += len(part)
            if self._ticks % _LESSON_TICKS == 0:
                self._learn()
        return np.concatenate(out)

    def _learn(self) -> None:
        """From the ticks whose zero-phase answer has become known since the last lesson."""
        reach = self._teacher.reach
        kept = np.concatenate(self._kept)
        self._kept = [kept[-2 * reach :]]
        levels, depth, scale, phase, sd = kept[:, :5].T
        good = np.isfinite(levels)
        ticks = np.arange(reach, len(kept) - reach, _STRIDE)
        calm = _CALM * scale[ticks] > scale.max()
        ticks = ticks[(depth[ticks + reach] > 2 * reach) & calm]
        ticks = ticks[good[ticks[:, None] + np.arange(-_CLEARANCE, _CLEARANCE)].all(axis=1)]
        if not len(ticks) or good.mean() < 1 - _MOST_MISSING:
            return
        bridged = np.interp(np.arange(len(kept)), np.flatnonzero(good), levels[good])
        windows = sliding_window_view(bridged, 2 * reach + 1)[ticks - reach]
        answers = self._teacher.answers(windows) / scale[ticks, None]
        missed = np.exp(1j * (phase[ticks] - np.arctan2(answers[:, 1], answers[:, 0])))
        self._scored, self._error_sum = self._scored + len(ticks), self._error_sum + missed.sum()
        self._within += int((np.abs(np.angle(missed)) < sd[ticks]).sum())
        estimates, steps = np.hsplit(kept[ticks, 5:] / scale[ticks, None], [self._weights.shape[1]])
        estimates = estimates.reshape(len(ticks), -1, ANSWERS)[:, :, :2]
        errors = answers[:, None, :2] - estimates
        errors /= np.hypot(1, _OWN_SHARE * np.linalg.norm(estimates, axis=2, keepdims=True))
        for k, learner in enumerate(self._learners):
            if (rows := depth[ticks] >= self._depths[k]).any():
                own, rival = errors[rows, k], errors[rows, max(0, k - 1)]
                learner.learn(steps[rows], answers[rows], own, rival, _STRIDE * self._tick_s)
        self._adopt()

    def _adopt(self) -> None:
        for k, learner in enumerate(self._learners):
            self._weights[: learner.size, ANSWERS * k : ANSWERS * (k + 1)] = learner.weights
        trained = self.trained_s > 0
        earned = [
            k == 0 or learner.advantage > 0 or (k == 1 and not trained)
            for k, learner in enumerate(self._learners)
        ]
        self._needed = np.where(earned, self._depths, np.inf)
        shapes = np.linalg.cholesky(
            [learner.error + 1e-12 * np.eye(2) for learner in self._learners]
        )
        self._errors = np.ascontiguousarray(TYPICAL_ERRORS @ shapes.transpose(0, 2, 1))
