"""Arguments as measures and problems, singly or in batches."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from ._arrays import Array, doubles, floats, is_lazy, points, vector
from ._frames import Columns
from ._settings import Lengths, choice, numbers

#: `(points, weights, None)`, or `(masses, None, spacing)` for a grid.
Measure: TypeAlias = tuple[Array, Array | None, list[float] | None]

#: Two measures, or a cost matrix with the weights of its rows and of its columns.
Task: TypeAlias = tuple[Measure, Measure] | tuple[Array, Array | None, Array | None]

Kind: TypeAlias = Literal["points", "grid"]
Kinds: TypeAlias = Kind | Sequence[Kind]


class Reader:
    """The arguments of one call that say how its arrays are meant."""

    def __init__(
        self, as_: Kinds, spacing: Lengths | None, columns: Sequence[Any] | None, metric: str
    ) -> None:
        self._kinds = as_
        self._spacing = [] if spacing is None else numbers(spacing, "spacing")
        self._columns = Columns(columns, metric)
        self._is_plain = columns is None

    def grids(self, count: int) -> list[bool]:
        """Which of so many measures are grids."""
        kinds = [self._kinds] * count if isinstance(self._kinds, str) else list(self._kinds)
        if len(kinds) != count:
            raise ValueError(f"as_ names {len(kinds)} kinds for {count} measures")
        grids = [choice(kind, "as_", ("points", "grid")) == "grid" for kind in kinds]
        if self._spacing and not any(grids):
            raise ValueError("spacing is the size of a grid's cells; add as_='grid'")
        return grids

    def measure(self, values: Any, weights: Any, is_grid: bool, name: str) -> Measure:
        if is_grid:
            if weights is not None:
                raise ValueError(f"{name} is a grid, whose values are its weights")
            masses = doubles(values, name)
            if not 1 <= masses.ndim <= 3:
                raise ValueError(f"{name} has {masses.ndim} axes, but a grid has 1 to 3")
            return masses, None, self._spacing
        if not (self._is_plain and type(values) is np.ndarray and weights is None):
            values, weights = self._columns.split(values, weights, name)
        return points(values, name), _weights(weights, name), None

    def source(self, values: Any, weights: Any, is_grid: bool, name: str) -> Any:
        """A measure, or the function that runs a pass over a Dask collection."""
        if not is_lazy(values) and not is_lazy(weights):
            return self.measure(values, weights, is_grid, name)
        from ._dask import Chunks

        if is_grid:
            return Chunks.of_grid(values, weights, self._spacing, name)
        return Chunks.of_points(*self._columns.split(values, weights, name), name)

    def collection(self, measures: Any, weights: Any) -> list[Measure]:
        """Several measures, each with its own weights."""
        if not hasattr(measures, "__iter__") or hasattr(measures, "columns"):
            raise TypeError("measures must be a list of measures")
        values = list(measures)
        if not values:
            raise ValueError("there are no measures")
        each = [weights] * len(values) if weights is None or isinstance(weights, str) else weights
        if len(each) != len(values):
            raise ValueError(f"there are {len(each)} vectors of weights for {len(values)} measures")
        parts = zip(values, each, self.grids(len(values)), strict=True)
        return [self.measure(*part, f"measure {index}") for index, part in enumerate(parts)]

    def pairs(self, x: Any, y: Any, weights: Any, lazy: bool = False) -> tuple[list[Any], bool]:
        """The pairs of measures, and whether they are a batch."""
        read = self.source if lazy else self.measure
        sides = []
        for values, own, is_grid, name in zip(
            (x, y), _pair(weights), self.grids(2), "xy", strict=True
        ):
            several = _grids(values) if is_grid else _split(values, 2, name)
            weightings = _split(own, 1, f"the weights of {name}")
            if several is None and weightings is None:
                sides.append(_Side(read(values, own, is_grid, name), None))
                continue
            parts = _broadcast(_Side(values, several), _Side(own, weightings))
            batch = [read(v, w, is_grid, f"{name}[{k}]") for k, (v, w) in enumerate(parts)]
            sides.append(_Side(None, batch))
        return _broadcast(*sides), any(side.several is not None for side in sides)

    def tasks(self, x: Any, y: Any, weights: Any, costs: Any) -> tuple[list[Task], bool]:
        """The problems, and whether they are a batch."""
        if costs is None:
            return self.pairs(x, y, weights)
        if any(self.grids(2)) or not self._is_plain:
            raise ValueError("as_ and columns apply to measures, not to a cost matrix")
        return matrix_tasks(costs, *weight_pair(x, y, weights, costs))


def weight_pair(x: Any, y: Any, weights: Any, costs: Any) -> Sequence[Any]:
    """The weights of both sides. Beside a cost matrix they may stand in the place of the points."""
    if costs is None or (x is None and y is None):
        return _pair(weights)
    if weights is not None:
        raise ValueError("beside costs, x and y are the weights; do not give weights as well")
    return x, y


def matrix_tasks(costs: Any, a: Any, b: Any) -> tuple[list[Task], bool]:
    sides = (
        _Side(costs, _split(costs, 2, "costs")),
        _Side(a, _split(a, 1, "the weights of x")),
        _Side(b, _split(b, 1, "the weights of y")),
    )
    if sides[0].several is None:
        sides[0].one = _matrix(costs)
    tasks: list[Task] = [
        (_matrix(costs), _weights(a, "x"), _weights(b, "y")) for costs, a, b in _broadcast(*sides)
    ]
    return tasks, any(side.several is not None for side in sides)


class _Side:
    """An argument that is one thing for all problems, or has one for each."""

    __slots__ = ("one", "several")

    def __init__(self, one: Any, several: Sequence[Any] | None) -> None:
        self.one, self.several = one, several


def _broadcast(*sides: _Side) -> list[Any]:
    lengths = {len(side.several) for side in sides if side.several is not None}
    if len(lengths) > 1:
        raise ValueError(f"the batches have different lengths: {sorted(lengths)}")
    length = lengths.pop() if lengths else 1
    columns = [[side.one] * length if side.several is None else side.several for side in sides]
    return list(zip(*columns, strict=True))


def _pair(weights: Any) -> Sequence[Any]:
    if weights is None or isinstance(weights, str):
        return weights, weights
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise TypeError("weights must be a pair, for x and for y, or the name of a column")
    return weights


def _depth(values: Any) -> int:
    if isinstance(values, list | tuple):
        return 1 + (_depth(values[0]) if values else 0)
    return len(getattr(values, "shape", ())) if not is_lazy(values) else int(values.ndim)


def _split(values: Any, axes: int, name: str) -> Sequence[Any] | None:
    """The members of a batch of things with so many axes, or `None` if it is one such thing."""
    if values is None or _depth(values) != axes + 1:
        return None
    return values if isinstance(values, list | tuple) else list(floats(values, name))


def _grids(values: Any) -> Sequence[Any] | None:
    """Grids may have any number of axes, so only a list of arrays is a batch of them."""
    is_batch = isinstance(values, list | tuple) and values and getattr(values[0], "ndim", 0) > 0
    return values if is_batch else None


def _weights(weights: Any, name: str) -> Array | None:
    return None if weights is None else vector(weights, f"the weights of {name}")


def _matrix(costs: Any) -> Array:
    matrix = floats(costs, "costs")
    if matrix.ndim != 2:
        raise ValueError(f"costs has the shape {matrix.shape}, but must be a matrix")
    return matrix
