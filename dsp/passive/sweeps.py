"""What a series of square test pulses says of a cell.

A sweep is a stretch of rest, a pulse, and a stretch of recovery. Pulses may differ in amplitude.
Each sweep counts by the inverse of its own noise, so a spike or an Up state spoils only that one.

A pulse of I pA that lasts W seconds is fitted, in mV and with R and B in MΩ, by

    V(t) = 0.001 I (R c(t) + B [0 < t ≤ W]) + a line + mains hum

    c(t) = exp(-max(0, t - W) / τ) - exp(-max(0, t) / τ)

The bridge error B comes from the jumps at the pulse's edges, and then R and τ by least squares over
a grid of τ.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dsp.compiled import Floats
from dsp.mains import MAINS_HZ, line_and_hum
from dsp.passive.membrane import MV_PER_MOHM_PA
from dsp.recovery.baseline import bin_means

USUAL_TAU_S = 0.02
_SIDE_S, _BIN_S = 0.1, 0.001
_TAUS_S = np.geomspace(0.002, 0.3, 126)
_FALSE_ANSWER_CHANCE = 2e-6  # that noise alone passes for an answer, at any one look
_CONFIRMING_SE = 3.0
_PIPETTE_S, _EDGE_S = 0.0005, 0.003  # around an edge: the part left out, and the part fitted


class Measured(NamedTuple):
    value: float
    error: float  # standard


class Answer(NamedTuple):
    """The voltage for each unit of current, in MΩ. It is `clear` if noise cannot explain it."""

    mohm: float
    error_mohm: float
    clear: bool


class PulseSweeps:
    """Each sweep has `length` samples. Its pulse has `width`, and begins at `onset`."""

    def __init__(self, rate_hz: float, width_s: float) -> None:
        self.onset = max(8, round(_SIDE_S * rate_hz))
        self.width = max(1, math.floor(width_s * rate_hz + 1e-6))
        self.length = 2 * self.onset + self.width
        self.amplitudes_pa: list[float] = []
        self._rate_hz, self._bin = rate_hz, max(1, round(_BIN_S * rate_hz))
        self._sweeps_mv: list[Floats] = []
        self._noise_mv2: list[float] = []
        self._answers_mv: list[float] = []

        time_s = (np.arange(self.length) + 1 - self.onset) / rate_hz
        self._box = bin_means(1.0 * (time_s > 0) - (time_s > self.width / rate_hz), self._bin)
        self._time_s = bin_means(time_s, self._bin)
        tones_hz = [tone for tone in MAINS_HZ if tone < 0.4 * rate_hz / self._bin]
        self._background = line_and_hum(self._time_s, tones_hz)
        self._curves = self._charging(_TAUS_S)
        self._curves -= self._background @ np.linalg.lstsq(self._background, self._curves)[0]
        any_answer = [self._background, self._box, self._charging(np.array([0.008, 0.03]))]
        self._explained = np.linalg.qr(np.column_stack(any_answer))[0]
        usual = np.column_stack([self._charging(np.array([USUAL_TAU_S])), self._background])
        self._answer_weights = np.linalg.pinv(self._whitened(usual))[0]

    def add(self, amplitude_pa: float, voltage_mv: Floats) -> None:
        binned = bin_means(voltage_mv, self._bin)
        left_over = binned - self._explained @ (self._explained.T @ binned)
        self.amplitudes_pa.append(amplitude_pa)
        self._sweeps_mv.append(voltage_mv)
        self._noise_mv2.append(float(left_over.var()))
        self._answers_mv.append(float(self._answer_weights @ self._whitened(binned)))

    def answer(self) -> Answer:
        """Whether the cell answers at all, by Student's t across the sweeps.

        Any one sweep may hold a synaptic potential, so the answer must also show without the one
        that adds most to it. It assumes the usual time constant, so its size is only a rough input
        resistance.
        """
        answers_mv, weights = np.array(self._answers_mv)[:, None], self._weights()
        mohm, error_mohm = self._slope(answers_mv, weights)
        clear = (
            len(weights) > 2
            and abs(mohm) > -stdtrit(len(weights) - 1, _FALSE_ANSWER_CHANCE) * error_mohm
        )
        if clear:
            weights[np.argmax(mohm * weights * self.amplitudes_pa * answers_mv[:, 0])] = 0.0
            others = self._slope(answers_mv, weights)
            clear = math.copysign(1, mohm) * others.value > _CONFIRMING_SE * others.error
        return Answer(mohm, error_mohm, bool(clear))

    def rest_mv(self) -> float:
        return float(np.median([sweep[: self.onset] for sweep in self._sweeps_mv]))

    def fit(self) -> tuple[Measured, Measured, Measured]:
        """The input resistance in MΩ, the time constant in s, and the bridge error in MΩ."""
        _, initial_tau = self._resistance_and_tau(0.0)
        bridge = self._bridge(initial_tau.value)
        return *self._resistance_and_tau(float(np.nan_to_num(bridge.value))), bridge

    def _bridge(self, tau_s: float) -> Measured:
        """The bridge error, from the jump at each edge.

        The charging curve after the edge is extended back to it.
        """
        reach = max(4, round(_EDGE_S * self._rate_hz))
        skipped = round(_PIPETTE_S * self._rate_hz)
        if reach > self.width:
            return Measured(math.nan, math.nan)
        places = np.r_[-reach : -(skipped // 2), skipped:reach]  # a filter smears both sides
        after = 1.0 * (places >= 0)
        charging = -np.expm1(-(places + 1) / self._rate_hz / tau_s)
        terms = np.column_stack([after, after * charging, np.ones(len(places)), charging])
        weights, sweeps_mv = np.linalg.pinv(terms)[0], np.array(self._sweeps_mv)
        on_mv = sweeps_mv[:, self.onset + places] @ weights
        off_mv = sweeps_mv[:, self.onset + self.width + places] @ weights
        return self._slope(np.column_stack([on_mv, -off_mv]), self._weights())

    def _resistance_and_tau(self, bridge_mohm: float) -> tuple[Measured, Measured]:
        """Fit R and τ by least squares. The errors come from leaving each sweep out in turn."""
        drive = MV_PER_MOHM_PA * np.array(self.amplitudes_pa)
        binned = np.array([bin_means(sweep, self._bin) for sweep in self._sweeps_mv])
        membrane_mv = binned - bridge_mohm * np.outer(drive, self._box)
        pull = self._weights() * drive
        matches, shares = pull[:, None] * (membrane_mv @ self._curves), pull * drive
        norms = (self._curves**2).sum(axis=0)

        def fit(match: Floats, share: float) -> tuple[float, float]:
            best = int(np.argmax(match / np.sqrt(norms)))
            return match[best] / norms[best] / share, _TAUS_S[best]

        all_matches, all_shares = matches.sum(axis=0), shares.sum()
        resistance_mohm, tau_s = fit(all_matches, all_shares)
        without = [
            fit(all_matches - match, all_shares - share)
            for match, share in zip(matches, shares, strict=True)
        ]
        errors = (np.std(without, axis=0) * math.sqrt(len(without) - 1)).tolist()
        return Measured(float(resistance_mohm), errors[0]), Measured(float(tau_s), errors[1])

    def _charging(self, taus_s: Floats) -> Floats:
        """The answer to the pulse, as a share of its steady size, for each time constant."""
        since_on_s = np.maximum(0.0, self._time_s)[:, None]
        since_off_s = np.maximum(0.0, self._time_s - self.width / self._rate_hz)[:, None]
        curves: Floats = np.exp(-since_off_s / taus_s) - np.exp(-since_on_s / taus_s)
        return curves

    def _whitened(self, binned: Floats) -> Floats:
        """Undo the membrane's own smoothing, which its noise has been through as well."""
        decay = math.exp(-self._bin / self._rate_hz / USUAL_TAU_S)
        return binned[1:] - decay * binned[:-1]

    def _weights(self) -> Floats:
        noise_mv2 = np.array(self._noise_mv2)
        weights: Floats = 1 / (noise_mv2 + np.quantile(noise_mv2, 0.25) + 1e-12)
        return weights

    def _slope(self, values_mv: Floats, sweep_weights: Floats) -> Measured:
        """The slope in MΩ of (sweeps, repeats) values against the amplitude, through the origin."""
        drive = MV_PER_MOHM_PA * np.array(self.amplitudes_pa)[:, None]
        weights = sweep_weights[:, None]
        information = float((weights * drive**2).sum()) * values_mv.shape[1]
        slope = float((weights * drive * values_mv).sum()) / information
        scatter = float((weights * (values_mv - slope * drive) ** 2).sum()) / (values_mv.size - 1)
        return Measured(slope, math.sqrt(scatter / information))
