"""POT's general solvers, for exact and for entropic transport."""

from typing import Any

import numpy as np

from .. import _settings
from .._arrays import is_sparse, points, rounding
from .._settings import BALANCED, Cost
from . import _debias, _entropic, _exact, _line, lp
from . import unbalanced as _unbalanced
from ._conventions import Style, by_label, by_name, cost_matrix, histogram
from ._entropic import Request, Transport
from ._result import LazyPlan, OTResult
from .utils import dist

#: The metrics that need no matrix.
_COSTS = {
    "sqeuclidean": Cost("euclidean", 2.0, []),
    "euclidean": Cost("euclidean", 1.0, []),
    "cityblock": Cost("cityblock", 1.0, []),
    "cosine": Cost("cosine", 1.0, []),
}

#: Algorithms for the problem as it is stated.
_ALGORITHMS = (*_unbalanced.METHODS, "sinkhorn_log", "mm", "lbfgsb")

#: Methods of `solve_sample` that solve another problem.
_OTHER_PROBLEMS = (
    *("gaussian", "gaussian_hd", "lowrank", "nystroem", "factored"),
    *("sliced", "max_sliced", "bsp"),
)

#: What carries a gradient, for each of POT's ways to get one.
GRADIENTS = {"autodiff": "all", "last_step": "all", "envelope": "value", "detach": "none"}

_TOLERANCE = 1e-9


def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    reg: float | None = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
) -> OTResult:
    """Solves transport at the costs `M`: exactly, or with the entropic weight `reg`.

    `reg_type` is `"KL"` or `"entropy"`. `unbalanced` needs `reg`, and prices the KL divergence of
    the marginals from the weights. `grad="envelope"` gives only `value` a gradient.

    >>> solve([[4, 1], [2, 9]]).value
    1.5
    >>> float(solve([[0, 1], [1, 0]], reg=0.5).value.round(4))
    0.2831
    """
    options = (
        c,
        reg_type,
        unbalanced,
        unbalanced_type,
        method,
        max_iter,
        potentials_init,
        tol,
        verbose,
        grad,
    )
    a, b, M = by_label(a, b, M)
    return _on_matrix(M, a, b, _request(reg, *options), potentials_init)


def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    reg: float | None = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    lazy: bool = False,
    batch_size: int | None = None,
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    rank: int = 100,
    scaling: float = 0.95,
    potentials_init: Any = None,
    X_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
    random_state: Any = None,
    debias: bool | str = False,
    n_projections: int = 50,
    projections: Any = None,
    scaler: Any = None,
) -> OTResult:
    """`solve` between points. Of the other methods, `"1d"` is served.

    Under the metrics `sqeuclidean`, `euclidean`, `cityblock` and `cosine` it takes linear memory
    until `plan` is asked for, unless an entropic problem needs gradients or another reference.
    `debias=True` subtracts half of each measure's value against itself, and `"split"` compares
    the first and the second half of each instead.

    >>> solve_sample([[0, 0], [1, 0]], [[0, 3], [1, 3]], metric="euclidean").value
    3.0
    """
    name = None if method is None else str(method).lower()
    if name in _OTHER_PROBLEMS:
        raise NotImplementedError(f"the method {method!r} is not served")
    if debias not in (True, False, "split"):
        raise ValueError(f"debias is {debias!r}, but must be True, False or 'split'")
    if lazy and unbalanced is not None:
        raise NotImplementedError("leave out lazy: an unbalanced plan is deferred without it")
    algorithm = None if name == "1d" or str(name).startswith("geomloss") else name
    options = c, reg_type, unbalanced, unbalanced_type, algorithm, max_iter
    start = None if debias else potentials_init
    request = _request(reg, *options, start, tol, verbose, grad)
    if name == "1d" and (request or metric not in ("sqeuclidean", "euclidean")):
        raise NotImplementedError("the method 1d is exact, for sqeuclidean and euclidean")
    if scaler is not None:
        X_a, X_b = map(getattr(scaler, "transform", scaler), (X_a, X_b))
    X_a, X_b, a, b = by_name(X_a, X_b, a, b)

    def between(source: _debias.Sample, target: _debias.Sample) -> OTResult:
        (x, p), (y, q) = source, target
        if name != "1d":
            return on_points(x, y, p, q, metric, request, lazy, start)
        value = _line.wasserstein_1d(x, y, p, q, p=_COSTS[metric].order)
        return OTResult(value, value)

    if not debias:
        return between((X_a, a), (X_b, b))
    debiased = _debias.by_halves if debias == "split" else _debias.by_selves
    return debiased(between, (X_a, a), (X_b, b))


def regulariser(reg_type: Any) -> str:
    if not isinstance(reg_type, str) or reg_type.lower() not in ("kl", "entropy"):
        raise NotImplementedError(f"reg_type={reg_type!r} is not served, only 'KL' and 'entropy'")
    return reg_type.lower()


