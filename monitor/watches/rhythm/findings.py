"""What the retrospective analysis finds, as in retrospective.json."""

from dataclasses import dataclass, field

from dsp.rhythm.bands import Band
from dsp.rhythm.retrospective.classes import Cooccurrence
from dsp.rhythm.retrospective.coupling import LEVEL, Comodulogram, Constrained, Coupling
from dsp.rhythm.retrospective.cycle import Cycle
from dsp.rhythm.retrospective.locked import SpindleLocked
from dsp.rhythm.retrospective.spectrum import Spectrum


@dataclass
class RhythmFindings:
    """What could not be computed is left out or None, and `notes` say why.

    `measures` are the single numbers that `compare` tests. Couplings are named by the phase and
    then the amplitude, as in `slow_gamma`. Arrays by phase have 30 bins from -π to π.
    """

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
