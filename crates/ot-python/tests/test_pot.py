"""`sinkhorn.pot` against POT itself, and its gradients against finite differences."""

import inspect
import operator
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import ot as theirs
import pandas as pd
import pytest
import scipy.sparse
import torch
from numpy.testing import assert_allclose
from oracle import Clouds, entropic_plan, squares
from scipy.spatial.distance import cdist
from scipy.special import kl_div
from torch.autograd import gradcheck, gradgradcheck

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
    "wasserstein_circle",
    "emd_1d",
    "emd2_1d",
    "sliced_wasserstein_distance",
    "bregman.empirical_sinkhorn",
    "bregman.empirical_sinkhorn2",
    "bregman.empirical_sinkhorn_divergence",
    "unbalanced.sinkhorn_knopp_unbalanced",
    "lp.free_support_barycenter",
    "partial.partial_wasserstein",
    "partial.partial_wasserstein2",
    "partial.entropic_partial_wasserstein",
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
    "emd_1d": lambda ot, c: [
        ot.emd_1d(c.x[:, 0], c.y[:, :1], c.a, c.b),
        ot.emd2_1d(c.x[:, 0], c.y[:, 0], c.a, c.b, "minkowski", 1.5),
        ot.emd2_1d(c.x[:, 0], c.y[:, 0], metric="cityblock", log=True)[1]["G"],
    ],
    "circle": lambda ot, c: [
        ot.wasserstein_circle(3 * c.x, -c.y, c.a / 2, c.b / 2, p=2),
        ot.wasserstein_circle(c.x[:, 0], c.y[:, 0]),
    ],
    "sliced": lambda ot, c: [
        ot.sliced_wasserstein_distance(c.x, c.y, c.a, c.b, p=3, projections=c.M[:2])
    ],
    "empirical": lambda ot, c: [
        ot.bregman.empirical_sinkhorn(c.x, c.y, 0.2, c.a, c.b, "euclidean"),
        ot.bregman.empirical_sinkhorn2(c.x, c.y, 0.2, c.a, c.b),
        ot.bregman.empirical_sinkhorn2(c.x, c.y, 0.2, c.a, c.B),
        ot.bregman.empirical_sinkhorn_divergence(c.x, c.y, 0.2, c.a, c.b, log=True)[0],
    ],
    "empirical lazy": lambda ot, c: [
        outer(
            ot.bregman.empirical_sinkhorn(c.x, c.y, 1, c.a, c.b, isLazy=True, log=True)[2],
            *(operator.add, "u", "v"),
        )
    ],
    "lazy row": lambda ot, c: [ot.solve_sample(c.x, c.y, reg=1, lazy=True).lazy_plan[2]],
    "knopp": lambda ot, c: [ot.unbalanced.sinkhorn_knopp_unbalanced(*c.abM, 0.5, 1, "entropy")],
    "free marginal": lambda ot, c: [
        ot.sinkhorn_unbalanced(*c.abM, 0.5, penalties) for penalties in ((np.inf, 0), (0, 1), 0)
    ],
    "stabilised start": lambda ot, c: [
        operator.add(alpha[:, None], beta)
        for alpha, beta in [
            ot.sinkhorn(*c.abM, 0.2, "sinkhorn_stabilized", log=True)[1]["warmstart"]
        ]
    ],
    "batch scalings": lambda ot, c: [
        u[..., None] * v[:, None]
        for u, v in [ot.solve_batch(c.M[None], 1, tol=1e-9, method="sinkhorn").potentials]
    ],
    "split": lambda ot, c: [
        own
        for found in [ot.solve_sample(c.x[:6], c.y, reg=0.3, debias="split")]
        for own in (found.value_linear, found.log["a1"], found.log["b2"], c.y[found.log["sel_b2"]])
    ],
    "partial2": lambda ot, c: [ot.partial.partial_wasserstein2(c.a, 2 * c.b, c.M, m=1.1)],
    "partial entropic": lambda ot, c: [
        ot.partial.entropic_partial_wasserstein(c.a, scale * c.b, c.M, 0.2, m, numItermax=3000)
        for scale, m in ((1, 1.5), (1.5, None), (1, None))
    ],
    "barycentre": lambda ot, c: [
        ot.lp.free_support_barycenter([c.x, c.y], [c.a / 2, c.b / 2], c.x[:3], numItermax=steps)
        for steps in (1, 100)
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


@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
@pytest.mark.parametrize(("dtype", "far"), [("f4", 1e4), ("f4", 1e12), ("f8", 1e9)])
@pytest.mark.parametrize("strays", [1, 40, 100])
def test_dist_keeps_its_digits_beside_outliers(
    convert: Callable, dtype: str, far: float, strays: int, rng: np.random.Generator
) -> None:
    x, y = rng.random((2, 150, 3)).astype(dtype)
    x[:strays] -= far
    y[:strays] -= far
    with torch.autocast("cpu", dtype=torch.bfloat16):
        found = ours.dist(convert(x), convert(y))
    assert_allclose(found, cdist(x, y, "sqeuclidean"), rtol=1e-6 if dtype == "f4" else 1e-9)


def test_dist_keeps_small_distances_and_their_gradients(rng: np.random.Generator) -> None:
    x = torch.tensor(rng.normal(size=(40, 32)), dtype=torch.float32, requires_grad=True)
    y = x.detach() + 1e-3
    for metric in "sqeuclidean", "euclidean", "cosine":
        with torch.autocast("cpu", dtype=torch.bfloat16):
            found = ours.dist(x, y, metric)
        assert_allclose(found.detach(), cdist(x.detach(), y, metric), rtol=1e-5)
    (slope,) = torch.autograd.grad(ours.dist(x, y).trace(), x)
    assert_allclose(slope, 2 * (x - y).detach(), rtol=1e-6)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
@pytest.mark.filterwarnings("error")
def test_weights_may_differ_by_their_own_rounding(dtype: torch.dtype) -> None:
    scores = 5 * torch.randn(2, 8000, generator=torch.Generator().manual_seed(0))
    a, b = scores.softmax(1).to(dtype)
    bins = torch.arange(8000.0)
    steps = (own.double().cumsum(0) / own.double().sum() for own in (a, b))
    right = a.double().sum() * (next(steps) - next(steps)).abs().sum()
    assert_allclose(ours.wasserstein_1d(bins, bins, a, b), right, rtol=1e-5)
    a, b, costs = torch.full([100], 1 / 100), torch.full([77], 1 / 77), torch.ones(100, 77)
    a, b, costs = (own.to(dtype) for own in (a, b, costs))
    for value in (
        ours.emd2(a, b, costs),
        ours.sinkhorn2(a, b, costs, 1),
        ours.partial.partial_wasserstein2(a, b, costs, 1),
    ):
        assert value.item() == pytest.approx(1, abs=2 * torch.finfo(dtype).eps)
    with pytest.raises(ValueError, match="same sum"):
        ours.emd2(a, 1.05 * b, costs)


def test_weights_in_blocks_may_strand_their_rounding() -> None:
    costs = np.array([[1, np.inf, np.inf], [2, np.inf, np.inf], [np.inf, 1, 2]])
    for dtype, within in ("f4", 1e-6), ("f2", 2e-3):
        a, b = np.array([[0.1, 0.2, 0.7], [0.3, 0.3, 0.4]], dtype)
        values = ours.emd2(a, b, costs), ours.sinkhorn2(a, b, costs, 0.1, warn=True)
        assert_allclose(values, 1.6, within)


@pytest.mark.parametrize("width", [4, 20])
def test_the_tail_of_a_histogram_keeps_its_mass(width: float) -> None:
    """A tail that faces another tail may stay out of the plan, but never enters it with slack."""
    bins = np.arange(100.0)
    a, b = np.exp(-(((bins - 20) / 4) ** 2)), np.exp(-(((bins - 60) / width) ** 2))
    b, costs = b * a.sum() / b.sum(), (bins[:, None] - bins) ** 2
    plan, log = ours.emd(a, b, costs, log=True)
    assert_allclose(plan, ours.emd(a, b, costs))
    assert_allclose((costs - log["u"][:, None] - log["v"])[plan > 0], 0, atol=1e-6)
    assert_allclose([plan.sum(1), plan.sum(0)], [a, b], rtol=1e-9, atol=1e-28 * (width == 4))


def test_large_masses_do_not_cancel_in_an_unbalanced_value(clouds: Clouds) -> None:
    x, y, a, b = clouds
    costs, a, b, c = squares(x, y), 1e12 * a, 2e12 * b, np.full((7, 5), 1e11)
    for convert in np.asarray, TYPES["graph"]:
        found = ours.solve(convert(costs), a, b, 0.5, c, unbalanced=2)
        plan = np.array(found.plan.tolist())
        penalty = kl_div(plan.sum(1), a).sum() + kl_div(plan.sum(0), b).sum()
        objective = (plan * costs + 0.5 * kl_div(plan, c)).sum() + 2 * penalty
        assert_allclose(found.value.item(), objective)


def test_frames_are_matched_by_their_labels() -> None:
    costs = pd.DataFrame([[0.0, 4.0], [4.0, 0.0]], ["north", "south"], ["east", "west"])
    supply, demand = pd.Series({"south": 1, "north": 0}), pd.Series({"east": 0, "west": 1})
    assert ours.emd2(supply, demand, costs) == ours.solve(costs, supply, demand).value == 0
    assert ours.sinkhorn2(supply, demand, costs, 1) == 0
    turned = costs[["west", "east"]]
    assert ours.solve_sample(costs, turned).value == ours.dist(costs, turned).trace() == 0


@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
def test_a_seed_gives_pots_directions(convert: Callable, clouds: Clouds) -> None:
    given = [convert(own) for own in clouds]
    assert_allclose(*(ot.sliced_wasserstein_distance(*given, seed=3) for ot in (ours, theirs)))


def test_any_start_leads_to_the_optimum(clouds: Clouds) -> None:
    c = Case(clouds, np.asarray)
    plan, log = ours.emd(*c.abM, log=True)
    for start in (log["u"], log["v"]), (1e9 * c.a, -c.b):
        assert_allclose(ours.emd(*c.abM, potentials_init=start), plan, atol=1e-15)
    with pytest.raises(ValueError, match="potentials_init"):
        ours.emd(*c.abM, potentials_init=(c.b, c.a))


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


@pytest.mark.parametrize("function", GRADIENTS.values(), ids=GRADIENTS)
def test_entropic_results_have_second_derivatives(function: Callable, clouds: Clouds) -> None:
    torch.manual_seed(0)
    assert gradgradcheck(function, Case(clouds, TYPES["graph"]).abM, eps=5e-7, fast_mode=True)


@pytest.mark.parametrize(
    "function",
    [
        lambda c, reg, rho: ours.sinkhorn2(*c.abM, reg) + rho,
        lambda c, reg, rho: ours.solve(c.M, c.a, c.b, reg, reg_type="entropy").value + rho,
        lambda c, reg, rho: ours.solve_sample(c.x, c.y, reg=reg, unbalanced=rho).value,
        lambda c, reg, rho: ours.solve(c.M, c.a, c.b, reg, c.M.clip(0, 1), unbalanced=rho).value,
        lambda c, reg, rho: ours.sinkhorn_unbalanced(*c.abM, reg, (rho, np.inf), stopThr=1e-12),
        lambda c, reg, rho: ours.solve_batch(c.M[None], reg, tol=1e-12).value + rho,
        lambda c, reg, rho: ours.partial.partial_wasserstein2(*c.abM, m=reg + rho),
    ],
)
def test_parameters_have_their_derivatives(function: Callable, clouds: Clouds) -> None:
    case, leaves = Case(clouds, np.asarray), [TYPES["graph"](np.array(own)) for own in (0.3, 0.8)]
    case.M[2, 3] = np.inf
    assert gradcheck(lambda *own: function(case, *own), leaves)
    assert gradgradcheck(lambda *own: function(case, *own), leaves)


def test_derivatives_that_are_not_known_raise(clouds: Clouds) -> None:
    c, two = Case(clouds, TYPES["graph"]), torch.tensor(2.0, requires_grad=True)
    for call in (
        lambda: ours.wasserstein_1d(c.x, c.y, p=two),
        lambda: ours.dist(c.x, c.y, "minkowski", p=two),
        lambda: ours.solve(c.M, reg=0 * two),
        lambda: ours.dist(c.x, c.y, backend="scipy").sum().backward(),
        lambda: ours.partial.entropic_partial_wasserstein(*c.abM, 1, 1).sum().backward(),
        lambda: ours.lp.free_support_barycenter([c.x], [[]], c.y).sum().backward(),
    ):
        with pytest.raises(NotImplementedError, match="no gradient"):
            call()
    slopes = torch.autograd.grad(ours.emd2(*c.abM), [c.a, c.M], create_graph=True)
    for slope, other in zip(slopes, (c.M, c.a), strict=True):
        with pytest.raises(NotImplementedError, match="second derivative"):
            torch.autograd.grad(slope.square().sum(), other)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, a, b: ours.emd2(a, b, ours.dist(x, y, "euclidean")),
        lambda x, y, a, b: ours.solve_sample(x, y, a, b).value,
        lambda x, y, a, b: ours.solve_sample(x, y, a, b, reg=0.3, debias=True).value,
        lambda x, y, a, b: ours.solve_batch(ours.dist(x, y)[None], a=a[None], b=b[None]).value,
        lambda x, y, a, b: ours.wasserstein_1d(x, y, a, b, p=2),
        lambda x, y, a, b: ours.wasserstein_circle(x, y, a, b, p=2),
        lambda x, y, a, b: ours.sliced_wasserstein_distance(x, y, a, b, 3, seed=0),
        lambda x, y, a, b: ours.partial.partial_wasserstein2(a, 2 * b, ours.dist(x, y)),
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


def test_the_cheapest_of_repeated_entries_counts() -> None:
    costs = scipy.sparse.coo_array(([4.0, 1.0, 9.0], ([0, 0, 1], [0, 0, 1])))
    halves = np.full(2, 0.5)
    assert ours.emd2(halves, halves, costs) == theirs.emd2(halves, halves, costs) == 5


def test_other_names_point_to_the_patch() -> None:
    for module in ours, ours.bregman:
        assert not hasattr(module, "barycenter")
        with pytest.raises(AttributeError, match="patch_pot"):
            _ = module.barycenter
    with pytest.raises(ImportError, match="patch_pot"):
        from sinkhorn.pot import da  # noqa: F401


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
