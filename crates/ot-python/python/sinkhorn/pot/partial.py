"""Transport of a part of the mass."""

from typing import Any

import numpy as np

from .._arrays import Array, rounding
from .._exact import optima
from .._settings import SQUARED_DISTANCE, choice, iteration_cap, number, positive
from .._warnings import ConvergenceWarning, warn
from . import _exact, bregman
from ._conventions import (
    Style,
    by_label,
    cost_matrix,
    histogram,
    refuse_options,
    total_rounding,
    unsupported_gradient,
)

_EMD_OPTIONS = ("numItermax", "numThreads", "center_dual", "check_marginals", "potentials_init")

#: A mass that exceeds a total by less than this share is that total, summed in single precision.
_ROUNDING = 1e-6

#: The least share of the mass to which the marginals of an entropic plan are brought.
_LEAST_TOLERANCE = 1e-9


class _Problem:
    def __init__(self, a: Any, b: Any, costs: Any, mass: Any) -> None:
        self.given = a, b, costs = by_label(a, b, costs)
        self.costs, self.rounding = cost_matrix(costs), rounding(a, b)
        self.a = histogram(a, self.costs.shape[0], "a")
        self.b = histogram(b, self.costs.shape[1], "b")
        most = float(min(self.a.sum(), self.b.sum()))
        wanted = most if mass is None else number(mass, "m")
        excess = total_rounding(most, sum(self.costs.shape), max(self.rounding, rounding(mass)))
        if not 0 <= wanted <= most * (1 + _ROUNDING) + excess:
            raise ValueError(f"m is {wanted}, but must lie between 0 and the smaller total, {most}")
        self.mass = min(wanted, most)


def partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    m: float | None = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The cheapest plan that moves the mass `m`, with marginals of at most `a` and `b`.

    By default `m` is the smaller total. `log` adds a dictionary with the cost `partial_w_dist`.

    >>> partial_wasserstein([1, 2], [1, 1], [[0, 1], [2, 3]], m=1)
    array([[1., 0.],
           [0., 0.]])
    """
    refuse_options(kwargs, _EMD_OPTIONS)
    problem = _Problem(a, b, M, m)
    style = Style(*problem.given, first_decides=True, parameters=[m])
    if problem.mass == 0:
        nowhere = np.zeros(0, int)
        found = _exact.Optimum(0.0, 0 * problem.a, 0 * problem.b, (nowhere, nowhere, np.zeros(0)))
    else:
        task = problem.costs, problem.a, problem.b
        (one,) = optima([task], SQUARED_DISTANCE, problem.mass, rounding=problem.rounding)
        found = _exact.Optimum(one.cost, one.f, one.g, one.entries)
    plan = style.dense(found.entries, found.shape)
    if not log:
        return plan
    value = _exact.scalar(found.cost, style)
    if style.needs_gradient:
        value = _cost_with_gradient(found, problem, m, style)
    return plan, found.log(style, value) | {"partial_w_dist": value}


def partial_wasserstein2(
    a: Any,
    b: Any,
    M: Any,
    m: float | None = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The cost of the plan of `partial_wasserstein`, with a gradient for `a`, `b`, `M` and `m`.

    `log` adds a dictionary with the plan, as `T`.

    >>> partial_wasserstein2([1, 2], [1, 1], [[0, 1], [2, 4]], m=1.5)
    1.5
    """
    plan, details = partial_wasserstein(a, b, M, m, nb_dummies, log=True, **kwargs)
    return (details["cost"], details | {"T": plan}) if log else details["cost"]


def _cost_with_gradient(found: _exact.Optimum, problem: _Problem, m: Any, style: Style) -> Any:
    from ..torch._exact import partial_slopes, plan_costs, with_gradient

    a, b, costs = map(style.double, problem.given, (problem.a, problem.b, problem.costs))
    mass = a.sum().minimum(b.sum()) if m is None else style.scalar(m, problem.mass)
    paid = plan_costs([found.entries], None, None, costs, SQUARED_DISTANCE)
    slopes = partial_slopes(a, b, mass, found.u[None], found.v[None])
    if problem.mass == 0:
        # The first mass to move takes the cheapest pair.
        cheapest = problem.costs[np.ix_(problem.a > 0, problem.b > 0)].min(initial=np.inf)
        slopes = [(mass, np.array([cheapest], float))]
    return style.wrap(with_gradient([found.cost], paid, slopes)[0])


