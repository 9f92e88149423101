"""What every population model looks like."""

from typing import Any, Protocol, runtime_checkable

from dsp.compiled import Floats


@runtime_checkable
class Population(Protocol):
    """A seeded model whose output does not depend on how it is cut into blocks.

    `truth` is a dataclass, and may grow as the model runs.
    """

    rate_hz: float
    channel_names: tuple[str, ...]
    truth: Any

    def generate(self, count: int) -> Floats:
        """The next (samples, channels), in mV."""


@runtime_checkable
class Excitable(Protocol):
    """A population that takes a stimulus."""

    def stimulated(self, current_pa: Floats) -> Floats:
        """As `generate`, for one sample of each value of the current into its cells."""
