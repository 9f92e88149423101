"""Opens the output that the settings name, once they say enough for it to be safe."""

import re

from drivers.base import Source
from drivers.errors import InputError
from drivers.extras import require
from drivers.outputs.base import Stimulator
from drivers.outputs.serial_box import serial_box
from drivers.simulated import SimulatedPopulation
from monitor.loop.safety.gate import Gate
from monitor.settings import Settings
from monitor.settings.loop import TriggerSettings

COMMAND = "command"
_NEEDED = {
    "pA": ("amplitude_pa", "duration_s", "rate_hz", "charge_pc"),
    "V": ("amplitude_v", "duration_s", "rate_hz", "charge_vs"),
}


def output_unit(output: str | None) -> str:
    if output == COMMAND:
        return "pA"
    return "V" if re.fullmatch(r"nidaq:.+/ao\d+", output or "") else ""


def pulse_shape(rule: TriggerSettings, settings: Settings, unit: str) -> tuple[float | None, float]:
    """The amplitude of a rule's pulses, if the settings give one, and their duration."""
    usual, key = settings.stimulus, f"amplitude_{unit.lower()}"
    amplitude = getattr(rule, key) if unit else 1.0
    if amplitude is None:
        amplitude = getattr(usual, key)
    return amplitude, rule.duration_s or usual.duration_s


def require_limits(settings: Settings, unit: str, *more: str) -> None:
    names = (*_NEEDED[unit], *more)
    if missing := [name for name in names if getattr(settings.limits, name) is None]:
        raise InputError(
            f"An analog output needs its limits, and none is assumed. Add {', '.join(missing)} "
            "to [limits]: see docs/closed-loop.md."
        )


def connect_output(gate: Gate, source: Source, settings: Settings) -> str:
    """Return the output's name, which is empty for a dry run.

    Only a device ever reaches hardware. On a simulator a rig's settings act on the model.
    """
    output = settings.stimulus.output or ""
    if not source.info.live:
        model = source.pulses if isinstance(source, SimulatedPopulation) else None
        stimulator = gate.on_command if gate.command else model
        gate.connect(stimulator, "pA" if stimulator else output_unit(output))
        return "the model" if stimulator else ""
    if unit := output_unit(output):
        require_limits(settings, unit)
    if output == COMMAND and not gate.command:  # the card cannot play, and a note says why
        output = ""
    untimed = output.startswith("serial:") and not settings.stimulus.off_bytes
    can_cut = not (untimed or output.startswith("lsl:"))
    gate.connect(_open(output, gate, settings) if output else None, unit, can_cut=can_cut)
    return output


def _open(output: str, gate: Gate, settings: Settings) -> Stimulator:
    stimulus, (kind, _, name) = settings.stimulus, output.partition(":")
    if output == COMMAND:
        return gate.on_command
    if kind == "serial" and name:
        return serial_box(name, stimulus.baud, bytes(stimulus.on_bytes), bytes(stimulus.off_bytes))
    stimulator: Stimulator
    if kind == "lsl" and name:
        stimulator = require("drivers.lsl", "lsl").MarkerOutlet(name)
    elif output_unit(output):
        _check_analog(name, gate, settings)
        pulses = require("drivers.ni.pulses", "nidaq")
        range_v = settings.nidaq.output_range_v
        stimulator = pulses.AnalogPulses(name, range_v, *_usual_pulse(settings))
    elif re.fullmatch(r"nidaq:.+/ctr\d+", output):
        stimulator = require("drivers.ni.pulses", "nidaq").CounterPulses(name, stimulus.duration_s)
    elif re.fullmatch(r"nidaq:.+/port\d+/line\d+", output):
        stimulator = require("drivers.ni.pulses", "nidaq").digital_line(name)
    else:
        raise InputError(
            f"There is no output {output!r}. Use command, nidaq:Dev1/ao1, nidaq:Dev1/ctr0, "
            "nidaq:Dev1/port0/line0, serial:PORT or lsl:NAME."
        )
    return stimulator


def _usual_pulse(settings: Settings) -> tuple[float, float]:
    """The volts and seconds of the analog pulse that is prepared ahead: the first rule's."""
    rule = settings.triggers[0] if settings.triggers else TriggerSettings(on="manual")
    amplitude_v, duration_s = pulse_shape(rule, settings, "V")
    low_v, high_v = settings.nidaq.output_range_v
    return min(max(amplitude_v or 0.0, low_v), high_v), duration_s


def _check_analog(channel: str, gate: Gate, settings: Settings) -> None:
    command = (settings.nidaq.output or "").strip("/").casefold()
    channel = channel.strip("/").casefold()
    if channel == command or (gate.command and channel.split("/")[0] == command.split("/")[0]):
        raise InputError(
            "The current command already uses this device's timed output. Set stimulus.output to "
            '"command", a TTL line, or another device.'
        )
    if (settings.limits.amplitude_v or 0.0) > max(map(abs, settings.nidaq.output_range_v)):
        raise InputError("limits.amplitude_v is beyond nidaq.output_range_v. Lower it.")
