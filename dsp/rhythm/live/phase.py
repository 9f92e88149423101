"""The phase of the slow oscillation now, from filters that train themselves on the signal.

Long ago says much about the next second, because an amplifier's high-pass filter must give back
what it took. But a long past is not there after a break, and takes longer to learn from. So there
are filters of several lengths, and the longest that has its past and earns its place is used.

Each filter (see `learner`) estimates the analytic signal z now, and z' a time h later, where h is
0.3 of the shortest period of the band f_1 to f_2. The phase and its SD come from z and the filter's
errors (see `spread`), scaled by √(scale² + (0.7 |z|)²). The amplitude is |z|, and

    frequency = (arg z' - phase) / (2π h), kept within the band

During a gap the phase runs on at that frequency. A recent gap of g seconds adds
0.6 × 2π √(f_1 f_2) g to the SD, in quadrature.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.compiled import Floats, assign, kernel
from dsp.postponed import Postponed
from dsp.rhythm.bands import Band
from dsp.rhythm.live.history import Past, SignalHistory
from dsp.rhythm.live.learner import TARGETS, AdaptiveFilter
from dsp.rhythm.live.reference import ZeroPhaseReference
from dsp.rhythm.live.spread import TYPICAL_ERRORS, WIDEST_RAD, phase_and_sd

_LENGTHS = (0.3, 1.0, 3.0, 9.0)  # of the filters, in periods of the band's lower edge
_AHEAD = 0.3  # h, as a share of the band's shortest period: 0.1 s for the slow oscillation
_BATCH_TICKS, _STRIDE = 100, 5  # training takes every fifth tick of each hundred
_CLEAR_TICKS, _MOST_MISSING = 10, 0.2  # no training this near a gap, or with this share missing
_MOST_SCALE_RATIO = 8.0  # no training on a tick if the scale nearby is this many times its own
_AMPLITUDE_SHARE = 0.7  # errors grow with the scale, and with this much of the wave itself
_GAP_SD_SHARE = 0.6  # the SD that a gap adds, as a share of the phase that passes in it


@dataclass(frozen=True)
class PhaseSkill:
    """The live phase against the zero-phase reference, over all the waves that were trained on."""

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
    estimates: Floats, past: Past, tick_s: float, needed: Floats, errors: Floats, band: Band
) -> Floats:
    """Phase, amplitude, SD and frequency, from the longest filter that has its `needed` depth."""
    out = np.full((len(estimates), 4), np.nan)
    for i in range(len(out)):
        best = len(needed) - 1
        while best >= 0 and past.depth[i] < needed[best]:
            best -= 1
        if best < 0 or not past.scale[i] > 0:
            continue
        x, y, x_later, y_later = estimates[i, TARGETS * best : TARGETS * (best + 1)]
        amplitude = math.hypot(x, y)
        error_scale = math.hypot(past.scale[i], _AMPLITUDE_SHARE * amplitude)
        phase, sd = phase_and_sd(x, y, errors[best], error_scale)
        turn = (math.atan2(y_later, x_later) - phase + math.pi) % (2 * math.pi) - math.pi
        frequency_hz = min(max(turn / (2 * math.pi) * band[1] / _AHEAD, band[0]), band[1])
        gap_s, recent_gap_s = past.missing[i] * tick_s, past.recent_gap[i] * tick_s
        phase = (phase + 2 * math.pi * frequency_hz * gap_s + math.pi) % (2 * math.pi) - math.pi
        drift = _GAP_SD_SHARE * 2 * math.pi * math.sqrt(band[0] * band[1]) * recent_gap_s
        assign(out[i], (phase, amplitude, min(math.hypot(sd, drift), WIDEST_RAD), frequency_hz))
    return out


class PhaseTracker:
    """Takes a level for each tick. The phase is that `lead_s` after the middle of the tick.

    `training` holds the work that is left from the last update.
    """

    def __init__(self, band: Band, tick_s: float, lead_s: float) -> None:
        self._band, self._tick_s = band, tick_s
        period = 1 / (band[0] * tick_s)
        self._history = SignalHistory(period, _LENGTHS[-1] * period)
        leads = (lead_s / tick_s, (lead_s + _AHEAD / band[1]) / tick_s)
        self._reference = ZeroPhaseReference(band, tick_s, leads)
        prior = self._reference.expected_products(self._history)
        last_knots = np.searchsorted(self._history.knots, period * np.array(_LENGTHS))
        self._depths = self._history.knots[last_knots]
        self._learners = [AdaptiveFilter(knot - 2, prior) for knot in last_knots]
        self._weights = np.zeros((len(prior) - TARGETS, TARGETS * len(_LENGTHS)))
        self._scored, self._within, self._error_sum = 0, 0, 0j
        self.training = Postponed()
        self._select_filters()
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
        self.training.finish()
        self._history.restart()
        self._ticks = 0
        self._kept: list[Floats] = []  # level, depth, scale, phase, SD, estimates and steps

    def update(self, levels: Floats) -> Floats:
        """The phase, amplitude, phase's SD and frequency, as (ticks, 4). NaN where unknown."""
        out: list[Floats] = [np.empty((0, 4))]
        while len(levels):
            self.training.finish()
            room = _BATCH_TICKS - self._ticks % _BATCH_TICKS
            part, levels = levels[:room], levels[room:]
            past = self._history.update(part)
            estimates = _apply(past.steps, self._weights)
            out.append(_read(estimates, past, self._tick_s, self._needed, self._errors, self._band))
            self.training.add(self._keep, part, past, out[-1], estimates)
            self._ticks += len(part)
        return np.concatenate(out)

    def _keep(self, levels: Floats, past: Past, rows: Floats, estimates: Floats) -> None:
        good = np.where(past.missing, np.nan, levels)
        columns = [good, past.depth, past.scale, rows[:, 0], rows[:, 2], estimates, past.steps]
        self._kept.append(np.column_stack(columns))
        if self._ticks % _BATCH_TICKS == 0:
            self._learn()

    def _learn(self) -> None:
        """Train on the ticks whose zero-phase reference has become known since the last batch."""
        reach = self._reference.reach
        kept = np.concatenate(self._kept)
        self._kept = [kept[-2 * reach :]]
        levels, depth, scale, phase, sd = kept[:, :5].T
        good = np.isfinite(levels)
        ticks = np.arange(reach, len(kept) - reach, _STRIDE)
        calm = _MOST_SCALE_RATIO * scale[ticks] > scale.max()
        ticks = ticks[(depth[ticks + reach] > 2 * reach) & calm]
        ticks = ticks[good[ticks[:, None] + np.arange(-_CLEAR_TICKS, _CLEAR_TICKS)].all(axis=1)]
        if not len(ticks) or good.mean() < 1 - _MOST_MISSING:
            return
        bridged = np.interp(np.arange(len(kept)), np.flatnonzero(good), levels[good])
        windows = sliding_window_view(bridged, 2 * reach + 1)[ticks - reach]
        targets = self._reference.targets(windows) / scale[ticks, None]
        missed = np.exp(1j * (phase[ticks] - np.arctan2(targets[:, 1], targets[:, 0])))
        self._scored, self._error_sum = self._scored + len(ticks), self._error_sum + missed.sum()
        self._within += int((np.abs(np.angle(missed)) < sd[ticks]).sum())
        estimates, steps = np.hsplit(kept[ticks, 5:] / scale[ticks, None], [self._weights.shape[1]])
        estimates = estimates.reshape(len(ticks), -1, TARGETS)[:, :, :2]
        errors = targets[:, None, :2] - estimates
        errors /= np.hypot(1, _AMPLITUDE_SHARE * np.linalg.norm(estimates, axis=2, keepdims=True))
        for k, learner in enumerate(self._learners):
            if (rows := depth[ticks] >= self._depths[k]).any():
                own, rival = errors[rows, k], errors[rows, max(0, k - 1)]
                learner.learn(steps[rows], targets[rows], own, rival, _STRIDE * self._tick_s)
        self._select_filters()

    def _select_filters(self) -> None:
        """Take up the new weights and errors, and rule out any filter that a shorter one beats."""
        for k, learner in enumerate(self._learners):
            self._weights[: learner.size, TARGETS * k : TARGETS * (k + 1)] = learner.weights
        trained = self.trained_s > 0
        useful = [
            k == 0 or learner.advantage > 0 or (k == 1 and not trained)
            for k, learner in enumerate(self._learners)
        ]
        self._needed = np.where(useful, self._depths, np.inf)
        covariances = [learner.error + 1e-12 * np.eye(2) for learner in self._learners]
        shapes = np.linalg.cholesky(covariances)
        self._errors = np.ascontiguousarray(TYPICAL_ERRORS @ shapes.transpose(0, 2, 1))
