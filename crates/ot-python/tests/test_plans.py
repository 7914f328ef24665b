"""What is done with a solution: its plan's uses, the next solve, and its regularisation."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Clouds, squares

import sinkhorn

SOLVERS = {
    "exact": sinkhorn.exact,
    "entropic": partial(sinkhorn.solve, relative_epsilon=0.1, tol=1e-10),
    "gromov": sinkhorn.gromov,
    "entropic gromov": partial(sinkhorn.gromov, epsilon=0.02),
}
each_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
each_linear = pytest.mark.parametrize("solver", [SOLVERS["exact"], SOLVERS["entropic"]])
NAMES = np.array(["b", "a", "b", "c", "a"])


def likeliest(plan: np.ndarray) -> np.ndarray:
    return np.array(["a", "b", "c"])[(plan @ (NAMES[:, None] == ["a", "b", "c"])).argmax(1)]


@each_solver
def test_uses_agree_with_the_dense_plan(solver: Callable, clouds: Clouds) -> None:
    x, y, a, b = clouds
    found = solver(x, y, weights=(a, b))
    plan, values = found.plan.toarray(), np.arange(30).reshape(5, 2, 3)
    shares = plan / plan.sum(1, keepdims=True)
    assert_allclose(found.barycentric_map(), shares @ y, 1e-5)
    assert_allclose(found.transfer(values), np.tensordot(shares, values, 1), 1e-5)
    assert_allclose(found.transfer(torch.tensor(b)), shares @ b, 1e-5)
    assert_allclose(found.transfer(range(5), labels=False), shares @ range(5), 1e-5)
    assert_array_equal(found.partners(), plan.argmax(1))
    assert_array_equal(found.transfer([50, 51, 52, 53, 54]), 50 + plan.argmax(1))
    for labels in NAMES, list(NAMES), pd.Series(NAMES), pd.Categorical(NAMES):
        assert_array_equal(found.transfer(labels), likeliest(plan))
    with pytest.raises(ValueError, match="needs 5 rows"):
        found.transfer(a)


@each_linear
def test_a_batch_uses_each_plan(solver: Callable, clouds: Clouds) -> None:
    x, y = clouds[:2]
    xs, ys = [x, x[:4], 2 * x], [y, y + 1, y[::-1]]
    batch = solver(xs, ys)
    for k, alone in enumerate(map(solver, xs, ys)):
        assert_allclose(batch.barycentric_map()[k], alone.barycentric_map(), 1e-6)
        assert_allclose(batch.transfer(y)[k], alone.transfer(y), 1e-6)
        assert_allclose(batch.transfer(np.array(ys))[k], alone.barycentric_map(), 1e-6)
        assert_allclose(batch.interpolate(0.3)[0][k], alone.interpolate(0.3)[0], 1e-6)
        assert_array_equal(batch[k].partners(), alone.partners())
    with pytest.raises(ValueError, match="as many problems as targets"):
        solver([x] * 5, y).transfer(np.eye(5))


@pytest.mark.parametrize("solver", [sinkhorn.exact, partial(sinkhorn.solve, relative_epsilon=1e-3)])
def test_interpolation_follows_geodesics(solver: Callable) -> None:
    x = np.array([[0.0, 0], [1, 0], [0, 2]])
    points, weights = solver(x, x + [1, 2]).interpolate(0.25)
    assert_allclose(points, x + [0.25, 0.5], atol=1e-4)
    assert_allclose(weights, 1 / 3, 1e-5)
    assert_allclose(solver([0.9], [0.3], period=1).interpolate(0.5)[0], 0.1)
    north = solver([[60, 0]], [[80, 180]], metric="great-circle").interpolate(0.5)[0]
    assert_allclose(north, [[80, 0]], atol=1e-6)
    assert_allclose(solver([[2, 0]], [[0, 3]], metric="cosine").interpolate(0.5)[0], 0.5**0.5)
    with pytest.raises(ValueError, match="1.5"):
        solver(x, x + 1).interpolate(1.5)
    with pytest.raises(ValueError, match="matrix"):
        solver(costs=[[1.0, 2]]).barycentric_map()


def test_a_source_that_ships_nothing_has_no_partner() -> None:
    found = sinkhorn.exact([0, 9], [1], mass=1)
    assert found.partners().tolist() == [0, -1]
    assert found.transfer(["a"]).tolist() == ["a", None]
    assert_array_equal(found.barycentric_map(), [[1], [np.nan]])


@each_solver
def test_values_follow_the_labels_of_the_targets(solver: Callable, clouds: Clouds) -> None:
    x, y, a, b = clouds
    targets = pd.DataFrame(y, list("vwxyz"))
    found, values = solver(x, targets, weights=(a, b)), pd.Series(b, targets.index)
    assert_allclose(found.transfer(values[::-1]), found.transfer(b))


def test_an_exact_solution_owns_its_points(clouds: Clouds) -> None:
    x, y = clouds[:2]
    found = sinkhorn.exact(x, y)
    before, stack = found.interpolate(0.5)[0], np.array([x, x])
    batch = sinkhorn.exact(stack, y)
    x += 1
    stack += 1
    for own in found, batch[1], pickle.loads(pickle.dumps(found)):
        assert_array_equal(own.interpolate(0.5)[0], before)


@pytest.mark.parametrize("solver", [SOLVERS["entropic"], SOLVERS["entropic gromov"]])
def test_an_operator_reads_like_an_array(solver: Callable, clouds: Clouds) -> None:
    x, y, a, b = clouds
    operator = solver(x, y, weights=(a, b)).plan
    for plan, array in (operator, operator.toarray()), (operator.T, operator.toarray().T):
        for axis in None, 0, 1, -1:
            assert_allclose(np.sum(plan, axis), array.sum(axis), 1e-5)
            assert_array_equal(np.argmax(plan, axis), array.argmax(axis))
        for key in np.s_[:, 0], np.s_[-1], np.s_[1, 2], np.s_[:, [4, 1]], np.s_[[3, 0], 1:]:
            assert np.shape(plan[key]) == array[key].shape
            assert_allclose(plan[key], array[key], 1e-5, 1e-12)
        with pytest.raises(IndexError):
            plan[:, 7]


@pytest.mark.parametrize("divergence", [False, True])
def test_an_entropic_solve_resumes(divergence: bool, rng: np.random.Generator) -> None:
    xs, y = rng.random((3, 60, 2)), rng.random((50, 2))
    solve = partial(sinkhorn.solve, epsilon=0.003, divergence=divergence)
    first = solve(xs, y)
    for start in first, list(first), first.g, pickle.loads(pickle.dumps(first)):
        assert (solve(xs, y, warm_start=start).iterations <= 3).all()
    cold = solve(xs + 1e-3, y)
    for start in first, first[1], solve(y, y[:9]), sinkhorn.exact(xs, y):
        warm = solve(xs + 1e-3, y, warm_start=start)
        assert_allclose(
            warm.divergence if divergence else warm.kl_cost,
            cold.divergence if divergence else cold.kl_cost,
            atol=1e-6,
        )
    with pytest.raises(ValueError, match="3 starts for 2 problems"):
        solve(xs[:2], y, warm_start=first)


def test_an_exact_solve_resumes(rng: np.random.Generator) -> None:
    xs, y = rng.random((3, 200, 2)), rng.random((150, 2))
    first, moved = sinkhorn.exact(xs, y), xs + rng.normal(0, 1e-3, xs.shape)
    cold = sinkhorn.exact(moved, y).cost
    others = pickle.loads(pickle.dumps(first)), sinkhorn.solve(xs, y), sinkhorn.exact(y, y)
    for start in first, first[0], *others:
        assert_allclose(sinkhorn.exact(moved, y, warm_start=start).cost, cold, 1e-12)
    assert_allclose(sinkhorn.exact(costs=squares(moved[0], y), warm_start=first[0]).cost, cold[0])
    with pytest.raises(TypeError, match="earlier result"):
        sinkhorn.exact(moved[0], y, warm_start=first[0].g)


def test_epsilon_as_a_share_of_the_mean_cost(clouds: Clouds) -> None:
    x, y, a, b = clouds
    mean = a @ squares(x, y) @ b
    problem: dict[str, Any]
    for problem in {"x": x, "y": y}, {"costs": squares(x, y)}:
        solve = partial(sinkhorn.solve, **problem, weights=(a, b))
        assert_allclose(solve(relative_epsilon=0.2).lam, 5 / mean)
        assert_allclose(pickle.loads(pickle.dumps(solve(lam=5))).relative_epsilon, 0.2 / mean)
    batch = sinkhorn.solve([x, 3 * x], [y, 3 * y], weights=(a, b), epsilon=mean)
    assert_allclose(batch.relative_epsilon, [1, 1 / 9])
    pair = sinkhorn.solve(x, y, relative_epsilon=0.2, divergence=True)
    assert_allclose(sinkhorn.matrix([x, y], relative_epsilon=0.2)[0, 1], pair.divergence, 1e-5)
    with pytest.raises(ValueError, match="only one of"):
        sinkhorn.solve(x, y, relative_epsilon=0.1, blur=1)


def test_a_default_above_the_mean_cost_warns(rng: np.random.Generator) -> None:
    x, y = rng.random((2, 300, 2))
    x[0] = 1000
    with pytest.warns(UserWarning, match="times the mean cost.*relative_epsilon"):
        assert sinkhorn.solve(x, y).relative_epsilon > 1
    with pytest.warns(UserWarning, match="relative_epsilon"):
        sinkhorn.matrix([x, y])
