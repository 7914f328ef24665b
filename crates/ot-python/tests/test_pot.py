"""`sinkhorn.pot` against POT itself, and its gradients against finite differences."""

import inspect
import operator
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import ot as theirs
import pytest
import scipy.sparse
import torch
from numpy.testing import assert_allclose
from oracle import Clouds, entropic_plan, squares
from scipy.spatial.distance import cdist
from scipy.special import kl_div
from torch.autograd import gradcheck

import sinkhorn.pot as ours

NAMES = [
    "dist",
    "emd",
    "emd2",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "solve",
    "solve_sample",
    "solve_batch",
    "wasserstein_1d",
    "partial.partial_wasserstein",
]


@pytest.mark.parametrize("name", NAMES)
def test_signatures_are_pots(name: str) -> None:
    def parameters(module: object) -> list:
        signature = inspect.signature(operator.attrgetter(name)(module))
        return [(p.name, p.kind, p.default) for p in signature.parameters.values()]

    assert parameters(ours) == parameters(theirs)


class Case:
    """A problem whose masses are 2, in one array type."""

    def __init__(self, clouds: Clouds, convert: Callable) -> None:
        x, y, a, b = clouds
        given = x, y, 2 * a, 2 * b, squares(x, y), 2 * np.c_[b, b[::-1]]
        self.x, self.y, self.a, self.b, self.M, self.B = map(convert, given)
        self.abM = self.a, self.b, self.M


def parts(result: Any) -> list:
    return [result.value, result.value_linear, result.plan, result.marginal_b]


def outer(log: dict, operation: Callable, first: str, second: str) -> Any:
    """What the free constant in the duals does not change."""
    return operation(log[first][:, None], log[second])


CALLS = {
    "emd": lambda ot, c: [ot.emd(*c.abM, numItermax=int(1e7))],
    "emd log": lambda ot, c: [ot.emd(*c.abM, log=True)[1][key] for key in "uv"],
    "emd uniform": lambda ot, c: [ot.emd([], [], c.M)],
    "emd unchecked": lambda ot, c: [ot.emd(c.a, 3 * c.b, c.M, check_marginals=False)],
    "emd2": lambda ot, c: [ot.emd2(*c.abM), *ot.emd2(c.a, c.B, c.M)],
    "emd2 matrix": lambda ot, c: [ot.emd2(*c.abM, return_matrix=True)[1]["G"]],
    "sinkhorn": lambda ot, c: [ot.sinkhorn(*c.abM, 0.2), ot.sinkhorn(c.a, c.B, c.M, 0.2)],
    "sinkhorn log": lambda ot, c: [
        outer(ot.sinkhorn(*c.abM, 1, log=True)[1], operator.mul, "u", "v")
    ],
    "sinkhorn2": lambda ot, c: [ot.sinkhorn2(*c.abM, 0.2), ot.sinkhorn2(c.a, c.B, c.M, 0.2)],
    "unbalanced": lambda ot, c: [ot.sinkhorn_unbalanced(c.a, 2 * c.b, c.M, 0.5, (1, 2))],
    "unbalanced log": lambda ot, c: [ot.sinkhorn_unbalanced(*c.abM, 1, 1, log=True)[1]["logv"]],
    "unbalanced entropy": lambda ot, c: [
        ot.sinkhorn_unbalanced2(c.a, c.B, c.M, 1, 1, reg_type="entropy")
    ],
    "unbalanced reference": lambda ot, c: [ot.sinkhorn_unbalanced2(*c.abM, 1, 1, c=c.M + 1)],
    "partial": lambda ot, c: [ot.partial.partial_wasserstein(c.a, 2 * c.b, c.M, m=1.1)],
    "solve": lambda ot, c: parts(ot.solve(c.M, c.a, c.b)),
    "solve KL": lambda ot, c: parts(ot.solve(c.M, c.a, c.b, reg=0.2)),
    "solve entropy": lambda ot, c: parts(ot.solve(c.M, c.a, c.b, 0.2, reg_type="entropy")),
    "solve unbalanced": lambda ot, c: parts(ot.solve(c.M, c.a, c.b, 0.5, unbalanced=1))[1:],
    "sample": lambda ot, c: parts(ot.solve_sample(c.x, c.y, c.a, c.b, "euclidean")),
    "sample entropic": lambda ot, c: parts(ot.solve_sample(c.x, c.y, c.a, c.b, "cosine", 0.1)),
    "sample matrix": lambda ot, c: parts(ot.solve_sample(c.x, c.y, metric="minkowski", reg=0.3)),
    "sample debiased": lambda ot, c: parts(ot.solve_sample(c.x, c.y, reg=0.3, debias=True)),
    "sample split": lambda ot, c: [
        ot.solve_sample(c.x, c.y, c.a, c.b, reg=0.3, debias="split").value
    ],
    "sample lazy": lambda ot, c: [
        ot.solve_sample(c.x, c.y, c.a, c.b, reg=1, lazy=True).lazy_plan[1:3]
    ],
    "batch": lambda ot, c: parts(ot.solve_batch(c.M[None], 0.3, c.a[None], c.b[None], tol=1e-9))[
        :3
    ],
    "1d": lambda ot, c: [
        ot.wasserstein_1d(c.x, c.y, c.a, c.b, p=2),
        ot.wasserstein_1d(c.x[:, 0], c.b),
    ],
}

