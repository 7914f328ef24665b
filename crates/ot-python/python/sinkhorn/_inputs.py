"""Arguments as measures and problems, singly or in batches."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from ._arrays import Array, doubles, floats, is_sparse, points, vector
from ._batches import Argument, broadcast, grid_members, is_stack, members, zipped
from ._columns import Columns
from ._frames import is_frame, is_lazy, row_labels
from ._labels import Table, in_order
from ._settings import Lengths, choice, numbers
from ._sparse import SparseCosts

#: `(points, weights, None)`, or `(masses, None, spacing)` for a grid.
Measure: TypeAlias = tuple[Array, Array | None, list[float] | None]

#: Two measures, or a cost matrix with the weights of its rows and of its columns.
Task: TypeAlias = tuple[Measure, Measure] | tuple[Array | SparseCosts, Array | None, Array | None]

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
        coordinates, own = points(values, name), beside(weights, name, labels, has_margins=False)
        if labels is not None:
            self._labels[id(coordinates)] = labels
        return coordinates, own, None

    def has_labels(self) -> bool:
        return bool(self._labels)

    def target_labels(self, task: Task) -> Any:
        """The labels of a problem's targets, if they have any."""
        return self._labels.get(id(task[1][0] if len(task) == 2 else task[0]))

    def source(self, values: Any, weights: Any, is_grid: bool, name: str) -> Any:
        """A measure, or the function that runs a pass over a Dask collection."""
        if not is_lazy(values) and not is_lazy(weights):
            return self.measure(values, weights, is_grid, name)
        from ._dask import Chunks, check_order

        if not is_lazy(values):
            check_order(values, weights, f"the weights of {name}")
            return self.measure(values, weights.compute(), is_grid, name)
        if is_grid:
            return Chunks.of_grid(values, weights, self._spacing, name)
        return Chunks.of_points(values, weights, self.columns, name)

    def collection(self, measures: Any, weights: Any) -> list[Measure]:
        """Several measures, each with its own weights."""
        rows = one_for_each(measures, weights=weights)
        parts = enumerate(zip(rows, self.grids(len(rows)), strict=True))
        return [self.measure(own, a, is_grid, f"measure {k}") for k, ((own, a), is_grid) in parts]

    def pairs(self, x: Any, y: Any, weights: Any, lazy: bool = False) -> tuple[list[Any], bool]:
        """The pairs of measures, and whether they are a batch."""
        read = self.source if lazy else self.measure
        sides = []
        for values, own, is_grid, name in zip(
            (x, y), both_weights(weights), self.grids(2), "xy", strict=True
        ):
            several = grid_members(values) if is_grid else members(values, 2, name)
            weightings = members(own, 1, f"the weights of {name}")
            if several is None and weightings is None:
                sides.append(Argument(read(values, own, is_grid, name), None))
                continue
            if own is None and self._is_plain and is_stack(values) and several is not None:
                # The whole stack has been checked at once.
                sides.append(Argument(None, [(member, None, None) for member in several]))
                continue
            parts = zipped(Argument(values, several), Argument(own, weightings))
            batch = [read(v, w, is_grid, f"{name}[{k}]") for k, (v, w) in enumerate(parts)]
            sides.append(Argument(None, batch))
        return zipped(*sides), any(side.several is not None for side in sides)

    def tasks(self, x: Any, y: Any, weights: Any, costs: Any) -> tuple[list[Task], bool]:
        """The problems, and whether they are a batch."""
        if costs is None:
            return self.pairs(x, y, weights)
        if any(self.grids(2)) or not self._is_plain:
            raise ValueError("as_ and columns apply to measures, not to a cost matrix")
        a, b = weight_pair(x, y, weights, costs)
        return matrix_tasks(costs, a, b, self._labels)


def one_for_each(measures: Any, **others: Any) -> list[Any]:
    """Each measure with its own of the other arguments. `None` and a column's name serve all."""
    if not hasattr(measures, "__iter__") or is_frame(measures):
        raise TypeError("measures must be a list of measures")
    lists = [list(measures)]
    size = len(lists[0])
    if not size:
        raise ValueError("there are no measures")
    for name, values in others.items():
        lists.append([values] * size if values is None or isinstance(values, str) else values)
        if len(lists[-1]) != size:
            raise ValueError(f"there are {len(lists[-1])} arrays of {name} for {size} measures")
    return list(zip(*lists, strict=True))


def weight_pair(x: Any, y: Any, weights: Any, costs: Any) -> Sequence[Any]:
    """The weights of both sides. Beside a cost matrix they may stand in the place of the points."""
    if costs is None or (x is None and y is None):
        return both_weights(weights)
    if weights is not None:
        raise ValueError("beside costs, x and y are the weights; do not give weights as well")
    return x, y


def matrix_tasks(
    costs: Any, a: Any, b: Any, labels: dict[int, Any] | None = None
) -> tuple[list[Task], bool]:
    """The problems, and whether they are a batch. `labels` receives those of the columns."""
    problems, is_batch = broadcast(
        (costs, 2, "costs"), (a, 1, "the weights of x"), (b, 1, "the weights of y")
    )
    shared = _costs(costs) if problems and problems[0][0] is costs else None
    tasks: list[Task] = []
    for own, p, q in problems:
        matrix, rows, columns = shared or _costs(own)
        if labels is not None and columns is not None:
            labels[id(matrix)] = columns
        tasks.append((matrix, beside(p, "x", rows, columns), beside(q, "y", columns, rows)))
    return tasks, is_batch


def _costs(values: Any) -> tuple[Array | SparseCosts, Any, Any]:
    """A cost matrix, and any labels of its rows and of its columns."""
    if type(values) is not np.ndarray and is_sparse(values):
        return SparseCosts.of(values, "costs"), None, None
    return labelled_matrix(values, "costs")


def beside(
    weights: Any, name: str, labels: Any, other_side: Any = None, has_margins: bool = True
) -> Array | None:
    """Weights in the order of the `labels` of their points, or of one side of a matrix."""
    if labels is None or weights is None or type(weights) is np.ndarray:
        return _weights(weights, name)
    name = f"the weights of {name}"
    values, own, _ = _labelled(weights, name, has_margins)
    return in_order(values, own, labels, name, other_side)


def both_weights(weights: Any) -> Sequence[Any]:
    if isinstance(weights, str):
        return weights, weights
    return pair(weights, "weights", ", or the name of a column")


def pair(values: Any, name: str, otherwise: str = "") -> Sequence[Any]:
    if values is None:
        return None, None
    if not isinstance(values, tuple | list) or len(values) != 2:
        raise TypeError(f"{name} must be a pair, for x and for y{otherwise}")
    return values


def _weights(weights: Any, name: str) -> Array | None:
    if weights is None:
        return None
    name = f"the weights of {name}"
    return vector(
        weights if not is_frame(weights) else _labelled(weights, name, False).values, name
    )


def _labelled(weights: Any, name: str, has_margins: bool) -> Table:
    table = Table.of(weights, name) if has_margins else Table.with_margins(weights, name)
    is_column = table.columns is not None and len(table.columns) == 1
    return Table(vector(table.values[:, 0] if is_column else table.values, name), table.rows)


def labelled_matrix(values: Any, name: str) -> Table:
    table = Table.of(values, name) if is_frame(values) else Table(floats(values, name))
    if table.values.ndim != 2:
        raise ValueError(f"{name} has the shape {table.values.shape}, but must be a matrix")
    return table
