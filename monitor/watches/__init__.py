"""The watches by name. Each has a folder, whose `DESCRIPTOR` names all its parts."""

from monitor.registry import Registry
from monitor.watches.descriptor import WatchDescriptor

WATCHES = Registry(
    "watch",
    "brinkwatch.watches",
    {
        name: f"monitor.watches.{name}:DESCRIPTOR"
        for name in ("threshold", "updown", "trend", "laminar", "rhythm")
    },
)


def descriptor_of(watch: str | None) -> WatchDescriptor:
    """Another package may register a bare `SimpleWatch` in place of a descriptor."""
    registered = WATCHES[str(watch)]
    return registered if isinstance(registered, WatchDescriptor) else WatchDescriptor(registered)


BUILT_IN = {name: descriptor_of(name) for name in WATCHES.own}
