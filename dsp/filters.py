"""Causal filters and decimation that carry their state from block to block."""

from functools import cache

import numpy as np

from dsp.compiled import Floats, kernel


@kernel
def _run_sections(sections: Floats, block: Floats, state: Floats, held: Floats) -> Floats:
    out = np.empty(block.shape)
    for i in range(block.shape[0]):
        for c in range(block.shape[1]):
            valid, starting = np.isfinite(block[i, c]), np.isnan(held[c])
            if valid:
                held[c] = block[i, c]
            x = held[c]
            for s in range(len(sections)):
                b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
                a1, a2 = sections[s, 4], sections[s, 5]
                if starting:
                    steady = x * (b0 + b1 + b2) / (1 + a1 + a2)
                    state[c, s, 0], state[c, s, 1] = steady - b0 * x, b2 * x - a2 * steady
                y = b0 * x + state[c, s, 0]
                state[c, s, 0] = b1 * x - a1 * y + state[c, s, 1]
                state[c, s, 1] = b2 * x - a2 * y
                x = y
            out[i, c] = x if valid else np.nan
    return out


class Filter:
    """A cascade of second-order sections, in scipy's layout.

    It starts in the steady state of its first sample, so a resting potential does not ring.
    A sample that is not finite comes out as NaN, while the filter runs on the last good value.
    """

    def __init__(self, sections: Floats, channels: int) -> None:
        self._sections = np.array(sections, np.float64)
        self._state = np.zeros((channels, len(sections), 2))
        self._held = np.full(channels, np.nan)

    def restart(self) -> None:
        self._held[:] = np.nan

    def update(self, block: Floats) -> Floats:
        block = np.ascontiguousarray(block, np.float64)
        return _run_sections(self._sections, block, self._state, self._held)


@cache
def butterworth(
    kind: str, cutoff_hz: float | tuple[float, float], rate_hz: float, order: int = 4
) -> Floats:
    """Sections of a "lowpass", "highpass" or "bandpass" filter. They must not be written to."""
    from scipy import signal  # takes a second to import, and most runs use no filter

    return signal.butter(order, cutoff_hz, kind, fs=rate_hz, output="sos")


@kernel
def _group_means(block: Floats, filled: int, factor: int, total: Floats) -> Floats:
    out = np.empty(((filled + len(block)) // factor, block.shape[1]))
    row = 0
    for i in range(len(block)):
        for c in range(block.shape[1]):
            total[c] += block[i, c]
        filled += 1
        if filled == factor:
            for c in range(block.shape[1]):
                out[row, c] = total[c] / factor if np.isfinite(total[c]) else np.nan
                total[c] = 0.0
            row, filled = row + 1, 0
    return out


class Decimator:
    """Means of `factor` samples: output k covers input indices [k × factor, (k + 1) × factor).

    A mean keeps white noise white, but lets some of a fast tone alias. `anti_alias` puts an
    eighth-order low-pass, at 0.3 of the new rate, in front. A group with a missing sample is NaN.
    """

    def __init__(self, factor: int, channels: int, *, anti_alias: bool = False) -> None:
        self.factor = factor
        self._total = np.zeros(channels)
        self._filter = None
        if anti_alias:
            self._filter = Filter(butterworth("lowpass", 0.3, factor, order=8), channels)
        self.restart(0)

    def restart(self, start: int) -> None:
        """The next input sample has index `start`."""
        self.next_output, self._filled = divmod(start, self.factor)
        self._total[:] = np.nan if self._filled else 0.0
        if self._filter:
            self._filter.restart()

    def update(self, block: Floats) -> Floats:
        if self._filter:
            block = self._filter.update(block)
        block = np.ascontiguousarray(block)
        out = _group_means(block, self._filled, self.factor, self._total)
        self._filled = (self._filled + len(block)) % self.factor
        self.next_output += len(out)
        return out
