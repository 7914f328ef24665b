"""Balanced entropic transport at given costs."""

from typing import Any

import numpy as np

from .._settings import choice, number
from .._warnings import warn as warn_caller
from . import lp
from ._conventions import Style, refuse_options
from ._entropic import Request, Transport
from ._histograms import solve_columns

_COST_METHODS = ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized")
_PLAN_METHODS = (*_COST_METHODS, "sinkhorn_epsilon_scaling", "greenkhorn")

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
    style = Style(a, b, M)
    request = Request(reg, stopThr, numItermax, start=warmstart, warn=warn, verbose=verbose)
    found, are_several = solve_columns(a, b, M, request, style)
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
    style = Style(a, b, M)
    request = Request(reg, stopThr, numItermax, start=warmstart, warn=warn, verbose=verbose)
    found, _ = solve_columns(a, b, M, request, style)
    answer = style.wrap(found.linear)
    return (answer, _log(found, reg, method, style)) if log else answer


def _is_exact(reg: Any) -> bool:
    if number(reg, "reg") == 0:
        warn_caller("reg is 0, so the problem was solved exactly, as by emd")
        return True
    return False


def _log(found: Transport, reg: float, method: str, style: Style) -> dict[str, Any]:
    log_u, log_v = style.wrap(found.log_u), style.wrap(found.log_v)
    exp = style.torch.exp if style.torch else np.exp
    # At a small `reg` the scalings overflow, and only their logarithms are of use.
    with np.errstate(over="ignore"):
        log = found.convergence() | {
            "u": exp(log_u),
            "v": exp(log_v),
            "log_u": log_u,
            "log_v": log_v,
        }
    if method in ("sinkhorn_stabilized", "sinkhorn_epsilon_scaling"):
        alpha, beta = reg * log_u, reg * log_v
        log |= {"logu": log_u, "logv": log_v, "alpha": alpha, "beta": beta}
        log |= {"n_iter": log["niter"], "warmstart": (log_u, log_v)}
    return log
