"""The ECoG of an anaesthetised rat, with the couplings that Valencia et al. (2013) found.

The couplings are put in by hand, so that they are known. An uneven slow wave has longer Up than
Down states. Spindles begin as it rises. Gamma is noise that swells at its peak, and within a
spindle at each trough. Carbachol weakens the spindles, strengthens gamma, and loosens and shifts
gamma's hold on the spindle; it leaves the slow wave alone.

In mV, with the slow phase φ, a spindle's phase θ, and Ornstein-Uhlenbeck noises n of unit variance:

    dφ/dt = 2π f_slow exp(0.25 n_1)

    ECoG = A_slow exp(0.25 n_2) (cos φ - 0.15 cos 2φ) + A_spindle w cos θ
           + A_gamma g (n_3 cos ωt + n_4 sin ωt) + background + white noise

    g = (1 + 0.6 cos φ) (1 + depth × w cos(θ - preferred phase))

ω is 2π × 43 Hz. A spindle's envelope is w = sin(π (age / 0.6 s)^0.75) while it lasts, and else 0.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from dsp.compiled import Floats, assign, kernel

RATE_HZ = 1000.0
ANIMALS = 1000  # seeds this far apart are two recordings of one animal
_DT = 1 / RATE_HZ
_SPEED_LOG_SD, _HEIGHT_LOG_SD = 0.25, 0.25  # of the slow wave
_SPINDLE_CHANCE, _SPINDLE_S, _SPINDLE_ONSET_RAD = 0.75, 0.6, -2.4
_GAMMA_HZ, _GAMMA_DEPTH = 43.0, 0.6
# Unit noises with these correlation times: speed, height, gamma (two) and a 1/f background.
_NOISE_S = np.array([0.5, 3.0, 0.02, 0.02, 0.004, 0.04, 0.4])
_BACKGROUND_MV = np.array([0.008, 0.016, 0.04])
_KEPT = np.exp(-_DT / _NOISE_S)  # of each noise, from one sample to the next
_KICK = np.sqrt(1 - _KEPT**2)
_CHANCE, _WHITE = len(_NOISE_S), len(_NOISE_S) + 1  # the other random draws


@dataclass(frozen=True)
class Rhythms:
    """Phases are 0 at the positive peak. Gamma's amplitude goes as 1 + depth × cos(phase − its
    preferred phase), for the slow wave and, at the height of a spindle, for that too."""

    slow_hz: float
    slow_mv: float
    spindle_hz: float
    spindle_mv: float
    gamma_mv: float
    gamma_spindle_depth: float
    gamma_spindle_phase_rad: float
    gamma_slow_depth: float = _GAMMA_DEPTH
    gamma_slow_phase_rad: float = 0.0
    peak_s: list[float] = field(default_factory=list)
    spindle_s: list[float] = field(default_factory=list)


@kernel
def _advance(
    draws: Floats, traits: Floats, noise: Floats, state: Floats
) -> tuple[Floats, np.ndarray]:
    """The signal, and whether a slow peak or a spindle's onset falls on each sample."""
    slow_hz, slow_mv, spindle_hz, spindle_mv, gamma_mv, depth, preferred = traits
    slow, age_s, first, carrier = state
    out, marks = np.empty((len(draws), 1)), np.zeros((len(draws), 2), np.bool_)
    for i in range(len(draws)):
        for k in range(len(noise)):
            noise[k] = _KEPT[k] * noise[k] + _KICK[k] * draws[i, k]
        before = slow
        slow += 2 * math.pi * slow_hz * _DT * math.exp(_SPEED_LOG_SD * noise[0])
        marks[i, 0] = before < 0 <= slow
        age_s += _DT
        chance = 0.5 * math.erfc(draws[i, _CHANCE] / math.sqrt(2))
        if before < _SPINDLE_ONSET_RAD <= slow and age_s > _SPINDLE_S and chance < _SPINDLE_CHANCE:
            marks[i, 1], age_s, first = True, 0.0, 2 * math.pi * chance / _SPINDLE_CHANCE
        if slow >= math.pi:
            slow -= 2 * math.pi
        carrier = (carrier + 2 * math.pi * _GAMMA_HZ * _DT) % (2 * math.pi)

        envelope = math.sin(math.pi * (age_s / _SPINDLE_S) ** 0.75) if age_s < _SPINDLE_S else 0.0
        spindle = first + 2 * math.pi * spindle_hz * age_s
        gain = 1 + _GAMMA_DEPTH * math.cos(slow)
        gain *= 1 + depth * envelope * math.cos(spindle - preferred)
        height_mv = slow_mv * math.exp(_HEIGHT_LOG_SD * noise[1])
        out[i, 0] = (
            height_mv * (math.cos(slow) - 0.15 * math.cos(2 * slow))
            + spindle_mv * envelope * math.cos(spindle)
            + gamma_mv * gain * (noise[2] * math.cos(carrier) + noise[3] * math.sin(carrier))
            + 0.003 * draws[i, _WHITE]
        )
        for k in range(len(_BACKGROUND_MV)):
            out[i, 0] += _BACKGROUND_MV[k] * noise[4 + k]
    assign(state, (slow, age_s, first, carrier))
    return out, marks


class Ecog:
    """The seed draws the animal, which is the same with and without carbachol."""

    rate_hz = RATE_HZ
    channel_names: tuple[str, ...] = ("ECoG",)

    def __init__(self, seed: int, carbachol: bool = False) -> None:
        animal = np.random.default_rng(seed % ANIMALS)
        electrode = animal.lognormal(0, 0.12)
        slow_hz, spindle_hz = animal.normal(0.98, 0.08), animal.uniform(9.5, 11.5)
        slow_mv, spindle_mv, gamma_mv = electrode * animal.lognormal(np.log([0.38, 0.1, 0.02]), 0.1)
        depth, preferred = animal.uniform(0.45, 0.65), animal.normal(math.pi, 0.15)
        if carbachol:  # the paper's changes in band power: 23% down and 17% up
            spindle_mv, gamma_mv = 0.865 * spindle_mv, 1.1 * gamma_mv
            depth, preferred = 0.6 * depth, preferred - 0.8
        preferred = math.remainder(preferred, 2 * math.pi)
        traits = (slow_hz, slow_mv, spindle_hz, spindle_mv, gamma_mv, depth, preferred)
        self._traits = np.array(traits)
        self.truth = Rhythms(*self._traits.tolist())
        self._random = np.random.default_rng([seed, 1 + carbachol])
        self._noise = self._random.standard_normal(len(_NOISE_S))
        self._state = np.array([-math.pi, _SPINDLE_S, 0.0, 0.0])
        self._position = 0

    def generate(self, count: int) -> Floats:
        draws = self._random.standard_normal((count, _WHITE + 1))
        samples, marks = _advance(draws, self._traits, self._noise, self._state)
        for times_s, marked in zip((self.truth.peak_s, self.truth.spindle_s), marks.T, strict=True):
            times_s += ((self._position + np.flatnonzero(marked)) / RATE_HZ).tolist()
        self._position += count
        return samples
