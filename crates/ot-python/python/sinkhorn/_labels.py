"""Weights, values and cost matrices whose rows have labels are matched by those labels."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import _frames
from ._arrays import Array, floats
from ._frames import column_names, is_frame, opened, row_labels
from ._warnings import warn

#: What spreadsheets and pandas call the sums in a table's margin. The totals may have any case.
_TOTALS, _OTHER_MARGINS = ("total", "totals", "grand total"), ("Sum", "sum", "All")


class Table(NamedTuple):
    """Numbers with the labels of their rows and columns, where there are any."""

    values: Array
    rows: Any = None
    columns: Any = None

    @classmethod
    def of(cls, values: Any, name: str) -> "Table":
        """A vector or a matrix, without the sums in its margins."""
        return cls.with_margins(values, name)._without_margins(name)

    @classmethod
    def with_margins(cls, values: Any, name: str) -> "Table":
        """A first column of text or without a name labels the rows, or else the index does."""
        if not is_frame(values):
            return cls(floats(values, name), row_labels(values))
        frame = opened(values, name)
        names, rows = column_names(frame), row_labels(frame)
        start = 0
        if names:
            first = _frames.column(frame, 0)
            if names[0] in ("", "Unnamed: 0") or _is_text(first):
                start, rows = 1, first
        matrix = floats(_frames.numbers(frame, range(start, len(names)), name), name)
        return cls(matrix, rows, names[start:])

    def _without_margins(self, name: str) -> "Table":
        values, kept = self.values, []
        for axis, labels in enumerate((self.rows, self.columns)):
            # The only column of a table of weights may well be called `total`.
            is_searched = labels is not None and len(labels) > 1
            margins = (
                [k for k, label in enumerate(labels) if _is_margin(label)] if is_searched else []
            )
            if margins:
                warn(f"{labels[margins[0]]!r} is taken for a margin of {name}, and left out")
                values = np.delete(values, margins, axis)
                labels = [label for k, label in enumerate(labels) if k not in margins]
            kept.append(labels)
        return Table(values, *kept)


def _is_text(column: Array) -> bool:
    """A column of numbers that a stray word has turned into text is not."""
    if _frames.as_numbers(column, False) is not None:
        return False
    return 2 * sum(isinstance(_key(item), int | float) for item in column) < len(column)


def _is_margin(label: Any) -> bool:
    return isinstance(label, str) and (label in _OTHER_MARGINS or label.lower() in _TOTALS)


def in_order(values: Array, own: Any, wanted: Any, name: str, other_side: Any = None) -> Array:
    """Rows with the labels `own`, in the order of the labels `wanted`.

    They stay in place if either has no labels, or only pandas' default of 0, 1, 2 and so on.
    """
    if own is None or wanted is None or (type(own) is type(wanted) and _are_equal(own, wanted)):
        return values
    ours, theirs = _keys(own), _keys(wanted)
    if ours == theirs:
        return values
    places, needed = {key: place for place, key in enumerate(ours)}, set(theirs)
    if places.keys() == needed:
        if not len(places) == len(ours) == len(theirs):
            raise ValueError(f"{name} cannot be matched by label, since labels are repeated")
        return values[[places[key] for key in theirs]]
    if any(keys == list(range(len(keys))) for keys in (ours, theirs)):
        return values
    if needed.isdisjoint(places):
        if other_side is not None and places.keys() == set(_keys(other_side)):
            raise ValueError(f"{name} have the labels of the other side; transpose the matrix")
        warn(f"{name} share no label with what they belong to, and are matched by position")
        return values
    for label, key in zip(wanted, theirs, strict=True):
        if key not in places:
            raise ValueError(f"{name} have no label {label!r}")
    extra = next(label for label, key in zip(own, ours, strict=True) if key not in needed)
    raise ValueError(f"{name} have the label {extra!r}, which belongs to nothing")


def _are_equal(first: Any, second: Any) -> bool:
    return hasattr(first, "equals") and bool(first.equals(second))


def _keys(labels: Any) -> list[Any]:
    return [_key(label) for label in labels]


def _key(label: Any) -> Any:
    """Numbers are compared by value, also where a header has made text of them."""
    if isinstance(label, str):
        for parse in int, float:
            try:
                number = parse(label)
            except ValueError:
                continue
            if parse is int or math.isfinite(number):
                return number
    return label
