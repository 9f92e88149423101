"""Finds the artefacts among the epochs, and the shifts of state in the others."""

import math

import numpy as np

from drivers.base import StreamInfo
from dsp.trend.artefacts import EpochArtefacts
from dsp.trend.bands import BandPowers
from dsp.trend.shift import ShiftAlarm
from monitor.records import Event, Update
from monitor.watches.trend.records import EpochSpectrum, Shift


class ShiftStage:
    """It counts epochs and not seconds, so it carries on across a gap or a pause."""

    def __init__(self, info: StreamInfo, columns: list[int], margin_db: float) -> None:
        self._rate_hz, self._names = info.rate_hz, [info.channels[c].name for c in columns]
        self._artefacts = EpochArtefacts(len(columns))
        self._alarm = ShiftAlarm(len(columns), margin_db)
        self._epochs = self._artefact_epochs = 0
        self.found: list[Shift] = []
        self.tested = False

    @property
    def artefact_share(self) -> float:
        return self._artefact_epochs / self._epochs if self._epochs else math.nan

    def process(self, epochs: list[BandPowers], out: Update) -> list[EpochSpectrum]:
        """Add to `out` what comes of the bands of its epochs."""
        spectra = []
        times_s = out.epochs.time_s.tolist() if out.epochs else []
        for time_s, bands in zip(times_s, epochs, strict=True):
            artefact = self._artefacts.update(bands)
            self._epochs += len(artefact)
            self._artefact_epochs += int(artefact.sum())
            moved = self._alarm.update(np.where(artefact, np.nan, bands.slow), bands.fast)
            self.tested |= bool(np.isfinite(moved.evidence).any())
            density_db = bands.spectrum.astype(np.float32)
            spectra.append(EpochSpectrum(time_s, density_db, moved.evidence, artefact))
            out.details.append(spectra[-1])
            for c in np.flatnonzero(np.abs(moved.evidence) > 1):
                changes_db = moved.balance_db[c], moved.slow_db[c], moved.fast_db[c]
                self._announce(Shift(time_s, self._names[c], *map(float, changes_db)), out)
        return spectra

    def _announce(self, shift: Shift, out: Update) -> None:
        self.found.append(shift)
        out.details.append(shift)
        values = {
            "shift": shift.balance_db,
            "slow_power": shift.slow_db,
            "fast_power": shift.fast_db,
        }
        for kind, value in values.items():
            out.events.append(Event(shift.time_s, shift.time_s, kind, shift.channel, value))
        out.notices.append(
            f"{shift.time_s:.2f} s: SHIFT {shift.channel}, {shift.direction}: "
            + shift.what_moved(self._rate_hz)
        )
