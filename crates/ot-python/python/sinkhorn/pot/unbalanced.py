"""Entropic transport at given costs, with penalties in place of the marginal constraints."""

from typing import Any

import numpy as np

from .._settings import choice
from ._conventions import Style, histogram, refuse_options
from ._entropic import Request, Transport, log_weights, penalty_pair
from ._histograms import solve_columns

METHODS = (
    "sinkhorn",
    "sinkhorn_stabilized",
    "sinkhorn_translation_invariant",
    "sinkhorn_reg_scaling",
)


def sinkhorn_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The dense plan that minimises its cost, plus `reg * KL(plan | c)`, plus `reg_m` times the KL
    divergence of each marginal from its weights.

    `reg_m` is one number or two: infinity keeps a marginal exact, and 0 frees it.
    By default `c` is the product of the weights; `reg_type="entropy"` makes it 1. A `b` with
    several columns gives the cost of each.

    >>> sinkhorn_unbalanced([1, 2], [0.5, 0.5], [[0, 1], [1, 0]], 0.5, 1).round(4)
    array([[0.5678, 0.0488],
           [0.1932, 0.9064]])
    """
    request = _request(
        reg, reg_m, method, reg_type, c, warmstart, numItermax, stopThr, verbose, kwargs
    )
    found, style, are_several = solve_columns(a, b, M, request)
    answer = style.wrap(found.linear if are_several else found.plan())
    return (answer, _log(found, a, b, request, style)) if log else answer


def sinkhorn_unbalanced2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    returnCost: str = "linear",
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The sum of plan times cost for the plan of `sinkhorn_unbalanced`.

    `returnCost="total"` gives the whole objective instead.

    >>> float(sinkhorn_unbalanced2([1, 2], [0.5, 0.5], [[0, 1], [1, 0]], 0.5, 1).round(4))
    0.242
    """
    is_total = choice(returnCost, "returnCost", ("linear", "total")) == "total"
    request = _request(
        reg, reg_m, method, reg_type, c, warmstart, numItermax, stopThr, verbose, kwargs
    )
    found, style, _ = solve_columns(a, b, M, request)
    answer = style.wrap(found.value if is_total else found.linear)
    return (answer, _log(found, a, b, request, style)) if log else answer


def sinkhorn_knopp_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: float = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """`sinkhorn_unbalanced`, under the name of its default method."""
    kwargs.pop("method", None)
    options = reg_type, c, warmstart, numItermax, stopThr, verbose, log
    return sinkhorn_unbalanced(a, b, M, reg, reg_m, "sinkhorn", *options, **kwargs)


def _request(
    reg: float,
    reg_m: Any,
    method: str,
    reg_type: str,
    c: Any,
    start: Any,
    cap: float,
    tolerance: float,
    verbose: bool,
    options: dict[str, Any],
) -> Request:
    choice(str(method).lower(), "method", METHODS)
    refuse_options(options, ("tau",))
    regulariser = choice(str(reg_type).lower(), "reg_type", ("kl", "entropy"))
    return Request(
        reg, tolerance, cap, penalty_pair(reg_m, "reg_m"), regulariser, c, start, verbose=verbose
    )


def _log(found: Transport, a: Any, b: Any, request: Request, style: Style) -> dict[str, Any]:
    """Its scalings multiply the reference measure, where those of balanced transport include it."""
    logs = [style.wrap(found.log_u), style.wrap(found.log_v)]
    if request.is_balanced and request.regulariser == "kl":
        for side, (scalings, given) in enumerate(zip(logs, (a, b), strict=True)):
            weights = histogram(given, len(scalings), "the weights", 2)
            weights = style.double(given, weights) if style.needs_gradient else weights
            own = log_weights(weights, style.torch if style.needs_gradient else np)
            logs[side] = scalings - style.wrap(own[:, None] if own.ndim < scalings.ndim else own)
    costs = {"cost": style.wrap(found.linear), "total_cost": style.wrap(found.value)}
    return found.convergence() | {"logu": logs[0], "logv": logs[1]} | costs
