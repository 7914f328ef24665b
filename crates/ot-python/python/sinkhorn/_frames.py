"""Choosing coordinates and weights among the columns of pandas and Dask frames."""

from collections.abc import Sequence
from typing import Any

from ._arrays import is_frame

_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "lng", "long", "longitude")


class Columns:
    """Reads the frames of one call, all in the order of the first that has the same names."""

    def __init__(self, columns: Sequence[Any] | None, metric: str) -> None:
        self._chosen = [columns] if isinstance(columns, str) else columns
        self._is_globe = metric == "great-circle"
        self._first: list[Any] | None = None

    def split(self, values: Any, weights: Any, name: str) -> tuple[Any, Any]:
        """The coordinates, and the weights, which may be given as a column's name."""
        if not is_frame(values):
            if self._chosen is not None or isinstance(weights, str):
                raise TypeError(f"{name} is not a frame, so its columns have no names")
            return values, weights
        present = names = list(values.columns)
        if isinstance(weights, str):
            names = [column for column in names if column != weights]
            _require([weights], present, name)
            weights = values[weights]
        if self._chosen is not None:
            names = _require(list(self._chosen), present, name)
        elif self._is_globe:
            names = _latitude_and_longitude(names) or names
        if self._first is None:
            self._first = names
        elif set(names) == set(self._first):
            names = self._first
        return (values if names == present else values[names]), weights


def _require(wanted: list[Any], present: list[Any], name: str) -> list[Any]:
    for column in wanted:
        if column not in present:
            raise ValueError(f"{name} has no column {column!r}, only {present}")
    return wanted


def _latitude_and_longitude(names: list[Any]) -> list[Any] | None:
    found = [
        [name for name in names if str(name).lower() in spellings]
        for spellings in (_LATITUDES, _LONGITUDES)
    ]
    return [found[0][0], found[1][0]] if all(len(matches) == 1 for matches in found) else None
