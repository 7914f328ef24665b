"""Arguments as spaces that share no coordinates, and the settings of their comparison."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _settings
from ._arrays import Array, points
from ._columns import Columns
from ._frames import row_labels
from ._inputs import Reader, beside, labelled_matrix
from ._labels import in_order
from ._run import count
from ._settings import Lengths


class Space(NamedTuple):
    #: Points, or the distances between them.
    values: Array
    is_matrix: bool
    weights: Array | None
    features: Array | None
    labels: Any


class Spaces:
    """Reads the spaces of one call. The names of features are matched, and those of axes not."""

    def __init__(self, columns: Sequence[Any] | None, metric: str) -> None:
        self._columns, self._metric, self._features = columns, metric, Columns()

    def read(self, values: Any, is_matrix: bool, weights: Any, features: Any, name: str) -> Space:
        if is_matrix:
            if self._columns is not None or isinstance(weights, str):
                raise ValueError("columns and a column of weights apply to points, not distances")
            matrix, labels, across = labelled_matrix(values, f"the distances of {name}")
            array = in_order(matrix.T, across, labels, f"the columns of the distances of {name}").T
            labels = across if labels is None else labels
            masses = beside(weights, name, labels)
        else:
            reader, labels = Reader("points", None, self._columns, self._metric), row_labels(values)
            array, masses, _ = reader.measure(values, weights, False, name)
        if features is not None:
            name, own = f"the features of {name}", row_labels(features)
            features = points(self._features.split(features, None, name)[0], name)
            features = in_order(features, own, labels, name)
        return Space(array, is_matrix, masses, features, labels)


class Descent(NamedTuple):
    """`None` leaves a choice to the solver."""

    epsilon: float | None
    alpha: float | None
    penalties: tuple[float, float]
    starts: int | None
    seed: int
    tol: float | None
    max_iter: int | None

    @classmethod
    def of(
        cls,
        epsilon: float | None,
        alpha: float | None,
        marginal_penalty: Lengths | None,
        starts: int | None,
        seed: int,
        tol: float | None,
        max_iter: int | None,
    ) -> "Descent":
        return cls(
            None if epsilon is None else _settings.positive(epsilon, "epsilon"),
            None if alpha is None else _settings.number(alpha, "alpha"),
            _settings.penalties(marginal_penalty),
            None if starts is None else count(starts, "starts"),
            _settings.seed(seed),
            None if tol is None else _settings.number(tol, "tol"),
            _settings.iteration_cap(max_iter),
        )
