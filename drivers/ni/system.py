"""What NI hardware is attached, and how fast it answers."""

from contextlib import closing

import nidaqmx
import nidaqmx.system

from drivers.clock import Clock
from drivers.errors import InputError
from drivers.ni.analog import NiAnalog
from drivers.ni.errors import explained

_STEP_V, _RATE_HZ, _TRIPS, _GIVE_UP_S = 0.5, 10_000.0, 20, 1.0


def devices() -> list[tuple[str, str]]:
    """A source for each device, and what it is."""
    with explained("NI-DAQ"):
        found = []
        for device in nidaqmx.system.System.local().devices:
            inputs, outputs = len(device.ai_physical_chans), len(device.ao_physical_chans)
            what = f"{device.product_type}, {inputs} analog inputs, {outputs} analog outputs"
            found.append((f"nidaq:{device.name}/ai0", what))
        return found


def round_trips_s(
    output: str, input_: str, terminal: str, clock: Clock | None = None
) -> list[float]:
    """Step an output that is wired to an input, and time each step until it has been read back."""
    clock, times_s = clock or Clock(), []
    source = NiAnalog(input_, _RATE_HZ, terminal, 5.0, 2.0, clock=clock)
    with explained(output), closing(source), nidaqmx.Task() as task:
        task.ao_channels.add_ao_voltage_chan(output, min_val=0.0, max_val=5.0)
        try:
            for trip in range(_TRIPS + 1):
                volts, start_s = _STEP_V * (trip % 2), clock.now()
                task.write(volts)
                while not (abs(source.read(5).samples - volts) < _STEP_V / 5).any():
                    if clock.now() - start_s > _GIVE_UP_S:
                        raise InputError(
                            f"{input_} does not follow {output}. Wire one to the other, and check "
                            "nidaq.terminal."
                        )
                times_s.append(clock.now() - start_s)
        finally:
            task.write(0.0)
    return times_s[1:]  # the first includes starting the input
