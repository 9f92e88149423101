"""A watch's result alone, for the jobs that draw on many recordings."""

from contextlib import closing

from drivers.errors import InputError
from monitor.engine import Engine
from monitor.results.result import Result
from monitor.settings import Settings


def result_of(spec: str, settings: Settings) -> Result:
    with closing(Engine.open(spec, settings)) as engine:
        if engine.info.live:
            raise InputError(f"{engine.info.name} is a device. Record it first.")
        engine.require_end()
        for _ in engine:
            pass
        return engine.summary().results
