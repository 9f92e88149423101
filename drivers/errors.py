"""The error that users can mend."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""


@contextmanager
def explaining(failure: str, remedy: str) -> Iterator[None]:
    """Turn an error of the file system into an `InputError` that gives its cause between these.

    "{file}" in `failure` stands for the file that the system names.
    """
    try:
        yield
    except OSError as error:
        failure = failure.replace("{file}", str(error.filename))
        raise InputError(f"{failure} ({error.strerror}). {remedy}") from error


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(wrong, choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    more = ", ..." if len(choices) > 24 else ""
    return f"Choose from: {', '.join(choices[:24])}{more}."
