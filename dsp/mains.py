"""Where mains hum lies, and its terms in a least-squares fit. `dsp.hum` takes it off a signal."""

import numpy as np

from dsp.compiled import Floats

MAINS_HZ = (50.0, 60.0)
_HIGHEST_HZ = 500.0
LOWEST_ALIAS_HZ = 17.0  # an alias among the brain's own rhythms cannot be told from one


def alias_hz(tone_hz: Floats, rate_hz: float) -> Floats:
    """The frequency at which each tone appears when it is sampled."""
    return np.abs(tone_hz - rate_hz * np.round(tone_hz / rate_hz))


def harmonics(mains_hz: float, rate_hz: float) -> list[int]:
    """The numbers of those worth taking off, and none if the fundamental cannot be.

    They are the first three, and any others up to the tenth, 500 Hz and the sampling rate.
    """
    numbers = np.arange(1, 11)
    tones_hz = numbers * mains_hz
    wanted = (numbers <= 3) | (tones_hz <= min(rate_hz, _HIGHEST_HZ))
    distinct = (tones_hz < rate_hz / 2) | (alias_hz(tones_hz, rate_hz) > LOWEST_ALIAS_HZ)
    return numbers[wanted & distinct].tolist() if distinct[0] else []


def line_and_hum(time_s: Floats, tones_hz: list[float]) -> Floats:
    """The columns 1 and t, and a sine and a cosine for each tone."""
    phases = 2 * np.pi * np.outer(time_s, tones_hz)
    return np.column_stack([np.ones(len(time_s)), time_s, np.sin(phases), np.cos(phases)])
