"""The steps of Valencia et al. (2013), each as far as the bands and the data allow."""

import dataclasses

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.bands import GAMMA_HZ, HIGHEST_SHARE
from dsp.rhythm.retrospective.bins import PhaseBins, phase_bins
from dsp.rhythm.retrospective.classes import cooccurrence
from dsp.rhythm.retrospective.coupling import comodulogram, constrained, coupling
from dsp.rhythm.retrospective.cycle import mean_cycle
from dsp.rhythm.retrospective.locked import FEWEST_SPINDLES, spindle_locked
from dsp.rhythm.retrospective.spectrum import welch
from dsp.rhythm.retrospective.traces import AMPLITUDE_Q, BAND_Q, PHASE_Q, Traces
from dsp.statistics.corrections import holm
from monitor.watches.rhythm.confounds import EdgeCheck
from monitor.watches.rhythm.findings import RhythmFindings

_COMODULOGRAM_FREQUENCIES = 50


class ValenciaAnalysis:
    """Each step adds to `found`. The paper's ranges of frequency move with the bands."""

    def __init__(self, traces: Traces, found: RhythmFindings) -> None:
        self._traces, self._found, self._bands = traces, found, found.bands_hz
        self._top_hz = self._bands.get("gamma", GAMMA_HZ)[1] * 100 / 70
        self._analytic = {name: traces.analytic(b, BAND_Q) for name, b in self._bands.items()}
        self._envelopes = {name: np.abs(z) for name, z in self._analytic.items() if name != "slow"}
        self._both = len(self._envelopes) == 2
        self._phases = {"slow": np.angle(traces.analytic(self._bands["slow"], PHASE_Q))}
        self._where: dict[str, np.ndarray] = {}
        if self._both:  # a spindle has a phase only while it is there
            self._phases["spindle"] = np.angle(traces.analytic(self._bands["spindle"], PHASE_Q))
            self._where["spindle"] = self._envelopes["spindle"] > np.median(
                self._envelopes["spindle"]
            )

    def spectrum(self) -> None:
        found = self._found
        found.spectrum = welch(self._traces, min(self._top_hz, HIGHEST_SHARE * found.rate_hz))
        for name, band in self._bands.items():
            found.measures[f"{name}_power"] = found.spectrum.band_power(band)
        if not found.has_peak("slow"):
            found.notes.append(
                "The spectrum has no peak in the slow band, so its phase and its mean cycle may be "
                "those of filtered noise."
            )
        if "spindle" in self._bands and not found.has_peak("spindle"):
            found.notes.append(
                "The spectrum has no peak in the spindle band, so what is said of spindles may be "
                "true only of broadband activity."
            )
        low_hz, high_hz = self._bands.get("gamma", (0, 0))
        for mains_hz in (50, 60):
            if low_hz <= mains_hz <= high_hz and found.spectrum.has_hum(mains_hz):
                found.notes.append(
                    f"There is hum at {mains_hz} Hz, which counts as gamma and weakens its "
                    f"couplings. Set mains_hz = {mains_hz}."
                )

    def cycle(self) -> None:
        found, traces, slow = self._found, self._traces, self._analytic["slow"]
        found.cycle = mean_cycle(traces, slow, self._envelopes)
        if found.cycle is None:
            found.notes.append("There is no mean cycle: the slow phase never goes all round.")
            return
        found.measures["cycle_duration_s"] = found.cycle.duration_s
        found.measures["cycle_peak_to_peak"] = found.cycle.peak_to_peak
        if not self._both:
            return
        spindle, gamma = self._envelopes["spindle"], self._envelopes["gamma"]
        found.cooccurrence = cooccurrence(traces, slow, spindle, gamma)
        found.spindle_locked = spindle_locked(traces, slow, self._analytic["spindle"], gamma)
        if found.spindle_locked is None:
            found.notes.append(
                f"There is no spindle-locked gamma: it needs {FEWEST_SPINDLES} spindles that begin "
                "as the slow wave rises."
            )

    def couplings(self, surrogates: int) -> None:
        found, tested = self._found, {}
        pairs = [("slow", name) for name in self._envelopes]
        pairs += [("spindle", "gamma")] if self._both else []
        for slower, faster in pairs:
            if result := coupling(self._bins(slower), self._envelopes[faster], surrogates):
                tested[f"{slower}_{faster}"] = result
            else:
                found.notes.append(
                    f"There is no {slower}-{faster} coupling index: a bin of phase is empty."
                )
        adjusted = holm([result.p for result in tested.values()])
        edges = EdgeCheck(self._traces, found)
        for (name, result), p in zip(tested.items(), adjusted, strict=True):
            slower, beats_chance = name.split("_")[0], bool(p <= found.level)
            confounded = beats_chance and edges.explains(
                name, result, self._phases[slower], self._where.get(slower)
            )
            found.couplings[name] = dataclasses.replace(
                result, coupled=beats_chance and not confounded, confounded=confounded
            )
            found.measures[f"{name}_mi"] = result.modulation_index
        if self._both:
            spindle_bins = phase_bins(self._phases["spindle"])
            found.constrained = constrained(
                self._bins("slow"), spindle_bins, self._envelopes["gamma"]
            )
            if found.constrained:
                found.measures["constrained_mi"] = found.constrained.modulation_index
            else:
                found.notes.append(
                    "There is no constrained index: the recording is too short to fill every "
                    "pair of phase bins."
                )

    def comodulograms(self) -> None:
        low_hz, high_hz = self._bands["slow"]
        self._comodulogram("slow", low_hz * 0.2 / 0.3, high_hz * 3.5 / 3, max(5, high_hz * 5 / 3))
        if self._both:
            low_hz, high_hz = self._bands["spindle"]
            self._comodulogram("spindle", low_hz, high_hz + 1, self._bands["gamma"][0] * 25 / 30)

    def _comodulogram(self, name: str, low_hz: float, high_hz: float, fast_hz: float) -> None:
        amplitude_hz: Floats = np.linspace(fast_hz, self._top_hz, _COMODULOGRAM_FREQUENCIES)
        clear = amplitude_hz * (1 + 1 / AMPLITUDE_Q) <= HIGHEST_SHARE * self._traces.rate_hz
        if clear.sum() < 2 or fast_hz >= self._top_hz:
            self._found.notes.append(f"There is no {name} comodulogram: no faster band fits.")
            return
        self._found.comodulograms[name] = comodulogram(
            self._traces,
            np.linspace(low_hz, high_hz, _COMODULOGRAM_FREQUENCIES),
            amplitude_hz[clear],
            self._bins(name),
            self._where.get(name),
        )

    def _bins(self, name: str) -> PhaseBins:
        return phase_bins(self._phases[name], self._where.get(name))
