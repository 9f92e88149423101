"""Compiles every kernel beforehand, by running each watch and each simulator for a moment."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from dsp.overview import Outline
from monitor.engine import Engine
from monitor.jobs.retrospective import SecondReading
from monitor.live.warm_up import warm_up
from monitor.masking import MANY_CHANNELS
from monitor.settings import load_settings
from monitor.sources import SourceSpec
from monitor.watches import BUILT_IN
from simulators.catalogue import MODELS

_RETROSPECTIVE_S = 30.0  # enough for every part of such an analysis to run
_RULES = ({"on": "signal", "above": 0.0}, {"on": "spike"})


def steps() -> list[Callable[[], object]]:
    """The work, in pieces for a progress bar. What is compiled stays on the disk."""
    cell, probe = np.zeros((10, 2)), np.zeros((10, MANY_CHANNELS), np.float32)
    arrays = {"rate_hz": 10_000, "triggers": _RULES}
    return [
        partial(_warm_up, cell, units=("mV", "pA"), lowpass_hz=1000, mains_hz=50, **arrays),
        *(partial(_warm_up, probe, watch=name, units=("mV",), **arrays) for name in BUILT_IN),
        *(partial(_simulate, model) for model in MODELS),
        partial(Outline(1, 1.0, 0).add, 0, np.zeros((1, 1))),
    ]


def _warm_up(spec: SourceSpec, **settings: Any) -> None:
    with closing(Engine.open(spec, load_settings(**settings))) as engine:
        warm_up(engine)


def _simulate(model: str) -> None:
    spec, settings = f"sim:{model}", load_settings(duration_s=_RETROSPECTIVE_S)
    with closing(Engine.open(spec, settings)) as engine:
        engine.read(100)
        SecondReading.of(spec, engine).look_back()
