"""Gromov-Wasserstein between matrices, by one descent from `G0` or from the product plan.

The problem is not convex. `sinkhorn.gromov` tries many starts, and often ends lower.
"""

from typing import Any

from .._settings import choice, number
from ._conventions import refuse_options
from ._quadratic import Spaces

#: These tune POT's line search and its linear solvers.
_TUNING = ("alpha_min", "alpha_max", "numItermaxEmd", "numItermax", "stopThr", "warn")

#: The least fall of the objective in a step, as a share of it, that rounding does not hide.
_LEAST_TOLERANCE = 1e-13


def gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: bool | None = None,
    log: bool = False,
    armijo: bool = False,
    G0: Any = None,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """The dense plan between two spaces whose structures are the matrices `C1` and `C2`.

    `log` adds a dictionary with the objective `gw_dist`, and its value after each step, `loss`.

    >>> gromov_wasserstein([[0, 1], [1, 0]], [[0, 2], [2, 0]], [0.25, 0.75], [0.75, 0.25])
    array([[0.  , 0.25],
           [0.75, 0.  ]])
    """
    spaces = Spaces(C1, C2, p, q, loss_fun, G0)
    found = _exact(spaces, max_iter, tol_rel, kwargs)
    return _answer(found, "T", "gw_dist", log)


def gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: bool | None = None,
    log: bool = False,
    armijo: bool = False,
    G0: Any = None,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """The objective of that plan, with a gradient. `log` adds the plan, as `T`.

    >>> float(gromov_wasserstein2([[0, 1], [1, 0]], [[0, 2], [2, 0]], [0.25, 0.75], [0.75, 0.25]))
    0.375
    """
    spaces = Spaces(C1, C2, p, q, loss_fun, G0)
    found = _exact(spaces, max_iter, tol_rel, kwargs)
    return _answer(found, "value", "gw_dist", log)


def fused_gromov_wasserstein(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    armijo: bool = False,
    G0: Any = None,
    log: bool = False,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """`gromov_wasserstein`, where the costs `M` have the share `1 - alpha` of `fgw_dist`."""
    spaces = Spaces(C1, C2, p, q, loss_fun, G0, M, alpha)
    found = _exact(spaces, max_iter, tol_rel, kwargs)
    return _answer(found, "T", "fgw_dist", log)


def fused_gromov_wasserstein2(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    armijo: bool = False,
    G0: Any = None,
    log: bool = False,
    max_iter: float = 1e4,
    tol_rel: float = 1e-9,
    tol_abs: float = 1e-9,
    **kwargs: Any,
) -> Any:
    """The objective of the fused plan, with a gradient, also for `M` and `alpha`."""
    spaces = Spaces(C1, C2, p, q, loss_fun, G0, M, alpha)
    found = _exact(spaces, max_iter, tol_rel, kwargs)
    return _answer(found, "value", "fgw_dist", log)


def entropic_gromov_wasserstein(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: bool | None = None,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """`gromov_wasserstein` with the entropic weight `epsilon`. It has no gradient.

    `solver="PPA"` only damps its steps by `epsilon`, so it leads to a plan without regularisation.
    """
    spaces = Spaces(C1, C2, p, q, loss_fun, G0)
    found = _entropic(spaces, epsilon, solver, max_iter, tol, verbose, kwargs)
    return _answer(found, "T", "gw_dist", log)


def entropic_gromov_wasserstein2(
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: bool | None = None,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The distortion of the entropic plan. It has no gradient."""
    spaces = Spaces(C1, C2, p, q, loss_fun, G0)
    found = _entropic(spaces, epsilon, solver, max_iter, tol, verbose, kwargs)
    return _answer(found, "value", "gw_dist", log)


def entropic_fused_gromov_wasserstein(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """`fused_gromov_wasserstein` with the entropic weight `epsilon`. It has no gradient."""
    spaces = Spaces(C1, C2, p, q, loss_fun, G0, M, alpha)
    found = _entropic(spaces, epsilon, solver, max_iter, tol, verbose, kwargs)
    return _answer(found, "T", "fgw_dist", log)


def entropic_fused_gromov_wasserstein2(
    M: Any,
    C1: Any,
    C2: Any,
    p: Any = None,
    q: Any = None,
    loss_fun: str = "square_loss",
    epsilon: float = 0.1,
    symmetric: bool | None = None,
    alpha: Any = 0.5,
    G0: Any = None,
    max_iter: float = 1000,
    tol: float = 1e-9,
    solver: str = "PGD",
    warmstart: bool = False,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The objective of the fused entropic plan, without its entropy. It has no gradient."""
    spaces = Spaces(C1, C2, p, q, loss_fun, G0, M, alpha)
    found = _entropic(spaces, epsilon, solver, max_iter, tol, verbose, kwargs)
    return _answer(found, "value", "fgw_dist", log)


def _exact(spaces: Spaces, cap: float, tol: float, options: dict[str, Any]) -> dict[str, Any]:
    verbose = options.pop("verbose", False)
    refuse_options(options, _TUNING)
    tol = max(number(tol, "tol_rel"), _LEAST_TOLERANCE)
    return spaces.solve(None, max_iter=cap, tol=tol, progress=bool(verbose))


def _entropic(
    spaces: Spaces,
    epsilon: float,
    solver: str,
    cap: float,
    tol: float,
    verbose: bool,
    options: dict[str, Any],
) -> dict[str, Any]:
    refuse_options(options, _TUNING)
    is_proximal = choice(solver, "solver", ("PGD", "PPA")) == "PPA"
    # POT's tolerance is on the step of the plan, and the objective falls by about its square.
    tol = max(number(tol, "tol") ** 2, _LEAST_TOLERANCE)
    found = spaces.solve(
        None if is_proximal else epsilon, max_iter=cap, tol=tol, progress=bool(verbose)
    )
    return {"err": []} | found


def _answer(found: dict[str, Any], wanted: str, name: str, log: bool) -> Any:
    answer = found[wanted]
    found[name] = found.pop("value")
    return (answer, found) if log else answer
