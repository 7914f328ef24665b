"""Sparse cost matrices, against dense ones with infinite costs; and sparse points."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
import torch
from numpy.testing import assert_allclose, assert_array_equal

import sinkhorn
import sinkhorn.pot as ours
from sinkhorn.torch import SamplesLoss, entropic_cost, exact_cost

solve = partial(sinkhorn.solve, epsilon=0.05, tol=1e-10)
both = pytest.mark.parametrize("solver", [sinkhorn.exact, solve], ids=["exact", "solve"])


def problem(rng: np.random.Generator) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
    """Sparse and dense costs of any sign, some of them zero, and the marginals of a plan on them."""
    allowed = rng.random((40, 30)) < 0.15
    allowed[np.arange(40), np.arange(40) % 30] = True
    dense = np.where(allowed, rng.random(allowed.shape) - 0.2, np.inf)
    dense[np.arange(5), np.arange(5)] = 0
    plan = allowed * rng.random(allowed.shape)
    plan /= plan.sum()
    return sp.coo_array((dense[allowed], allowed.nonzero())), dense, plan.sum(1), plan.sum(0)


def cycle(size: int) -> Any:
    return sp.diags([np.full(size, 2.0), np.ones(size - 1), np.ones(1)], [0, 1, 1 - size])


@pytest.mark.parametrize("mass", [None, 0.6])
def test_exact_transport(mass: float | None, rng: np.random.Generator) -> None:
    costs, dense, a, b = problem(rng)
    found, expected = (sinkhorn.exact(a, b, costs=own, mass=mass) for own in (costs, dense))
    assert_allclose([found.cost, found.lower_bound], expected.cost)
    assert (found.f[:, None] + found.g <= dense + 1e-12).all()
    rows, columns, masses = pickle.loads(pickle.dumps(found)).entries
    assert_allclose(masses @ dense[rows, columns], expected.cost)
    again = sinkhorn.exact(a, b, costs=2 * costs, mass=mass, warm_start=found)
    assert_allclose(again.cost, 2 * expected.cost)


@pytest.mark.parametrize("penalty", [None, 0.5, (np.inf, 0.5)])
def test_entropic_transport(penalty: Any, rng: np.random.Generator) -> None:
    costs, dense, a, b = problem(rng)
    values, labels = rng.normal(size=(30, 4)), rng.choice(list("abc"), 30)

    def uses(solution: sinkhorn.Solution) -> list[Any]:
        plan, copy = solution.plan, pickle.loads(pickle.dumps(solution))
        return [
            *(copy.transport_cost, copy.kl_cost, copy.entropic, copy.relative_epsilon),
            *(plan.to_dense(), plan.to_sparse().toarray(), plan[3], plan[:, 2], plan.sum(0)),
            *(plan @ values, a @ plan, plan.argmax(0), plan.argmax(1), plan.argmax()),
            *(solution.transfer(values), solution.transfer(labels) == "a", solution.partners()),
            solution.gradient("target")[1],
        ]

    found, expected = (solve(a, b, costs=own, marginal_penalty=penalty) for own in (costs, dense))
    assert found.method == "sparse"
    for own, theirs in zip(uses(found), uses(expected), strict=True):
        assert_allclose(own, theirs, atol=1e-6)
    assert solve(a, b, costs=costs, marginal_penalty=penalty, warm_start=found).iterations <= 2
    with pytest.raises(ValueError, match="no points"):
        found.barycentric_map()


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "dia", "lil", "dok", "bsr", "torch"])
def test_a_stored_zero_is_a_pair(form: str) -> None:
    costs = sp.coo_matrix(([0, 3, 0, 0, 5], ([0, 0, 1, 2, 1], [0, 1, 1, 2, 2])))
    if form == "torch":
        entries = np.array([costs.row, costs.col]), costs.data
        given = torch.sparse_coo_tensor(*entries, check_invariants=True)
    else:
        given = costs.asformat(form)
    assert sinkhorn.exact(costs=given).partners().tolist() == [0, 1, 2]
    assert_allclose(solve(costs=given, tol=1e-7).transport_cost, 0, atol=1e-6)


@both
def test_repeated_entries_add_up_as_in_scipy(solver: Callable) -> None:
    found = solver(costs=sp.coo_array(([4.0, 1.0, 9.0], ([0, 0, 1], [0, 0, 1]))))
    assert_allclose(getattr(found, "cost", None) or found.transport_cost, 7)


def test_batches_and_edits(rng: np.random.Generator) -> None:
    costs, dense, a, b = problem(rng)
    expected = solve(a, b, costs=dense)
    found = solve(a, b, costs=[costs, dense, costs.tocsr()])
    costs.data[:] = 0
    for plan in found.plan:
        assert_allclose(plan.to_dense(), expected.plan.to_dense(), atol=1e-9)
    assert sinkhorn.exact(np.stack([a, a]), b, costs=costs).cost.tolist() == [0, 0]


def test_a_matrix_too_large_to_be_dense() -> None:
    size = 200_000
    costs, following = cycle(size), np.roll(np.arange(size), -1)
    assert_allclose(ours.emd2([], [], costs), 1)
    assert_array_equal(sinkhorn.exact(costs=costs).partners(), following)
    found = sinkhorn.solve(costs=costs, epsilon=0.5)
    assert_allclose(found.transport_cost, 1 + 1 / (1 + np.exp(2)))
    assert_array_equal(found.transfer(np.arange(size)), following)
    assert_allclose(found.plan @ np.ones(size), 1 / size)
    assert found.plan.to_sparse().nnz == 2 * size
    with pytest.raises(MemoryError):
        found.plan.to_dense()


@pytest.mark.parametrize(
    "solver",
    [sinkhorn.exact, solve, lambda costs: ours.emd([], [], costs)],
    ids=["exact", "solve", "emd"],
)
@pytest.mark.parametrize(
    ("rows", "columns", "cause"),
    [
        ([0, 0, 2, 2], [0, 1, 2, 3], "rows 1, 3, and leave 5.000e-1"),
        ([0, 1, 2, 3], [0, 1, 3, 3], "column 2, and leave 2.500e-1"),
        ([0, 0, 1, 2, 3], [0, 1, 2, 3, 2], "rows 1, 3, and leave 2.500e-1"),
        ([], [], "rows 0, 1, 2, 3,"),
    ],
)
def test_what_cannot_be_served_is_named(
    solver: Callable, rows: list[int], columns: list[int], cause: str
) -> None:
    with pytest.raises(ValueError, match=f"cannot serve {cause}"):
        solver(costs=sp.coo_array((np.ones(len(rows)), (rows, columns)), shape=(4, 4)))


def test_under_a_penalty_an_empty_row_ships_nothing() -> None:
    found = solve(costs=sp.coo_array(([1.0], ([1], [0])), shape=(2, 2)), marginal_penalty=1)
    assert found.partners().tolist() == [-1, 0]
    assert_array_equal(found.transfer([3.0, 4.0]), [np.nan, 3])


@both
@pytest.mark.parametrize(
    ("costs", "kind", "cause"),
    [
        (sp.csr_array([[1, np.nan]]), ValueError, "row 0, column 1 is NaN"),
        (sp.csr_array([[1], [-np.inf]]), ValueError, "row 1, column 0 is -inf"),
        (sp.csr_array([[1j]]), TypeError, "real numbers"),
        (sp.csr_array((0, 3)), ValueError, "no (points|mass)"),
    ],
)
def test_bad_costs_are_named(solver: Callable, costs: Any, kind: type, cause: str) -> None:
    with pytest.raises(kind, match=cause):
        solver(costs=costs)


def test_pots_gradients(rng: np.random.Generator) -> None:
    costs, dense, a, b = problem(rng)
    entries = np.array([costs.row, costs.col]), costs.data
    gradients = []
    for given in torch.sparse_coo_tensor(*entries, check_invariants=True), torch.tensor(dense):
        leaves = torch.tensor(a).requires_grad_(), given.requires_grad_()
        value = ours.emd2(leaves[0], torch.tensor(b), given)
        gradients.append([value.detach(), *torch.autograd.grad(value, leaves)])
    for found, expected in zip(*gradients, strict=True):
        assert_allclose(found.to_dense(), expected, atol=1e-12)


def test_pot_gives_light_points_their_mass() -> None:
    costs = sp.coo_array(([1.0, 2.0, 5.0, 3.0, 1.0], ([0, 1, 2, 2, 0], [0, 1, 0, 1, 1])))
    a, b = np.array([0.6, 0.4, 1e-40]), np.array([0.5, 0.5])
    assert_allclose(ours.emd(a, b, costs).toarray(), [[0.5, 0.1], [0, 0.4], [0, 1e-40]])


def test_what_has_no_sparse_form_says_so() -> None:
    costs = torch.eye(3).to_sparse()
    calls = [
        lambda: exact_cost(costs=costs),
        lambda: entropic_cost(costs=costs, epsilon=1),
        lambda: SamplesLoss()(costs, costs),
        lambda: ours.sinkhorn([], [], cycle(3), 1),
        lambda: sinkhorn.exact(costs=costs).transfer(cycle(3)),
    ]
    for call in calls:
        with pytest.raises(TypeError, match="is sparse"):
            call()


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, sp.coo_array, sp.dok_array])
def test_sparse_points(form: Callable, rng: np.random.Generator) -> None:
    x, y = rng.poisson(0.3, (2, 25, 60))
    calls: list[Callable] = [
        lambda x, y: sinkhorn.exact(x, y, metric="cosine", order=1).cost,
        lambda x, y: sinkhorn.exact([x, y], y).barycentric_map(),
        lambda x, y: sinkhorn.solve(x, y, epsilon=3).plan.barycentric_map(y),
        lambda x, y: sinkhorn.wasserstein(x, y).upper,
        lambda x, y: sinkhorn.matrix([x, y], value="exact"),
        lambda x, y: sinkhorn.sliced(x, y).cost,
        lambda x, y: ours.solve_sample(x, y).value,
    ]
    for call in calls:
        assert_allclose(call(form(x), form(y)), call(x, y))


@both
@pytest.mark.skipif(sp.coo_array([1.0]).ndim > 1, reason="SciPy has sparse vectors from 1.13")
def test_a_sparse_vector_is_no_cost_matrix(solver: Callable) -> None:
    with pytest.raises(ValueError, match="must be a matrix"):
        solver(costs=sp.coo_array([1.0, 2.0]))


def test_sparse_points_that_cannot_be_dense() -> None:
    words = sp.eye(1_000_000, format="csr")
    with pytest.raises(MemoryError, match="reduce their dimension"):
        sinkhorn.exact(words, words)
