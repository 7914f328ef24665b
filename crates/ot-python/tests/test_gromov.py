"""Gromov-Wasserstein, against its objective by direct sums."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Array, Clouds, squares
from scipy.spatial.distance import cdist

import sinkhorn


def distortion(first: Array, second: Array, plan: Array) -> float:
    gaps = first[:, None, :, None] - second[None, :, None, :]
    return np.einsum("ijkl,ij,kl", gaps**2, plan, plan)


@pytest.mark.parametrize("epsilon", [None, 0.02])
def test_the_cost_is_that_of_the_plan(
    epsilon: float, clouds: Clouds, rng: np.random.Generator
) -> None:
    x, y, a, b = clouds
    y, u, v = np.c_[y, b], rng.random((7, 3)), rng.random((5, 3))
    lopsided = rng.random((7, 7))
    for given, first, second in (
        ({"x": x, "y": y}, squares(x, x), squares(y, y)),
        (
            {"x": x, "y": y, "order": 1, "metric": "chebyshev"},
            *(cdist(z, z, "chebyshev") for z in (x, y)),
        ),
        ({"distances": (lopsided, cdist(y, y))}, lopsided, cdist(y, y)),
        ({"distances": (lopsided, None), "y": y}, lopsided, squares(y, y)),
    ):
        for fused in {}, {"features": (u, v), "alpha": 0.8}, {"costs": squares(u, v), "alpha": 0.8}:
            found = sinkhorn.gromov(**given, **fused, weights=(a, b), epsilon=epsilon)
            plan, alpha = found.plan.toarray(), fused.get("alpha", 1)
            assert_allclose(np.r_[plan.sum(1), plan.sum(0)], np.r_[a, b], 1e-4)
            cost = alpha * distortion(first, second, plan) + (1 - alpha) * np.vdot(
                squares(u, v), plan
            )
            assert_allclose(found.cost, cost, 1e-5)
            assert 0 <= found.lower <= found.cost
            if epsilon:
                entropy = np.vdot(plan, np.log(plan / np.outer(a, b)))
                assert_allclose(found.kl_cost, cost + epsilon * entropy, 1e-4)


def test_a_turned_copy_is_matched(rng: np.random.Generator) -> None:
    x, rows = rng.random((300, 3)) ** [1, 2, 3], rng.permutation(300)
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    found = sinkhorn.gromov(x, (x @ turn.T + 5)[rows])
    assert found.cost < 1e-12 and 1 <= found.starts_at_best <= found.starts
    assert_array_equal(rows[found.partners()], range(300))
    rotation, translation = found.rigid_motion()
    assert_allclose(np.c_[rotation, translation], np.c_[turn, [5, 5, 5]], atol=1e-9)


def test_batches_and_matrices_are_their_pairs(rng: np.random.Generator) -> None:
    clouds = [rng.random((n, d)) for n, d in ((6, 2), (9, 3), (7, 1))]
    matrices, features = [cdist(x, x) for x in clouds], [x[:, 0] for x in clouds]
    costs = [sinkhorn.gromov(distances=(matrices[0], other), starts=1).cost for other in matrices]
    assert_allclose(sinkhorn.gromov(distances=(matrices[0], matrices), starts=1).cost, costs)
    table = sinkhorn.matrix(matrices, value="gromov", matrices=True, starts=1)
    assert_allclose(table[0, 1:], costs[1:])
    fused = sinkhorn.matrix(clouds, value="gromov", features=features, alpha=0.3)
    assert_allclose(
        fused[2, 1], sinkhorn.gromov(*clouds[1:], features=features[1:], alpha=0.3).cost
    )


def test_starts_and_pickles(clouds: Clouds) -> None:
    x, y, a, b = clouds
    best = sinkhorn.gromov(x, y, weights=(a, b))
    stored = pickle.loads(pickle.dumps(best))
    assert (stored.cost, stored.lower) == (best.cost, best.lower)
    assert_allclose(stored.transfer(y), best.barycentric_map())
    for start in best, stored, best.plan, best.plan.toarray():
        again = sinkhorn.gromov(x, y, weights=(a, b), warm_start=start)
        assert again.starts == 1
        assert_allclose(again.cost, best.cost)
    batch = sinkhorn.gromov([x, 2 * x], y)
    assert_allclose(sinkhorn.gromov([x, 2 * x], y, warm_start=batch).cost, batch.cost)


def test_the_gradient_is_that_of_the_objective(clouds: Clouds, rng: np.random.Generator) -> None:
    x, y = clouds[:2]
    found, step = sinkhorn.gromov(x, y), 1e-6 * rng.normal(size=x.shape)
    ahead, behind = (
        distortion(squares(z, z), squares(y, y), found.plan.toarray()) for z in (x + step, x - step)
    )
    assert_allclose(np.vdot(found.gradient()[0], step), (ahead - behind) / 2, 1e-5)


def test_labels_order_distances_weights_and_costs(clouds: Clouds, rng: np.random.Generator) -> None:
    x, y, a, b = clouds
    rows, columns, costs = list("abcdefg"), list("vwxyz"), rng.random((7, 5))
    first, second = (
        pd.DataFrame(cdist(x, x), rows, rows),
        pd.DataFrame(cdist(y, y), columns, columns),
    )
    found = sinkhorn.gromov(
        distances=(first[rows[::-1]], second),
        weights=(pd.Series(a, rows)[::-1], b),
        costs=pd.DataFrame(costs, rows, columns).iloc[::-1, ::-1],
    )
    plain = sinkhorn.gromov(distances=(cdist(x, x), cdist(y, y)), weights=(a, b), costs=costs)
    assert_allclose(found.cost, plain.cost)


@pytest.mark.parametrize(
    ("change", "kind", "cause"),
    [
        ({"x": None, "distances": (np.ones((2, 3)), None)}, ValueError, "x: .*square"),
        ({"y": None, "distances": (None, [[0, np.inf], [1, 0]])}, ValueError, "y: .*pieces"),
        ({"distances": (np.eye(3), None)}, ValueError, "not both"),
        ({"x": [0, np.nan, 1]}, ValueError, "NaN"),
        ({"features": ([1, 2, 3], [1, 2]), "alpha": 1.5}, ValueError, "alpha is 1.5"),
        ({"features": ([1, 2], [1, 2])}, ValueError, "features"),
        ({"features": np.eye(3)}, TypeError, "must be a pair"),
        ({"costs": np.eye(3)}, ValueError, "costs"),
        ({"marginal_penalty": 1}, ValueError, "epsilon"),
        ({"seed": -1}, ValueError, "seed"),
        ({"order": 1, "memory_limit": 10}, MemoryError, "memory"),
    ],
)
def test_bad_input_is_named(change: dict, kind: type, cause: str) -> None:
    with pytest.raises(kind, match=cause):
        sinkhorn.gromov(**{"x": [0, 1, 3], "y": [0, 2]} | change)
