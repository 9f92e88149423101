"""A trigger box on a serial port."""

from drivers.errors import InputError
from drivers.outputs.switched import Switched
from drivers.serial_amps.source import PORT_ERRORS, open_port

_WRITE_TIMEOUT_S = 0.05  # a box that takes no bytes must not hold acquisition up


def serial_box(name: str, baud: int, on: bytes, off: bytes) -> Switched:
    """Open a box that the bytes `on` and `off` switch. `off` is empty if it times its pulses."""
    port = open_port(name, baud)
    port.write_timeout = _WRITE_TIMEOUT_S

    def switch(high: bool) -> None:
        try:
            port.write(on if high else off)
        except PORT_ERRORS as error:
            raise InputError(f"The trigger box on {name} failed ({error}). Check it.") from error

    return Switched(switch, port.close)
