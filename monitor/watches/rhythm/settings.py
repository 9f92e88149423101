"""The rhythm watch's table of settings."""

from typing import Annotated

from pydantic import AfterValidator, Field

from dsp.rhythm.bands import GAMMA_HZ, SLOW_HZ, SPINDLE_HZ, Band
from monitor.settings.table import SettingsTable


def _within(lowest_hz: float, highest_hz: float, narrowest_hz: float) -> AfterValidator:
    def check(band: Band) -> Band:
        if band[0] < lowest_hz or band[1] > highest_hz or band[1] - band[0] < narrowest_hz:
            raise ValueError(
                f"give [low, high] between {lowest_hz:g} and {highest_hz:g} Hz, and at least "
                f"{narrowest_hz:g} Hz apart"
            )
        return band

    return AfterValidator(check)


class RhythmSettings(SettingsTable):
    """The `rhythm` watch, which follows the slow wave's phase and finds spindles."""

    slow_hz: Annotated[Band, _within(0.1, 12, 0.5)] = SLOW_HZ
    """The band of the slow wave whose phase is followed, as [low, high] in Hz. It may reach 12 Hz,
    for theta."""
    spindle_hz: Annotated[Band, _within(4, 30, 2)] = SPINDLE_HZ
    """The band of the spindle envelope, live and in the retrospective analysis, as [low, high] in
    Hz. The default suits anaesthetised rats: use [11, 16] for people."""
    gamma_hz: Annotated[Band, _within(15, 200, 5)] = GAMMA_HZ
    """The band of the gamma envelope, live and in the retrospective analysis, as [low, high] in
    Hz."""
    spindle_event_hz: Annotated[Band, _within(5, 20, 2)] = (9.0, 16.0)
    """The band in which a burst must peak to give a `spindle` event, as [low, high] in Hz."""
    spindle_threshold: Annotated[float, Field(ge=1.5, le=20)] = 3.2
    """The amplitude that a burst must reach to give a `spindle` event, as a multiple of the
    background's RMS at the same frequency."""
    surrogates: Annotated[int, Field(ge=100, le=5000)] = 200
    """The number of surrogate signals against which the retrospective analysis tests each coupling
    between bands."""
