"""What the retrospective analysis finds, as in retrospective.json."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from dsp.rhythm.bands import Band
from dsp.rhythm.retrospective.classes import Cooccurrence
from dsp.rhythm.retrospective.coupling import LEVEL, Comodulogram, Constrained, Coupling
from dsp.rhythm.retrospective.cycle import Cycle
from dsp.rhythm.retrospective.locked import SpindleLocked
from dsp.rhythm.retrospective.spectrum import Spectrum
from monitor.results import words
from monitor.results.result import Retrospective


@dataclass(repr=False)
class RhythmFindings(Retrospective):
    """The analysis of Valencia et al. (2013). What could not be computed is left out or None.

    Couplings are named by the phase and then the amplitude, as in `slow_gamma`. Arrays by phase
    have 30 bins from -π to π.
    """

    watch: ClassVar[str] = "rhythm"
    channel: str
    unit: str
    rate_hz: float
    bands_hz: dict[str, Band]
    seconds: float = 0.0
    stretches: int = 0
    level: float = LEVEL
    notes: list[str] = field(default_factory=list)
    measures: dict[str, float] = field(default_factory=dict)
    couplings: dict[str, Coupling] = field(default_factory=dict)
    cycle: Cycle | None = None
    spectrum: Spectrum | None = None
    cooccurrence: Cooccurrence | None = None
    spindle_locked: SpindleLocked | None = None
    constrained: Constrained | None = None
    comodulograms: dict[str, Comodulogram] = field(default_factory=dict)

    def choices(self) -> dict[str, Band]:
        return {f"{name} band": band for name, band in self.bands_hz.items()}

    def has_peak(self, band: str) -> bool:
        band_hz = self.bands_hz.get(band)
        return bool(band_hz and self.spectrum and self.spectrum.has_peak(band_hz))

    def sentences(self) -> list[str]:
        if not self.couplings:
            return ["There is too little data to say whether the rhythms are coupled."]
        spindle = "spindle" if self.has_peak("spindle") else "spindle-band"
        coupled = [
            "{1} amplitude follows the {0} phase".format(*name.split("_")).replace(
                "spindle", spindle
            )
            + f" (highest at {round(math.degrees(coupling.preferred_phase_rad))}°)"
            for name, coupling in self.couplings.items()
            if coupling.coupled
        ]
        confounded = [name.replace("_", "-") for name, c in self.couplings.items() if c.confounded]
        said = [f"The rhythms are coupled: {words.listed(coupled)}."] if coupled else []
        if confounded:
            said.append(
                f"The {words.listed(confounded)} modulation cannot be told from the effect of the "
                "wave's sharp edges, and so does not count as coupling."
            )
        said = said or [f"No coupling was found in {words.duration(self.seconds)} of signal."]
        if self.cycle:
            said.append(
                f"The mean slow cycle lasts {self.cycle.duration_s:.2f} s, and spans "
                f"{self.cycle.peak_to_peak:.3g} {words.unit(self.unit)}. Phase 0° is its positive "
                "peak."
            )
        return said
