"""A wide-band laminar probe, in a cortex where excitation and slower inhibition alternate.

The deep pyramidal cells fire at r = S(v). Their firing drives a fast excitatory current e, which
sustains it, and through two slow stages a GABA-B current b, which ends it and then outlasts it:

    τ dv/dt = -v + e + minis + w_v volley - w_b b²
    τ_e de/dt = r - e        τ_g dg/dt = r - g        τ_b db/dt = g - b

Both currents enter near the somata and return through the superficial dendrites, so the field
follows their balance, as Zheng et al. (2024) propose. As inhibition wears off, the neighbouring
cortex may answer with a volley, which starts the next Up state abruptly. Failing that the column
falls silent, until miniature potentials happen to add up.

v and the currents have no unit, and S(v) = 1 / (1 + exp((0.15 - v) / 0.025)). The time constants τ,
τ_e, τ_g and τ_b are 6, 7, 50 and 120 ms, w_v is 5, and w_b is 1.75. Where e drives v and the field,
it fluctuates by 4%.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from dsp.compiled import Floats, assign, kernel
from dsp.laminar.csd import CsdModel

_MEMBRANE_S, _EXCITATION_S, _RELEASE_S, _INHIBITION_S = 0.006, 0.007, 0.05, 0.12
_VOLLEY_WEIGHT, _INHIBITION_WEIGHT, _HALF_FIRING, _SHARPNESS = 5.0, 1.75, 0.15, 0.025
_VOLLEY_SIZE, _VOLLEY_S, _VOLLEYS_PER_S, _VOLLEY_INHIBITION = 0.45, 0.024, 12.0, (0.2, 0.47)
_MINI_SIZE, _MINI_S, _MINIS_PER_S = 0.026, 0.015, 75.0
_EXCITATION_MV, _INHIBITION_MV = 1.0, 0.75  # of the paper's d(t), for a current of one
_DIPOLE_MV = 0.1  # a weaker one is Static Down
_SPAN_UM, _PAIR_UM = 1500.0, (200.0, 1100.0)
_SPIKE_S, _SPIKE_MV, _SPIKES_PER_S = 0.0003, 0.05, 800.0
_WHITE_MV, _OFFSET_MV, _HUM_MV, _MAINS_HZ = 0.006, 0.4, 0.01, 50.0
_LOCAL_MV, _LOCAL_S, _DRIFT_MV, _DRIFT_S = 0.006, 0.02, 0.02, 60.0
_UP, _DYNAMIC_DOWN, _STATIC_DOWN = 1, -1, 0


@dataclass(frozen=True)
class ProbeTruth:
    """When each state began. Up is the cells' firing, and Dynamic Down the inhibitory dipole that
    is left after it. The probe starts in Static Down."""

    offsets_mv: tuple[float, ...]
    up_s: list[float] = field(default_factory=list)
    dynamic_down_s: list[float] = field(default_factory=list)
    static_down_s: list[float] = field(default_factory=list)


@kernel
def _column(random: np.random.Generator, count: int, dt: float, memory: Floats) -> Floats:
    """(samples, 4) of the excitatory current, the inhibitory one, the firing and the state."""
    v, e, g, b, volley, arriving, minis, fast, state = memory
    out = np.empty((count, 4))
    for i in range(count):
        firing = 1 / (1 + math.exp((_HALF_FIRING - v) / _SHARPNESS))
        answerable = state == _DYNAMIC_DOWN and _VOLLEY_INHIBITION[0] < b < _VOLLEY_INHIBITION[1]
        if answerable and arriving < 0.01 and random.random() < _VOLLEYS_PER_S * dt:
            arriving = _VOLLEY_SIZE
        if random.random() < _MINIS_PER_S * dt:
            minis += _MINI_SIZE
        fast += math.sqrt(2 * dt / 0.005) * random.standard_normal() - dt / 0.005 * fast
        local = e * (1 + 0.04 * fast) + minis
        v += dt / _MEMBRANE_S * (local + _VOLLEY_WEIGHT * volley - _INHIBITION_WEIGHT * b * b - v)
        e += dt / _EXCITATION_S * (firing - e)
        g += dt / _RELEASE_S * (firing - g)
        b += dt / _INHIBITION_S * (g - b)
        volley += dt / _EXCITATION_S * (arriving * (1 - e) - volley)
        arriving -= dt / _VOLLEY_S * arriving
        minis -= dt / _MINI_S * minis

        if state != _UP and firing > 0.5:
            state = _UP
        elif state == _UP and firing < 0.1:
            state = _DYNAMIC_DOWN
        elif state == _DYNAMIC_DOWN and _INHIBITION_MV * b < _DIPOLE_MV:
            state = _STATIC_DOWN
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = local + volley, b, firing, state
    assign(memory, (v, e, g, b, volley, arriving, minis, fast, state))
    return out


@kernel
def _record(
    random: np.random.Generator, column: Floats, first: int, dt: float, sites: Floats, own: Floats
) -> Floats:
    """What each site records. `own` holds the state of each site's noise and spikes."""
    out = np.empty((len(column), sites.shape[1]), np.float32)
    excitatory_mv, inhibitory_mv = sites[0], sites[1]
    spike_share, hum_mv, offset_mv = sites[2], sites[3], sites[4]
    local, drift, spike, rebound = own[0], own[1], own[2], own[3]
    fading, slow_every = math.exp(-dt / _SPIKE_S), max(1, round(0.001 / dt))
    slow_s = slow_every * dt
    for i in range(len(column)):
        hum = math.sin(2 * math.pi * _MAINS_HZ * (first + i) * dt)
        for c in range(sites.shape[1] if (first + i) % slow_every == 0 else 0):
            local[c] += _LOCAL_MV * math.sqrt(2 * slow_s / _LOCAL_S) * random.standard_normal()
            drift[c] += _DRIFT_MV * math.sqrt(2 * slow_s / _DRIFT_S) * random.standard_normal()
            local[c] *= 1 - slow_s / _LOCAL_S
            drift[c] *= 1 - slow_s / _DRIFT_S
        chance = _SPIKES_PER_S * dt * column[i, 2] ** 2 if dt < _SPIKE_S / 2 else 0.0
        for c in range(sites.shape[1]):
            spike[c] *= fading
            if chance > 1e-3 and random.random() < chance * spike_share[c]:
                spike[c] -= _SPIKE_MV * (0.5 + random.random())
            rebound[c] += (1 - fading) / 2 * (spike[c] - rebound[c])  # so that a spike has no area
            field_mv = column[i, 0] * excitatory_mv[c] + column[i, 1] * inhibitory_mv[c]
            noise_mv = local[c] + drift[c] + _WHITE_MV * random.standard_normal()
            signal_mv = field_mv + spike[c] - rebound[c]
            out[i, c] = signal_mv + noise_mv + hum * hum_mv[c] + offset_mv[c]
    return out