TYPES = {
    "double": np.asarray,
    "single": lambda values: values.astype(np.float32),
    "tensor": lambda values: torch.tensor(values, dtype=torch.float32),
    "graph": lambda values: torch.tensor(values, requires_grad=True),
}


@pytest.mark.parametrize("convert", TYPES.values(), ids=TYPES)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_results_are_pots(call: Callable, convert: Callable, clouds: Clouds) -> None:
    case = Case(clouds, convert)
    for found, expected in zip(
        call(ours, case), call(theirs, Case(clouds, np.asarray)), strict=True
    ):
        assert torch.is_tensor(found) == torch.is_tensor(case.M)
        assert type(found) is float or found.dtype == case.M.dtype
        found = found.detach() if torch.is_tensor(found) else found
        assert np.shape(found) == np.shape(expected)
        assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


def test_the_unbalanced_value_is_the_objective(clouds: Clouds) -> None:
    x, y, a, b = clouds
    a, costs = 3 * a, squares(x, y)
    plan = entropic_plan(costs, a, b, 0.5, 2)
    penalty = kl_div(plan.sum(1), a).sum() + kl_div(plan.sum(0), b).sum()
    objective = (plan * costs + 0.5 * kl_div(plan, np.outer(a, b))).sum() + 2 * penalty
    assert_allclose(ours.solve(costs, a, b, 0.5, unbalanced=2).value, objective)
    total = ours.sinkhorn_unbalanced2(a, b[:, None], costs, 0.5, 2, returnCost="total")
    assert_allclose(total, [objective], rtol=1e-6)


@pytest.mark.parametrize(
    "metric", ["sqeuclidean", "euclidean", "cityblock", "minkowski", "cosine", "correlation"]
)
@pytest.mark.parametrize("size", [4, 200])
def test_dist_is_cdist(metric: str, size: int, rng: np.random.Generator) -> None:
    x, y, w = rng.random((size, 3)), rng.random((size + 1, 3)), rng.random(3)
    p = {"p": 3} if metric == "minkowski" else {}
    assert_allclose(ours.dist(x, y, metric, **p), cdist(x, y, metric, **p), atol=1e-12)
    assert_allclose(ours.dist(x, y, metric, w=w, **p), cdist(x, y, metric, w=w, **p), atol=1e-12)
    found = ours.dist(torch.tensor(x), torch.tensor(y), metric, **p)
    assert_allclose(found, cdist(x, y, metric, **p), atol=1e-12)


def test_dist_keeps_its_digits_far_from_the_origin(rng: np.random.Generator) -> None:
    x = 1e8 + rng.random((200, 2))
    assert_allclose(ours.dist(x), squares(x, x), atol=1e-12)


