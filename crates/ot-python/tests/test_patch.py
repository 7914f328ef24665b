"""POT under `patch_pot`, against POT without it."""

import functools
import inspect
import pickle
from collections.abc import Callable

import numpy as np
import ot
import pytest
import scipy.sparse
import torch
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Clouds, squares
from ot import emd2

from sinkhorn import patch_pot

#: The function that each call ends in, and the call.
SERVED: list[tuple[str, Callable]] = [
    ("emd", lambda x, y, a, b, M: ot.partial.partial_wasserstein(a, b, M, 0.5)),
    ("emd", lambda x, y, a, b, M: ot.da.EMDTransport().fit(Xs=x, Xt=y).coupling_),
    ("emd2", lambda x, y, a, b, M: ot.solve(M, a, b).plan),
    ("emd2_lazy", lambda x, y, a, b, M: ot.solve_sample(x, y, a, b, lazy=True).plan),
    ("sinkhorn2", lambda x, y, a, b, M: ot.sinkhorn2(a, b, M, 0.2)),
    ("sinkhorn_knopp", lambda x, y, a, b, M: ot.sinkhorn(a, b, M, 0.2)),
    ("sinkhorn_log", lambda x, y, a, b, M: ot.solve(M, a, b, reg=0.2).value),
    ("sinkhorn_stabilized", lambda x, y, a, b, M: ot.sinkhorn(a, b, M, 1, "sinkhorn_stabilized")),
    ("empirical_sinkhorn", lambda x, y, a, b, M: ot.bregman.empirical_sinkhorn(x, y, 0.2)),
    (
        "empirical_sinkhorn2",
        lambda x, y, a, b, M: ot.solve_sample(x, y, a, b, reg=0.2, lazy=True).marginal_b,
    ),
    (
        "sinkhorn_knopp_unbalanced",
        lambda x, y, a, b, M: ot.solve(M, 2 * a, b, reg=0.2, unbalanced=(1, 2)).value,
    ),
    (
        "sinkhorn_knopp_unbalanced",
        lambda x, y, a, b, M: ot.sinkhorn_unbalanced2(
            a, b, M, 0.5, (1, np.inf), reg_type="entropy", returnCost="total"
        ),
    ),
]


@pytest.mark.filterwarnings("ignore:If reg_type")
@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
@pytest.mark.parametrize(("name", "call"), SERVED)
def test_served_calls_agree(name: str, call: Callable, convert: Callable, clouds: Clouds) -> None:
    given = [convert(own) for own in (*clouds, squares(*clouds[:2]))]
    expected = call(*given)
    with patch_pot() as patch:
        found = call(*given)
    assert patch.calls == {(name, None): 1}
    assert torch.is_tensor(found) == torch.is_tensor(expected)
    assert_allclose(found, expected, rtol=1e-5, atol=1e-8)


DECLINED = {
    "cap": lambda a, b, M: ot.sinkhorn(a, b, M, 0.1, numItermax=5),
    "meant to bind": lambda a, b, M: ot.sinkhorn2(a, b, M, 0.1, stopThr=0),
    "iteration cap": lambda a, b, M: ot.emd(a, b, M, numItermax=3),
    "different sums": lambda a, b, M: ot.sinkhorn(a, 1.01 * b, M, 0.1),
    "floats": lambda a, b, M: ot.emd(np.full(7, 5), np.full(5, 7), M),
    "dense": lambda a, b, M: ot.emd2(a, b, scipy.sparse.coo_array(M)),
    "ValueError": lambda a, b, M: ot.sinkhorn(a, b, M * np.nan, 0.1),
    "entropy": lambda a, b, M: ot.sinkhorn_unbalanced(a, np.c_[b, b], M, 1, 1),
    "Gromov": lambda a, b, M: ot.gromov_wasserstein(M @ M.T, M.T @ M, a, b),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("reason", DECLINED)
def test_other_calls_go_to_pot_as_before(reason: str, clouds: Clouds) -> None:
    x, y, a, b = clouds
    expected = DECLINED[reason](a, b, squares(x, y))
    with patch_pot() as patch:
        assert_array_equal(DECLINED[reason](a, b, squares(x, y)), expected)
    assert len(patch.calls) == 1
    assert "POT: " in patch.report() and reason in patch.report()


def test_errors_are_pots() -> None:
    halves = np.full(2, 0.5)
    with patch_pot():
        with pytest.raises(AssertionError, match="vector must have the same sum"):
            ot.emd(halves, 2 * halves, np.eye(2))
        for arguments, keywords in ([halves], {}), ([halves] * 2, {"a": halves, "M": np.eye(2)}):
            with pytest.raises(TypeError, match=r"emd\(\)"):
                ot.emd(*arguments, **keywords)


def test_the_patch_reaches_earlier_names_and_is_undone() -> None:
    call, signature, code = functools.partial(emd2, [], []), inspect.signature(emd2), emd2.__code__
    with patch_pot() as outer:
        with patch_pot() as inner:
            assert call(np.eye(2)) == 0
        assert pickle.loads(pickle.dumps(call))(np.eye(2)) == 0
        assert inspect.signature(emd2) == signature
    assert emd2.__code__ is code and emd2([], [], np.eye(2)) == 0
    assert (outer.calls["emd2", None], inner.calls["emd2", None]) == (2, 1)


def test_second_derivatives_are_pots(clouds: Clouds) -> None:
    x, y, a, b = map(torch.tensor, clouds)

    def hessian() -> torch.Tensor:
        return torch.autograd.functional.hessian(
            lambda x: ot.sinkhorn2(a, b, ot.dist(x, y), 0.3), x
        )

    expected = hessian()
    with patch_pot():
        assert_allclose(hessian(), expected, atol=1e-6)