def _request(
    reg: float | None,
    c: Any,
    reg_type: Any,
    unbalanced: Any,
    unbalanced_type: str,
    method: str | None,
    max_iter: int | None,
    start: Any,
    tol: float | None,
    verbose: bool,
    grad: str,
) -> Request | None:
    """The entropic problem that was asked for, or `None` for the exact one."""
    if method is not None:
        _settings.choice(str(method).lower(), "method", _ALGORITHMS)
    gradient = GRADIENTS[_settings.choice(grad, "grad", list(GRADIENTS))]
    penalties, is_exact = _entropic.penalty_pair(unbalanced, "unbalanced"), _entropic.is_exact(reg)
    if penalties != BALANCED and (is_exact or str(unbalanced_type).lower() != "kl"):
        raise NotImplementedError(
            "unbalanced transport is served with reg and unbalanced_type='KL'"
        )
    if is_exact:
        return None
    problem = penalties, regulariser(reg_type), c, start, gradient
    tolerance = _TOLERANCE if tol is None else tol
    return Request(reg, tolerance, max_iter, *problem, verbose=verbose, names=("max_iter", "tol"))


def _on_matrix(given: Any, a: Any, b: Any, request: Request | None, start: Any) -> OTResult:
    """`start` serves an exact problem: a request has its own."""
    if is_sparse(given) and request is None:
        plan, log = lp.emd([] if a is None else a, [] if b is None else b, given, log=True)
        dense = plan.toarray if hasattr(plan, "toarray") else plan.to_dense
        duals = log["u"], log["v"]
        return OTResult(
            log["cost"],
            log["cost"],
            duals,
            plan=dense,
            sparse_plan=lambda: plan,
            status="Converged",
        )
    style, costs = (request.style if request else Style)(a, b, given), cost_matrix(given)
    p, q = histogram(a, costs.shape[0], "a"), histogram(b, costs.shape[1], "b")
    if request:
        found = _entropic.on_matrix((given, a, b), (costs, p, q), request, style)
        # At once, since the caller may go on to change the matrix.
        plan = style.wrap(found.plan())
        return entropic_result(found, style, plan=lambda: plan)
    starts = _exact.start(start, costs.shape)
    optimum = _exact.optima([(costs, p, q)], rounding(a, b), starts=starts)[0].centred(p, q)
    value = _exact.scalar(optimum.cost, style)
    if style.needs_gradient:
        weights, tensor = (style.double(a, p), style.double(b, q)), style.double(given, costs)
        value = _exact.costs_with_gradient([optimum], style, weights, costs=tensor)[0]
    return _exact.result(optimum, value, style)


def on_points(
    X_a: Any, X_b: Any, a: Any, b: Any, metric: Any, request: Request | None, lazy: bool, start: Any
) -> OTResult:
    """Forms the matrix of costs only where it must."""
    style = (request.style if request else Style)(X_a, X_b, a, b)
    has_graph = request is not None and style.needs_gradient and request.gradient != "none"
    if (
        not isinstance(metric, str)
        or metric not in _COSTS
        or has_graph
        or (request and request.shifts_costs)
    ):
        result = _on_matrix(dist(X_a, X_b, metric), a, b, request, start)
        result.lazy_plan = LazyPlan(result.plan, 1.0, style) if lazy else None
        return result
    cost, x, y = _COSTS[metric], points(X_a, "X_a"), points(X_b, "X_b")
    p, q = histogram(a, len(x), "a"), histogram(b, len(y), "b")
    if request:
        # The deferred plan reads these, and the caller may go on to change its own.
        x, y, p, q = (np.array(values) for values in (x, y, p, q))
        found = _entropic.on_points((x, y), cost, (a, b), (p, q), request, style)
        plan = LazyPlan(found.solution.plan, float(p.sum()) if request.is_balanced else 1.0, style)
        return entropic_result(
            found, style, plan=lambda: plan[:], marginals=plan.marginals, lazy_plan=plan
        )
    task, starts = ((x, p, None), (y, q, None)), _exact.start(start, (len(x), len(y)))
    optimum = _exact.optima([task], rounding(a, b), cost, starts=starts)[0].centred(p, q)
    value = _exact.scalar(optimum.cost, style)
    if style.needs_gradient:
        weights = style.double(a, p), style.double(b, q)
        tensors = style.double(X_a, x).reshape(x.shape), style.double(X_b, y).reshape(y.shape)
        value = _exact.costs_with_gradient([optimum], style, weights, points=tensors, cost=cost)[0]
    return _exact.result(optimum, value, style)


def entropic_result(found: Transport, style: Style, **plans: Any) -> OTResult:
    value, linear, log_u, log_v = map(style.wrap, found[:4])
    status = "Converged" if np.all(found.solution.converged) else "Not converged"
    return OTResult(value, linear, (log_u, log_v), status=status, log=found.convergence(), **plans)
