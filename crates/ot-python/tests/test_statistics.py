"""Discrepancies, the permutation test and free barycentres, against their definitions."""

import pickle
from collections.abc import Callable

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Clouds, exact_cost
from scipy.spatial.distance import cdist

import sinkhorn


@pytest.mark.parametrize(
    ("options", "kernel"),
    [
        ({}, np.negative),
        ({"kernel": "gaussian", "blur": 0.5}, lambda r: np.exp(-2 * r**2)),
        ({"kernel": "laplacian", "blur": 0.5}, lambda r: np.exp(-2 * r)),
    ],
)
def test_mmd_is_the_direct_sum(options: dict, kernel: Callable, clouds: Clouds) -> None:
    x, y, a, b = clouds
    both, signed = np.r_[x, y], np.r_[a, -b]
    expected = signed @ kernel(cdist(both, both)) @ signed
    found = sinkhorn.mmd(x, y, weights=(3 * a, b), **options)
    assert type(found) is float
    assert_allclose(found, expected, 1e-5)
    batch = sinkhorn.mmd([x, y], y, weights=([a, b], b), **options)
    assert_allclose(batch, [expected, 0], atol=1e-6)


@pytest.mark.parametrize("order", [1, 2.5])
def test_sliced_is_the_mean_over_lines(
    order: float, clouds: Clouds, rng: np.random.Generator
) -> None:
    x, y, a, b = clouds
    lines = rng.normal(size=(4, 2))
    costs = [exact_cost(abs((x @ line)[:, None] - y @ line) ** order, a, b) for line in lines]
    found = sinkhorn.sliced(x, y, weights=(a, b), projections=lines, order=order)
    assert_allclose(found.costs, costs)
    assert_allclose([found.cost, found.distance**order], np.mean(costs))
    assert_allclose(pickle.loads(pickle.dumps(found)).standard_error, np.std(costs, ddof=1) / 2)


def test_random_directions_are_seeded_and_uniform(clouds: Clouds) -> None:
    x = clouds[0]
    first, again, other = (
        sinkhorn.sliced(x, x + [3, 4], projections=400, seed=k) for k in (1, 1, 2)
    )
    assert first.cost == again.cost != other.cost
    assert abs(first.cost - 12.5) < 4 * first.standard_error


@pytest.mark.parametrize(
    ("options", "statistic"),
    [
        ({"order": 1}, lambda x, y: sinkhorn.exact(x, y, order=1).cost),
        (
            {"value": "divergence", "blur": 1},
            lambda x, y: sinkhorn.solve(x, y, blur=1, divergence=True).divergence,
        ),
        ({"value": "mmd"}, sinkhorn.mmd),
        (
            {"value": "sliced", "projections": [[1, 0]]},
            lambda x, y: sinkhorn.exact(x[:, 0], y[:, 0]).cost,
        ),
    ],
)
def test_a_test_tells_laws_apart(
    options: dict, statistic: Callable, rng: np.random.Generator
) -> None:
    x, y = rng.normal(size=(2, 30, 2))
    found = sinkhorn.two_sample_test(x, [y, y + 2], permutations=49, **options)
    assert_allclose(found.statistic, [statistic(x, y), statistic(x, y + 2)], 1e-3)
    assert found.p_value[0] > 0.05 and found.p_value[1] == 1 / 50
    assert found.p_value[0] == (1 + (found.null[0] >= found.statistic[0]).sum()) / 50
    again = sinkhorn.two_sample_test(x, y, permutations=49, **options)
    assert_array_equal(pickle.loads(pickle.dumps(again)).null, found.null[0])


def test_a_free_barycentre_of_translates_is_the_translate(rng: np.random.Generator) -> None:
    x = rng.random((40, 5))
    found = sinkhorn.barycenter([x, x + 1], shares=[3, 1], free=x[::-1] + 7)
    assert_allclose(found.points, x[::-1] + 0.25)
    assert_allclose(found.cost, 5 * 3 / 16)
    assert found.lam is None and found.converged


def test_a_free_barycentre_reports_its_cost(rng: np.random.Generator) -> None:
    clouds = [rng.random((n, 3)) + n / 50 for n in (50, 80, 30)]
    found = sinkhorn.barycenter(clouds, free=12, seed=3)
    assert found.points.shape == (12, 3)
    assert_allclose(found.cost, sinkhorn.exact(found.points, clouds).cost.mean())
    assert_array_equal(sinkhorn.barycenter(clouds, free=np.int64(12), seed=3).points, found.points)
    smooth = pickle.loads(pickle.dumps(sinkhorn.barycenter(clouds, free=12, relative_epsilon=0.02)))
    assert_allclose(smooth.relative_epsilon, 0.02)
    assert_allclose(smooth.points.mean(0), found.points.mean(0), 1e-3)


@pytest.mark.parametrize(
    ("call", "options", "cause"),
    [
        (sinkhorn.mmd, {"blur": 1}, "has no blur"),
        (sinkhorn.mmd, {"kernel": "cauchy"}, "must be one of energy"),
        (sinkhorn.sliced, {"projections": 0}, "projections is 0"),
        (sinkhorn.sliced, {"projections": [[1, 0, 0]]}, "3"),
        (sinkhorn.two_sample_test, {"permutations": 0}, "permutations is 0"),
        (sinkhorn.two_sample_test, {"kernel": "gaussian"}, "kernel does not apply"),
        (lambda *both, **own: sinkhorn.barycenter(both, **own), {"free": 2, "order": 1}, "order 2"),
        (
            lambda *both, **own: sinkhorn.barycenter(both, **own),
            {"free": 2, "resolution": 9},
            "only one",
        ),
    ],
)
def test_bad_settings_are_named(call: Callable, options: dict, cause: str, clouds: Clouds) -> None:
    with pytest.raises(ValueError, match=cause):
        call(*clouds[:2], **options)
