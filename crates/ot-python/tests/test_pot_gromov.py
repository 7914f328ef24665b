"""`sinkhorn.pot.gromov` against POT, and gradients of Gromov-Wasserstein against differences."""

import inspect
from collections.abc import Callable

import numpy as np
import ot as theirs
import pytest
import torch
from numpy.testing import assert_allclose
from oracle import Clouds, squares
from torch.autograd import gradcheck

import sinkhorn.pot as ours
from sinkhorn.torch import gromov_cost

NAMES = [
    f"{entropic}{fused}gromov_wasserstein{value}"
    for entropic in ("", "entropic_")
    for fused in ("", "fused_")
    for value in ("", "2")
]


def arguments(name: str, clouds: Clouds, mass: float = 1) -> list[np.ndarray]:
    """The first matrix is not symmetric."""
    x, y, a, b = clouds
    spaces = [squares(x, x) + 0.1 * x[:, :1], squares(y, y) + 0.01, mass * a, mass * b]
    return [squares(x, y), *spaces] if "fused" in name else spaces


@pytest.mark.parametrize("name", NAMES)
def test_signatures_are_pots(name: str) -> None:
    signatures = (inspect.signature(getattr(ot.gromov, name)) for ot in (ours, theirs))
    first, second = ([(p.name, p.default) for p in own.parameters.values()] for own in signatures)
    assert first == second


@pytest.mark.filterwarnings("ignore:Solver failed to produce")
@pytest.mark.parametrize(("loss", "mass"), [("square_loss", 1), ("square_loss", 2), ("kl_loss", 1)])
@pytest.mark.parametrize("name", NAMES)
def test_the_result_is_a_fixed_point_of_pot(
    name: str, loss: str, mass: int, clouds: Clouds
) -> None:
    given = arguments(name, clouds, mass)
    found, log = getattr(ours.gromov, name)(*given, loss, log=True)
    expected, details = getattr(theirs.gromov, name)(*given, loss, G0=log["T"], log=True)
    assert_allclose(found, expected, atol=1e-5)
    for key in {"gw_dist", "fgw_dist", "lin_loss", "quad_loss", "T"} & details.keys():
        assert_allclose(log[key], details[key], atol=1e-5)
    assert details.keys() - {"cost"} <= log.keys()


def test_the_start_chooses_among_minima() -> None:
    distances = squares(*[np.arange(4.0)[:, None]] * 2)
    for plan in np.eye(4) / 4, np.eye(4)[::-1] / 4:
        start = (plan + 1 / 16) / 2
        assert_allclose(ours.gromov_wasserstein(distances, distances, G0=start), plan)


@pytest.mark.parametrize("loss", ["square_loss", "kl_loss"])
def test_pots_values_have_their_gradients(loss: str, clouds: Clouds) -> None:
    def value(*leaves: torch.Tensor) -> torch.Tensor:
        M, C1, C2, p, q, alpha = leaves
        weights = 2 * p / p.sum(), 2 * q / q.sum()
        return ours.fused_gromov_wasserstein2(M, C1, C2, *weights, loss, alpha=alpha)

    given = [*arguments("fused", clouds), np.array(0.4)]
    assert gradcheck(
        value, [torch.tensor(own, requires_grad=True) for own in given], fast_mode=True
    )


def test_an_entropic_distortion_refuses_its_gradient(clouds: Clouds) -> None:
    leaves = [torch.tensor(own, requires_grad=True) for own in arguments("", clouds)]
    with pytest.raises(NotImplementedError, match="gromov_cost"):
        ours.gromov.entropic_gromov_wasserstein2(*leaves).backward()


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.05, "tol": 1e-13}], ids=str)
@pytest.mark.parametrize(
    "problem",
    [
        lambda x, y, a, b: {"x": x, "y": y[:, 0], "weights": (a, b)},
        lambda x, y, a, b: {"x": x, "y": y, "order": 1, "features": (a, b), "alpha": a[0]},
        lambda x, y, a, b: {"distances": (x @ x.T, None), "y": y, "costs": x @ y.T},
        lambda x, y, a, b: {"x": torch.stack([x, 2 * x]), "y": y, "weights": (a, b)},
    ],
)
def test_the_cost_has_its_gradient(problem: Callable, options: dict, clouds: Clouds) -> None:
    def value(*leaves: torch.Tensor) -> torch.Tensor:
        return gromov_cost(**problem(*leaves), starts=1, **options)

    leaves = [torch.tensor(own, requires_grad=True) for own in clouds]
    assert gradcheck(value, leaves, eps=1e-4, atol=1e-4, fast_mode=True)
