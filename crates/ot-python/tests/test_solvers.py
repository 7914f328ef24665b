"""The package's own interface, against slow solutions."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.sparse.linalg
import scipy.stats
from numpy.testing import assert_allclose
from oracle import Clouds, entropic_plan, exact_cost, squares
from scipy.spatial.distance import cdist

import sinkhorn


def on_circle(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    gaps = abs(x[:, None] - y)
    return np.minimum(gaps[..., 0] % 0.5, -gaps[..., 0] % 0.5) ** 2 + gaps[..., 1] ** 2


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({}, squares),
        ({"order": 1}, cdist),
        ({"order": 3, "metric": "cityblock"}, lambda x, y: cdist(x, y, "cityblock") ** 3),
        ({"order": 1, "metric": "cosine"}, lambda x, y: cdist(x, y, "cosine")),
        ({"metric": "chebyshev"}, lambda x, y: cdist(x, y, "chebyshev") ** 2),
        ({"period": [0.5, np.inf]}, on_circle),
    ],
)
def test_each_solver_takes_each_cost(clouds: Clouds, options: dict, cost: Callable) -> None:
    x, y, a, b = clouds
    costs, problem = cost(x, y), dict(weights=(3 * a, b), **options)
    least, plan = exact_cost(costs, a, b), entropic_plan(costs, a, b, 0.2)
    for found in sinkhorn.exact(x, y, **problem), sinkhorn.exact(a, b, costs=costs):
        assert_allclose([found.cost, found.plan.multiply(costs).sum()], least)
        assert_allclose(a @ found.f + b @ found.g, least)
    bracket = sinkhorn.wasserstein(x, y, **problem)
    assert_allclose([bracket.lower, bracket.upper], least, rtol=0.01)
    for given in dict(x=x, y=y, **problem), {"costs": costs, "weights": (a, b)}:
        found = sinkhorn.solve(**given, epsilon=0.2, tol=1e-10)
        assert_allclose(found.plan.to_dense(), plan)
        assert_allclose(found.transport_cost, (plan * costs).sum())
        assert_allclose(found.kl_cost, a @ found.f + b @ found.g)


def test_the_three_forms_of_lambda_agree(clouds: Clouds) -> None:
    forms = {"lam": 8}, {"epsilon": 0.125}, {"blur": 0.25}
    assert [sinkhorn.solve(*clouds[:2], **form).lam for form in forms] == [8, 8, 8]


def test_unequal_masses(clouds: Clouds) -> None:
    x, y, a, b = clouds
    found = sinkhorn.solve(x, y, weights=(2 * a, b), epsilon=0.2, marginal_penalty=1, tol=1e-10)
    assert_allclose(found.plan.to_dense(), entropic_plan(squares(x, y), 2 * a, b, 0.2, 1))
    assert sinkhorn.exact([0, 50], [1, 100], mass=0.5).cost == 0.5


def test_a_plan_is_an_operator(clouds: Clouds, rng: np.random.Generator) -> None:
    x, y, a, b = clouds
    found = sinkhorn.solve(x, y, weights=(a, b), epsilon=0.2, tol=1e-11)
    plan, dense = found.plan, entropic_plan(squares(x, y), a, b, 0.2)
    right, left = rng.normal(size=(5, 3)), rng.normal(size=(2, 7))
    assert_allclose(plan @ right, dense @ right)
    assert_allclose(left @ plan, left @ dense)
    assert_allclose(scipy.sparse.linalg.aslinearoperator(plan).T @ left[0], left[0] @ dense)
    assert_allclose(plan.T.to_sparse(0.02).toarray(), np.where(dense < 0.02, 0, dense).T)
    for key in 3, np.s_[1:4], np.s_[2, -1], np.s_[::2, 1], np.s_[:0]:
        assert_allclose(plan[key], dense[key])
        assert_allclose(plan.T[key], dense.T[key])
    assert_allclose(plan.barycentric_map(), dense @ y / a[:, None])
    assert_allclose(plan.barycentric_map(x[:2]), (dense @ y / a[:, None])[:2])
    assert_allclose(found.potential("target", y), found.g)
    assert_allclose(found.gradient()[0], 2 * (a[:, None] * x - dense @ y))


def test_a_plan_notices_that_its_points_have_moved(clouds: Clouds) -> None:
    x, y = clouds[:2]
    plan = sinkhorn.solve(x, y).plan
    x += 0.1
    with pytest.raises(ValueError, match="changed after the solve"):
        plan.to_dense()


@pytest.mark.parametrize(
    ("solver", "name"),
    [(sinkhorn.exact, "cost"), (sinkhorn.solve, "kl_cost"), (sinkhorn.wasserstein, "upper")],
)
def test_a_batch_is_its_problems(solver: Callable, name: str, rng: np.random.Generator) -> None:
    xs, ys, a = rng.random((4, 90, 2)), [rng.random((n, 2)) for n in (3, 80, 1, 60)], rng.random(90)
    batch = solver(xs, ys, weights=(a, None))
    singles = [getattr(solver(x, y, weights=(a, None)), name) for x, y in zip(xs, ys, strict=True)]
    assert_allclose(getattr(batch, name), singles)
    assert [getattr(one, name) for one in batch] == list(getattr(batch, name))
    assert getattr(pickle.loads(pickle.dumps(batch))[-1], name) == getattr(batch, name)[3]
    assert "problems=4" in repr(batch)
    assert len(solver(xs[:0], ys[0])) == 0
    xs[2, 5, 0] = np.nan
    with pytest.raises(ValueError, match="problem 2: .*point 5"):
        solver(xs, ys[0])


def test_a_member_of_a_batch_has_its_own_plan(rng: np.random.Generator) -> None:
    costs, a, b = rng.random((3, 4, 5)), np.full(4, 1 / 4), np.full(5, 1 / 5)
    batch = sinkhorn.solve(costs=costs, epsilon=0.2, tol=1e-10)
    assert batch.f.shape == (3, 4)
    assert_allclose(batch[2].plan.to_dense(), entropic_plan(costs[2], a, b, 0.2))


@pytest.mark.parametrize("spacing", [None, [2.0, 0.5]])
def test_a_grid_is_its_pixels(spacing: Any, rng: np.random.Generator) -> None:
    image, y = rng.integers(0, 9, (6, 4)), rng.random((5, 2))
    pixels = (np.indices((6, 4)).reshape(2, -1).T + 0.5) * (spacing or 1 / 6)
    grid = {"x": image, "y": y, "as_": ("grid", "points"), "spacing": spacing}
    listed = {"x": pixels, "y": y, "weights": (image.ravel(), None)}
    least = sinkhorn.exact(**listed).cost
    assert_allclose([sinkhorn.exact(**grid).cost, sinkhorn.wasserstein(**grid).upper], least, 1e-2)
    assert_allclose(sinkhorn.solve(**grid, lam=1).f, sinkhorn.solve(**listed, lam=1).f, atol=1e-4)


def test_a_bracket_comes_with_its_proof(rng: np.random.Generator) -> None:
    x = rng.random((50_000, 2))
    y = x + [0.3, 0.4]
    bracket = sinkhorn.wasserstein(x, y)
    assert bracket.distance_lower <= 0.5 <= bracket.distance_upper
    dual = bracket.potential("source", x).mean() + bracket.potential("target", y).mean()
    assert bracket.lower * (1 - 1e-9) <= dual <= 0.25 * (1 + 1e-9)
    assert_allclose(bracket.plan.to_sparse().sum(1), bracket.plan.source_masses, atol=1e-9)


def test_a_barycentre_of_translates_lies_between_them(rng: np.random.Generator) -> None:
    x = rng.random((30, 2)) / 4
    found = sinkhorn.barycenter([x, x + 1], shares=[3, 1], resolution=24, blur=0.1, tol=1e-4)
    assert_allclose(found.weights @ found.points, x.mean(0) + 0.25, atol=5e-3)


def test_the_default_barycentre_of_two_discs_is_a_disc() -> None:
    rows, columns = np.indices((16, 32))
    left, middle, right = (np.hypot(rows - 8, columns - centre) < 5 for centre in (8, 16, 24))
    found = sinkhorn.barycenter([1.0 * left, 1.0 * right], as_="grid")
    assert abs(found.weights - middle / middle.sum()).sum() < 5e-3


def test_a_point_without_mass_does_not_stretch_the_lattice() -> None:
    found = sinkhorn.barycenter([[0, 1, 1e4], [2, 3]], weights=[[1, 1, 0], None], resolution=60)
    assert_allclose(found.weights @ found.points, 1.5, 1e-2)


def test_a_matrix_holds_each_pair(rng: np.random.Generator) -> None:
    clouds = [rng.random((n, 2)) + n / 9 for n in (4, 9, 6)]
    least = np.array([[sinkhorn.exact(x, y).cost for y in clouds] for x in clouds])
    assert_allclose(sinkhorn.matrix(clouds, value="exact"), least)
    assert_allclose(sinkhorn.matrix(clouds, value="wasserstein"), [least, least], rtol=0.01)
    pair = sinkhorn.solve(clouds[2], clouds[0], lam=5, divergence=True)
    for value in "divergence", "kl-cost", "transport-cost":
        expected = getattr(pair, value.replace("-", "_"))
        assert_allclose(sinkhorn.matrix(clouds, value=value, lam=5)[2, 0], expected, rtol=1e-4)
    with pytest.raises(ValueError, match="measures 0 and 3"):
        sinkhorn.matrix([*clouds, [[np.nan, 0]]], value="exact")


@pytest.mark.skipif(not hasattr(scipy.stats, "wasserstein_distance_nd"), reason="new in SciPy 1.13")
def test_wasserstein_distance_nd_is_scipys(clouds: Clouds) -> None:
    x, y, a, b = clouds
    for arguments in (x, y), (x, y, 5 * a, b), (x[:, 0], y[:, 0], a):
        expected = scipy.stats.wasserstein_distance_nd(*arguments)
        assert_allclose(sinkhorn.wasserstein_distance_nd(*arguments), expected)


def test_the_nfft_is_the_direct_sum(rng: np.random.Generator) -> None:
    points, values = rng.normal(size=(40, 2)), rng.normal(size=(40, 2)) @ [1, 1j]
    modes = np.stack(np.meshgrid(np.arange(-3, 3), np.arange(-2, 3), indexing="ij"), -1)
    waves, transform = np.exp(2j * np.pi * modes @ points.T), sinkhorn.NFFT(points, (6, 5))
    coefficients = waves.conj() @ values
    assert_allclose(transform.adjoint(values), coefficients, atol=1e-7)
    assert_allclose(transform.forward(coefficients), np.tensordot(coefficients, waves), atol=1e-6)


@pytest.mark.parametrize(
    ("kernel", "parameters", "formula"),
    [
        ("gaussian", {"lam": 3}, lambda d: np.exp(-3 * d**2)),
        ("exp-power", {"order": 1.5, "lam": 3}, lambda d: np.exp(-3 * d**1.5)),
        ("matern32", {"length": 3**0.5}, lambda d: (1 + d) * np.exp(-d)),
        ("matern52", {"length": 5**0.5}, lambda d: (1 + d + d**2 / 3) * np.exp(-d)),
        ("multiquadric", {"shape": 2}, lambda d: np.hypot(d, 2)),
        ("inverse-multiquadric", {"shape": 2}, lambda d: 1 / np.hypot(d, 2)),
        ("distance", {}, lambda d: d),
        ("inverse-distance", {}, lambda d: 1 / d),
        ("inverse-square", {}, lambda d: d**-2),
        ("logarithm", {}, np.log),
        ("thin-plate-spline", {}, lambda d: d**2 * np.log(d)),
    ],
)
def test_a_kernel_sum_is_the_direct_sum(
    kernel: str, parameters: dict, formula: Callable, clouds: Clouds
) -> None:
    x, y, a, _ = clouds
    fast, dense = sinkhorn.KernelSum(x, y, kernel, **parameters), formula(cdist(x, y))
    assert_allclose(fast @ y, dense @ y, atol=1e-6)
    assert_allclose(fast.apply(a, transposed=True), a @ dense, atol=1e-6)
