"""Reads an input again, for the analyses that need the future."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from drivers.base import Block
from monitor.engine import Engine
from monitor.sources import SourceSpec
from monitor.watches import descriptor_of


def look_back(spec: SourceSpec, engine: Engine) -> Any:
    """The result of the engine's watch, or None if it has none or the source was a device."""
    analysis = descriptor_of(engine.settings.watch).load("retrospective")
    if not analysis or engine.info.live:
        return None

    # A dry run changes no sample, and would only slow the reading.
    settings = (
        engine.asked if engine.loop.output else engine.asked.model_copy(update={"triggers": ()})
    )

    def blocks() -> Iterator[Block]:
        with closing(Engine.open(spec, settings)) as again:
            yield from again.blocks()

    return analysis(engine.info, engine.settings, blocks)
