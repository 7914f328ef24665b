"""Arrays as users have them, good and bad."""

import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from numpy.testing import assert_allclose
from oracle import exact_cost, squares

import sinkhorn

X = np.array([[0.0, 1], [2, 5], [7, 3], [4, 4]])
Y = np.array([[1.0, 1], [6, 2], [3, 8]])
A = np.array([1.0, 2, 3, 2])
COST = exact_cost(squares(X, Y), A, np.ones(3))


def packed(values: np.ndarray) -> np.ndarray:
    """A field of records, whose numbers are not aligned."""
    records = np.zeros(values.shape, [("flag", "u1"), ("value", "f8")])
    records["value"] = values
    return records["value"]


def read_only(values: np.ndarray) -> np.ndarray:
    return np.frombuffer(values.tobytes()).reshape(values.shape)


def table(values: np.ndarray) -> Any:
    return pd.DataFrame(values) if values.ndim == 2 else pd.Series(values)


FORMS = {
    **{
        code: lambda v, code=code: v.astype(code)
        for code in ("f2", "f4", ">f8", "g", "u1", "i8", "O")
    },
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "reversed": lambda v: np.flip(np.flip(v).copy()),
    "strided": lambda v: np.repeat(v, 3, -1)[..., ::3],
    "packed": packed,
    "read-only": read_only,
    "unmasked": np.ma.array,
    "pandas": table,
    "nullable": lambda v: table(v).astype("Int64"),
    "tensor": lambda v: torch.tensor(v, requires_grad=True),
    "bfloat16": lambda v: torch.tensor(v, dtype=torch.bfloat16),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_result(form: Callable) -> None:
    x, weights, costs = form(X), (form(A), None), form(squares(X, Y))
    expected = sinkhorn.solve(X, Y, weights=(A, None), lam=0.1).kl_cost
    assert_allclose(sinkhorn.exact(x, Y, weights=weights).cost, COST)
    assert_allclose(sinkhorn.exact(costs=costs, weights=weights).cost, COST)
    assert_allclose(sinkhorn.wasserstein(x, Y, weights=weights).upper, COST, rtol=0.01)
    assert_allclose(sinkhorn.solve(x, Y, weights=weights, lam=0.1).kl_cost, expected, rtol=1e-5)
    assert_allclose(sinkhorn.solve(costs=costs, weights=weights, lam=0.1).kl_cost, expected, 1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_are_read_in_place(dtype: type, tmp_path: Path, rng: np.random.Generator) -> None:
    x = rng.random((200_000, 2), dtype)
    np.save(tmp_path / "x.npy", x)
    forms = x, np.load(tmp_path / "x.npy", "r"), torch.from_numpy(x), pd.DataFrame(x)
    tracemalloc.start()
    try:
        uppers = [sinkhorn.wasserstein(form, [[3, 3]]).upper for form in forms]
        assert tracemalloc.get_traced_memory()[1] < x.nbytes / 4
    finally:
        tracemalloc.stop()
    assert_allclose(uppers, squares(x, np.array([[3, 3]])).mean(), rtol=0.01)


def test_columns_are_found_by_name() -> None:
    x = pd.DataFrame({"u": X[:, 0], "w": A, "v": X[:, 1], "name": list("abcd")})
    y = pd.DataFrame({"v": Y[:, 1], "u": Y[:, 0]})
    assert_allclose(sinkhorn.exact(x, y, columns=["u", "v"], weights=("w", None)).cost, COST)
    assert_allclose(sinkhorn.exact(x[["u", "v"]], y, weights=(x.w, None)).cost, COST)
    west, east = (pd.DataFrame({"Lon": [lon], "Lat": [60], "city": ["a"]}) for lon in (179, -179))
    assert_allclose(sinkhorn.exact(west, east, metric="great-circle", order=1).cost, 111.190846)


BAD = [
    ({"x": [[0, np.nan]]}, ValueError, "point 0 has the coordinate NaN"),
    ({"x": [[0, 1, 2]]}, ValueError, "3"),
    ({"x": np.zeros((0, 2))}, ValueError, "no (points|mass)"),
    ({"x": np.zeros((1, 1, 1, 2))}, ValueError, r"shape \(1, 1, 1, 2\)"),
    ({"x": [[0, 1], [2]]}, ValueError, "not a rectangular array"),
    ({"x": np.ma.masked_equal(X, 7)}, ValueError, "masked"),
    ({"x": None}, TypeError, "x is missing"),
    ({"x": "points.csv"}, TypeError, "real numbers"),
    ({"x": np.array([np.datetime64(5, "ns")], object)}, TypeError, "real numbers"),
    ({"x": X + 1j}, TypeError, "real numbers"),
    ({"x": {"a": 1}}, TypeError, "real numbers"),
    ({"weights": (scipy.sparse.coo_array(A), None)}, TypeError, "sparse"),
    ({"x": torch.zeros(2, 2, device="meta")}, TypeError, "device"),
    ({"x": pd.DataFrame({"u": [1], "name": ["a"]})}, TypeError, "column 'name'"),
    ({"x": np.stack([X, X]), "y": [Y] * 3}, ValueError, "different lengths"),
    ({"weights": (A[:3], None)}, ValueError, "3 weights"),
    ({"weights": (-A, None)}, ValueError, "weight.* -1"),
    ({"weights": (0 * A, None)}, ValueError, "mass"),
    ({"weights": A}, TypeError, "must be a pair"),
    ({"order": 0.5}, ValueError, "order is 0.5"),
    ({"order": "2"}, TypeError, "order"),
    ({"metric": "hamming"}, ValueError, "must be one of euclidean"),
    ({"period": -1}, ValueError, "period"),
    ({"as_": "image"}, ValueError, "as_"),
    ({"spacing": 2}, ValueError, "as_='grid'"),
    ({"threads": 0}, ValueError, "threads"),
]


@pytest.mark.parametrize("solver", [sinkhorn.solve, sinkhorn.exact, sinkhorn.wasserstein])
@pytest.mark.parametrize(("change", "kind", "cause"), BAD)
def test_bad_input_is_named(solver: Callable, change: dict, kind: type, cause: str) -> None:
    with pytest.raises(kind, match=cause):
        solver(**{"x": X, "y": Y} | change)


@pytest.mark.parametrize(
    ("arguments", "kind", "cause"),
    [
        ({"x": X, "y": Y, "epsilon": 0}, ValueError, "epsilon is 0"),
        ({"x": X, "y": Y, "epsilon": 1, "blur": 1}, ValueError, "only one of"),
        ({"x": X, "y": Y, "max_iter": 2.5}, TypeError, "whole number"),
        ({"x": X, "y": Y, "marginal_penalty": (1, 2, 3)}, ValueError, "marginal_penalty"),
        ({"x": X, "y": Y, "memory_limit": 1}, MemoryError, "memory"),
        ({"x": da.from_array(X), "y": Y}, TypeError, "only wasserstein"),
        ({"costs": X, "order": 1}, ValueError, "not to a cost matrix"),
        ({"costs": X, "blur": 1}, ValueError, "give epsilon"),
        ({"costs": [[0, np.nan]]}, ValueError, "row 0, column 1"),
        ({"costs": [[0, np.inf], [0, np.inf]]}, ValueError, "feasible"),
    ],
)
def test_bad_settings_are_named(arguments: dict, kind: type, cause: str) -> None:
    with pytest.raises(kind, match=cause):
        sinkhorn.solve(**arguments)


def test_an_unconverged_result_warns_at_the_callers_line(rng: np.random.Generator) -> None:
    x, y = rng.random((2, 30_000, 2))
    with pytest.warns(sinkhorn.ConvergenceWarning, match="raise max_iter") as warnings:
        assert not sinkhorn.solve(X, Y, lam=1, max_iter=1, plain=True).converged
    assert warnings[0].filename == __file__
    with pytest.warns(sinkhorn.ConvergenceWarning, match="wider than asked"):
        bracket = sinkhorn.wasserstein(x, 2 * y, accuracy=1e-9, max_iter=1)
    assert bracket.lower < bracket.upper
