"""A value between every two of several measures."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from . import _native, _settings
from ._arrays import Array
from ._bracket import run_pairs
from ._exact import optima
from ._inputs import Kinds, Measure, Reader, one_for_each
from ._run import Progress, Run
from ._settings import Cost, Lengths, Method, Metric, Settings
from ._spaces import Descent, Space, Spaces
from ._warnings import ConvergenceWarning, warn, warn_if_too_smooth

#: In the order in which the native module returns them.
_ENTROPIC_VALUES = ("divergence", "transport-cost", "kl-cost")

#: Exact problems that are solved at a time, since each returns its plan.
_PAIRS_AT_A_TIME = 256


def matrix(
    measures: Any,
    *,
    value: Literal[
        "divergence", "transport-cost", "kl-cost", "exact", "wasserstein", "gromov"
    ] = "divergence",
    weights: Any = None,
    relative_epsilon: float | None = None,
    epsilon: float | None = None,
    blur: float | None = None,
    lam: float | None = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    marginal_penalty: float | None = None,
    tol: float = _settings.TOLERANCE,
    accuracy: float = 0.01,
    max_iter: int | None = None,
    method: Method = "auto",
    matrices: bool = False,
    features: Any = None,
    alpha: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Array:
    """The symmetric matrix of a value between every two measures.

    Args:
        measures: A list of point clouds or grids.
        value: An entropic value, at one lambda for all pairs; `"exact"`; `"gromov"`; or
            `"wasserstein"`, which gives two matrices, of the lower and of the upper bounds on the cost.
        weights: A vector of weights for each measure, or the name of a frame's column.
        matrices: For `"gromov"`: the measures are matrices of distances.
        features: For `"gromov"`: an array of features for each measure.

    The other arguments are those of `solve`, `wasserstein` and `gromov`.

    >>> matrix([[0, 1], [1, 2], [3, 4]], value="exact", order=1)
    array([[0., 1., 3.],
           [1., 0., 2.],
           [3., 2., 0.]])
    """
    _settings.choice(value, "value", (*_ENTROPIC_VALUES, "exact", "wasserstein", "gromov"))
    cost = _settings.cost(order, metric, period)
    strength = _settings.strength(epsilon, blur, lam, cost.order)
    share = _settings.share(relative_epsilon, strength)
    run, cap = Run(threads, progress, memory_limit), _settings.iteration_cap(max_iter)
    penalties = _settings.penalties(marginal_penalty)
    if penalties[0] != penalties[1]:
        raise ValueError("a symmetric matrix needs one marginal_penalty for both sides")
    if value == "gromov":
        if (relative_epsilon, blur, lam, spacing) != (None,) * 4 or as_ != "points":
            raise ValueError("'gromov' takes points or matrices, and no regularisation but epsilon")
        if matrices and cost is not _settings.SQUARED_DISTANCE:
            raise ValueError("order, metric and period apply to points, not to matrices")
        stop = _settings.own_tolerance(tol)
        descent = Descent.of(epsilon, alpha, marginal_penalty, starts, seed, stop, cap)
        rows = enumerate(one_for_each(measures, weights=weights, features=features))
        read = Spaces(columns, metric).read
        spaces = [read(own, bool(matrices), a, u, f"measure {k}") for k, (own, a, u) in rows]
        return _gromov_costs(spaces, cost, descent, run)
    if matrices or any(own is not None for own in (features, alpha, starts)):
        raise ValueError("matrices, features, alpha and starts apply to value='gromov'")
    given = Reader(as_, spacing, columns, metric).collection(measures, weights)
    if value not in _ENTROPIC_VALUES:
        if strength is not None or share is not None or marginal_penalty is not None:
            raise ValueError(f"a regularisation and marginal_penalty do not apply to {value!r}")
        if value == "exact":
            return _symmetric(_exact_costs(given, cost, run), len(given))
        pairs = [(given[i], given[j]) for i, j in _pairs(len(given))]
        found = run_pairs(pairs, True, cost, accuracy, cap, run)
        return np.array([_symmetric(bounds, len(given)) for bounds in (found.lower, found.upper)])
    tolerance = _settings.positive(tol, "tol")
    settings = Settings(
        strength, tolerance, cap, str(method), penalties=penalties, relative_epsilon=share
    )
    with run:
        values, converged, used = _native.pairwise(given, cost, settings, run)
    if settings.is_default():
        warn_if_too_smooth(used)
    if not converged:
        warn("Sinkhorn did not converge for some pairs; raise max_iter or tol", ConvergenceWarning)
    return values[_ENTROPIC_VALUES.index(value)]


def _gromov_costs(spaces: list[Space], cost: Cost, descent: Descent, run: Run) -> Array:
    with run:
        costs, converged = _native.gromov_pairwise(spaces, cost, descent, run)
    if not converged:
        warn(
            "Gromov-Wasserstein did not converge for some pairs; raise max_iter", ConvergenceWarning
        )
    return costs


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(size) for j in range(i + 1, size)]


def _symmetric(values: Any, size: int) -> Array:
    """The matrix with a value for each of `_pairs`, and zeros on its diagonal."""
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = values
    return upper + upper.T


def _exact_costs(measures: list[Measure], cost: Cost, run: Run) -> list[float]:
    pairs, quiet = _pairs(len(measures)), Run(run.threads or None, False, run.memory_limit)
    costs: list[float] = []
    with run:
        for start in range(0, len(pairs), _PAIRS_AT_A_TIME):
            if run.progress:
                run.progress(start / len(pairs), f"{start} of {len(pairs)} pairs")
            group = pairs[start : start + _PAIRS_AT_A_TIME]
            tasks = [(measures[i], measures[j]) for i, j in group]
            try:
                costs += [found.cost for found in optima(tasks, cost, run=quiet)]
            except ValueError as error:
                place, _, cause = str(error).partition(": ")
                is_numbered = place.startswith("problem ")
                i, j = group[int(place.split()[1]) if is_numbered else 0]
                raise ValueError(
                    f"measures {i} and {j}: {cause if is_numbered else error}"
                ) from None
    return costs
