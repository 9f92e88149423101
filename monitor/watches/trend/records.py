"""What the trend watch tells the window and the report, beside its events."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.trend.bands import FAST_HZ, SLOW_HZ, band_scale


@dataclass(frozen=True)
class Slowing:
    """Each channel's evidence, where 1 raises a warning, and whether one stands."""

    time_s: float
    evidence: Floats
    warned: np.ndarray


@dataclass(frozen=True)
class EpochSpectrum:
    """Each channel's spectrum, its evidence of a shift, and whether the epoch is an artefact."""

    time_s: float
    density_db: Floats
    evidence: Floats
    artefact: np.ndarray


@dataclass(frozen=True)
class Shift:
    """How far the balance of fast over slow power, and each power, lay from its recent median."""

    time_s: float
    channel: str
    balance_db: float
    slow_db: float
    fast_db: float

    @property
    def direction(self) -> str:
        return "faster" if self.balance_db > 0 else "slower"

    def what_moved(self, rate_hz: float) -> str:
        """The two powers in words, with the one that moved more first."""
        moves = zip(band_names(rate_hz), (self.slow_db, self.fast_db), strict=True)
        return " and ".join(
            f"{name} {'rose' if change_db > 0 else 'fell'} {abs(change_db):.1f} dB"
            for name, change_db in sorted(moves, key=lambda move: -abs(move[1]))
        )


def band_names(rate_hz: float) -> list[str]:
    """The slow band and the fast one."""
    scale = band_scale(rate_hz)
    return [
        f"{name} power ({scale * edges_hz[0]:.3g}-{scale * edges_hz[-1]:.3g} Hz)"
        for name, edges_hz in (("slow", SLOW_HZ), ("fast", FAST_HZ))
    ]
