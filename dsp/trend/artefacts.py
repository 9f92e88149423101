"""Epochs that show cautery, muscle or a dropout, and not the state of the tissue."""

import numpy as np

from dsp.robust import quantile
from dsp.trend.bands import BandPowers

_USUAL_EPOCHS = 266  # ten minutes of the usual epochs
_BURST_TOP_DB, _BURST_SLOW_DB = 6.0, -3.0
_DROPOUT_SLOW_DB, _DROPOUT_FAST_DB = -13.0, -5.0
_ALIKE_DB = 5.0


class EpochArtefacts:
    """Compares each band with its median over the latest epochs.

    A burst adds power to the top band and takes none from the slow one, as a tissue that speeds up
    would. A dropout loses both slow and fast power. If all bands move alike, it is a change of
    gain. Whatever fills half of the latest epochs has become usual, and is no artefact.
    """

    def __init__(self, channels: int) -> None:
        self._history = np.full((3, channels, _USUAL_EPOCHS), np.nan)
        self._count = 0

    def update(self, bands: BandPowers) -> np.ndarray:
        """Take one epoch, and say on which channels it is an artefact."""
        now = np.array([bands.slow, bands.fast, bands.top])
        self._history[..., self._count % _USUAL_EPOCHS] = now
        self._count += 1
        slow, fast, top = changes = now - quantile(self._history, 0.5)
        burst = (top > _BURST_TOP_DB) & (slow > _BURST_SLOW_DB)
        dropout = (slow < _DROPOUT_SLOW_DB) & (fast < _DROPOUT_FAST_DB)
        return (burst | dropout) & (np.ptp(changes, axis=0) > _ALIKE_DB)
