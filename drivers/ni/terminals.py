"""What each input is measured against, as the card reports it."""

import re

import nidaqmx
import nidaqmx.system
from nidaqmx.constants import TerminalConfiguration

from drivers.errors import InputError

_WORDS = {
    TerminalConfiguration.DIFF: 'differential ("diff")',
    TerminalConfiguration.RSE: 'single-ended against ground ("rse")',
    TerminalConfiguration.NRSE: 'single-ended against AI SENSE ("nrse")',
    TerminalConfiguration.PSEUDO_DIFF: 'pseudodifferential ("pseudo_diff")',
    TerminalConfiguration.DEFAULT: "in a mode that the card does not report",
}


def check_terminals(task: nidaqmx.Task, asked: str) -> list[str]:
    """Return notes for the user, and refuse an input that is the negative side of another."""
    modes = {channel.name: channel.ai_term_cfg for channel in task.ai_channels}
    names_by_mode: dict[TerminalConfiguration, list[str]] = {}
    for name, mode in modes.items():
        names_by_mode.setdefault(mode, []).append(name)
    advice = "Set nidaq.terminal to match the wiring."
    if len(names_by_mode) > 1:
        _refuse_shared_pins(modes)
        groups = [f"{', '.join(names)} {_WORDS[mode]}" for mode, names in names_by_mode.items()]
        return [f"The inputs are in mixed terminal modes: {'; '.join(groups)}. {advice}"]
    (mode,) = names_by_mode
    if asked == "default":
        return [f"By the card's default, the inputs are {_WORDS[mode]}. {advice}"]
    if mode.name != asked.upper():
        return [f'The inputs are {_WORDS[mode]}, although "{asked}" was asked for. {advice}']
    return []


def _refuse_shared_pins(modes: dict[str, TerminalConfiguration]) -> None:
    """Refuse an input that is the negative side of a differential one.

    An input that is differential itself has pins of its own, as on a simultaneous card.
    """
    differential = [name for name, mode in modes.items() if mode is TerminalConfiguration.DIFF]
    for name in differential:
        negative = _negative_side(name)
        if negative in modes and negative not in differential:
            raise InputError(
                f"{name} is differential, and {negative} is its negative side, so it would record "
                'one signal less the other. Set nidaq.terminal to "rse" or "nrse" if each input '
                'has its own signal, or set it to "diff" and leave the negative sides out.'
            )


def _negative_side(name: str) -> str:
    """NI pairs ai0 with ai4 on a card of eight inputs, and with ai8 on larger ones."""
    if not (match := re.fullmatch(r"(.+)/ai(\d+)", name)):
        return ""
    device, number = match[1], int(match[2])
    inputs = len(nidaqmx.system.Device(device).ai_physical_chans)
    return f"{device}/ai{number + (4 if inputs <= 8 else 8)}"
