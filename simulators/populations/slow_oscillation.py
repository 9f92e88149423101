"""Up and Down states, as one neuron's membrane potential and as a field potential.

The network's mean depolarisation x excites itself through its firing rate S(x), which makes it
bistable, and a slow adaptation a carries it from one fold to the other:

    τ dx/dt = -x + w S(x) - a + drive + noise + stimulus        τ_a da/dt = g S(x) - a

As adaptation wears off, the Down state nears its fold and its fluctuations grow and slow. In
the control, Up states come at a constant rate after a refractory time, and nothing leads up to
them.

x and a have no unit, and S(x) = 1 / (1 + exp(-x)). τ is 2 ms, τ_a 0.8 s, w 7 and g 6. The drive
wanders about -1.65, with an SD of 0.25 over 2 s, and a stimulus of 50 pA counts as 1. Apart from
noise and spikes, the membrane potential is -73 + 3 (x + 3.2) mV, and the field is -0.1 mV times x
less its mean over 8 s.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from dsp.compiled import Floats, assign, inner_kernel, kernel

RATE_HZ = 2000.0
REFRACTORY_S = 0.5  # of the control
_DT = 1 / RATE_HZ
_TAU_S, _ADAPTATION_S = 0.002, 0.8
_RECURRENT_GAIN, _ADAPTATION_GAIN, _DRIVE, _NOISE_SD = 7.0, 6.0, -1.65, 0.07
_WANDER, _WANDER_S = 0.25, 2.0  # of the drive, which makes the rhythm uneven
_DOWN_X, _UP_X = -3.2, 2.0
# The fold of the Down state, where w S'(x) = 1.
_FOLD_X = -2 * math.acosh(math.sqrt(_RECURRENT_GAIN) / 2)
_CONTROL_WAIT_S, _CONTROL_UP_S, _CONTROL_RISE_S = 1.0, (0.35, 0.9), 0.03
_MV_PER_UNIT, _DOWN_MV, _PA_PER_UNIT = 3.0, -73.0, 50.0


@dataclass(frozen=True)
class TrueTransitions:
    """When each Up state began, at the foot of its rise, and ended."""

    up_s: list[float] = field(default_factory=list)
    down_s: list[float] = field(default_factory=list)


@inner_kernel
def _firing(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@kernel
def _network(draws: Floats, stimulus: Floats, first: int, state: Floats) -> tuple[Floats, Floats]:
    """x, and the index of the transition that each sample completes (else NaN)."""
    x, a, up, foot, wander = state
    out, turns = np.empty(len(draws)), np.full(len(draws), np.nan)
    for i in range(len(draws)):
        rate = _firing(x)
        x += _DT / _TAU_S * (_RECURRENT_GAIN * rate - x - a + _DRIVE + wander + stimulus[i])
        x += _NOISE_SD * math.sqrt(2 * _DT / _TAU_S) * draws[i, 0]
        a += _DT / _ADAPTATION_S * (_ADAPTATION_GAIN * rate - a)
        wander += _WANDER * math.sqrt(2 * _DT / _WANDER_S) * draws[i, 1] - _DT / _WANDER_S * wander
        out[i] = x
        if x < _FOLD_X:
            foot = first + i
        if (x < _FOLD_X - 0.5) if up else (x > 1.0):
            up = 1.0 - up
            turns[i] = foot
    assign(state, (x, a, up, foot, wander))
    return out, turns


@kernel
def _control(draws: Floats, stimulus: Floats, first: int, state: Floats) -> tuple[Floats, Floats]:
    level, noise, up, due = state
    out, turns = np.empty(len(draws)), np.full(len(draws), np.nan)
    for i in range(len(draws)):
        if first + i >= due:
            up, turns[i] = 1.0 - up, first + i
            chance = 0.5 * math.erfc(draws[i, 1] / math.sqrt(2))
            shortest, longest = _CONTROL_UP_S
            up_s = shortest + chance * (longest - shortest)
            down_s = REFRACTORY_S - _CONTROL_WAIT_S * math.log(chance)
            due = first + i + (up_s if up else down_s) / _DT
        level += _DT / _CONTROL_RISE_S * ((_UP_X if up else _DOWN_X) - level)
        noise += _NOISE_SD * math.sqrt(2 * _DT / _TAU_S) * draws[i, 0] - _DT / _TAU_S * noise
        noise += _DT / _TAU_S * stimulus[i]
        out[i] = level + noise
    assign(state, (level, noise, up, due))
    return out, turns


@kernel
def _observe(x: Floats, draws: Floats, state: Floats) -> Floats:
    """Synaptic noise and spikes grow with the firing rate. The field is AC-coupled."""
    synaptic, gamma, slow, spike_left = state
    out = np.empty((len(x), 2))
    for i in range(len(x)):
        active = _firing(3 * x[i])
        synaptic += math.sqrt(2 * _DT / 0.004) * draws[i, 0] - _DT / 0.004 * synaptic
        gamma += math.sqrt(2 * _DT / 0.003) * draws[i, 1] - _DT / 0.003 * gamma
        slow += _DT / 8.0 * (x[i] - slow)
        if spike_left <= -20 and x[i] > 0 and draws[i, 2] > 2.65:  # about eight a second
            spike_left = 3.0
        spike_left -= 1
        voltage = _DOWN_MV + _MV_PER_UNIT * (x[i] - _DOWN_X) + (0.05 + 1.5 * active) * synaptic
        spike = (20.0 - voltage) * (spike_left + 1) / 3 if spike_left >= 0 else 0.0
        out[i, 0] = voltage + spike + 0.1 * draws[i, 3]
        out[i, 1] = -0.1 * (x[i] - slow) + (0.003 + 0.04 * active) * gamma + 0.003 * draws[i, 4]
    assign(state, (synaptic, gamma, slow, spike_left))
    return out


class SlowOscillation:
    """The field potential is negative in Up states, as in the deep layers."""

    rate_hz = RATE_HZ
    channel_names: tuple[str, ...] = ("Vm", "LFP")

    def __init__(self, seed: int, *, control: bool = False) -> None:
        self.truth = TrueTransitions()
        self._advance = _control if control else _network
        start = [_DOWN_X, 0.0, 0.0, RATE_HZ] if control else [_DOWN_X, 1.5, 0.0, 0.0, 0.0]
        self._state = np.array(start)
        self._observer = np.array([0.0, 0.0, -2.0, 0.0])
        self._random = np.random.default_rng(seed)
        self._position = 0

    def generate(self, count: int) -> Floats:
        return self.stimulated(np.zeros(count))

    def stimulated(self, current_pa: Floats) -> Floats:
        count, stimulus = len(current_pa), current_pa / _PA_PER_UNIT
        draws = self._random.standard_normal((count, 7))
        x, turns = self._advance(draws[:, :2].copy(), stimulus, self._position, self._state)
        self._position += count
        for index in turns[~np.isnan(turns)].tolist():
            rising = len(self.truth.up_s) == len(self.truth.down_s)
            (self.truth.up_s if rising else self.truth.down_s).append(index / RATE_HZ)
        return _observe(x, draws[:, 2:].copy(), self._observer)
