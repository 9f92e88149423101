"""NI-DAQmx's errors, each as a cause and a remedy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import nidaqmx.errors

from drivers.errors import InputError

_ABSENT = "The device is not connected. Check its cable and power, and see `brinkwatch devices`."
STARVED = "The output ran out of samples. Raise nidaq.lead_s, and close other programs."
UNDERFLOWS = (-200290, -200621, -200018, -200016)
NOTHING_TO_PLAY = -200462
MESSAGES = {
    -200279: "The computer read too slowly and samples were lost. Close other programs, or raise "
    "nidaq.buffer_s.",
    -200284: "No samples came in time. Check the device and its sample clock.",
    -200361: "The device's own memory overflowed. Lower the rate, or use a USB port without a hub.",
    **dict.fromkeys(UNDERFLOWS, STARVED),
    -200292: "The output took no samples in time. Check that the input's clock is running.",
    NOTHING_TO_PLAY: "The output was started with nothing to play. Raise nidaq.lead_s.",
    -200561: "A value is outside the output's range. Check nidaq.output_range_v and the limits.",
    -50103: "Another program or task holds the device. Close it, NI MAX's test panels too.",
    -200220: "There is no NI device of that name. See `brinkwatch devices`.",
    -200170: "The device has no such channel. See `brinkwatch devices`.",
    -201003: _ABSENT,
    -88705: _ABSENT,
    -88709: "The task was aborted, probably by unplugging. Plug the device back in.",
    -50405: "A USB transfer failed. Unplug the device and plug it back in.",
    -200077: "The device does not support a setting. Check the rate, range and terminal mode.",
    -200081: "The rate is too high for so many channels. Lower it, or use fewer.",
    -200452: "The device lacks a feature that this needs, such as timed output. Check its manual.",
    -89136: "The device cannot route this clock or trigger. See its Device Routes in NI MAX.",
}
# Below its first sentences, NI says which setting it refused and what it would accept.
_DETAIL = re.compile(r"(?!Task Name|Status Code)[A-Z][\w ]{2,40}: .+")


def explain(error: nidaqmx.errors.Error) -> str:
    """Give an error's cause, its remedy and NI's own details, on one line."""
    if not isinstance(error, nidaqmx.errors.DaqError):
        return "The NI-DAQmx driver is not installed. Get it from ni.com, for Windows or Linux."
    first, *others = (line.strip() for line in str(error).strip().splitlines())
    words = MESSAGES.get(error.error_code, f"{first} Check the device in NI MAX.")
    details = [f"NI error {error.error_code}", *filter(_DETAIL.fullmatch, others)]
    return f"{words} ({'; '.join(details)})"


@contextmanager
def explained(what: str, advice: str = "") -> Iterator[None]:
    try:
        yield
    except nidaqmx.errors.Error as error:
        raise InputError(f"{what}: {explain(error)} {advice}".rstrip()) from error
