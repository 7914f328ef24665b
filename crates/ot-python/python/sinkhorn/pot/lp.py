"""Exact transport at given costs, and on the line."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _settings
from .._arrays import Array, floats, is_sparse, is_tensor
from .._inputs import Task
from .._warnings import warn
from . import _exact
from ._conventions import Mismatch, Style, cost_matrix, histogram

_DEFAULT_PIVOTS = 100_000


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

    >>> emd([1, 3], [2, 2], [[0, 1], [1, 0]])
    array([[1., 0.],
           [1., 2.]])
    """
    problem = _Problem(a, b, M, 1, numItermax, numThreads)
    found = problem.solve(check_marginals, log and center_dual)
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
    problem = _Problem(a, b, M, 2, numItermax, numThreads)
    has_log = log or return_matrix
    found = problem.solve(check_marginals, has_log and center_dual)
    answers = problem.costs(found)
    if has_log:
        answers = [
            [cost, one.log(problem.style, cost)] for cost, one in zip(answers, found, strict=True)
        ]
    if return_matrix:
        for (_, details), one in zip(answers, found, strict=True):
            details["G"] = problem.plan(one)
    return answers if problem.b.ndim == 2 else answers[0]


class _Problem:
    """The arguments of `emd` and `emd2`."""

    def __init__(self, a: Any, b: Any, costs: Any, axes: int, pivots: float, threads: Any) -> None:
        self.style = Style(a, b, costs, first_decides=True)
        self._is_sparse = type(costs) is not np.ndarray and is_sparse(costs)
        self._given = a, b, costs
        self._matrix = cost_matrix(_forbidding(costs) if self._is_sparse else costs)
        rows, columns = self._matrix.shape
        self.a, self.b = histogram(a, rows, "a"), histogram(b, columns, "b", axes)
        if threads != 1:
            warn("numThreads is deprecated, and has no effect", DeprecationWarning)
        # A plan has about as many entries as points, and each takes a pivot.
        if pivots < min(rows + columns - 1, _DEFAULT_PIVOTS):
            warn(f"numItermax={pivots} would stop short of the optimum, and is not applied")

    def solve(self, check_marginals: bool, centre: bool) -> list[_exact.Optimum]:
        a, targets = self.a, [self.b] if self.b.ndim == 1 else list(self.b.T)
        masses = [_exact.common_mass(a, b) if check_marginals else float(a.sum()) for b in targets]
        found = _exact.optima([(self._matrix, a, b) for b in targets], masses)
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
        costs = style.double(costs.to_dense() if is_tensor(costs) else costs, self._matrix)
        weights = style.double(a, self.a), style.double(b, self.b).t()
        return list(_exact.costs_with_gradient(found, style, weights, costs=costs))


def _forbidding(costs: Any) -> Array:
    """A sparse matrix as a dense one, with infinity where it has no entry."""
    if is_tensor(costs):
        entries = costs.detach().to_sparse_coo().coalesce()
        (rows, columns), values = entries.indices().numpy(), floats(entries.values(), "M")
    else:
        entries = costs.tocoo(copy=True)
        entries.sum_duplicates()
        rows, columns, values = entries.row, entries.col, floats(entries.data, "M")
    dense = np.full(tuple(costs.shape), np.inf, values.dtype)
    dense[rows, columns] = values
    return dense


class PlanTuple(NamedTuple):
    """The entries of a sparse plan."""

    data: Any
    rows: Any
    cols: Any


def wasserstein_1d(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    p: float = 1,
    require_sort: bool = True,
    return_plans: bool | str = False,
) -> Any:
    """The `p`-th power of the Wasserstein distance on the line. Further axes make a batch.

    `return_plans` adds a list of sparse plans, or of their entries if it is `"coo_tuple"`.

    >>> float(wasserstein_1d([0, 1], [4, 3], p=2))
    9.0
    """
    if return_plans not in (True, False, "coo_tuple"):
        raise ValueError(
            f"return_plans is {return_plans!r}, but must be True, False or 'coo_tuple'"
        )
    style = Style(u_values, v_values, u_weights, v_weights)
    cost = _settings.cost(p, "euclidean", None)
    x, y = floats(u_values, "u_values"), floats(v_values, "v_values")
    if x.ndim == 0 or y.ndim == 0 or x.shape[1:] != y.shape[1:]:
        raise Mismatch(
            f"the values have the shapes {x.shape} and {y.shape}, but need (n, ...), (m, ...)"
        )
    a, b = (
        histogram(u_weights, len(x), "u_weights", x.ndim),
        histogram(v_weights, len(y), "v_weights", y.ndim),
    )
    count = math.prod(x.shape[1:])
    lines = [_lines(values, count) for values in (x, y, a, b)]
    problems = list(
        zip(*(part if len(part) == count else [part[0]] * count for part in lines), strict=True)
    )
    tasks: list[Task] = [((x[:, None], a, None), (y[:, None], b, None)) for x, y, a, b in problems]
    found = _exact.optima(tasks, [_exact.common_mass(a, b) for _, _, a, b in problems], cost)
    if style.needs_gradient:
        given = zip((u_values, v_values, u_weights, v_weights), (x, y, a, b), strict=True)
        xs, ys, us, vs = (_lines(style.double(*pair), count) for pair in given)
        points = xs[..., None], ys[..., None]
        costs = _exact.costs_with_gradient(found, style, (us, vs), points=points, cost=cost)
    else:
        costs = np.array([one.cost for one in found])
    costs = style.wrap(costs.reshape(x.shape[1:]))
    if return_plans == "coo_tuple":
        index = style.torch.from_numpy if style.torch else np.asarray
        entries = (one.entries for one in found)
        return costs, [PlanTuple(style.wrap(mass), index(i), index(j)) for i, j, mass in entries]
    return (
        (costs, [style.sparse(one.entries, one.shape) for one in found]) if return_plans else costs
    )


def _lines(values: Any, count: int) -> Any:
    """A row for each of so many problems, or one row for all."""
    if len(values) == 0:
        raise ValueError("a distribution has no points")
    lines = values.reshape(len(values), -1).T
    if len(lines) not in (1, count):
        raise Mismatch(f"there are {len(lines)} columns of weights for {count} problems")
    return lines
