"""Finds how text was encoded."""

import codecs
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError

CODE_PAGE = "cp1252"  # what is neither Unicode nor named is read as this
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_PROBED_BYTES = 1 << 20


def encoding_of(head: bytes) -> str:
    """Guess the encoding from a file's first bytes, which may end inside a character."""
    for marks, name in _BYTE_ORDER_MARKS:
        if head.startswith(marks):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return CODE_PAGE
    return "utf-8"


def is_text(head: bytes) -> bool:
    text = head.decode(encoding_of(head), "replace")
    controls = sum(character < " " and character not in "\t\n\r\f\x1a" for character in text)
    return not controls and any(ending in text for ending in "\n\r,;\t")


def open_lines(path: Path, encoding: str | None = None) -> TextIO:
    """Open text with any line ending. A byte that cannot be decoded becomes U+FFFD."""
    with path.open("rb") as file:
        found = encoding_of(file.read(_PROBED_BYTES))
    try:
        return path.open(encoding=encoding or found, errors="replace")
    except LookupError as error:
        raise InputError(
            f"There is no encoding {encoding!r}. Give one such as cp1251, cp932 or utf-16."
        ) from error
