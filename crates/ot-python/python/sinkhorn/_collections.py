"""What is computed from several measures: their barycentre, and a value between every two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import _native, _settings
from ._arrays import Array
from ._bracket import run_pairs
from ._inputs import Kinds, Measure, Reader
from ._results import describe
from ._run import Progress, Run, count
from ._settings import Cost, Lengths, Method, Metric, Settings
from ._warnings import ConvergenceWarning, warn

#: The cells along the longest side of a barycentre's lattice, by dimension, as in `ot barycenter`.
_RESOLUTIONS = {1: 1024, 2: 128, 3: 32}

#: In the order in which the native module returns them.
_ENTROPIC_VALUES = ("divergence", "transport-cost", "kl-cost")

#: Exact problems that are solved at a time, since each returns its plan.
_PAIRS_AT_A_TIME = 256


@dataclass(frozen=True, repr=False, eq=False)
class Barycenter:
    """The average of measures. `barycenter` returns it."""

    #: The mass of each point, or an image of masses. They add up to 1.
    weights: Array
    #: The support, one point in a row. Pixels are listed row by row.
    points: Array
    marginal_error: float
    iterations: int
    converged: bool
    #: The inverse of the entropic weight.
    lam: float

    def __repr__(self) -> str:
        return describe(self, shape=self.weights.shape, lam=self.lam, converged=self.converged)


def barycenter(
    measures: Any,
    *,
    weights: Any = None,
    shares: Sequence[float] | None = None,
    support: Any = None,
    resolution: int | None = None,
    epsilon: float | None = None,
    blur: float | None = None,
    lam: float | None = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    method: Method = "auto",
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Barycenter:
    """The measure on a fixed support that minimises a weighted sum of Sinkhorn divergences.

    Args:
        measures: A list of point clouds or grids.
        weights: A vector of weights for each measure, or the name of a frame's column.
        shares: How much each measure counts. By default, all alike.
        support: The points that the barycentre may occupy. By default it is the grid of the
            measures, or a lattice over the box around their points.
        resolution: The cells along that lattice's longest side: 1024, 128 or 32 in 1-, 2- or 3-D.

    The other arguments are those of `solve`, but the default blur is about half the spacing of the
    support. One wider than that spacing leaves the weights undetermined, even after convergence.

    >>> left, right = [1, 0, 0, 0, 0], [0, 0, 0, 0, 1]
    >>> barycenter([left, right], as_="grid", blur=0.05).weights.round(2)
    array([0., 0., 1., 0., 0.])
    """
    cost = _settings.cost(order, metric, period)
    strength = _settings.strength(epsilon, blur, lam, cost.order)
    tolerance, cap = _settings.positive(tol, "tol"), _settings.iteration_cap(max_iter)
    reader = Reader(as_, spacing, columns, metric)
    given = reader.collection(measures, weights)
    if support is None:
        places = _default_support(given, resolution, cost)
    elif resolution is None:
        places = reader.columns.further(support, "support"), None, None
    else:
        raise ValueError("give a support or a resolution, not both")
    parts = [1.0] * len(given) if shares is None else _settings.numbers(shares, "shares")
    settings = Settings(strength, tolerance, cap, str(method))
    with Run(threads, progress, memory_limit) as run:
        found = _native.barycenter(given, parts, places, cost, settings, run)
    masses, points, (error, iterations, stop_reason), used = found
    converged = stop_reason == "converged"
    if not converged:
        warn(
            f"the barycentre has the marginal error {error:.1e}: {stop_reason}", ConvergenceWarning
        )
    shape = masses.shape if places[2] is None else places[0].shape
    return Barycenter(masses.reshape(shape), points, error, iterations, converged, used)


def _default_support(measures: list[Measure], resolution: int | None, cost: Cost) -> Measure:
    shapes = {None if spacing is None else values.shape for values, _, spacing in measures}
    if None not in shapes and len(shapes) == 1 and resolution is None:
        return np.ones(measures[0][0].shape), None, measures[0][2]
    boxes = [_box(measure, index) for index, measure in enumerate(measures)]
    dimensions = sorted({box.shape[1] for box in boxes})
    if len(dimensions) > 1:
        raise ValueError(f"the measures have different dimensions: {dimensions}")
    if (
        dimensions[0] not in _RESOLUTIONS
        or cost.metric in ("cosine", "great-circle")
        or cost.periods
    ):
        raise ValueError("a lattice serves flat space in 1 to 3 dimensions; give a support")
    corners = np.concatenate(boxes)
    low, high = corners.min(0), corners.max(0)
    cells = _RESOLUTIONS[len(low)] if resolution is None else count(resolution, "resolution")
    step = (high - low).max() / cells or 1.0
    counts = [min(cells, max(1, math.ceil(width / step))) for width in high - low]
    steps = np.indices(counts).reshape(len(counts), -1).T - (np.array(counts) - 1) / 2
    return (low + high) / 2 + step * steps, None, None


def _box(measure: Measure, index: int) -> Array:
    """The lowest and the highest corner."""
    values, weights, spacing = measure
    if values.size == 0 or not np.isfinite(values).all():
        raise ValueError(f"measure {index} is empty, or holds a number that is not finite")
    if spacing is None:
        # A point without mass does not stretch the box. Faulty weights are left to the solver.
        if weights is not None and len(weights) == len(values) and weights.any():
            values = values[weights != 0]
        return np.array([values.min(0), values.max(0)], float)
    sides = np.multiply(values.shape, spacing or 1 / max(values.shape))
    return np.array([0 * sides, sides])


def matrix(
    measures: Any,
    *,
    value: Literal[
        "divergence", "transport-cost", "kl-cost", "exact", "wasserstein"
    ] = "divergence",
    weights: Any = None,
    epsilon: float | None = None,
    blur: float | None = None,
    lam: float | None = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    marginal_penalty: float | None = None,
    tol: float = 1e-6,
    accuracy: float = 0.01,
    max_iter: int | None = None,
    method: Method = "auto",
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Array:
    """The symmetric matrix of a value between every two measures.

    Args:
        measures: A list of point clouds or grids.
        value: An entropic value, at one lambda for all pairs; `"exact"`; or `"wasserstein"`,
            which gives two matrices, of the lower and of the upper bounds on the cost.
        weights: A vector of weights for each measure, or the name of a frame's column.

    The other arguments are those of `solve` and `wasserstein`.

    >>> matrix([[0, 1], [1, 2], [3, 4]], value="exact", order=1)
    array([[0., 1., 3.],
           [1., 0., 2.],
           [3., 2., 0.]])
    """
    _settings.choice(value, "value", (*_ENTROPIC_VALUES, "exact", "wasserstein"))
    cost = _settings.cost(order, metric, period)
    strength = _settings.strength(epsilon, blur, lam, cost.order)
    given = Reader(as_, spacing, columns, metric).collection(measures, weights)
    run, cap = Run(threads, progress, memory_limit), _settings.iteration_cap(max_iter)
    if value not in _ENTROPIC_VALUES:
        if strength is not None or marginal_penalty is not None:
            raise ValueError(f"epsilon, blur, lam and marginal_penalty do not apply to {value!r}")
        if value == "exact":
            return _symmetric(_exact_costs(given, cost, run), len(given))
        pairs = [(given[i], given[j]) for i, j in _pairs(len(given))]
        found = run_pairs(pairs, True, cost, accuracy, cap, run)
        return np.array([_symmetric(bounds, len(given)) for bounds in (found.lower, found.upper)])
    penalties = _settings.penalties(marginal_penalty)
    if penalties[0] != penalties[1]:
        raise ValueError("a symmetric matrix needs one marginal_penalty for both sides")
    tolerance = _settings.positive(tol, "tol")
    settings = Settings(strength, tolerance, cap, str(method), penalties=penalties)
    with run:
        matrices, converged = _native.pairwise(given, cost, settings, run)
    if not converged:
        warn("Sinkhorn did not converge for some pairs; raise max_iter or tol", ConvergenceWarning)
    return matrices[_ENTROPIC_VALUES.index(value)]


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(size) for j in range(i + 1, size)]


def _symmetric(values: Any, size: int) -> Array:
    """The matrix with a value for each of `_pairs`, and zeros on its diagonal."""
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = values
    return upper + upper.T


def _exact_costs(measures: list[Measure], cost: Cost, run: Run) -> list[float]:
    pairs, quiet = _pairs(len(measures)), Run(run.threads or None, False, run.memory_limit)
    costs: list[float] = []
    with run:
        for start in range(0, len(pairs), _PAIRS_AT_A_TIME):
            if run.progress:
                run.progress(start / len(pairs), f"{start} of {len(pairs)} pairs")
            group = pairs[start : start + _PAIRS_AT_A_TIME]
            tasks = [(measures[i], measures[j]) for i, j in group]
            try:
                costs += [found[0] for found in _native.exact(tasks, cost, None, quiet)]
            except ValueError as error:
                place, _, cause = str(error).partition(": ")
                is_numbered = place.startswith("problem ")
                i, j = group[int(place.split()[1]) if is_numbered else 0]
                raise ValueError(
                    f"measures {i} and {j}: {cause if is_numbered else error}"
                ) from None
    return costs
