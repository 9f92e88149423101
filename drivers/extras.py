"""Imports what needs an optional library."""

from importlib import import_module
from typing import Any

from drivers.errors import InputError


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # pylsl raises the second without its library
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"This needs the {extra} extra ({cause}). In brinkwatch's folder, run: "
            f'pip install ".[{extra}]"'
        ) from error
