"""Which of a stream's channels a watch looks at."""

from collections.abc import Sequence

from drivers.base import StreamInfo
from drivers.errors import InputError
from drivers.files.assembly.parts import channel_index
from drivers.files.clamp import VOLTAGE_CLAMP_NOTE, command_note


def find_channel(info: StreamInfo, wanted: str) -> int:
    """The column of a channel given by name, or by index from 0."""
    return channel_index([channel.name for channel in info.channels], wanted, info.name)


def recorded_columns(info: StreamInfo, wanted: Sequence[str]) -> list[int]:
    """The columns that the user named, else every recorded one."""
    if wanted:
        return list(dict.fromkeys(find_channel(info, name) for name in wanted))
    return [column for column, channel in enumerate(info.channels) if not channel.command]


def chosen_columns(info: StreamInfo, wanted: Sequence[str]) -> list[int]:
    """The columns that the user named, else every recorded one but a voltage clamp's command."""
    columns, commands = recorded_columns(info, wanted), [] if wanted else clamp_commands(info)
    return [column for column in columns if column not in commands] or columns


def clamp_commands(info: StreamInfo) -> list[int]:
    """The columns that, by the file's own account, monitor the command of a voltage clamp."""
    return [
        k for k, channel in enumerate(info.channels) if command_note(channel.name) in info.notes
    ]


def require_current_clamp(info: StreamInfo, wanted: Sequence[str], watch: str) -> None:
    """Refuse a file that says that it is voltage clamp, unless it also has a free voltage."""
    columns = set(chosen_columns(info, wanted)) - set(clamp_commands(info))
    if VOLTAGE_CLAMP_NOTE in info.notes and all(info.channels[c].unit != "mV" for c in columns):
        raise InputError(
            f"{info.name} is voltage clamp, in which a cell cannot fire. The {watch} watch needs "
            "current clamp. Choose another file, or leave --watch out to follow the current."
        )


def one_signal(info: StreamInfo, wanted: Sequence[str], watch: str) -> int:
    """The column that was chosen, else the first voltage, else the first that is no current."""
    if len(wanted) > 1:
        raise InputError(f"The {watch} watch follows one signal. Give one --channel.")
    columns = chosen_columns(info, wanted)
    return min(columns, key=lambda c: {"mV": 0, "pA": 2}.get(info.channels[c].unit, 1))


def current_column(info: StreamInfo, wanted: str | None) -> int | None:
    """The injected current: as named, else the command, else the only current channel."""
    if wanted is not None and wanted.casefold() == "none":
        return None
    commands = [column for column, channel in enumerate(info.channels) if channel.command]
    currents = [column for column, channel in enumerate(info.channels) if channel.unit == "pA"]
    if wanted is None and not commands:
        return currents[0] if len(currents) == 1 else None
    column = commands[0] if wanted is None else find_channel(info, wanted)
    if column not in currents:
        channel = info.channels[column]
        raise InputError(
            f"{channel.name!r} cannot be the injected current: its unit is "
            f"{channel.unit or 'unknown'}. Choose another with --current, or give --units mV,pA."
        )
    return column


def require_rate(info: StreamInfo, lowest_hz: float, watch: str) -> None:
    if info.rate_hz < 0.999 * lowest_hz:  # a rate from time stamps is a little off
        raise InputError(
            f"The {watch} watch needs at least {lowest_hz:g} Hz, and {info.name} has "
            f"{info.rate_hz:g}. Check --rate, or choose a faster --channel or another --watch."
        )