def entropic_partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    m: float | None = None,
    method: str = "sinkhorn",
    numItermax: float = 1000,
    stopThr: float = 1e-100,
    verbose: bool = False,
    log: bool = False,
) -> Any:
    """The plan of `partial_wasserstein` that minimises `<plan, M> - reg * entropy(plan)` instead.

    It has no gradient. `log` adds a dictionary with the cost `partial_w_dist`.

    >>> entropic_partial_wasserstein([0.1, 0.2], [0.1, 0.1], [[0, 1], [2, 3]], 1, 0.1).round(3)
    array([[0.064, 0.024],
           [0.009, 0.003]])
    """
    choice(str(method).lower(), "method", ("sinkhorn", "sinkhorn_log"))
    problem, epsilon = _Problem(a, b, M, m), positive(reg, "reg")
    style = Style(*problem.given, parameters=[reg, m])
    costs, p, q = problem.costs.astype(float), problem.a, problem.b
    if not all(((own >= 0) & (own < np.inf)).all() for own in (p, q)) or not costs.min() > -np.inf:
        raise ValueError("a and b must be finite and not negative, and M must have no NaN or -inf")
    tolerance = max(number(stopThr, "stopThr"), _LEAST_TOLERANCE)
    plan, error = np.zeros(costs.shape), 0.0
    if problem.mass >= max(p.sum(), q.sum()) * (1 - _LEAST_TOLERANCE) > 0:
        options = "sinkhorn", numItermax, tolerance, verbose
        plan, details = bregman.sinkhorn(p, q, costs, epsilon, *options, log=True)
        error = details["err"][-1]
    elif problem.mass > 0:
        pairs, cap = np.ix_(p > 0, q > 0), iteration_cap(numItermax, "numItermax") or 1
        scaled = -costs[pairs] / epsilon, p[p > 0], q[q > 0]
        plan[pairs], error = _capped_scaling(*scaled, problem.mass, tolerance, cap)
        if error > tolerance:
            state = f"the marginal error is {error:.1e}; raise numItermax"
            warn(f"partial transport did not converge: {state}", ConvergenceWarning)
    results = [style.wrap(plan), style.wrap((plan * np.where(plan > 0, costs, 0)).sum())]
    if style.needs_gradient:
        inputs, name = (*problem.given, reg, m), "entropic_partial_wasserstein"
        results = [unsupported_gradient(own, inputs, name) for own in results]
    return (results[0], {"err": [error], "partial_w_dist": results[1]}) if log else results[0]


def _capped_scaling(
    log_kernel: Array, a: Array, b: Array, mass: float, tolerance: float, cap: int
) -> tuple[Array, float]:
    """The plan `exp(f + g + level + log_kernel)` with `f, g <= 0`, and its rows' relative error.

    This is ascent on the dual, over one side's potential and the common level at a time.
    """
    f, level = _fill(_log_sums(log_kernel.copy()), a, mass)
    for _ in range(cap):
        g, level = _fill(_log_sums(log_kernel.T + f), b, mass)
        log_rows = _log_sums(log_kernel + g)
        before = np.exp(f + level + log_rows)
        f, level = _fill(log_rows, a, mass)
        error = float(abs(np.exp(f + level + log_rows) - before).sum()) / mass
        if error <= tolerance:
            break
    return np.exp(log_kernel + (f + level)[:, None] + g), error


def _log_sums(exponents: Array) -> Array:
    """`log(sum(exp(row)))` for each row. It overwrites its argument."""
    tops = np.nan_to_num(exponents.max(1), neginf=0)
    exponents -= tops[:, None]
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.exp(exponents, out=exponents).sum(1)) + tops)


def _fill(log_sums: Array, weights: Array, mass: float) -> tuple[Array, float]:
    """Raises a common level until `minimum(weights, exp(level + log_sums))` adds up to `mass`.

    Returns what each point that is full subtracts from the level, and the level.
    """
    full_at = np.log(weights) - log_sums
    order = np.argsort(full_at)[: np.count_nonzero(full_at < np.inf)]
    if weights[order].sum() < mass * (1 - _LEAST_TOLERANCE):
        raise ValueError("the pairs that M allows cannot carry the mass m")
    # The level at which the others hold what is left, if the first k points are full.
    left = mass - (weights[order].cumsum() - weights[order])
    others = np.logaddexp.accumulate(log_sums[order][::-1])[::-1]
    levels = np.log(left[left > 0]) - others[left > 0]
    # A wrong k overrates the mass, so the highest level is the true one.
    level = float(min(levels.max(), full_at[order[-1]]))
    return np.minimum(full_at - level, 0), level
