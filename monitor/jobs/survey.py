"""The events of a whole file, for finding one's way in it."""

from contextlib import closing

from monitor.engine import Engine
from monitor.settings import Settings

SURVEYED_VALUES = 500_000_000  # a larger file would keep a core busy for minutes


def survey(spec: str, settings: Settings) -> list[tuple[float, str]]:
    with closing(Engine.open(spec, settings.model_copy(update={"block": None}))) as engine:
        return [(event.time_s, event.kind) for update in engine for event in update.events]
