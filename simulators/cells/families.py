"""Realistic cells, drawn at random from families of models."""

import numpy as np

from simulators.cells import conductance, integrate_and_fire
from simulators.cells.conductance import ConductanceCell
from simulators.cells.integrate_and_fire import EXPONENTIAL, PASSIVE, QUADRATIC, IntegrateAndFire
from simulators.cells.neuron import Neuron
from simulators.cells.nuisances import Nuisances, PatchedCell

FAMILIES = ("quadratic", "exponential", "adaptive", "conductance", "passive")
_LEAST_WAY_MV, _FOLD_ABOVE_SHIFT_MV = 8.0, 3.0


def demo_cell(seed: int) -> PatchedCell:
    """The same exponential cell for every seed, with a threshold of 65 pA."""
    parameters = integrate_and_fire.IntegratorParameters()
    return PatchedCell(IntegrateAndFire(parameters), parameters.leak_ns, Nuisances(), seed)


def any_threshold_mv(seed: int) -> float:
    """A threshold for `draw_cell` from the whole range that labs report, which is -60 to -36 mV."""
    return float(np.random.default_rng([seed, 3]).uniform(-60, -36))


def draw_cell(family: str, seed: int, threshold_mv: float | None = None) -> PatchedCell:
    """A cell of one of FAMILIES, whose parameters and noise both follow from the seed.

    With `threshold_mv`, its rest ends near that voltage, and lies at least 8 mV below it.
    """
    uniform = np.random.default_rng([seed, 0, FAMILIES.index(family)]).uniform
    leak_ns, tau_ms, rest_mv = uniform(3, 7), uniform(15, 30), uniform(-74, -63)
    if threshold_mv is not None:
        rest_mv = min(rest_mv, threshold_mv - _LEAST_WAY_MV)
    membrane: Neuron
    if family == "conductance":
        shift_mv = uniform(-61, -53)
        membrane = ConductanceCell(
            conductance.ConductanceParameters(
                leak_ns, tau_ms, rest_mv,
                shift_mv if threshold_mv is None else threshold_mv - _FOLD_ABOVE_SHIFT_MV,
                uniform(35, 60), uniform(4, 7), uniform(0, 0.05),
            )
        )  # fmt: skip
    else:
        adaptation = 1.0 if family == "adaptive" else 0.0  # every family makes the same draws
        v_t_mv = uniform(-54, -43)
        membrane = IntegrateAndFire(
            integrate_and_fire.IntegratorParameters(
                {"quadratic": QUADRATIC, "passive": PASSIVE}.get(family, EXPONENTIAL),
                leak_ns,
                tau_ms,
                rest_mv,
                v_t_mv=v_t_mv if threshold_mv is None else threshold_mv,
                sharpness_mv=float(np.exp(uniform(np.log(1.0), np.log(5.0)))),
                adaptation_ns=adaptation * uniform(0.1, 0.6) * leak_ns,
                adaptation_ms=uniform(60, 250),
                adaptation_jump_pa=adaptation * uniform(10, 60),
            )
        )
    nuisances = Nuisances(hum_hz=50.0 if uniform() < 0.5 else 60.0)
    return PatchedCell(membrane, leak_ns, nuisances, seed)
