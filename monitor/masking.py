"""Replaces bad samples by NaN: the missing, the clipped, and those under a stimulus artefact."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drivers.base import Block, StreamInfo
from dsp.compiled import Floats, Indices
from dsp.detect.faults import FaultDetector

# With so many, single precision saves more time than its own kernels take to compile.
MANY_CHANNELS = 16
_ONE_FAULT_S = 0.1  # bad samples closer together than this are reported as one fault


class Masked(NamedTuple):
    """`faults` has the index, channel and kind of each new run of missing or clipped samples."""

    samples: Floats
    faults: Indices
    missing_rows: int


class SampleMask:
    """Picks some columns out of each block. What it returns must not be written to."""

    def __init__(self, info: StreamInfo, columns: list[int]) -> None:
        self._columns = columns
        limits = np.array([info.channels[column].limits for column in columns])
        commands = [k for k, column in enumerate(columns) if info.channels[column].command]
        self._faults = FaultDetector(limits, round(_ONE_FAULT_S * info.rate_hz), commands)

    def clipped_since(self, index: int) -> list[int]:
        """Which of its columns, counted from 0, have had a clipped sample from this index on."""
        return self._faults.clipped_since(index)

    def mask_faults(self, block: Block) -> Masked:
        """With NaN for the missing and the clipped samples."""
        if block.sought:
            self._faults.restart()
        return Masked(*self._faults.update(block.start, select(block.samples, self._columns)))

    def mask(self, block: Block) -> Masked:
        """With NaN during the stimulus artefacts too."""
        samples, faults, missing_rows = self.mask_faults(block)
        return Masked(blank(samples, block.start, block.blanked), faults, missing_rows)


def for_kernels(samples: Floats) -> Floats:
    """The same values, in one of two forms. Any other would be compiled anew, in mid-run."""
    single = samples.dtype == np.float32 and samples.shape[1] >= MANY_CHANNELS
    if samples.flags.carray and (single or samples.dtype == np.float64):
        return samples
    return np.array(samples, np.float32 if single else np.float64, order="C")


def sample_types(info: StreamInfo) -> tuple[type[np.floating], ...]:
    """Those that `for_kernels` can give for this stream, the likelier first."""
    if len(info.channels) < MANY_CHANNELS:
        return (np.float64,)
    return (np.float32, np.float64) if info.dtype == "<f4" else (np.float64, np.float32)


def select(samples: Floats, columns: list[int]) -> Floats:
    return samples if columns == list(range(samples.shape[1])) else samples.take(columns, axis=1)


def blank(
    samples: Floats, start: int, stretches: Sequence[tuple[int, int]], fill: float = np.nan
) -> Floats:
    """The samples from index `start`, or a copy with `fill` in each [first, stop) stretch."""
    samples = samples.copy() if stretches else samples
    for first, stop in stretches:
        samples[max(0, first - start) : max(0, stop - start)] = fill
    return samples
