"""How a reader tells that its file is voltage clamp, and the notes by which it passes that on."""

import numpy as np

from dsp.compiled import Floats

_LEAST_MV, _SHARE = 2.0, 0.1  # of the command's range, by which a copy may differ
_HOLDING_OFFSET_MV, _HOLDING_NOISE_MV, _PARTS = 1.0, 0.03, 20

VOLTAGE_CLAMP_NOTE = (
    "The file says that this is voltage clamp: the voltage is commanded, and the current is the "
    "cell's response."
)


def command_note(channel_name: str) -> str:
    """For a channel that only monitors the commanded voltage."""
    return (
        f"{channel_name} is the command of the voltage clamp, and no membrane potential. It is "
        "watched only if --channel names it."
    )


def is_copy(voltage_mv: Floats, command_mv: Floats) -> bool:
    """Whether a voltage takes each level of a command, as a cell in current clamp would not."""
    errors_mv, range_mv = voltage_mv - command_mv, float(np.ptp(command_mv))
    offset_mv = np.median(errors_mv)
    if range_mv < _LEAST_MV:  # an unused input reads zero too
        wander_mv = np.std([part.mean() for part in np.array_split(errors_mv, _PARTS) if len(part)])
        holding = abs(offset_mv) < _HOLDING_OFFSET_MV and abs(command_mv[0]) > _LEAST_MV
        return bool(holding and wander_mv < _HOLDING_NOISE_MV)
    away = np.abs(command_mv - np.median(command_mv)) >= range_mv / 2
    departures_mv = np.abs(errors_mv - offset_mv)
    worst_mv = max(np.percentile(departures_mv, 90), np.percentile(departures_mv[away], 80))
    return bool(worst_mv < _SHARE * range_mv)
