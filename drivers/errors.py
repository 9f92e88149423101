"""The error that users can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(wrong, choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    more = ", ..." if len(choices) > 24 else ""
    return f"Choose from: {', '.join(choices[:24])}{more}."
