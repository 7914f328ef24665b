"""Many problems of one shape."""

from typing import Any

import numpy as np

from .._arrays import Array, rounding
from .._settings import choice
from . import _entropic, _exact
from ._conventions import Mismatch, Style, cost_matrix, histogram
from ._result import OTResult
from .solvers import GRADIENTS, entropic_result, regulariser


def solve_batch(
    M: Any,
    reg: float | None = None,
    a: Any = None,
    b: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-5,
    method: str = "auto",
    inner_iter: int = 1,
    inner_reg: float = 1e-3,
    reg_type: str = "entropy",
    grad: str = "envelope",
) -> OTResult:
    """`solve` for each matrix along the first axis of `M`, side by side.

    Without `reg` the problems are solved exactly, and their plans have no gradient.

    >>> solve_batch([[[4, 1], [2, 9]], [[0, 1], [1, 0]]]).value
    array([1.5, 0. ])
    """
    method = choice(method, "method", ("auto", "proximal", "sinkhorn", "log_sinkhorn"))
    gradient = GRADIENTS[choice(grad, "grad", list(GRADIENTS))]
    style, costs = Style(M, a, b, parameters=[reg]), cost_matrix(M, 3)
    p, q = histogram(a, costs.shape[1], "a", 2, -1), histogram(b, costs.shape[2], "b", 2, -1)
    if len(costs) == 0 or any(w.ndim == 2 and len(w) != len(costs) for w in (p, q)):
        raise Mismatch(f"M, a and b have the shapes {costs.shape}, {p.shape} and {q.shape}")
    has_graph = style.needs_gradient and gradient != "none"
    if _entropic.is_exact(reg):
        if method.endswith("sinkhorn"):
            raise ValueError(f"the method {method} needs a positive reg")
        return _exact_batch((M, a, b), (costs, p, q), style, has_graph)
    names = "max_iter", "tol"
    request = _entropic.Request(
        reg, tol, max_iter, regulariser=regulariser(reg_type), gradient=gradient, names=names
    )
    found = _entropic.on_matrix((M, a, b), (costs, p, q), request, style)
    plans = found.plan()
    if has_graph and gradient == "value":
        # POT differentiates this at a fixed plan.
        finite = style.double(M, costs).nan_to_num(posinf=0)
        found = found._replace(linear=(plans * finite).sum((-2, -1)))
    if method == "sinkhorn":
        # POT then gives the scalings themselves, where its other methods give their logarithms.
        exp = style.torch.exp if has_graph else np.exp
        with np.errstate(over="ignore"):
            found = found._replace(log_u=exp(found.log_u), log_v=exp(found.log_v))
    return entropic_result(found, style, plan=lambda: style.wrap(plans))


def _exact_batch(
    given: tuple[Any, Any, Any], read: tuple[Array, Array, Array], style: Style, has_graph: bool
) -> OTResult:
    costs, *weights = read
    p, q = (np.broadcast_to(own, (len(costs), own.shape[-1])) for own in weights)
    found = _exact.optima(list(zip(costs, p, q, strict=True)), rounding(*given[1:]))
    if has_graph:
        tensor, a, b = map(style.double, given, read)
        value = _exact.costs_with_gradient(found, style, (a, b), costs=tensor)
    else:
        value = style.wrap(np.array([one.cost for one in found]))

    def plans() -> Any:
        dense = np.zeros(costs.shape)
        for plan, (rows, columns, shipped) in zip(
            dense, (one.entries for one in found), strict=True
        ):
            plan[rows, columns] = shipped
        return style.wrap(dense)

    duals = (
        style.wrap(np.array([one.u for one in found])),
        style.wrap(np.array([one.v for one in found])),
    )
    return OTResult(value, value, duals, plan=plans, status="Converged")
