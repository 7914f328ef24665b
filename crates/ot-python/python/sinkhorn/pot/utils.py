"""Cost matrices and equal weights."""

from typing import Any

import numpy as np

from .._arrays import floats, is_tensor
from .._settings import number
from ._conventions import Style
from ._result import OTResult

__all__ = ["OTResult", "dist", "unif"]

#: The order of each metric that is a norm; `None` stands for the argument `p`.
_NORMS = {"sqeuclidean": 2, "euclidean": 2, "cityblock": 1, "minkowski": None}

#: Up to so many differences of coordinates are taken directly. They lose no digits, and take fewer
#: calls than the matrix product.
_FEW = 1 << 12

#: The differences that are held at a time, for other norms: they fit the second-level cache.
_BLOCK = 1 << 16


def unif(n: int, type_as: Any = None) -> Any:
    """`n` equal weights that add up to 1.

    >>> unif(4)
    array([0.25, 0.25, 0.25, 0.25])
    """
    return Style(type_as).wrap(np.full(n, 1 / n))


def dist(
    x1: Any,
    x2: Any = None,
    metric: Any = "sqeuclidean",
    p: float = 2,
    w: Any = None,
    backend: str = "auto",
    nx: Any = None,
    use_tensor: bool = False,
) -> Any:
    """The matrix of distances from each row of `x1` to each row of `x2`, which defaults to `x1`.

    `sqeuclidean`, `euclidean`, `cityblock`, `minkowski`, `cosine` and `correlation` keep
    gradients. Other metrics are SciPy's, as is the meaning of the coordinates' weights `w`.

    >>> dist([[0, 0], [1, 0]], [[3, 4]])
    array([[25.],
           [20.]])
    """
    x2 = x1 if x2 is None else x2
    style = None if type(x1) is type(x2) is np.ndarray else Style(x1, x2)
    torch = style and style.torch
    x, y = _rows(x1, "x1", style), _rows(x2, "x2", style)
    if x.shape[1] != y.shape[1]:
        raise ValueError(f"x1 has {x.shape[1]} coordinates, but x2 has {y.shape[1]}")
    is_norm = isinstance(metric, str) and metric in _NORMS
    if backend == "scipy" or not (is_norm or (w is None and metric in ("cosine", "correlation"))):
        if torch and backend != "scipy":
            raise NotImplementedError(f"the metric {metric!r} needs backend='scipy' for tensors")
        return Style(x1, x2).wrap(_by_scipy(floats(x, "x1"), floats(y, "x2"), metric, p, w))
    if not is_norm:
        return _cosine(x, y, metric == "correlation")
    order = _NORMS[metric] or number(p, "p")
    if not order > 0:
        raise ValueError(f"p is {order}, but must be positive")
    if w is not None:
        weights = w if torch and is_tensor(w) else Style(x).wrap(floats(w, "w"))
        if tuple(weights.shape) != (x.shape[1],) or not (weights >= 0).all():
            raise ValueError("w must have one weight of at least 0 for each coordinate")
        scales = weights > 0 if order == np.inf else weights ** (1 / order)
        x, y = x * scales, y * scales
    if torch and metric != "sqeuclidean":
        return torch.cdist(x, y, order, compute_mode="donot_use_mm_for_euclid_dist")
    if order != 2:
        return _minkowski(x, y, order)
    squares = _squares(x, y, torch or np)
    if x2 is x1 and not torch:
        np.fill_diagonal(squares, 0)
    return squares if metric == "sqeuclidean" else np.sqrt(squares, out=squares)


def _rows(values: Any, name: str, style: Style | None) -> Any:
    if style and style.torch:
        rows = style.wrap(values if is_tensor(values) else floats(values, name).copy())
    else:
        rows = floats(values, name)
    if rows.ndim != 2:
        raise ValueError(
            f"{name} has the shape {tuple(rows.shape)}, but needs a row for each point"
        )
    return rows


def _squares(x: Any, y: Any, xp: Any) -> Any:
    if len(x) * len(y) * x.shape[1] <= _FEW:
        gaps = x[:, None] - y
        return np.einsum("ijk,ijk->ij", gaps, gaps) if xp is np else gaps.square().sum(-1)
    # Far from the origin the expansion would cancel. The norms ride along as two more coordinates.
    centre = xp.nan_to_num(
        x[:: len(x) // 64 + 1] if xp is np else x.detach()[:: len(x) // 64 + 1]
    ).mean(0)
    x, y = x - centre, y - centre
    near, far = (x * x).sum(1)[:, None], (y * y).sum(1)[:, None]
    squares = (
        xp.hstack([-2 * x, near, xp.ones_like(near)]) @ xp.hstack([y, xp.ones_like(far), far]).T
    )
    return np.maximum(squares, 0, out=squares) if xp is np else squares.clamp(min=0)


def _minkowski(x: Any, y: Any, order: float) -> Any:
    distances = np.empty((len(x), len(y)), np.result_type(x, y))
    step = _BLOCK // max(y.size, 1) + 1
    # With the coordinates first, each step is a long vector operation.
    columns = np.ascontiguousarray(y.T)[:, None, :]
    for start in range(0, len(x), step):
        gaps = x[start : start + step].T[:, :, None] - columns
        distances[start : start + step] = np.linalg.norm(gaps, order, axis=0)
    return distances


def _cosine(x: Any, y: Any, centre: bool) -> Any:
    if centre:
        x, y = x - x.mean(1)[:, None], y - y.mean(1)[:, None]
    x, y = (rows / (rows * rows).sum(1)[:, None] ** 0.5 for rows in (x, y))
    return (1 - x @ y.T).clip(0, 2)


def _by_scipy(x: Any, y: Any, metric: Any, p: float, w: Any) -> Any:
    try:
        from scipy.spatial.distance import cdist
    except ImportError as error:
        raise ImportError(f"the metric {metric!r} needs SciPy: pip install scipy") from error
    options = ({"p": p} if metric == "minkowski" else {}) | (
        {} if w is None else {"w": floats(w, "w")}
    )
    return cdist(x, y, metric, **options)
