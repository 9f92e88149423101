"""Three changes of brain state, each a fold with hysteresis (Steyn-Ross et al., 1.3 to 1.5).

Voltages are in mV, firing rates Q per s, and time in s. The cortex is the slow-soma mean field,
with the same group's 2013 constants. For k = e, i:

    τ dV_k/dt = -64 + ΔV_k - V_k + λ_e ρ_e ψ_e(V_k) (2800 Q_e + 300)
                + λ_i ρ_i ψ_i(V_k) 600 Q_i + noise

    Q_k = Qmax_k / (1 + exp(-π (V_k + 58.5) / (√3 σ_k)))     ψ_e = -V / 64     ψ_i = (70 + V) / 6

τ = 0.04 s, ρ_e = 0.001 and ρ_i = -0.00105 mV s, Qmax = 30 and 60, σ = 3 and 5, and ΔV_i = 0.
Anaesthesia raises λ_i, with λ_e = 1 and ΔV_e = 1.5. The passage from slow-wave to REM sleep raises
ΔV_e, with λ_e = 1.1 and λ_i = 1.

The wake-sleep switch is eqs 1.16 to 1.18, under a rising sleep drive D_v, with τ = 10 s:

    τ dV_m/dt = -V_m - 1.8 Q(V_v) + 1.3 + noise        Q(V) = 100 / (1 + exp((10 - V) / 3))
    τ dV_v/dt = -V_v - 2.1 Q(V_m) + D_v + noise
"""

import math
from dataclasses import dataclass, field

import numpy as np

from dsp.compiled import Floats, kernel
from simulators.theory import Theory

_ANAESTHESIA, _SLEEP_CYCLE, _WAKE_SLEEP = range(3)
_CONTROLS = ("Inhibitory gain λ_i", "Resting shift ΔV_e (mV)", "Sleep drive D_v (mV)")
_STRETCH_SAMPLES = 1000


@kernel
def _flow(kind: int, v: float, u: float, control: float) -> tuple[float, float]:
    """The rates of change, in mV/s, of (V_e, V_i), or of (V_m, V_v)."""
    if kind == _WAKE_SLEEP:
        q_m, q_v = 100 / (1 + math.exp((10 - v) / 3)), 100 / (1 + math.exp((10 - u) / 3))
        return (-v - 1.8 * q_v + 1.3) / 10, (-u - 2.1 * q_m + control) / 10
    gain_e, gain_i, shift = (1.0, control, 1.5) if kind == _ANAESTHESIA else (1.1, 1.0, control)
    steep = -math.pi / math.sqrt(3)
    q_e = 30 / (1 + math.exp(steep * (v + 58.5) / 3))
    q_i = 60 / (1 + math.exp(steep * (u + 58.5) / 5))
    excite, inhibit = gain_e * 1e-3 * (2800 * q_e + 300), gain_i * -1.05e-3 * 600 * q_i
    return (
        (-64 + shift - v - excite * v / 64 + inhibit * (70 + v) / 6) / 0.04,
        (-64 - u - excite * u / 64 + inhibit * (70 + u) / 6) / 0.04,
    )


@kernel
def _integrate(kind: int, control: Floats, kicks: Floats, dt: float, state: Floats) -> Floats:
    v, u = state
    out = np.empty(len(control))
    for i in range(len(control)):
        for k in range(kicks.shape[1]):
            dv, du = _flow(kind, v, u, control[i])
            v, u = v + dt * dv + kicks[i, k, 0], u + dt * du + kicks[i, k, 1]
        out[i] = v
    state[0], state[1] = v, u
    return out


@dataclass(frozen=True)
class Branches:
    """Steady states, in order of voltage: an S-shaped curve whose middle is unstable."""

    control: Floats
    voltage_mv: Floats
    other_mv: Floats
    jacobians: Floats

    @property
    def stable(self) -> np.ndarray:
        return np.asarray(np.linalg.eigvals(self.jacobians).real.max(axis=1) < 0)

    def folds(self) -> list[float]:
        """The values of the control at which a branch ends, lowest first."""
        turns = np.flatnonzero(np.diff(np.sign(np.diff(self.control)))) + 1
        return sorted(self.control[turns].tolist())


