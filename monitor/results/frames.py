"""Tables for pandas, with the columns of the output files. Only these functions import it."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from monitor.results.storing import column_names

if TYPE_CHECKING:
    from pandas import DataFrame


def dataframe(data: Mapping[str, Any] | list[Any], columns: list[str] | None = None) -> "DataFrame":
    import pandas  # it is slow to import, and no run should wait for that

    return pandas.DataFrame(data, columns=columns)


def dataframe_of_rows(rows: Iterable[Any], row_type: type[Any]) -> "DataFrame":
    """From dataclasses. It has its columns even if there are no rows."""
    return dataframe([list(vars(row).values()) for row in rows], column_names(row_type))
