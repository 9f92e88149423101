"""Reads a probe again and again, a piece at a time, for the retrospective analysis."""

from collections.abc import Iterator, Sequence

import numpy as np

from drivers.base import StreamInfo
from dsp.compiled import Floats, Indices
from dsp.laminar import bands
from dsp.laminar.masks import within
from dsp.laminar.pieces import Piece, overlapping
from monitor.cores import on_all_cores
from monitor.masking import SampleMask
from monitor.watches.base import Blocks
from monitor.watches.laminar.probe import Probe

_PIECE_VALUES, _PIECE_BINS, _MARGIN_BINS = 1 << 21, (200, 4000), 20
_ENOUGH_QUIET_S = 5.0


class Reader:
    """Gives samples and bins of `sites`, which are all by default, with NaN for bad ones."""

    def __init__(self, info: StreamInfo, probe: Probe, blocks: Blocks) -> None:
        self.info, self._probe, self.blocks = info, probe, blocks
        self.blanked: set[int] = set()  # where the stretches seen so far begin

    def wide_band(self, sites: Sequence[int] | None = None) -> Iterator[Piece]:
        """Pieces of whole bins."""
        factor, columns = self._probe.factor, self._probe.columns
        columns = columns if sites is None else [columns[site] for site in sites]
        core = factor * int(np.clip(_PIECE_VALUES // len(columns) // factor, *_PIECE_BINS))
        for piece in overlapping(self._clean(columns), core, factor * _MARGIN_BINS):
            first, end = piece.first + -piece.first % factor, piece.first + len(piece.rows)
            start, stop = max(first, piece.start), piece.stop - piece.stop % factor
            if start < stop:
                rows = piece.rows[first - piece.first : end - end % factor - piece.first]
                yield Piece(first, rows, start, stop)

    def bins(
        self, sites: Sequence[int] | None = None, mua_threshold: float | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """The first bin, and (bins, sites) of LFP. With a threshold, (bins, sites, 2) with MUA."""
        factor, rate_hz = self._probe.factor, self.info.rate_hz
        for piece in self.wide_band(sites):
            values = bands.field_potential(piece.rows, factor)
            if mua_threshold is not None:
                mua = bands.multi_unit(piece.rows, rate_hz, factor, mua_threshold, on_all_cores)
                values = np.stack([values, mua], axis=-1)
            first, start, stop = (at // factor for at in (piece.first, piece.start, piece.stop))
            yield start, values[start - first : stop - first].astype(np.float64)

    def mua_threshold(self, quiet: Indices, sites: Sequence[int]) -> float | None:
        """Three times the sites' mean noise in the first seconds of the `quiet` spans of bins."""
        factor, noises, counts = self._probe.factor, [], []
        for piece in self.wide_band(sites) if len(quiet) else ():
            inside = np.zeros(len(piece.rows), bool)
            core = slice(piece.start - piece.first, piece.stop - piece.first)
            inside[core] = within(quiet * factor, piece.start, piece.stop)
            if inside.any() and (inside := inside & np.isfinite(piece.rows).all(axis=1)).any():
                noise = bands.noise_sd(piece.rows, self.info.rate_hz, inside, on_all_cores)
                noises.append(noise.mean())
                counts.append(int(inside.sum()))
            if sum(counts) > _ENOUGH_QUIET_S * self.info.rate_hz:
                break
            if piece.stop >= quiet[-1, 1] * factor:
                break
        return bands.NOISE_MULTIPLE * float(np.average(noises, weights=counts)) if noises else None

    def _clean(self, columns: list[int]) -> Iterator[tuple[int, Floats]]:
        mask = SampleMask(self.info, columns)
        for block in self.blocks():
            self.blanked.update(start for start, _ in block.blanked)
            yield block.start, mask.mask(block).samples
