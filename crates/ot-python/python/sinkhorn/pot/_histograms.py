"""The arguments `a, b, M`, where a `b` with several columns is several problems."""

from typing import Any

from .._arrays import is_tensor
from ._conventions import Style, cost_matrix, histogram
from ._entropic import Request, Transport, on_matrix


def solve_columns(
    a: Any, b: Any, costs: Any, request: Request, style: Style
) -> tuple[Transport, bool]:
    """The solution, with a column of scalings for each problem, and whether there are several."""
    matrix = cost_matrix(costs)
    p, q = histogram(a, matrix.shape[0], "a"), histogram(b, matrix.shape[1], "b", 2)
    if q.ndim == 1:
        return on_matrix((costs, a, b), (matrix, p, q), request, style), False
    found = on_matrix((costs, a, b.T if is_tensor(b) else None), (matrix, p, q.T), request, style)
    return found._replace(log_u=found.log_u.T, log_v=found.log_v.T), True
