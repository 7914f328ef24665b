"""Gradients against finite differences, and `SamplesLoss` against GeomLoss."""

from collections.abc import Callable

import geomloss
import pytest
import torch
from oracle import Clouds
from torch import Tensor
from torch.autograd import gradcheck
from torch.testing import assert_close

from sinkhorn.torch import SamplesLoss, entropic_cost, exact_cost


def leaves(*arrays: object) -> list[Tensor]:
    return [torch.tensor(array, requires_grad=True) for array in arrays]


def cityblock(x: Tensor, y: Tensor) -> Tensor:
    return (x[:, :, None] - y[:, None]).abs().sum(-1)


LOSSES = [
    {"p": p, "blur": 0.3, "reach": reach, "debias": debias}
    for p in (1, 2)
    for reach in (None, 0.7)
    for debias in (True, False)
] + [{"blur": 0.5, "cost": cityblock, "reach": reach} for reach in (None, 0.7)]


@pytest.mark.parametrize("options", LOSSES, ids=str)
def test_the_loss_has_its_gradient(options: dict, clouds: Clouds) -> None:
    x, y, a, b = clouds
    assert gradcheck(SamplesLoss(**options), leaves(2 * a, x, 2 * b, y))


@pytest.mark.parametrize("options", LOSSES, ids=str)
def test_the_loss_is_a_converged_geomloss(options: dict, clouds: Clouds) -> None:
    x, y, a, b = clouds
    a, x, b, y = inputs = leaves(2 * a, x, (3 if options["reach"] else 2) * b, y)
    # GeomLoss takes one step for each blur, so it converges only as the blurs come to rest.
    tuning = {"backend": "tensorized", "scaling": 0.99995, "diameter": options["blur"] * 1.02}
    ours, theirs = (
        SamplesLoss(**options)(*inputs),
        geomloss.SamplesLoss(**options, **tuning)(*inputs),
    )
    assert_close(ours, theirs, rtol=1e-4, atol=1e-4)
    f, g = SamplesLoss(**options, potentials=True)(*inputs)
    u, v = geomloss.SamplesLoss(**options, **tuning, potentials=True)(*inputs)
    assert_close(f[:, None] + g, u.reshape(-1, 1) + v.reshape(-1), rtol=1e-3, atol=1e-3)
    if not options["reach"]:
        gradients = [torch.autograd.grad(value, [x, y]) for value in (ours, theirs)]
        assert_close(*gradients, rtol=1e-4, atol=1e-4)


def test_a_batch_is_its_problems() -> None:
    generator = torch.Generator().manual_seed(0)
    x, y = torch.rand(2, 3, 6, 2, generator=generator).requires_grad_().unbind()
    loss, scales = SamplesLoss(blur=0.2), torch.tensor([1.0, -2, 3])
    values = loss(x, y), torch.stack([loss(*pair) for pair in zip(x, y, strict=True)])
    assert values[0].dtype == torch.float32
    assert_close(*values)
    assert_close(*(torch.autograd.grad(value @ scales, [x, y]) for value in values))
    weights = torch.full((3, 6, 1), 1 / 6)
    assert_close(loss(weights, x, weights, y), values[0], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order": 1},
        {"order": 1.5, "metric": "cityblock"},
        {"order": 1, "metric": "cosine"},
        {"order": 1, "metric": "great-circle"},
        {"period": [0.5, float("inf")]},
        {"mass": 0.6},
    ],
    ids=str,
)
def test_the_exact_cost_has_its_gradient(options: dict, clouds: Clouds) -> None:
    assert gradcheck(lambda x, y, *w: exact_cost(x, y, weights=w, **options), leaves(*clouds))


@pytest.mark.parametrize(
    "cost",
    [
        exact_cost,
        lambda **problem: entropic_cost(**problem, epsilon=0.2),
        lambda **problem: entropic_cost(**problem, epsilon=0.2, marginal_penalty=(1, 2)),
    ],
)
def test_matrices_and_batches_have_their_gradients(cost: Callable, clouds: Clouds) -> None:
    x, y, a, b = leaves(*clouds)
    costs = torch.cdist(x, y).detach().requires_grad_()
    assert gradcheck(lambda c, *w: cost(costs=c, weights=w), [costs, a, b])
    assert gradcheck(
        lambda c, a: cost(costs=torch.stack([c, c * c]), weights=(a, None)), [costs, a]
    )
    assert gradcheck(lambda x, y: cost(x=torch.stack([x, 2 * x]), y=y, weights=(a, b)), [x, y])
    assert gradcheck(lambda x: cost(x=[x, x[:3]], y=y, weights=(None, b)), [x])


def test_shared_points_have_a_finite_gradient(clouds: Clouds) -> None:
    (x,) = leaves(clouds[0])
    for value in exact_cost(x, x.detach(), order=1), SamplesLoss(p=1)(x, x.detach()):
        assert_close(torch.autograd.grad(value, x)[0], torch.zeros_like(x))


def test_what_is_not_served_says_so(clouds: Clouds) -> None:
    x, y, a, b = leaves(*clouds)
    for options in {"loss": "energy"}, {"cost": "SqDist(X,Y)"}:
        with pytest.raises(NotImplementedError):
            SamplesLoss(**options)
    with pytest.raises(NotImplementedError, match="no gradient"):
        SamplesLoss(potentials=True)(x, y)[0].sum().backward()
    with pytest.warns(UserWarning, match="total weights differ"):
        SamplesLoss()(a, x, 2 * b, y)
