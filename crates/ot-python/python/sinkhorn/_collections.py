"""The barycentre of a collection of measures. Pickles name this module."""

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import _native, _settings
from ._arrays import Array
from ._inputs import Kinds, Measure, Reader
from ._results import describe
from ._run import Progress, Run, count
from ._settings import Cost, Lengths, Method, Metric, Settings
from ._warnings import ConvergenceWarning, warn, warn_if_too_smooth

#: The cells along the longest side of a barycentre's lattice, by dimension, as in `ot barycenter`.
_RESOLUTIONS = {1: 1024, 2: 128, 3: 32}


@dataclass(frozen=True, repr=False, eq=False)
class Barycenter:
    """The average of measures. `barycenter` returns it."""

    #: The mass of each point, or an image of masses. They add up to 1.
    weights: Array
    #: The support, one point in a row. Pixels are listed row by row.
    points: Array
    #: `None` on a free support.
    marginal_error: float | None
    iterations: int
    converged: bool
    #: The inverse of the entropic weight, or `None` if the transport is exact.
    lam: float | None
    #: On a free support, the weighted mean of the costs of transport to the measures.
    cost: float | None = None
    #: The entropic weight, as a share of the mean cost.
    relative_epsilon: float | None = None

    def __repr__(self) -> str:
        known = {name: own for name in ("cost", "lam") if (own := getattr(self, name)) is not None}
        return describe(self, shape=self.weights.shape, **known, converged=self.converged)


class Free(NamedTuple):
    """The settings of a free support. `None` leaves a choice to the solver."""

    #: A number of points, or the measure to start from, whose weights are kept.
    start: int | Measure
    seed: int = 0
    #: Lambda and the relative epsilon.
    strength: tuple[float | None, float | None] = (None, None)
    tol: float | None = None
    max_iter: int | None = None
    #: Take the steps of Cuturi and Doucet as they stand.
    plain: bool = False


def barycenter(
    measures: Any,
    *,
    weights: Any = None,
    shares: Sequence[float] | None = None,
    support: Any = None,
    resolution: int | None = None,
    free: Any = None,
    seed: int = 0,
    relative_epsilon: float | None = None,
    epsilon: float | None = None,
    blur: float | None = None,
    lam: float | None = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    tol: float = _settings.TOLERANCE,
    max_iter: int | None = None,
    method: Method = "auto",
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Barycenter:
    """The average of measures, in the sense of transport.

    On a fixed support, its weights minimise a weighted sum of Sinkhorn divergences. With `free`,
    its points move instead, to a local minimum of the weighted sum of costs.

    Args:
        measures: A list of point clouds or grids.
        weights: A vector of weights for each measure, or the name of a frame's column.
        shares: How much each measure counts. By default, all alike.
        support: The points that the barycentre may occupy. By default it is the grid of the
            measures, or a lattice over the box around their points.
        resolution: The cells along that lattice's longest side: 1024, 128 or 32 in 1-, 2- or 3-D.
        free: So many points of equal weight, or the points to start from, in any dimension. The
            cost is the squared distance, and transport is exact unless a regularisation is given.
        seed: Fixes the start of so many points.
        tol: The marginal error at which to stop. With `free`, the share of the cost that a step
            must gain, which has a looser default.

    The other arguments are those of `solve`, but on a fixed support the default blur is about half
    its spacing. One wider than that spacing leaves the weights undetermined, even after convergence.

    >>> left, right = [1, 0, 0, 0, 0], [0, 0, 0, 0, 1]
    >>> barycenter([left, right], as_="grid", blur=0.05).weights.round(2)
    array([0., 0., 1., 0., 0.])
    >>> barycenter([[0, 2], [10, 14]], free=[1, 3]).points
    array([[5.],
           [8.]])
    """
    cost = _settings.cost(order, metric, period)
    strength = _settings.strength(epsilon, blur, lam, cost.order)
    share, cap = _settings.share(relative_epsilon, strength), _settings.iteration_cap(max_iter)
    if sum(own is not None for own in (support, resolution, free)) > 1:
        raise ValueError("give only one of support, resolution and free")
    reader, run = Reader(as_, spacing, columns, metric), Run(threads, progress, memory_limit)
    given = reader.collection(measures, weights)
    parts = [1.0] * len(given) if shares is None else _settings.numbers(shares, "shares")
    if free is not None:
        if method != "auto":
            raise ValueError("method applies to a fixed support")
        is_count = not isinstance(free, Sized) or getattr(free, "shape", None) == ()
        start = count(free, "free") if is_count else _at(free, reader, "free")
        options = Free(
            start, _settings.seed(seed), (strength, share), _settings.own_tolerance(tol), cap
        )
        return _on_free_support(given, parts, cost, options, run)
    places = (
        _default_support(given, resolution, cost)
        if support is None
        else _at(support, reader, "support")
    )
    tolerance = _settings.positive(tol, "tol")
    settings = Settings(strength, tolerance, cap, str(method), relative_epsilon=share)
    return _on_fixed_support(given, parts, places, cost, settings, run)


def _at(points: Any, reader: Reader, name: str) -> Measure:
    return reader.columns.further(points, name), None, None


def _on_free_support(
    measures: list[Measure], shares: list[float], cost: Cost, options: Free, run: Run
) -> Barycenter:
    with run:
        weights, points, outcome, _ = _native.free_barycenter(measures, shares, cost, options, run)
    found = Barycenter(weights, points, None, *outcome)
    if not found.converged:
        warn("the barycentre's points are still moving; raise max_iter", ConvergenceWarning)
    return found


def _on_fixed_support(
    measures: list[Measure],
    shares: list[float],
    support: Measure,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> Barycenter:
    with run:
        found = _native.barycenter(measures, shares, support, cost, settings, run)
    masses, points, (error, iterations, stop_reason), (lam, share) = found
    converged = stop_reason == "converged"
    if not converged:
        warn(
            f"the barycentre has the marginal error {error:.1e}: {stop_reason}", ConvergenceWarning
        )
    if settings.is_default():
        warn_if_too_smooth(share)
    shape = masses.shape if support[2] is None else support[0].shape
    return Barycenter(masses.reshape(shape), points, error, iterations, converged, lam, None, share)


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
        raise ValueError(
            "a lattice serves flat space in 1 to 3 dimensions; give a support, or free="
        )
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
