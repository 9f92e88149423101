"""Cells from 30 MΩ to 2 GΩ behind an amplifier, and a witness to what each of them went through."""

import math
from dataclasses import replace

import numpy as np

from simulators.cells import conductance, integrate_and_fire
from simulators.cells.amplifier import Amplifier
from simulators.cells.nuisances import Nuisances, PatchedCell


class Witness:
    """Stands between the amplifier and the cell. `background_mv` is added to the recording."""

    def __init__(self, cell, background_mv=None):
        self._cell, self._background_mv = cell, background_mv
        self.rate_hz, self.truth = cell.rate_hz, cell.truth
        self.spikes, self.lowest_mv, self.largest_pa = 0, math.inf, 0.0
        self._position, self._last_mv = 0, -70.0

    def run(self, current_pa):
        voltage_mv = self._cell.run(current_pa)
        if len(voltage_mv):
            above = np.r_[self._last_mv, voltage_mv] > -10
            self.spikes += int((above[1:] & ~above[:-1]).sum())
            self._last_mv = voltage_mv[-1]
            self.lowest_mv = min(self.lowest_mv, float(voltage_mv.min()))
            self.largest_pa = max(self.largest_pa, float(np.abs(current_pa).max()))
        self._position += len(voltage_mv)
        if self._background_mv is None:
            return voltage_mv
        index = np.arange(self._position - len(voltage_mv), self._position)
        return voltage_mv + self._background_mv.take(index, mode="wrap")


def any_cell(seed, rate_hz=10_000.0, resistance_mohm=None):
    """A cell of any family and size, with its true rest, input resistance, tau and bridge error.

    Its own noise is 0.15 to 0.8 mV, and its synaptic potentials about 0.3 to 2 mV, up to five a
    second. The recording adds up to 0.3 mV each of white noise and hum.
    """
    uniform = np.random.default_rng([seed, 7]).uniform

    def spread(low, high):
        return float(np.exp(uniform(np.log(low), np.log(high))))

    drawn_mohm, rest_mv = spread(30, 2000), uniform(-78, -60)
    leak_ns = 1000 / (resistance_mohm or drawn_mohm)
    tau_ms = spread(max(7, 10 / leak_ns), max(30, 30 / leak_ns))  # at least 10 pF
    if seed % 4 == 3:
        parameters = conductance.ConductanceParameters(leak_ns, tau_ms, rest_mv, uniform(-58, -52))
        membrane = conductance.ConductanceCell(parameters, rate_hz)
    else:
        parameters = integrate_and_fire.IntegratorParameters(
            integrate_and_fire.EXPONENTIAL,
            leak_ns,
            tau_ms,
            rest_mv,
            uniform(-48, -40),
            spread(1, 4),
        )
        if seed % 4 == 2:  # which gives it sag
            parameters = replace(parameters, adaptation_ns=uniform(0.1, 0.5) * leak_ns)
        membrane = integrate_and_fire.IntegrateAndFire(parameters, rate_hz)
    nuisances = Nuisances(
        current_noise_pa=spread(0.15, 0.8) * leak_ns * math.sqrt(1 + tau_ms / 3),
        current_noise_s=0.003,
        epscs_per_s=spread(0.3, 5),
        epsc_pa=spread(0.3, 2) * leak_ns * (tau_ms + 12) / 5,
        drift_mv=spread(0.2, 1),
        white_noise_mv=spread(0.03, 0.3),
        hum_mv=spread(0.02, 0.3),
        hum_hz=(50.0, 60.0)[seed % 3 == 0],
        bridge_error_mohm=uniform(-5, 15),
    )
    facts = {
        "rest_mv": rest_mv,
        "resistance_mohm": 1000 / leak_ns,
        "tau_ms": tau_ms,
        "bridge_mohm": nuisances.bridge_error_mohm,
    }
    return PatchedCell(membrane, leak_ns, nuisances, seed), facts


def any_rig(seed, mishap="none", during_s=(0, math.inf), background_mv=None, **cell):
    """An amplifier with `witness` and the `facts` of its cell."""
    patched, facts = any_cell(seed, **cell)
    witness = Witness(patched, background_mv)
    neighbour = Witness(any_cell(seed + 10_000, patched.rate_hz)[0], background_mv)
    amplifier = Amplifier(witness, neighbour, mishap, seed, during_s)
    amplifier.witness, amplifier.facts = witness, facts
    return amplifier
