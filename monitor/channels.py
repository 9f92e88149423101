"""Which of a stream's channels a watch looks at."""

from collections.abc import Sequence

from drivers.base import StreamInfo
from drivers.errors import InputError
from drivers.files.assembly.parts import find_name


def find_channel(info: StreamInfo, wanted: str) -> int:
    """The column of a channel given by name, or by index from 0."""
    return find_name([channel.name for channel in info.channels], wanted, info.name)


def chosen_columns(info: StreamInfo, wanted: Sequence[str]) -> list[int]:
    """The columns that the user named, else every recorded one."""
    if wanted:
        return list(dict.fromkeys(find_channel(info, name) for name in wanted))
    return [column for column, channel in enumerate(info.channels) if not channel.command]


def first_signal(info: StreamInfo, wanted: Sequence[str]) -> int:
    """Of the chosen columns: the first voltage, else the first that is no current."""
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
