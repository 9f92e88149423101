"""A cell's recovery rate, from its answer to a square wave of current.

Behind an unbalanced bridge R, the membrane potential is U = V - R I, and over a few mV

    dU/dt = I / C - λ U + a constant + noise

A stretch of two cycles is cut into 100 bins. Each term of that equation is projected on the wave's
own frequencies, where the signal is, and on those between them, where only noise is. Neither set
includes 50 or 60 Hz. R and C are fitted once, to several stretches at rest. Each later stretch
then gives λ from the fundamental alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats

BINS, CYCLES = 100, 2  # in a stretch
_DRIVEN, _BETWEEN, _HUM = (2, 6, 14, 18), (1, 3, 5, 7), (10, 12)  # in cycles per stretch
_THIRD_HARMONIC = (0.22, 0.45)  # of the fundamental; a square wave's is a third
_MOST_BETWEEN = 0.2  # of the fundamental, in the current


def _tones(cycles: Sequence[int]) -> Floats:
    """A cosine and a sine of unit length for each frequency, between the bins."""
    phase = 2 * np.pi * np.outer(cycles, np.arange(1, BINS)) / BINS
    rows = np.stack([np.cos(phase), np.sin(phase)], axis=1).reshape(-1, BINS - 1)
    return np.asarray(rows * math.sqrt(2 / BINS))


def _basis(cycles: Sequence[int]) -> Floats:
    """Tones that are blind to a constant and to mains hum."""
    rows, unwanted = _tones(cycles), np.vstack([np.ones(BINS - 1), _tones(_HUM)])
    return np.asarray(rows - rows @ np.linalg.pinv(unwanted) @ unwanted)


_ON_DRIVEN, _ON_BETWEEN, _ON_SECOND = _basis(_DRIVEN), _basis(_BETWEEN), _basis([2 * CYCLES])


class WaveStretch(NamedTuple):
    """The columns of `driven` and `between` are the projections of dV/dt, V, dI/dt and I."""

    bin_s: float
    voltage_mv: float
    current_pa: float
    driven: Floats
    between: Floats

    @property
    def probe_pa(self) -> float:
        """From the wave's bottom to its top."""
        return math.pi / 2 * _amplitude(self.driven[:2, 3])

    @property
    def answer_mv(self) -> float:
        """The amplitude of the recorded voltage's fundamental."""
        return _amplitude(self.driven[:2, 1])


class Recovery(NamedTuple):
    """Of the membrane potential itself, whose fundamental has the amplitude `answer_mv`.

    `noise_mv2_per_s` is how fast noise would spread the voltage if it never recovered.
    """

    voltage_mv: float
    answer_mv: float
    rate_per_s: float
    noise_mv2_per_s: float


class Electrode(NamedTuple):
    """What stays the same as the cell is depolarised, and the rate at which it was found."""

    bridge_gohm: float
    capacitance_nf: float
    rate_per_s: float
    rate_se_per_s: float

    def recovery(self, stretch: WaveStretch) -> Recovery:
        rows = np.vstack([stretch.driven[:2], stretch.between])
        change, voltage = (rows[:, :2] - self.bridge_gohm * rows[:, 2:]).T
        pull = rows[:, 3] / self.capacitance_nf - change
        rate_per_s = float(voltage[:2] @ pull[:2] / (voltage[:2] @ voltage[:2]))
        noise = float(np.mean((pull[2:] - rate_per_s * voltage[2:]) ** 2)) * stretch.bin_s
        mean_mv = stretch.voltage_mv - self.bridge_gohm * stretch.current_pa
        return Recovery(mean_mv, _amplitude(voltage[:2]), rate_per_s, noise)


def _amplitude(pair: Floats) -> float:
    return math.hypot(*pair) * math.sqrt(2 / BINS)


def stretch_of(samples: Floats, rate_hz: float) -> WaveStretch | None:
    """From at least `BINS` rows of voltage and current. None unless the current is the wave."""
    edges = np.arange(BINS + 1) * len(samples) // BINS
    means = np.add.reduceat(samples, edges[:-1]) / np.diff(edges)[:, None]
    bin_s, middle = len(samples) / BINS / rate_hz, (means[1:] + means[:-1]) / 2
    sizes_pa = np.hypot(*(_ON_DRIVEN[:4] @ middle[:, 1]).reshape(2, 2).T)
    if not _THIRD_HARMONIC[0] * sizes_pa[0] < sizes_pa[1] < _THIRD_HARMONIC[1] * sizes_pa[0]:
        return None
    change = np.diff(means, axis=0) / bin_s
    terms = np.column_stack([change[:, 0], middle[:, 0], change[:, 1], middle[:, 1]])
    between = _ON_BETWEEN @ terms
    others_pa = math.hypot(*between[:, 3], *(_ON_SECOND @ middle[:, 1]))
    if others_pa > _MOST_BETWEEN * sizes_pa[0] or np.ptp(middle[:, 1]) < 1e-6:
        return None
    voltage_mv, current_pa = means.mean(axis=0).tolist()
    return WaveStretch(bin_s, voltage_mv, current_pa, _ON_DRIVEN @ terms, between)


def fit_electrode(stretches: Sequence[WaveStretch]) -> Electrode | None:
    """None if the voltage does not answer as a membrane does."""
    rows = np.vstack([stretch.driven for stretch in stretches])
    inverse = np.linalg.pinv(rows[:, 1:])
    found = inverse @ rows[:, 0]
    rate_per_s, bridge_gohm = -float(found[0]), float(found[1])
    per_nf = float(found[2]) - rate_per_s * bridge_gohm
    if not (rate_per_s > 0 and per_nf > 0):
        return None
    between = np.vstack([stretch.between for stretch in stretches])
    noise = math.sqrt(np.mean((between[:, 0] - between[:, 1:] @ found) ** 2))
    return Electrode(bridge_gohm, 1 / per_nf, rate_per_s, noise * math.hypot(*inverse[0]))
