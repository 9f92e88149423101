"""What every output for pulses looks like."""

from typing import NamedTuple, Protocol


class Pulse(NamedTuple):
    """One pulse. An output on the sample clock begins it at index `start`, and others at once."""

    start: int
    duration_s: float
    amplitude: float
    label: str = ""


class Stimulator(Protocol):
    """An output for pulses, which is idle once opened.

    `unit` is "pA", "V", or empty if it is only on or off. `fault` says why a pulse may not have
    ended.
    """

    unit: str
    fault: str

    def fire(self, pulse: Pulse) -> None:
        """Begin a pulse that ends by itself, and return without waiting for that."""

    def idle(self) -> None:
        """End any pulse now."""

    def close(self) -> None:
        """Go idle, and release the device."""
