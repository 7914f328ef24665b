"""The arguments `a, b, M`, where a `b` with several columns is several problems."""

from typing import Any

from .._arrays import is_tensor
from ._conventions import Style, by_label, cost_matrix, histogram
from ._entropic import Request, Transport, on_matrix


def solve_columns(a: Any, b: Any, costs: Any, request: Request) -> tuple[Transport, Style, bool]:
    """The solution, with a column of scalings for each problem, and whether there are several."""
    a, b, costs = by_label(a, b, costs)
    style, matrix = request.style(a, b, costs), cost_matrix(costs)
    p, q = histogram(a, matrix.shape[0], "a"), histogram(b, matrix.shape[1], "b", 2)
    if q.ndim == 1:
        return on_matrix((costs, a, b), (matrix, p, q), request, style), style, False
    found = on_matrix((costs, a, b.T if is_tensor(b) else b), (matrix, p, q.T), request, style)
    return found._replace(log_u=found.log_u.T, log_v=found.log_v.T), style, True
