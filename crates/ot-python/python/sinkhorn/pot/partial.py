"""Exact transport of a part of the mass."""

from typing import Any

import numpy as np

from .. import _native
from .._run import Run
from .._settings import SQUARED_DISTANCE, number
from . import _exact
from ._conventions import Style, cost_matrix, histogram, refuse_options

_EMD_OPTIONS = ("numItermax", "numThreads", "center_dual", "check_marginals", "potentials_init")

#: A mass that exceeds a total by less than this share is that total, summed in single precision.
_ROUNDING = 1e-6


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
    style, costs = Style(a, b, M, first_decides=True), cost_matrix(M)
    p, q = histogram(a, costs.shape[0], "a"), histogram(b, costs.shape[1], "b")
    most = float(min(p.sum(), q.sum()))
    mass = most if m is None else number(m, "m")
    if not 0 <= mass <= most * (1 + _ROUNDING):
        raise ValueError(f"m is {mass}, but must lie between 0 and the smaller total, {most}")
    if mass == 0:
        nowhere = np.zeros(0, int)
        found = _exact.Optimum(0.0, 0 * p, 0 * q, (nowhere, nowhere, np.zeros(0)))
    else:
        cost, _, u, v, entries = _native.exact(
            [(costs, p, q)], SQUARED_DISTANCE, min(mass, most), Run()
        )[0]
        found = _exact.Optimum(cost, u, v, entries)
    plan = style.dense(found.entries, found.shape)
    if not log:
        return plan
    value = _exact.scalar(found.cost, style)
    if style.needs_gradient:
        # A weight beyond the mass that moves is worth nothing, which fixes the duals' constants.
        from ..torch import exact_cost

        weights = style.double(a, p), style.double(b, q)
        tensor = style.double(M, costs)
        value = (
            style.wrap(exact_cost(costs=tensor, weights=weights, mass=min(mass, most)))
            if mass
            else value
        )
    return plan, found.log(style, value) | {"partial_w_dist": value}
