"""Reads the watched channel again, and puts it through the published analysis."""

import numpy as np

from drivers.base import StreamInfo
from dsp.compiled import Floats
from dsp.detect.flat import FlatMask
from dsp.rhythm.retrospective.spectrum import WINDOW_S
from dsp.rhythm.retrospective.traces import Traces
from monitor.settings import Settings
from monitor.watches.base import Blocks
from monitor.watches.indicators import IndicatorStage, hum_canceller
from monitor.watches.rhythm.choices import allowed_band, signal_column
from monitor.watches.rhythm.findings import RhythmFindings
from monitor.watches.rhythm.published import ValenciaAnalysis
from monitor.watches.rhythm.settings import RhythmSettings
from monitor.watches.rhythm.stretches import PIECE, read_stretches

_DROPOUT_S = 0.04
_LEAST_RATE_HZ, _SAMPLES_PER_GAMMA = 500.0, 7.0
_SHORTEST_PERIODS, _TRIMMED_PERIODS = 3.0, 0.3  # in periods of the slow band's lower edge
_ARTEFACT_DISTANCES = 30.0  # times the median distance from the median
_PAPERS_SHORTEST_S = 200.0


def look_back(info: StreamInfo, settings: Settings, blocks: Blocks) -> RhythmFindings:
    column, rhythm = signal_column(info, settings), settings.table(RhythmSettings)
    least_hz = max(_LEAST_RATE_HZ, _SAMPLES_PER_GAMMA * rhythm.gamma_hz[1])
    factor, channel = max(1, int(info.rate_hz / least_hz)), info.channels[column]
    found = RhythmFindings(
        channel.name, channel.unit, info.rate_hz / factor, {"slow": rhythm.slow_hz}
    )
    for name in ("spindle", "gamma"):
        if band := allowed_band(name, info.rate_hz, settings, found.notes):
            found.bands_hz[name] = band

    stage = IndicatorStage(info, settings, [column])
    stretches = _usable(
        *read_stretches(blocks(), stage, FlatMask(info.rate_hz, _DROPOUT_S), factor), found
    )
    if not stretches:
        return found
    if hum := hum_canceller(settings, found.rate_hz):
        for stretch in stretches:
            hum.restart()
            stretch[:] = hum.update(stretch)
    steps = ValenciaAnalysis(
        Traces(stretches, found.rate_hz, _TRIMMED_PERIODS / rhythm.slow_hz[0]), found
    )
    steps.spectrum()
    steps.cycle()
    steps.couplings(rhythm.surrogates)
    steps.comodulograms()
    return found


def _usable(
    stretches: list[Floats], count: int, stride: int, found: RhythmFindings
) -> list[Floats]:
    """The stretches that are long enough, with notes on what was left out and what is amiss."""
    shortest_s = max(WINDOW_S, _SHORTEST_PERIODS / found.bands_hz["slow"][0])
    usable = [s for s in stretches if len(s) >= round(shortest_s * found.rate_hz) and np.ptp(s)]
    found.stretches, found.seconds = len(usable), sum(map(len, usable)) / found.rate_hz
    what = f"stretches of {shortest_s:.3g} s or more that vary and have no gap, dropout or clipping"
    if not usable:
        found.notes.append(f"Nothing was computed: the analysis needs {what}.")
        return []
    of_all = f"{found.seconds:,.0f} of {count / found.rate_hz:,.0f} s were analysed"
    if stride > 1:
        found.notes.append(
            f"{of_all}: to bound memory, one piece of {PIECE / found.rate_hz:.0f} s in every "
            f"{stride}, and of those the {what}."
        )
    elif found.seconds < count / found.rate_hz - 1:
        found.notes.append(f"{of_all}: the {what}.")
    if found.seconds < _PAPERS_SHORTEST_S:
        found.notes.append(
            f"The paper used at least {_PAPERS_SHORTEST_S:.0f} s. With {found.seconds:.0f} s, a "
            "coupling may be missed, and modulation indices come out too high."
        )
    distances = np.concatenate([np.abs(stretch - np.median(stretch)) for stretch in usable])
    if distances.max() > _ARTEFACT_DISTANCES * np.median(distances):
        found.notes.append(
            f"Some samples lie over {_ARTEFACT_DISTANCES:.0f} times as far out as usual. If they "
            "are artefacts, they inflate the powers and can pass for coupling."
        )
    return usable