GRADIENTS = {
    "plan": lambda a, b, M: ours.sinkhorn(a, b, M, 0.3),
    "wide plan": lambda a, b, M: ours.sinkhorn(b, a, M.T, 0.3),
    "cost": lambda a, b, M: ours.sinkhorn2(a, b, M, 0.3),
    "columns": lambda a, b, M: ours.sinkhorn2(a, torch.stack([b, b.flip(0)], 1), M, 0.3),
    "unbalanced": lambda a, b, M: ours.sinkhorn_unbalanced(
        a, b, M, 0.3, (1, np.inf), stopThr=1e-11
    ),
    "value": lambda a, b, M: ours.solve(M, a, b, 0.3, reg_type="entropy", grad="envelope").value,
    "potential": lambda a, b, M: ours.solve(M, a, b, 0.3).potential_a,
    "shifted": lambda a, b, M: tuple(parts(ours.solve(M, a, b, 0.3, None, "entropy", 2))),
    "batch": lambda a, b, M: ours.solve_batch(torch.stack([M, 2 * M]), 0.3, a, b, tol=1e-10).value,
}


@pytest.mark.parametrize("function", GRADIENTS.values(), ids=GRADIENTS)
def test_entropic_results_have_their_gradients(function: Callable, clouds: Clouds) -> None:
    assert gradcheck(function, Case(clouds, TYPES["graph"]).abM, eps=5e-7)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, a, b: ours.emd2(a, b, ours.dist(x, y, "euclidean")),
        lambda x, y, a, b: ours.solve_sample(x, y, a, b).value,
        lambda x, y, a, b: ours.solve_sample(x, y, a, b, reg=0.3, debias=True).value,
        lambda x, y, a, b: ours.solve_batch(ours.dist(x, y)[None], a=a[None], b=b[None]).value,
        lambda x, y, a, b: ours.wasserstein_1d(x, y, a, b, p=2),
    ],
)
def test_costs_have_gradients_for_points_and_shares(function: Callable, clouds: Clouds) -> None:
    leaves = [torch.tensor(values, requires_grad=True) for values in clouds]
    assert gradcheck(lambda x, y, a, b: function(x, y, a / a.sum(), b / b.sum()), leaves)


def test_empty_bins_and_forbidden_pairs_leave_gradients_finite(clouds: Clouds) -> None:
    x, y, a, b = clouds
    costs, a = squares(x, y), np.r_[0, a[1:] / a[1:].sum()]
    costs[2, 3] = np.inf
    leaves = [torch.tensor(values, requires_grad=True) for values in (a, b, costs)]
    for value in (
        ours.emd2(*leaves),
        ours.sinkhorn2(*leaves, 0.01),
        ours.solve(leaves[2], *leaves[:2], 0.1).value,
    ):
        assert all(gradient.isfinite().all() for gradient in torch.autograd.grad(value, leaves))


def test_a_sparse_matrix_forbids_what_it_lacks() -> None:
    costs = scipy.sparse.coo_array(([4.0, 0.0, 9.0], ([0, 1, 1], [0, 0, 1])))
    plan, log = ours.emd([], [], costs, log=True, numItermax=1e7)
    assert (plan.toarray().tolist(), log["cost"]) == ([[0.5, 0], [0, 0.5]], 6.5)


def test_a_result_outlives_its_input(clouds: Clouds) -> None:
    x, y = clouds[:2]
    expected, result = theirs.solve_sample(x, y, reg=1).plan, ours.solve_sample(x, y, reg=1)
    x *= 2
    assert_allclose(pickle.loads(pickle.dumps(result)).plan, expected, rtol=1e-6)


def test_what_is_not_served_says_so(clouds: Clouds) -> None:
    c = Case(clouds, np.asarray)
    for options in (
        {"reg": 1, "reg_type": "L2"},
        {"unbalanced": 1},
        {"reg": 1, "unbalanced": 1, "unbalanced_type": "TV"},
        {"method": "gaussian"},
    ):
        with pytest.raises(NotImplementedError):
            ours.solve_sample(c.x, c.y, **options)
    with pytest.raises(NotImplementedError):
        ours.sinkhorn(*c.abM, 1, normalise=True)
    for kind in ValueError, AssertionError:
        with pytest.raises(kind, match="same sum"):
            ours.emd(c.a, 2 * c.b, c.M)
    with pytest.warns(UserWarning, match="different sums"):
        ours.sinkhorn2(c.a, 2 * c.b, c.M, 1)
