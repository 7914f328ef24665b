"""Which columns of a frame are coordinates, in which order, and which one holds the weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _frames
from ._arrays import Array, points
from ._frames import column_names, is_frame, opened

_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "lng", "long", "longitude")


class Selection(NamedTuple):
    """Places among the columns of one frame."""

    coordinates: list[int]
    weights: int | None
    #: Dates are coordinates only if they were asked for.
    counts_days: bool

    def read(self, frame: Any, name: str) -> tuple[Array, Array | None]:
        coordinates = _frames.numbers(frame, self.coordinates, name, self.counts_days)
        if self.weights is None:
            return coordinates, None
        return coordinates, _frames.numbers(frame, [self.weights], name).ravel()


class Columns:
    """Reads the frames of one call, each in the order of the first that has the same names."""

    def __init__(self, columns: Sequence[Any] | None = None, metric: str = "euclidean") -> None:
        self._chosen = [columns] if isinstance(columns, str) else columns
        self._is_globe = metric == "great-circle"
        #: The names of the coordinates, for each set of names that was met.
        self._orders: list[list[Any]] = []

    def split(self, values: Any, weights: Any, name: str) -> tuple[Any, Any]:
        """The coordinates, and the weights, which may be given as a column's name."""
        if not is_frame(values):
            self.refuse_names(weights, name)
            return values, weights
        frame = opened(values, name)
        coordinates, named = self.select(frame, weights, name).read(frame, name)
        return coordinates, weights if named is None else named

    def refuse_names(self, weights: Any, name: str) -> None:
        if self._chosen is not None or isinstance(weights, str):
            raise TypeError(f"{name} is not a frame, so its columns have no names")

    def select(self, frame: Any, weights: Any, name: str) -> Selection:
        names = column_names(frame)
        weight = _place(weights, names, name) if isinstance(weights, str) else None
        if self._chosen is not None:
            return Selection([_place(one, names, name) for one in self._chosen], weight, True)
        places = [place for place in range(len(names)) if place != weight]
        if self._is_globe and (pair := _latitude_and_longitude(names, places)):
            return Selection(pair, weight, False)
        order = self._order([names[place] for place in places], name)
        return Selection([places[k] for k in order], weight, False)

    def further(self, values: Any, name: str) -> Array:
        """More points of the same space. A frame may have other columns as well."""
        if is_frame(values):
            frame = opened(values, name)
            present = {_folded(column) for column in column_names(frame)}
            known = [order for order in self._orders if present >= set(map(_folded, order))]
            twin = Columns(known[0] if len(known) == 1 else self._chosen)
            twin._is_globe, twin._orders = self._is_globe, list(self._orders)
            values = twin.split(frame, None, name)[0]
        return points(values, name)

    def _order(self, names: list[Any], name: str) -> Sequence[int]:
        """By name if an earlier frame has the same names, else by place if no name says otherwise."""
        if names in self._orders:
            return range(len(names))
        own = [_folded(column) for column in names]
        for earlier in self._orders:
            theirs = [_folded(column) for column in earlier]
            if sorted(theirs) == sorted(own):
                return [_place(column, names, name) for column in earlier]
            shared = set(own) & set(theirs)
            if any(a != b and (a in shared or b in shared) for a, b in zip(own, theirs)):  # noqa: B905
                raise ValueError(
                    f"{name} has the columns {names}, but another frame has {earlier}; "
                    "choose with columns=, or rename them"
                )
        self._orders.append(names)
        return range(len(names))


def _folded(name: Any) -> str:
    """Names are compared without regard to case and padding, if none is spelled exactly so."""
    return str(name).strip().casefold()


def _place(wanted: Any, names: list[Any], name: str) -> int:
    places = [place for place, own in enumerate(names) if own == wanted] or [
        place for place, own in enumerate(names) if _folded(own) == _folded(wanted)
    ]
    if not places:
        raise ValueError(f"{name} has no column {wanted!r}, only {names}")
    if len(places) > 1:
        raise ValueError(f"{name} has {len(places)} columns {wanted!r}")
    return places[0]


def _latitude_and_longitude(names: list[Any], places: list[int]) -> list[int] | None:
    found = [
        [place for place in places if _folded(names[place]) in spellings]
        for spellings in (_LATITUDES, _LONGITUDES)
    ]
    return [found[0][0], found[1][0]] if all(len(matches) == 1 for matches in found) else None
