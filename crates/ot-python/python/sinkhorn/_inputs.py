"""Arguments as measures and problems, singly or in batches."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from ._arrays import Array, doubles, floats, is_lazy, points, vector
from ._columns import Columns
from ._frames import is_frame, row_labels
from ._labels import Table, in_order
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
        self.columns = Columns(columns, metric)
        self._is_plain = columns is None
        #: The labels of the rows of points, or of a matrix's columns, by the `id` of their array.
        self._labels: dict[int, Any] = {}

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
        if self._is_plain and type(values) is np.ndarray and not isinstance(weights, str):
            return points(values, name), _weights(weights, name), None
        labels = row_labels(values)
        values, weights = self.columns.split(values, weights, name)
        coordinates, masses = points(values, name), _weights(weights, name)
        if masses is not None:
            masses = in_order(masses, row_labels(weights), labels, f"the weights of {name}")
        if labels is not None:
            self._labels[id(coordinates)] = labels
        return coordinates, masses, None

    def target_labels(self, task: Task) -> Any:
        """The labels of a problem's targets, if they have any."""
        return self._labels.get(id(task[1][0] if len(task) == 2 else task[0]))

    def source(self, values: Any, weights: Any, is_grid: bool, name: str) -> Any:
        """A measure, or the function that runs a pass over a Dask collection."""
        if not is_lazy(values):
            weights = weights.compute() if is_lazy(weights) else weights
            return self.measure(values, weights, is_grid, name)
        from ._dask import Chunks

        if is_grid:
            return Chunks.of_grid(values, weights, self._spacing, name)
        return Chunks.of_points(values, weights, self.columns, name)

    def collection(self, measures: Any, weights: Any) -> list[Measure]:
        """Several measures, each with its own weights."""
        if not hasattr(measures, "__iter__") or is_frame(measures):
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
        return matrix_tasks(costs, *weight_pair(x, y, weights, costs), self._labels)


def weight_pair(x: Any, y: Any, weights: Any, costs: Any) -> Sequence[Any]:
    """The weights of both sides. Beside a cost matrix they may stand in the place of the points."""
    if costs is None or (x is None and y is None):
        return _pair(weights)
    if weights is not None:
        raise ValueError("beside costs, x and y are the weights; do not give weights as well")
    return x, y


def matrix_tasks(
    costs: Any, a: Any, b: Any, labels: dict[int, Any] | None = None
) -> tuple[list[Task], bool]:
    """The problems, and whether they are a batch. `labels` receives those of the columns."""
    sides = (
        _Side(costs, _split(costs, 2, "costs")),
        _Side(a, _split(a, 1, "the weights of x")),
        _Side(b, _split(b, 1, "the weights of y")),
    )
    shared = _matrix(costs) if sides[0].several is None else None
    tasks: list[Task] = []
    for own, a, b in _broadcast(*sides):
        matrix, rows, columns = shared or _matrix(own)
        if labels is not None and columns is not None:
            labels[id(matrix)] = columns
        tasks.append((matrix, beside(a, "x", rows, columns), beside(b, "y", columns, rows)))
    return tasks, any(side.several is not None for side in sides)


def beside(weights: Any, name: str, labels: Any, other_side: Any = None) -> Array | None:
    """Weights in the order of the `labels` of one side of a matrix."""
    if labels is None or weights is None or type(weights) is np.ndarray:
        return _weights(weights, name)
    name = f"the weights of {name}"
    values, own, _ = _labelled(weights, name)
    return in_order(values, own, labels, name, other_side)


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
    if type(values) is np.ndarray or is_lazy(values):
        return int(values.ndim)
    return 2 if is_frame(values) else len(getattr(values, "shape", ()))


def _split(values: Any, axes: int, name: str) -> Sequence[Any] | None:
    """The members of a batch of things with so many axes, or `None` if it is one such thing."""
    if values is None or _depth(values) != axes + 1 or _is_labelled_column(values):
        return None
    return values if isinstance(values, list | tuple) else list(floats(values, name))


def _is_labelled_column(values: Any) -> bool:
    """Whether a frame holds one weight in each row, and not a batch with a problem in each."""
    if not is_frame(values) or is_lazy(values):
        return False
    return Table.with_margins(values, "the weights").values.shape[1] == 1


def _grids(values: Any) -> Sequence[Any] | None:
    """Grids may have any number of axes, so only a list of arrays is a batch of them."""
    is_batch = isinstance(values, list | tuple) and values and getattr(values[0], "ndim", 0) > 0
    return values if is_batch else None


def _weights(weights: Any, name: str) -> Array | None:
    if weights is None:
        return None
    name = f"the weights of {name}"
    return vector(weights if not is_frame(weights) else _labelled(weights, name).values, name)


def _labelled(weights: Any, name: str) -> Table:
    table = Table.of(weights, name)
    is_column = table.columns is not None and len(table.columns) == 1
    return Table(vector(table.values[:, 0] if is_column else table.values, name), table.rows)


def _matrix(costs: Any) -> Table:
    table = Table.of(costs, "costs") if is_frame(costs) else Table(floats(costs, "costs"))
    if table.values.ndim != 2:
        raise ValueError(f"costs has the shape {table.values.shape}, but must be a matrix")
    return table
