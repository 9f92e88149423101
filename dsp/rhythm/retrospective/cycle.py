"""The mean slow cycle, as in Valencia et al. (2013), SWA Characterization and Fig. 1."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.retrospective.bins import BINS, CENTRES_RAD, bin_means, phase_bins
from dsp.rhythm.retrospective.traces import Traces

_POINTS = 101


@dataclass(frozen=True)
class Cycle:
    """`time_share`, `amplitude` and each band's `energy` (its squared envelope) are by bin of
    phase. `waveform` is one cycle from trough to trough, with its `time_s` and `phase_rad`."""

    cycles: float
    duration_s: float
    peak_to_peak: float
    time_share: Floats
    amplitude: Floats
    energy: dict[str, Floats]
    time_s: Floats
    phase_rad: Floats
    waveform: Floats


def mean_cycle(traces: Traces, slow: np.ndarray, envelopes: dict[str, Floats]) -> Cycle | None:
    """Average by the phase of the analytic signal `slow`. None if it makes no whole cycle."""
    bins = phase_bins(np.angle(slow))
    share = np.bincount(bins, minlength=BINS) / len(bins)
    turned = sum(np.angle(part[1:] * part[:-1].conj()).sum() for part in traces.apart(slow))
    cycles = float(turned / (2 * np.pi))
    if cycles < 1 or not share.all():
        return None
    duration_s = len(slow) / traces.rate_hz / cycles
    amplitude = bin_means(bins, np.abs(slow))
    time_s, edges_s = np.linspace(0, duration_s, _POINTS), duration_s * np.r_[0, share.cumsum()]
    phase_rad = np.interp(time_s, edges_s, np.linspace(-np.pi, np.pi, BINS + 1))
    waveform = np.interp(phase_rad, CENTRES_RAD, amplitude, period=2 * np.pi) * np.cos(phase_rad)
    energy = {name: bin_means(bins, envelope**2) for name, envelope in envelopes.items()}
    height = float(np.ptp(waveform))
    return Cycle(cycles, duration_s, height, share, amplitude, energy, time_s, phase_rad, waveform)
