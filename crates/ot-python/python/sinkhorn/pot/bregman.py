"""Balanced entropic transport, at given costs or between points."""

from typing import Any

import numpy as np

from .._arrays import doubles, is_tensor
from .._settings import choice, number
from .._warnings import warn as warn_caller
from . import lp, solvers
from ._conventions import Style, by_name, refuse_options
from ._entropic import Request, Transport, is_exact
from ._histograms import solve_columns
from .utils import dist

_COST_METHODS = ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized")
_PLAN_METHODS = (*_COST_METHODS, "sinkhorn_epsilon_scaling", "greenkhorn")

#: These take and give their start as potentials, which are `reg` times the scalings' logarithms.
_STABILISED = ("sinkhorn_stabilized", "sinkhorn_epsilon_scaling")

#: These tune POT's variants of the iteration.
_TUNING = ("tau", "print_period", "epsilon0", "numInnerItermax")


def sinkhorn(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: float = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The dense plan that minimises `<plan, M> - reg * entropy(plan)`, with a gradient.

    Every `method` runs the same stable solver. A `b` with several columns gives the cost of each.
    `log` adds a dictionary with the scalings `u` and `v`, and their logarithms.

    >>> sinkhorn([], [], [[0, 1], [1, 0]], 0.5).round(4)
    array([[0.4404, 0.0596],
           [0.0596, 0.4404]])
    """
    method = choice(str(method).lower(), "method", _PLAN_METHODS)
    refuse_options(kwargs, _TUNING)
    if _is_exact(reg):
        return lp.emd(a, b, M, log=log)
    start = _scalings(warmstart, reg, method)
    request = Request(reg, stopThr, numItermax, start=start, warn=warn, verbose=verbose)
    found, style, are_several = solve_columns(a, b, M, request)
    answer = style.wrap(found.linear if are_several else found.plan())
    return (answer, _log(found, reg, method, style)) if log else answer


def sinkhorn2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: float = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The sum of plan times cost for the plan of `sinkhorn`, with a gradient.

    >>> float(sinkhorn2([], [], [[0, 1], [1, 0]], 0.5).round(4))
    0.1192
    """
    method = choice(str(method).lower(), "method", _COST_METHODS)
    refuse_options(kwargs, _TUNING)
    if _is_exact(reg):
        return lp.emd2(a, b, M, log=log)
    start = _scalings(warmstart, reg, method)
    request = Request(reg, stopThr, numItermax, start=start, warn=warn, verbose=verbose)
    found, style, _ = solve_columns(a, b, M, request)
    answer = style.wrap(found.linear)
    return (answer, _log(found, reg, method, style)) if log else answer


def empirical_sinkhorn(
    X_s: Any,
    X_t: Any,
    reg: float,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    numIterMax: float = 10000,
    stopThr: float = 1e-9,
    isLazy: bool = False,
    batchSize: Any = 100,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """`sinkhorn` between points. `isLazy` gives the logarithms of the scalings in place of the plan.

    >>> empirical_sinkhorn([[0], [1]], [[0], [1]], 0.5).round(4)
    array([[0.4404, 0.0596],
           [0.0596, 0.4404]])
    """
    X_s, X_t, a, b = by_name(X_s, X_t, a, b)
    options = {
        "stopThr": stopThr,
        "verbose": verbose,
        "warn": warn,
        "warmstart": warmstart,
    } | kwargs
    if not isLazy:
        return sinkhorn(
            a, b, dist(X_s, X_t, metric), reg, numItermax=numIterMax, log=log, **options
        )
    problem = X_s, X_t, reg, a, b, metric, numIterMax
    _, details = empirical_sinkhorn2(*problem, isLazy=True, log=True, **options)
    return (details["u"], details["v"], details) if log else (details["u"], details["v"])


def empirical_sinkhorn2(
    X_s: Any,
    X_t: Any,
    reg: float,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    numIterMax: float = 10000,
    stopThr: float = 1e-9,
    isLazy: bool = False,
    batchSize: Any = 100,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """`sinkhorn2` between points, in linear memory wherever `solve_sample` takes that.

    With `isLazy`, the log has a `lazy_plan`, and its `u` and `v` are the scalings' logarithms.

    >>> float(empirical_sinkhorn2([[0], [1]], [[0], [1]], 0.5).round(4))
    0.1192
    """
    X_s, X_t, a, b = by_name(X_s, X_t, a, b)
    method = choice(str(kwargs.pop("method", "sinkhorn")).lower(), "method", _COST_METHODS)
    refuse_options(kwargs, _TUNING)
    if not isLazy and (np.ndim(b) > 1 or is_exact(reg)):
        options = numIterMax, stopThr, verbose, log, warn, warmstart
        return sinkhorn2(a, b, dist(X_s, X_t, metric), reg, method, *options)
    start, names = _scalings(warmstart, reg, method), ("numIterMax", "stopThr")
    request = Request(
        reg, stopThr, numIterMax, start=start, warn=warn, verbose=verbose, names=names
    )
    found = solvers.on_points(X_s, X_t, a, b, metric, request, isLazy and log, None)
    if not log:
        return found.value_linear
    details = found.log or {}
    if isLazy:
        details |= {"u": found.potential_a, "v": found.potential_b, "lazy_plan": found.lazy_plan}
    else:
        details |= _scalings_log(found.potential_a, found.potential_b, reg, method)
    return found.value_linear, details


def empirical_sinkhorn_divergence(
    X_s: Any,
    X_t: Any,
    reg: float,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    numIterMax: float = 10000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """`empirical_sinkhorn2`, less half of each sample's against itself; or 0 if that is negative.

    As in POT these are transport costs. `sinkhorn.solve(divergence=True)` takes whole objectives.

    >>> float(empirical_sinkhorn_divergence([[0], [1]], [[3], [4]], 0.5).round(6))
    9.0
    """
    X_s, X_t, a, b = by_name(X_s, X_t, a, b)
    options = {"verbose": verbose, "log": True, "warn": warn} | kwargs
    problems = {"ab": (X_s, X_t, a, b), "a": (X_s, X_s, a, a), "b": (X_t, X_t, b, b)}
    details = {}
    for name, (x, y, p, q) in problems.items():
        start = warmstart if name == "ab" else None
        details[f"sinkhorn_loss_{name}"], details[f"log_sinkhorn_{name}"] = empirical_sinkhorn2(
            x, y, reg, p, q, metric, numIterMax, stopThr, warmstart=start, **options
        )
    across, first, second = (details[f"sinkhorn_loss_{name}"] for name in problems)
    value = (across - (first + second) / 2).clip(min=0)
    # NumPy 1 makes a double of a single scalar that meets an integer.
    value = value if is_tensor(value) else value.astype(across.dtype)
    return (value, details) if log else value


def _is_exact(reg: Any) -> bool:
    if reg is not None and is_exact(reg):
        warn_caller("reg is 0, so the problem was solved exactly, as by emd")
        return True
    return False


def _scalings(start: Any, reg: float, method: str) -> Any:
    if start is None or method not in _STABILISED:
        return start
    return [doubles(own, "warmstart") / number(reg, "reg") for own in start]


def _log(found: Transport, reg: float, method: str, style: Style) -> dict[str, Any]:
    log_u, log_v = style.wrap(found.log_u), style.wrap(found.log_v)
    return found.convergence() | _scalings_log(log_u, log_v, reg, method)


def _scalings_log(log_u: Any, log_v: Any, reg: float, method: str) -> dict[str, Any]:
    # At a small `reg` the scalings overflow, and only their logarithms are of use.
    with np.errstate(over="ignore"):
        u, v = (own.exp() if is_tensor(own) else np.exp(own) for own in (log_u, log_v))
    log = {"u": u, "v": v, "log_u": log_u, "log_v": log_v}
    if method in _STABILISED:
        alpha, beta = reg * log_u, reg * log_v
        log |= {"logu": log_u, "logv": log_v, "alpha": alpha, "beta": beta}
        log["warmstart"] = alpha, beta
    return log
