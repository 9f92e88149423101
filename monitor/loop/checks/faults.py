"""What can be wrong with a rig, each with its likely cause and the remedy."""

from typing import NamedTuple

from monitor.settings import Settings

_ABSURD_MV = 150.0
_NO_CURRENT = 0.1  # of the command


class Fault(NamedTuple):
    """`reason` is for the audit trail. The alarm has the `advice` as well."""

    reason: str
    advice: str


def implausible_rest(rest_mv: float, settings: Settings) -> Fault:
    if rest_mv < settings.checks.rest_mv[0]:
        advice = "The amplifier's gain is probably higher than the one in [[inputs]]. Correct that."
    else:
        advice = (
            "The seal may be lost, the amplifier in voltage clamp, or its gain lower than the one "
            "in [[inputs]]. Check all three."
        )
    return Fault(
        f"the resting potential reads {rest_mv:.0f} mV",
        f"{advice} If the reading is true, as on a model cell, widen checks.rest_mv.",
    )


def no_answer(pulse_pa: float, hidden_mohm: float, current_ratio: float | None) -> Fault:
    """`current_ratio` is the measured current over the command, if there is a current input."""
    if current_ratio is not None and abs(current_ratio) < _NO_CURRENT:
        return Fault(
            "neither the voltage nor the measured current answers the test pulses",
            "The amplifier's external command is probably off or unplugged, or its mode is I=0. "
            "Check that, and nidaq.output.",
        )
    causes = "The voltage input probably shows another cell: check the cables and [[inputs]]."
    if current_ratio is None:
        causes = (
            "The amplifier's external command may be off, or the voltage input may show another "
            "cell: check both."
        )
    return Fault(
        f"the voltage does not answer test pulses of {pulse_pa:.3g} pA",
        f"{causes} Noise could hide a cell of under {hidden_mohm:.0f} MΩ: for such a cell, allow "
        "a larger checks.test_pa.",
    )


def reversed_answer() -> Fault:
    return Fault(
        "the voltage moves against the test pulses",
        "The command is probably inverted: check its cable and the amplifier's polarity. A bridge "
        "that is far overbalanced looks the same.",
    )


def implausible_resistance(resistance_mohm: float) -> Fault:
    return Fault(
        f"the input resistance reads {resistance_mohm:.0f} MΩ",
        "nidaq.command_pa_per_v probably differs from the amplifier's sensitivity, or the pipette "
        "has not broken in. Check both. If the reading is true, widen checks.resistance_mohm.",
    )


def current_mismatch(ratio: float, settings: Settings) -> Fault:
    """Found by test pulses. `ratio` is the measured current over the command."""
    if abs(ratio) < _NO_CURRENT:
        return Fault(
            "the cell answers the test pulses, but the current input does not",
            "Check that input's cable, and which signal the amplifier sends to it.",
        )
    reason = f"the measured current is {ratio:.2g} times the command"
    if ratio < 0:
        return Fault(
            reason, "The command is inverted, or the current's scale in [[inputs]] has the wrong "
            "sign. Check both.",
        )  # fmt: skip
    sensitivity = "The amplifier's command sensitivity probably differs from the rig file's"
    if stated := settings.nidaq.command_pa_per_v:
        likely = float(f"{ratio * stated:.1g}" if ratio > 3 else f"{ratio * stated:.2g}")
        sensitivity = f"The command sensitivity is probably near {likely:g} pA/V, not {stated:g}"
    return Fault(
        reason,
        f"{sensitivity}. Correct nidaq.command_pa_per_v, or else the current's scale in "
        "[[inputs]].",
    )


def current_departed(measured_pa: float, command_pa: float) -> Fault:
    return Fault(
        f"the measured current is {measured_pa:.0f} pA, and the command {command_pa:.0f} pA",
        "The amplifier's mode, holding current, external command or its sensitivity has probably "
        "changed. Check them.",
    )


def unanswered(what: str) -> Fault:
    return Fault(
        f"the voltage no longer answers {what}",
        "The external command may have been switched off, or the voltage input may now show "
        "another cell. Check the amplifier and its cables.",
    )


def below_floor(voltage_mv: float) -> Fault:
    advice = "The cell is hyperpolarised too far. Check the holding current and the command."
    if voltage_mv < -_ABSURD_MV:
        advice = "The amplifier's gain has probably changed. Check it against [[inputs]]."
    return Fault(f"the voltage fell to {voltage_mv:.0f} mV, below checks.floor_mv", advice)


def heading_below_floor(current_pa: float, resistance_mohm: float) -> Fault:
    return Fault(
        f"{current_pa:.0f} pA would take the voltage below checks.floor_mv",
        f"This cell has {resistance_mohm:.0f} MΩ. Use a smaller negative current, or check "
        "nidaq.command_pa_per_v if that resistance is unlikely.",
    )


def missed_spikes(peak_mv: float, settings: Settings) -> Fault:
    return Fault(
        f"fast swings that peak at {peak_mv:.0f} mV were not counted as spikes",
        f"The cell is probably firing, with spikes too small for spike_level_mv "
        f"({settings.spike_level_mv:g}). Check the access and the gain, or set it to "
        f"{min(peak_mv, settings.spike_level_mv) - 5:.0f}. If they are artefacts, raise "
        "checks.swing_mv.",
    )


def lost_seal(voltage_mv: float) -> Fault:
    return Fault(
        f"the seal is probably lost: the voltage stays at {voltage_mv:.0f} mV without current",
        "Check the pipette, and that the amplifier is still in current clamp.",
    )