def _dipole(depths_um: Floats, soma_um: float) -> Floats:
    """The field of a current that enters around `soma_um`, scaled to a d(t) of one."""
    grid_um = np.arange(0.0, _SPAN_UM + 1, 20.0)
    sink, source = (np.exp(-0.5 * ((grid_um - at) / 200) ** 2) for at in (soma_um, 200.0))
    potential = CsdModel().forward(grid_um) @ (source / source.sum() - sink / sink.sum())
    superficial, deep = np.interp(_PAIR_UM, grid_um, potential)
    return np.interp(depths_um, grid_um, potential) / (superficial - deep)


class LaminarProbe:
    """Sites from the pia down to 1.5 mm, each with an offset of up to 0.4 mV.

    Below 7 kHz there are no spikes, as behind an anti-aliasing filter.
    """

    def __init__(self, seed: int, *, channels: int = 16, rate_hz: float = 25_000.0) -> None:
        self.rate_hz = rate_hz
        self.channel_names = tuple(f"site{k + 1}" for k in range(channels))
        self._network, self._electrodes = np.random.default_rng(seed).spawn(2)
        depths_um = np.linspace(0, _SPAN_UM, channels)
        offsets_mv = self._electrodes.uniform(-_OFFSET_MV, _OFFSET_MV, channels)
        self._sites = np.array(
            [
                _EXCITATION_MV * _dipole(depths_um, 1050.0),
                -_INHIBITION_MV * _dipole(depths_um, 1120.0),
                0.1 + 0.9 * np.exp(-0.5 * ((depths_um - 1050) / 300) ** 2),
                _HUM_MV * self._electrodes.uniform(0.5, 1.5, channels),
                offsets_mv,
            ]
        )
        self.truth = ProbeTruth(tuple(offsets_mv.tolist()))
        self._memory, self._own, self._position = np.zeros(9), np.zeros((4, channels)), 0

    def generate(self, count: int) -> Floats:
        first, dt, state = self._position, 1 / self.rate_hz, self._memory[-1]
        column = _column(self._network, count, dt, self._memory)
        self._position += count
        onsets_s = {
            _UP: self.truth.up_s,
            _DYNAMIC_DOWN: self.truth.dynamic_down_s,
            _STATIC_DOWN: self.truth.static_down_s,
        }
        for row in np.flatnonzero(np.diff(column[:, 3], prepend=state)).tolist():
            onsets_s[int(column[row, 3])].append((first + row) / self.rate_hz)
        return _record(self._electrodes, column, first, dt, self._sites, self._own)
