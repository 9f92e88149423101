"""From the settings of each trigger to a rule that suits this stream and this watch."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.base import StreamInfo
from drivers.errors import InputError, suggestion
from dsp.compiled import Indices
from monitor.channels import find_channel
from monitor.loop.audit import stimulus_times_s
from monitor.loop.rules.reflexes import AtTimes, OnSignal, OnSpike, random_times
from monitor.loop.rules.watching import OnEvent, OnForecast, OnIndicator, Rule
from monitor.records import INDICATOR_COLUMNS, Forecast
from monitor.settings import Settings
from monitor.settings.loop import TriggerSettings
from monitor.watches.base import Watch

_REFLEXES = ("spike", "signal", "random", "yoked")


@dataclass
class Trigger:
    """A `reflex` finds its cues in each block, and any other rule in each update."""

    name: str
    settings: TriggerSettings
    cues: Rule
    reflex: bool
    columns: Indices  # the channels that it depends on
    sham_draws: np.random.Generator
    last_s: float = -math.inf  # its last stimulus, real or sham


def level_names(forecast_type: type[Forecast] | None) -> list[str]:
    """What a rule can compare with a level."""
    columns = dataclasses.fields(forecast_type)[1:] if forecast_type else ()
    return ["signal", *INDICATOR_COLUMNS, *(c.name for c in columns if c.type in (float, "float"))]


def moment_names(watch: type[Watch] | Watch) -> list[str]:
    """What a rule can wait for, without a level."""
    return [*watch.event_kinds, "spike", *watch.rules, "random", "yoked"]


def build_triggers(
    info: StreamInfo, settings: Settings, watch: Watch, lead_s: float
) -> list[Trigger]:
    """`lead_s` is how long the output takes. The last trigger is for stimuli given by hand."""
    triggers: list[Trigger] = []
    for number, rule in enumerate(settings.triggers):
        name = rule.name or rule.on
        if any(name == other.name for other in triggers):
            name += f"-{number + 1}"
        columns = watch.stage.columns
        try:
            columns = [find_channel(info, rule.channel)] if rule.channel else columns
            _check(rule, watch)
            cues = _rule(rule, info, settings, watch, columns, lead_s, [settings.seed, number, 1])
        except InputError as error:
            raise InputError(f"Trigger {name!r}: {error}") from error
        draws = np.random.default_rng([settings.seed, number, 0])
        triggers.append(Trigger(name, rule, cues, rule.on in _REFLEXES, np.array(columns), draws))
    by_hand = TriggerSettings(on="manual", refractory_s=0.0)
    watched, draws = np.array(watch.stage.columns), np.random.default_rng(0)
    return [*triggers, Trigger("manual", by_hand, lambda _: iter(()), True, watched, draws)]


def _check(rule: TriggerSettings, watch: Watch) -> None:
    levels, moments = level_names(watch.forecast_type), moment_names(watch)
    has_level = rule.above is not None or rule.below is not None
    if rule.on.lower() not in levels + moments:
        raise InputError(f"This watch has no {rule.on!r}. {suggestion(rule.on, moments + levels)}")
    if rule.on.lower() in levels and not has_level:
        raise InputError(f"{rule.on} needs a level. Give above or below.")
    if rule.on in moments and has_level and rule.on not in watch.rules:
        raise InputError(f"{rule.on} has no such level. Remove above or below.")
    for state in rule.state:
        if not any(in_state(known, state) for known in watch.states):
            remedy = suggestion(state, watch.states) if watch.states else "Remove `state`."
            raise InputError(f"This watch has no state {state!r}. {remedy}")


def in_state(state: str, wanted: str) -> bool:
    """Dynamic and Static Down are both "down"."""
    return state == wanted or (wanted == "down" and state.endswith("_down"))


def _rule(
    rule: TriggerSettings,
    info: StreamInfo,
    settings: Settings,
    watch: Watch,
    columns: list[int],
    lead_s: float,
    seed: list[int],
) -> Rule:
    if rule.on == "signal":
        return OnSignal(rule, columns[0], info.rate_hz)
    if rule.on == "spike":
        if not (voltages := [c for c in columns if info.channels[c].unit == "mV"]):
            raise InputError("A spike needs a channel in mV. Give its unit.")
        return OnSpike(voltages, info.rate_hz, settings.spike_level_mv)
    if rule.rate_hz:
        times_s = random_times(rule.rate_hz, rule.refractory_s, np.random.default_rng(seed))
        return AtTimes(times_s, info.rate_hz, lead_s)
    if rule.times:
        return AtTimes(iter(stimulus_times_s(Path(rule.times))), info.rate_hz, lead_s)
    if columns[0] not in watch.stage.columns:
        raise InputError(f"The channel {rule.channel!r} is not watched. Add it with --channel.")
    if rule.on in watch.rules:
        return watch.rules[rule.on](rule, lead_s)
    if rule.on in INDICATOR_COLUMNS:
        return OnIndicator(rule, watch.stage.columns.index(columns[0]))
    if rule.on in watch.event_kinds:
        # Other events are of the whole probe.
        by_channel = rule.channel and rule.on in ("warning", "shift")
        return OnEvent(rule.on, info.channels[columns[0]].name if by_channel else None)
    return OnForecast(rule, rule.on.lower())
