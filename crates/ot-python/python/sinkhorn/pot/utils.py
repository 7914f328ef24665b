"""Cost matrices and equal weights."""

from typing import Any

import numpy as np

from .._arrays import floats, is_tensor
from ._conventions import Style, by_name, constant, unsupported_gradient
from ._result import OTResult

__all__ = ["OTResult", "dist", "unif"]

#: The order of each metric that is a norm; `None` stands for the argument `p`.
_NORMS = {"sqeuclidean": 2, "euclidean": 2, "cityblock": 1, "minkowski": None}

#: Up to so many differences of coordinates are taken directly. They lose no digits, and take fewer
#: calls than the matrix product.
_FEW = 1 << 12

#: The numbers that are held at a time: they fit the second-level cache.
_BLOCK = 1 << 16

#: The rows of a matrix product that are taken at a time, at least. Fewer leave it bound by memory.
_LEAST_ROWS = 128

#: A squared distance below this share of a point's squared norm has lost five of its sixteen digits
#: in `|x|^2 + |y|^2 - 2 x.y`, and is taken from the differences instead.
_CANCELLED = 1e-5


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
    x1, x2, _, _ = by_name(x1, x1 if x2 is None else x2)
    is_plain = type(x1) is type(x2) is np.ndarray and w is None
    style = None if is_plain else Style(x1, x2, parameters=[w])
    torch = style and style.torch
    x, y = _rows(x1, "x1", style), _rows(x2, "x2", style)
    if x.shape[1] != y.shape[1]:
        raise ValueError(f"x1 has {x.shape[1]} coordinates, but x2 has {y.shape[1]}")
    is_norm = isinstance(metric, str) and metric in _NORMS
    if backend == "scipy" or not (is_norm or (w is None and metric in ("cosine", "correlation"))):
        if torch and backend != "scipy":
            raise NotImplementedError(f"the metric {metric!r} needs backend='scipy' for tensors")
        style = style or Style(x1, x2)
        found = style.wrap(_by_scipy(floats(x, "x1"), floats(y, "x2"), metric, p, w))
        if style.needs_gradient:
            found = unsupported_gradient(found, (x, y, w), "dist with backend='scipy'")
        return found
    if not is_norm:
        return _cosine(x, y, metric == "correlation", torch or np)
    order = _NORMS[metric] or constant(p, "p")
    if not order > 0:
        raise ValueError(f"p is {order}, but must be positive")
    if w is not None:
        weights = w if torch and is_tensor(w) else Style(x).wrap(floats(w, "w"))
        if tuple(weights.shape) != (x.shape[1],) or not (weights >= 0).all():
            raise ValueError("w must have one weight of at least 0 for each coordinate")
        scales = weights > 0 if order == np.inf else weights ** (1 / order)
        x, y = x * scales, y * scales
    if torch and metric != "sqeuclidean":
        # `cdist` has no half precision.
        u, v = (rows.to(torch.promote_types(x.dtype, torch.float32)) for rows in (x, y))
        return torch.cdist(u, v, order, compute_mode="donot_use_mm_for_euclid_dist").to(x.dtype)
    if order != 2:
        return _minkowski(x, y, order)
    squares = _squares(x, y, torch or np)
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
    # The expansion runs in doubles, which `torch.autocast` leaves alone, and about a median, which
    # outliers do not move. The norms ride along as two more coordinates.
    u, v = _doubles(x), _doubles(y)
    sample = xp.nan_to_num((u if xp is np else u.detach())[:: len(u) // 16 + 1])
    centre = xp.sort(sample, 0)
    centre = (centre if xp is np else centre.values)[len(sample) // 2]
    p, q = u - centre, v - centre
    near, far = (p * p).sum(1)[:, None], (q * q).sum(1)[:, None]
    left, right = (
        xp.hstack([-2 * p, near, xp.ones_like(near)]),
        xp.hstack([q, xp.ones_like(far), far]),
    )
    if xp is not np:
        return _mended(left @ right.T, near, u, v, xp).to(x.dtype).to(x.device)
    squares = np.empty((len(x), len(y)), np.result_type(x, y))
    step = max(_BLOCK // len(y), _LEAST_ROWS)
    with np.errstate(invalid="ignore"):
        for rows in (slice(start, start + step) for start in range(0, len(x), step)):
            squares[rows] = _mended(left[rows] @ right.T, near[rows], u[rows], v, np)
    return squares


def _mended(squares: Any, norms: Any, x: Any, y: Any, xp: Any) -> Any:
    """Replaces the entries that have cancelled, or are NaN, by sums of squared differences."""
    entries = squares.reshape(-1)
    (lost,) = xp.where(~(squares >= _CANCELLED * norms).reshape(-1))
    step = _BLOCK // x.shape[1] + 1 if xp is np else len(entries)
    for start in range(0, len(lost), step):
        chosen = lost[start : start + step]
        gaps = x[chosen // len(y)] - y[chosen % len(y)]
        entries[chosen] = (gaps * gaps).sum(1)
    return squares


def _doubles(values: Any) -> Any:
    if type(values) is np.ndarray:
        return values.astype(float, copy=False)
    # Apple's GPUs have no doubles.
    return (values.cpu() if values.is_mps else values).double()


def _minkowski(x: Any, y: Any, order: float) -> Any:
    distances = np.empty((len(x), len(y)), np.result_type(x, y))
    step = _BLOCK // max(y.size, 1) + 1
    # With the coordinates first, each step is a long vector operation.
    columns = np.ascontiguousarray(y.T)[:, None, :]
    for start in range(0, len(x), step):
        gaps = x[start : start + step].T[:, :, None] - columns
        distances[start : start + step] = np.linalg.norm(gaps, order, axis=0)
    return distances


def _cosine(x: Any, y: Any, centre: bool, xp: Any) -> Any:
    """Half the squared chord between the directions, which keeps the digits of small angles."""
    u, v = _doubles(x), _doubles(y)
    if centre:
        u, v = u - u.mean(1)[:, None], v - v.mean(1)[:, None]
    u, v = (rows / (2 * rows * rows).sum(1)[:, None] ** 0.5 for rows in (u, v))
    return Style(x, y).wrap(_squares(u, v, xp))


def _by_scipy(x: Any, y: Any, metric: Any, p: float, w: Any) -> Any:
    try:
        from scipy.spatial.distance import cdist
    except ImportError as error:
        raise ImportError(f"the metric {metric!r} needs SciPy: pip install scipy") from error
    options = ({"p": p} if metric == "minkowski" else {}) | (
        {} if w is None else {"w": floats(w, "w")}
    )
    return cdist(x, y, metric, **options)
