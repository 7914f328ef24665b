"""Exact transport on the line and on the circle, and along random directions."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _settings
from .._arrays import floats, is_tensor, points, rounding
from .._inputs import Task
from .._run import count
from .._statistics import sliced
from . import _exact
from ._conventions import Mismatch, Style, by_name, constant, histogram, require_equal_masses

#: The order of each of `emd_1d`'s metrics; `None` stands for the argument `p`.
_ORDERS = {"sqeuclidean": 2, "euclidean": 1, "cityblock": 1, "minkowski": None}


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
    style, costs, found = _solve_columns(u_values, v_values, u_weights, v_weights, p)
    if return_plans == "coo_tuple":
        entries = (one.entries for one in found)
        return costs, [
            PlanTuple(style.wrap(mass), style.indices(i), style.indices(j))
            for i, j, mass in entries
        ]
    return (
        (costs, [style.sparse(one.entries, one.shape) for one in found]) if return_plans else costs
    )


def wasserstein_circle(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    p: float = 1,
    Lm: float = 10,
    Lp: float = 10,
    tm: float = -1,
    tp: float = 1,
    eps: float = 1e-6,
    require_sort: bool = True,
) -> Any:
    """The `p`-th power of the Wasserstein distance on a circle of length 1, for each column.

    The arguments after `p` tune POT's search. Here the result is always exact.

    >>> wasserstein_circle([0.875], [0.125])
    array([0.25])
    """
    return _solve_columns(u_values, v_values, u_weights, v_weights, p, period=1)[1].reshape(-1)


def emd_1d(
    x_a: Any,
    x_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    p: float = 1.0,
    dense: bool = True,
    log: bool = False,
    check_marginals: bool = True,
) -> Any:
    """The optimal plan between points on a line. `minkowski` costs the distance to the power `p`.

    `log` adds a dictionary with the `cost`, and the rows and columns of the plan's entries.

    >>> emd_1d([2, 0], [0, 3], [0.25, 0.75])
    array([[0.  , 0.25],
           [0.5 , 0.25]])
    """
    order = _ORDERS[_settings.choice(metric, "metric", list(_ORDERS))] or p
    x, y = _vector(x_a, "x_a"), _vector(x_b, "x_b")
    style, cost, (found,) = _solve_columns(x, y, a, b, order, check_masses=check_marginals)
    plan = (style.dense if dense else style.sparse)(found.entries, found.shape)
    if not log:
        return plan
    rows, columns = map(style.indices, found.entries[:2])
    return plan, {"cost": cost, "perms_x_a": rows, "perms_x_b": columns}


def emd2_1d(
    x_a: Any,
    x_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    p: float = 1.0,
    dense: bool = True,
    log: bool = False,
) -> Any:
    """The cost of the plan of `emd_1d`. `log` adds a dictionary with that plan, as `G`.

    >>> float(emd2_1d([2, 0], [0, 3], [0.25, 0.75]))
    2.5
    """
    if log:
        plan, details = emd_1d(x_a, x_b, a, b, metric, p, dense, log=True)
        return details["cost"], {"G": plan}
    order = _ORDERS[_settings.choice(metric, "metric", list(_ORDERS))] or p
    return _solve_columns(_vector(x_a, "x_a"), _vector(x_b, "x_b"), a, b, order)[1]


def sliced_wasserstein_distance(
    X_s: Any,
    X_t: Any,
    a: Any = None,
    b: Any = None,
    n_projections: int = 50,
    p: float = 2,
    projections: Any = None,
    seed: Any = None,
    log: bool = False,
    scaler: Any = None,
) -> Any:
    """The `p`-th root of the mean of `wasserstein_1d` along the columns of `projections`.

    By default those are random unit vectors, and a `seed` gives the same ones as in POT.

    >>> float(sliced_wasserstein_distance([[0, 0]], [[1, 7]], projections=[[1, 0], [0, 1]]))
    5.0
    """
    if scaler is not None:
        X_s, X_t = map(getattr(scaler, "transform", scaler), (X_s, X_t))
    X_s, X_t, a, b = by_name(X_s, X_t, a, b)
    style, x, y = Style(X_s, X_t, a, b, projections), points(X_s, "X_s"), points(X_t, "X_t")
    if projections is None:
        projections = _directions((x.shape[1], count(n_projections, "n_projections")), seed, style)
    axes = points(projections, "projections")
    if not x.shape[1] == y.shape[1] == len(axes):
        shapes = f"{x.shape}, {y.shape} and {axes.shape}"
        raise ValueError(f"X_s, X_t and projections have the shapes {shapes}")
    order = constant(p, "p")
    if style.needs_gradient:
        arrays = zip((X_s, X_t, projections), (x, y, axes), strict=True)
        u, v, along = (style.double(given, read).reshape(read.shape) for given, read in arrays)
        costs = _solve_columns(u @ along, v @ along, a, b, order)[1]
    else:
        weights = histogram(a, len(x), "a"), histogram(b, len(y), "b")
        require_equal_masses(*weights, rounding(a, b))
        found = sliced(x, y, weights=weights, projections=axes.T, order=order)
        costs = weights[0].sum() * found.costs
    distance = style.wrap(costs.mean() ** (1 / order))
    details = {"projections": projections, "projected_emds": style.wrap(costs)}
    return (distance, details) if log else distance


def _directions(shape: tuple[int, int], seed: Any, style: Style) -> Any:
    if torch := style.torch:
        is_number = isinstance(seed, int | np.integer)
        generator = torch.Generator().manual_seed(int(seed)) if is_number else seed
        normals = torch.randn(shape, generator=generator, dtype=style.dtype)
    else:
        state = seed if isinstance(seed, np.random.RandomState) else np.random.RandomState(seed)
        normals = state.standard_normal(shape)
    return style.wrap(normals / (normals * normals).sum(0) ** 0.5)


def _vector(values: Any, name: str) -> Any:
    array = values if is_tensor(values) or type(values) is np.ndarray else floats(values, name)
    if array.ndim == 0 or tuple(array.shape[1:]) not in ((), (1,)):
        raise Mismatch(f"{name} has the shape {tuple(array.shape)}, but must hold points on a line")
    return array.reshape(-1)


def _solve_columns(
    u_values: Any,
    v_values: Any,
    u_weights: Any,
    v_weights: Any,
    order: float,
    period: float | None = None,
    check_masses: bool = True,
) -> tuple[Style, Any, list[_exact.Optimum]]:
    """The costs, which lack the values' first axis, and the optimum of each column."""
    style = Style(u_values, v_values, u_weights, v_weights)
    cost = _settings.cost(constant(order, "p"), "euclidean", period)
    x, y = floats(u_values, "u_values"), floats(v_values, "v_values")
    if x.ndim == 0 or y.ndim == 0 or x.shape[1:] != y.shape[1:]:
        raise Mismatch(
            f"the values have the shapes {x.shape} and {y.shape}, but need (n, ...), (m, ...)"
        )
    a = histogram(u_weights, len(x), "u_weights", x.ndim)
    b = histogram(v_weights, len(y), "v_weights", y.ndim)
    number = math.prod(x.shape[1:])
    lines = [_lines(values, number) for values in (x, y, a, b)]
    problems = zip(
        *(own if len(own) == number else [own[0]] * number for own in lines), strict=True
    )
    tasks: list[Task] = [((x[:, None], a, None), (y[:, None], b, None)) for x, y, a, b in problems]
    found = _exact.optima(tasks, rounding(u_weights, v_weights), cost, check_masses=check_masses)
    if style.needs_gradient:
        given = zip((u_values, v_values, u_weights, v_weights), (x, y, a, b), strict=True)
        xs, ys, us, vs = (_lines(style.double(*pair), number) for pair in given)
        ends = xs[..., None], ys[..., None]
        costs = _exact.costs_with_gradient(found, style, (us, vs), points=ends, cost=cost)
    else:
        costs = np.array([one.cost for one in found])
    return style, style.wrap(costs.reshape(x.shape[1:])), found


def _lines(values: Any, number: int) -> Any:
    """A row for each of so many problems, or one row for all."""
    if len(values) == 0:
        raise ValueError("a distribution has no points")
    lines = values.reshape(len(values), -1).T
    if len(lines) not in (1, number):
        raise Mismatch(f"there are {len(lines)} columns of weights for {number} problems")
    return lines
