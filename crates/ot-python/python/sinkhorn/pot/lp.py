"""Exact transport at given costs, on the line and on the circle, and its barycentre."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .._arrays import Entries, double_points, floats, is_sparse, is_tensor, rounding
from .._collections import Free
from .._exact import optima
from .._inputs import Task
from .._run import Run, count
from .._settings import SQUARED_DISTANCE
from .._sparse import SparseCosts, coalesced
from .._warnings import warn
from . import _exact
from ._conventions import (
    EQUAL_MASSES,
    Mismatch,
    Style,
    by_label,
    cost_matrix,
    histogram,
    require_equal_masses,
    unsupported_gradient,
)
from ._line import PlanTuple, emd2_1d, emd_1d, wasserstein_1d, wasserstein_circle

__all__ = [
    "PlanTuple",
    "emd",
    "emd2",
    "emd2_1d",
    "emd_1d",
    "free_support_barycenter",
    "wasserstein_1d",
    "wasserstein_circle",
]

_DEFAULT_PIVOTS = 100_000

_DOUBLE = np.dtype(float)


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: float = _DEFAULT_PIVOTS,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal plan from the weights `a` to `b` at the costs `M`. `[]` means equal weights.

    The plan is always optimal, whatever `numItermax` is. A sparse `M` forbids the pairs that it
    lacks, and gives a sparse plan. `log` adds a dictionary with the `cost` and the duals `u`, `v`.
    Those of a similar problem, as `potentials_init`, save time.

    >>> emd([1, 3], [2, 2], [[0, 1], [1, 0]])
    array([[1., 0.],
           [1., 2.]])
    """
    if not log and (plain := _solve_plain(a, b, M, numItermax, numThreads, potentials_init)):
        rows, columns, masses = _exact.shipments(*plain)
        plan = np.zeros(M.shape)
        plan[rows, columns] = masses
        return plan
    problem = _Problem(a, b, M, 1, numItermax, numThreads)
    found = problem.solve(check_marginals, log and center_dual, potentials_init)
    plan = problem.plan(found[0])
    return (plan, found[0].log(problem.style, problem.costs(found)[0])) if log else plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: float = _DEFAULT_PIVOTS,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The cost of the plan of `emd`, with a gradient for `a`, `b` and `M`.

    A `b` with several columns gives a list. `return_matrix` adds the plan to the log, as `G`.

    >>> emd2([1, 3], [[2, 0], [2, 4]], [[0, 1], [1, 0]])
    [1.0, 1.0]
    """
    has_log = log or return_matrix
    if not has_log and (plain := _solve_plain(a, b, M, numItermax, numThreads, potentials_init)):
        return plain[0].cost * plain[2]
    problem = _Problem(a, b, M, 2, numItermax, numThreads)
    found = problem.solve(check_marginals, has_log and center_dual, potentials_init)
    answers = problem.costs(found)
    if has_log:
        answers = [
            [cost, one.log(problem.style, cost)] for cost, one in zip(answers, found, strict=True)
        ]
    if return_matrix:
        for (_, details), one in zip(answers, found, strict=True):
            details["G"] = problem.plan(one)
    return answers if problem.b.ndim == 2 else answers[0]


def _solve_plain(
    a: Any, b: Any, costs: Any, pivots: float, threads: Any, start: Any
) -> tuple[Any, Task, float] | None:
    """The solution for a unit of mass, the problem and its mass; or `None` if anything needs care.

    Most calls are of this kind, and on a few dozen points `_Problem` takes longer than the solve.
    """
    if not (
        type(a) is type(b) is type(costs) is np.ndarray
        and a.dtype == b.dtype == _DOUBLE
        and a.ndim == b.ndim == 1
        and costs.shape == a.shape + b.shape
        and pivots >= _DEFAULT_PIVOTS
        and threads == 1
        and start is None
    ):
        return None
    mass = float(np.add.reduce(a))
    if not abs(mass - float(np.add.reduce(b))) < EQUAL_MASSES * mass:
        return None
    task = floats(costs, "M"), floats(a, "a"), floats(b, "b")
    return optima([task], SQUARED_DISTANCE)[0], task, mass


class _Problem:
    """The arguments of `emd` and `emd2`."""

    def __init__(self, a: Any, b: Any, costs: Any, axes: int, pivots: float, threads: Any) -> None:
        a, b, costs = by_label(a, b, costs)
        self.style = Style(a, b, costs, first_decides=True)
        self._is_sparse = type(costs) is not np.ndarray and is_sparse(costs)
        self._given = a, b, costs
        self._matrix = _stored(costs) if self._is_sparse else cost_matrix(costs)
        rows, columns = self._matrix.shape
        self.a, self.b = histogram(a, rows, "a"), histogram(b, columns, "b", axes)
        if threads != 1:
            warn("numThreads is deprecated, and has no effect", DeprecationWarning)
        # A plan has about as many entries as points, and each takes a pivot.
        if pivots < min(rows + columns - 1, _DEFAULT_PIVOTS):
            warn(f"numItermax={pivots} would stop short of the optimum, and is not applied")

    def solve(self, check: bool, centre: bool, potentials: Any) -> list[_exact.Optimum]:
        a, targets = self.a, [self.b] if self.b.ndim == 1 else list(self.b.T)
        found = _exact.optima(
            [(self._matrix, a, b) for b in targets],
            rounding(*self._given[:2]),
            starts=_exact.start(potentials, self._matrix.shape) * len(targets),
            check_masses=check,
        )
        return (
            [one.centred(a, b) for one, b in zip(found, targets, strict=True)] if centre else found
        )

    def plan(self, found: _exact.Optimum) -> Any:
        return (self.style.sparse if self._is_sparse else self.style.dense)(
            found.entries, found.shape
        )

    def costs(self, found: list[_exact.Optimum]) -> list[Any]:
        style, (a, b, costs) = self.style, self._given
        if not style.needs_gradient:
            return [_exact.scalar(one.cost, style) for one in found]
        matrix = self._matrix
        if isinstance(matrix, SparseCosts):
            values = coalesced(costs).values() if is_tensor(costs) else None
            costs = style.double(values, matrix.entries[2])[None]
            found = [one._replace(entries=_in_one_row(one.entries, matrix)) for one in found]
        else:
            costs = style.double(costs, matrix)
        weights = style.double(a, self.a), style.double(b, self.b).t()
        return list(_exact.costs_with_gradient(found, style, weights, costs=costs))


def _in_one_row(plan: Entries, costs: SparseCosts) -> Entries:
    """The plan for a matrix whose only row holds the stored costs."""
    rows, columns, masses = plan
    return np.zeros_like(rows), costs.places(rows, columns), masses


def _stored(costs: Any) -> SparseCosts:
    """As in POT, torch's repeated entries are added, and SciPy's are alternatives."""
    if len(costs.shape) != 2 or 0 in costs.shape:
        raise Mismatch(f"M has the shape {tuple(costs.shape)}, but needs 2 axes that are not empty")
    return SparseCosts.of(costs if is_tensor(costs) else costs.tocoo(), "M").cheapest()


def free_support_barycenter(
    measures_locations: Sequence[Any],
    measures_weights: Sequence[Any],
    X_init: Any,
    b: Any = None,
    weights: Any = None,
    numItermax: int = 100,
    stopThr: float = 1e-7,
    verbose: bool = False,
    log: bool | None = None,
    numThreads: int | str = 1,
) -> Any:
    """The points of a barycentre whose masses are `b`, by Cuturi and Doucet's (2014) iteration.

    Each step moves a point to the mean of its partners, in which the measures count by `weights`.
    It runs until the points rest, whatever `stopThr` is. `log` adds each step's squared moves.

    >>> free_support_barycenter([[[0], [2]], [[4], [8]]], [[], []], [[0], [1]])
    array([[2.],
           [5.]])
    """
    given = (X_init, *measures_locations, *measures_weights, b, weights)
    style, x = Style(*given), double_points(X_init, "X_init")
    clouds = [double_points(own, "measures_locations") for own in measures_locations]
    if not clouds or len(measures_weights) != len(clouds):
        raise Mismatch(f"there are {len(measures_weights)} weightings for {len(clouds)} measures")
    masses, shares = histogram(b, len(x), "b"), histogram(weights, len(clouds), "weights")
    measures = [
        (y, histogram(own, len(y), "measures_weights"), None)
        for y, own in zip(clouds, measures_weights, strict=True)
    ]
    for _, own, _ in measures:
        require_equal_masses(masses, own, rounding(b, *measures_weights))
    free = Free((x, masses, None), tol=0.0, max_iter=count(numItermax, "numItermax"), plain=True)
    with Run(progress=bool(verbose)) as run:
        _, x, _, moves = _native.free_barycenter(
            measures, shares.tolist(), SQUARED_DISTANCE, free, run
        )
    points = style.wrap(x)
    if style.needs_gradient:
        points = unsupported_gradient(points, given, "free_support_barycenter")
    return (points, {"displacement_square_norms": moves}) if log else points
