"""The recent past of a stream, by sample index."""

import numpy as np

from dsp.compiled import Floats


class RecentSamples:
    """Holds the last block, and the `keep` samples before it. What came before the start is NaN."""

    def __init__(self, channels: int, keep: int) -> None:
        self._keep = keep
        self._values = np.empty((channels, 2 * keep))
        self.restart(0)

    def restart(self, start: int) -> None:
        self._values[:, : self._keep] = np.nan
        self._origin, self._filled = start - self._keep, self._keep

    def extend(self, block: Floats) -> None:
        """Take the next (samples, channels)."""
        keep, values = self._keep, self._values
        if self._filled + len(block) > values.shape[1]:
            if keep + len(block) > values.shape[1]:
                self._values = np.empty((len(values), keep + len(block)))
            self._values[:, :keep] = values[:, self._filled - keep : self._filled]
            self._origin, self._filled = self._origin + self._filled - keep, keep
        self._values[:, self._filled : self._filled + len(block)] = block.T
        self._filled += len(block)

    def before(self, stop: int, count: int) -> Floats:
        """A view of (channels, count), up to the index `stop`. It holds until the next block."""
        return self._values[:, stop - count - self._origin : stop - self._origin]
