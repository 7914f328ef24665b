"""Changes of the input that must leave each solver's result as it is, in both precisions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sinkhorn


class Solver(NamedTuple):
    #: Takes the points, the weights, and the length that a regularisation should scale with.
    value: Callable[[Any, Any, Any, float], float]
    #: The power of a length that the value is.
    power: float
    within: float


def free(x: Any, y: Any, weights: Any, _: float) -> float:
    return sinkhorn.barycenter([x, y], weights=weights, free=1).cost


def fixed(x: Any, y: Any, weights: Any, length: float) -> float:
    found = sinkhorn.barycenter([x, y], weights=weights, resolution=6, blur=0.15 * length)
    return found.weights @ ((found.points - found.weights @ found.points) ** 2).sum(1)


def entropic(x: Any, y: Any, weights: Any, _: float) -> float:
    return sinkhorn.solve(x, y, weights=weights, relative_epsilon=0.05).kl_cost


def divergence(x: Any, y: Any, weights: Any, length: float) -> float:
    return sinkhorn.matrix([x, y], weights=weights, blur=0.2 * length, order=1)[0, 1]


def discrepancy(x: Any, y: Any, weights: Any, length: float) -> float:
    return sinkhorn.mmd(x, y, weights=weights, kernel="gaussian", blur=0.3 * length)


SOLVERS = {
    "exact": Solver(lambda x, y, w, _: sinkhorn.exact(x, y, weights=w).cost, 2, 1e-10),
    "chebyshev": Solver(
        lambda x, y, w, _: sinkhorn.exact(x, y, weights=w, metric="chebyshev").cost, 2, 1e-10
    ),
    "bracket": Solver(lambda x, y, w, _: sinkhorn.wasserstein(x, y, weights=w).upper, 2, 1e-2),
    "entropic": Solver(entropic, 2, 1e-5),
    "divergence": Solver(divergence, 1, 1e-5),
    "gromov": Solver(lambda x, y, w, _: sinkhorn.gromov(x, y, weights=w, starts=1).cost, 4, 1e-6),
    "energy": Solver(lambda x, y, w, _: sinkhorn.mmd(x, y, weights=w), 1, 1e-5),
    "gaussian": Solver(discrepancy, 0, 1e-5),
    "sliced": Solver(lambda x, y, w, _: sinkhorn.sliced(x, y, weights=w).cost, 2, 1e-9),
    "free barycentre": Solver(free, 2, 1e-9),
    "fixed barycentre": Solver(fixed, 2, 1e-3),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
def test_invariance(solver: Solver, dtype: type, rng: np.random.Generator) -> None:
    # Ten bits each, so that the shift and the scalings are exact in single precision too.
    x, y = (rng.integers(1024, size=(n, 2)).astype(dtype) / 1024 for n in (40, 30))
    y += 0.25
    a, b = (rng.integers(1, 99, n).astype(dtype) for n in (40, 30))
    expected = solver.value(x, y, (a, b), 1)

    def check(x: Any, y: Any, a: Any, b: Any, length: float = 1) -> None:
        found = solver.value(x, y, (a, b), length)
        assert_allclose(found, expected * length**solver.power, solver.within)

    rows = rng.permutation(40)
    check(x[rows], y[::-1], a[rows], b[::-1])
    check(pd.DataFrame(x, columns=["u", "v"]), pd.DataFrame(y[:, ::-1], columns=["v", "u"]), a, b)
    check(np.vstack([x, [[1e4, -1e4]]]).astype(dtype), y, np.append(a, dtype(0)), b)
    check(x + 4096, y + 4096, a, b)
    check(x, y, a * 2.0**70, b * 2.0**-70)
    for length in 2.0**-20, 2.0**20:
        check(x * length, y * length, a, b, length)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_scaling_of_costs_and_masses(dtype: type, rng: np.random.Generator) -> None:
    costs, a, b = (rng.random(shape).astype(dtype) for shape in ((20, 15), 20, 15))
    partial, smooth = sinkhorn.exact(a, b, costs=costs, mass=2), sinkhorn.solve(a, b, costs=costs)
    for factor in 2.0**-30, 2.0**30:
        heavy = sinkhorn.exact(a * factor, b * factor, costs=costs, mass=2 * factor)
        assert_allclose(heavy.cost, partial.cost * factor)
        assert_allclose(sinkhorn.exact(a, b, costs=costs * factor, mass=2).cost, heavy.cost)
        assert_allclose(
            sinkhorn.solve(a, b, costs=costs * factor).kl_cost, smooth.kl_cost * factor, 1e-5
        )


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_weights_are_forgiven_their_rounding(dtype: type) -> None:
    a, b = np.array([0.1, 0.2, 0.7], dtype), np.array([0.3, 0.3, 0.4], dtype)
    blocks = [[1, np.inf, np.inf], [2, np.inf, np.inf], [np.inf, 1, 2]]
    assert_allclose(sinkhorn.exact(a, b, costs=blocks).cost, 1.6, 2e-3)
    assert_allclose(sinkhorn.solve(a, b, costs=blocks, epsilon=0.1).transport_cost, 1.6, 2e-3)
    a, b = np.full(100, 1 / 100, dtype), np.full(77, 1 / 77, dtype)
    assert_allclose(sinkhorn.exact(a, b, costs=np.ones((100, 77), dtype), mass=1).cost, 1, 2e-3)