@dataclass(frozen=True)
class BrainModel:
    """The control sweeps from `start` to `end`, past the upper fold, and back past the lower."""

    kind: int
    channel: str
    start: float
    end: float
    sweep_s: float
    rate_hz: float
    noise: float  # mV per √s
    voltages_mv: tuple[float, float]
    others_mv: tuple[float, float]

    def branches(self) -> Branches:
        from scipy.optimize import brentq  # slow to import

        def steady(v: float) -> tuple[float, float, Floats]:
            # Both rates are linear in the control, and one of them fixes it for any (v, u).
            fixed = int(self.kind == _WAKE_SLEEP)

            def control_for(u: float) -> float:
                at_0, at_1 = (_flow(self.kind, v, u, c)[fixed] for c in (0.0, 1.0))
                return at_0 / (at_0 - at_1)

            u = brentq(lambda u: _flow(self.kind, v, u, control_for(u))[1 - fixed], *self.others_mv)
            c, h = control_for(u), 1e-5
            columns = [_flow(self.kind, v + h, u, c), _flow(self.kind, v, u + h, c)]
            return c, u, (np.array(columns) - _flow(self.kind, v, u, c)).T / h

        voltage = np.linspace(*self.voltages_mv, 1500)
        control, other, jacobians = zip(*(steady(v) for v in voltage), strict=True)
        return Branches(np.array(control), voltage, np.array(other), np.array(jacobians))


ANAESTHESIA = BrainModel(_ANAESTHESIA, "Ve", 0.9, 1.03, 300, 500, 0.3, (-66, -52), (-69, -40))
SLEEP_CYCLE = BrainModel(_SLEEP_CYCLE, "Ve", -1.0, 1.6, 300, 500, 0.3, (-67, -50), (-69, -40))
WAKE_SLEEP = BrainModel(_WAKE_SLEEP, "Vm", 1.2, 2.6, 86_400, 1, 0.005, (-14, 1.25), (-60, 30))


@dataclass(frozen=True)
class Folds:
    """The control at the lower and upper folds, when the sweep first reaches the upper one, and
    when the model jumped between branches."""

    lower: float
    upper: float
    upper_s: float
    jumps_s: list[float] = field(default_factory=list)


class BrainStates:
    """`hold` keeps the control at that share of the way from the start to the upper fold."""

    def __init__(
        self, model: BrainModel, seed: int, sweep_s: float | None = None, hold: float | None = None
    ) -> None:
        self.rate_hz = float(model.rate_hz)
        self.channel_names: tuple[str, ...] = (model.channel,)
        self._model, self._sweep_s = model, sweep_s or model.sweep_s
        branches = self._branches = model.branches()
        lower, upper = branches.folds()
        share = (upper - model.start) / (model.end - model.start)
        self.truth = Folds(lower, upper, math.nan if hold is not None else share * self._sweep_s)
        self._held = None if hold is None else hold * share
        self._parting_mv = float(np.mean(branches.voltage_mv[~branches.stable]))

        first = int(np.argmin(np.abs(branches.control - model.start)))
        self._above = bool(branches.voltage_mv[first] > self._parting_mv)
        own = branches.stable & ((branches.voltage_mv > self._parting_mv) == self._above)
        first = int(np.argmin(np.abs(branches.control - self.control_at(np.zeros(1))) + 1e3 * ~own))
        self._state = np.array([branches.voltage_mv[first], branches.other_mv[first]])
        self._random = np.random.default_rng(seed)
        self._position = 0

    def control_at(self, time_s: Floats) -> Floats:
        share = 1 - np.abs(time_s / self._sweep_s % 2 - 1)
        share = share if self._held is None else np.full(len(time_s), self._held)
        return self._model.start + share * (self._model.end - self._model.start)

    def theory(self) -> Theory:
        model, states = self._model, self._branches
        return Theory(
            _CONTROLS[model.kind],
            states.control,
            states.voltage_mv,
            states.jacobians,
            intensities=[model.noise**2] * 2,
            control_at=self.control_at,
            stretch_s=_STRETCH_SAMPLES / self.rate_hz,
        )

    def generate(self, count: int) -> Floats:
        model, steps = self._model, 10
        time_s = (self._position + np.arange(count)) / self.rate_hz
        self._position += count
        dt = 1 / self.rate_hz / steps
        kicks = model.noise * math.sqrt(dt) * self._random.standard_normal((count, steps, 2))
        voltage = _integrate(model.kind, self.control_at(time_s), kicks, dt, self._state)
        above = np.append(self._above, voltage > self._parting_mv)
        self.truth.jumps_s.extend(time_s[above[1:] != above[:-1]].tolist())
        self._above = bool(above[-1])
        return voltage[:, None]
