"""The ways in which a simulated rig can differ from its file. `docs/rig-checks.md` has each."""

from typing import Literal, get_args

Mishap = Literal[
    "none", "voltage-gain", "small-spikes", "other-cell", "inverted-command", "command-5x",
    "command-20x", "command-off", "lost-seal", "resealing",
]  # fmt: skip
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)
