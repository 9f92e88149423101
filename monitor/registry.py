"""Parts that are found by name, here or in other packages, and imported only when used."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from drivers.errors import InputError, suggestion


class Registry:
    """`own` maps names to "module:attribute". Other packages add entry points to `group`."""

    def __init__(self, kind: str, group: str, own: Mapping[str, str]) -> None:
        self._kind, self._group, self.own = kind, group, own

    @cached_property
    def _outside(self) -> dict[str, str]:
        from importlib import metadata  # slow to import

        return {point.name: point.value for point in metadata.entry_points(group=self._group)}

    def __iter__(self) -> Iterator[str]:
        return iter({**self.own, **self._outside})

    def __contains__(self, name: object) -> bool:
        return name in self.own or name in self._outside

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise InputError(f"There is no {self._kind} {name!r}. {suggestion(name, self)}")
        if name in self.own:
            return resolve_name(self.own[name])
        try:
            return resolve_name(self._outside[name])
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"The {self._kind} {name!r} cannot be loaded from {self._outside[name]} ({error}). "
                "Mend or reinstall the package that provides it."
            ) from error
