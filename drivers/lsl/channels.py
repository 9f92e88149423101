"""The labels and units in a stream's description, which need not fit its channels."""

from typing import Any

from drivers.base import Channel


def described_channels(description: Any) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
    """Return the stream's channels, all named differently, and notes for the user."""
    count, notes = description.channel_count(), []
    labels, units = _texts(description, "label"), _texts(description, "unit")
    if len(labels) != count and any(labels + units):
        notes.append(
            f"The LSL stream has {count} channel(s), but describes {len(labels)}. The labels are "
            "taken in order. Check them, or give the names and units in [[inputs]]."
        )
        if len(set(units)) > 1:  # which unit belongs to which channel would be a guess
            units = []
    labels, units = (labels + [""] * count)[:count], (units + [""] * count)[:count]
    labels = [label or str(k) for k, label in enumerate(labels)]
    names = _unique_names(labels)
    if renamed := [name for name, label in zip(names, labels, strict=True) if name != label]:
        notes.append(f"The LSL stream repeats labels, so these are new: {', '.join(renamed[:4])}.")
    return tuple(map(Channel, names, units)), tuple(notes)


def _texts(description: Any, field: str) -> list[str]:
    """pylsl's own getters print to the terminal when the count is off."""
    texts, entry = [], description.desc().child("channels").child("channel")
    while not entry.empty():
        texts.append(entry.child_value(field).strip())
        entry = entry.next_sibling("channel")
    return texts


def _unique_names(labels: list[str]) -> list[str]:
    """Number the labels that repeat, so that a second Vm becomes Vm-2."""
    names: list[str] = []
    for label in labels:
        name, number = label, 1
        while name in names or (number > 1 and name in labels):
            number += 1
            name = f"{label}-{number}"
        names.append(name)
    return names
