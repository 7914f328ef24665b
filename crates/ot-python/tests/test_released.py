"""A release's names, signatures and pickles, as `released/record.py` recorded them, stay valid."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released import record

import sinkhorn

RELEASE = Path(__file__).with_name("released") / "7809472"


def stored_results() -> dict:
    pytest.importorskip("numpy._core", reason="NumPy before 1.26 cannot read arrays from NumPy 2")
    return pickle.loads(RELEASE.with_suffix(".pickle").read_bytes())


def test_every_released_call_is_still_valid() -> None:
    today = record.interface()
    for name, released in json.loads(RELEASE.with_suffix(".json").read_text()).items():
        assert name in today
        if released is None:
            continue
        present = today[name]
        by_place = [own for own in released if not own.startswith("*")]
        assert present[: len(by_place)] == by_place, name
        old, new = ({own.removeprefix("*, ") for own in each} for each in (released, present))
        assert old <= new, name
        assert all("=" in own or own.startswith("*") for own in new - old), name


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("exact", "cost lower_bound"),
        ("exact batch", "cost"),
        ("solve", "transport_cost entropic kl_cost divergence f g lam converged"),
        ("solve batch", "kl_cost g"),
        ("wasserstein", "lower upper distance_upper converged"),
        ("barycenter", "weights points lam converged"),
    ],
)
def test_a_released_pickle_holds_its_values(key: str, names: str) -> None:
    old, new = stored_results()[key], record.results()[key]
    assert repr(old).startswith(type(new).__name__)
    for stored in old, pickle.loads(pickle.dumps(old)):
        for name in names.split():
            assert_allclose(np.double(getattr(stored, name)), getattr(new, name), atol=1e-7)


def test_a_released_pickle_has_the_new_uses() -> None:
    old, x, y = stored_results(), record.X, record.Y
    assert_allclose(old["exact"].transfer(np.double(y)), [[0, 3], [0.5, 3], [1, 3]])
    assert_allclose(
        sinkhorn.exact([x, y], y, warm_start=old["exact batch"]).cost, old["exact batch"].cost
    )
    assert sinkhorn.solve(x, y, lam=0.5, warm_start=old["solve"]).iterations <= 2
    assert old["solve"].relative_epsilon is old["barycenter"].cost is None
