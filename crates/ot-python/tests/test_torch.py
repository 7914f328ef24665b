"""Gradients against finite differences, and `SamplesLoss` against GeomLoss."""

import copy
import math
import pickle
from collections.abc import Callable

import geomloss
import numpy as np
import pytest
import torch
from oracle import Clouds
from torch import Tensor
from torch.autograd import forward_ad, gradcheck, gradgradcheck
from torch.testing import assert_close

import sinkhorn.pot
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


@pytest.mark.parametrize("name", ["energy", "gaussian", "laplacian"])
def test_kernel_losses_are_geomlosss(name: str, clouds: Clouds) -> None:
    x, y, a, b = clouds
    batch = leaves(np.array([a, a[::-1]]), np.array([x, 2 * x]), np.array([b, b]), np.array([y, y]))
    for inputs in leaves(2 * a, x, 3 * b, y), leaves(x, y), batch:
        losses = SamplesLoss, geomloss.SamplesLoss
        values = [loss(name, blur=0.4)(*inputs) for loss in losses]
        # GeomLoss floors squared distances at 1e-8.
        assert_close(*values, rtol=1e-3, atol=1e-3)
        slopes = [torch.autograd.grad(value.square().sum(), inputs) for value in values]
        assert_close(*slopes, rtol=2e-3, atol=2e-3)
        potentials = [loss(name, blur=0.4, potentials=True)(*inputs) for loss in losses]
        for ours, theirs in zip(*potentials, strict=True):
            assert_close(ours.flatten(), theirs.flatten(), rtol=1e-3, atol=1e-3)
    assert gradcheck(SamplesLoss(name, blur=0.4), leaves(2 * a, x, 3 * b, y), fast_mode=True)


@pytest.mark.parametrize("options", [{}, {"reach": 0.5}, {"cost": cityblock}], ids=str)
def test_earlier_calls_do_not_change_the_loss(options: dict) -> None:
    x, y = torch.rand(2, 40, 2, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    loss = SamplesLoss(blur=0.2, **options)

    def check(x: Tensor, y: Tensor) -> None:
        fresh, x = copy.deepcopy(loss), x.clone().requires_grad_()
        values = loss(x, y), fresh(x, y)
        assert_close(*values)
        assert_close(*(torch.autograd.grad(value.sum(), x) for value in values))

    check(x, y)
    check(x + 0.01, y)
    y.numpy()[17] += 0.3
    check(x, y)
    loss.blur = 0.3
    check(x, y)
    check(100 + x, 100 - y)
    check(x[:30], y)
    check(x.view(2, 20, 2), y.view(2, 20, 2))
    check(y.view(2, 20, 2), x.view(2, 20, 2))
    assert_close(pickle.loads(pickle.dumps(loss))(x, y), loss(x, y))


def test_a_call_starts_from_the_last() -> None:
    x, y = torch.rand(2, 60, 2, generator=torch.Generator().manual_seed(0))
    loss, operands = SamplesLoss(), ((x, None), (y, None))
    cold, warm = (loss._solve("across", *operands, 1e-4, True)[0].iterations for _ in range(2))
    assert warm <= 2 < cold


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


@pytest.mark.parametrize("debias", [True, False])
@pytest.mark.parametrize("mass", [1e4, 1e14])
def test_counts_as_weights_do_not_cancel(debias: bool, mass: float) -> None:
    """Between two single points, the best plan has a closed form."""
    epsilon, penalty, cost, scale = 0.1**2, 0.5**2, 0.03**2 / 2, 0.1**2 + 2 * 0.5**2
    moved = mass ** (2 * (epsilon + penalty) / scale)
    right = scale * ((moved if debias else mass) - moved * math.exp(-cost / scale))
    x, a = torch.zeros(1, 1), torch.tensor([mass])
    for function in None, lambda u, v: (u - v.mT).square() / 2:
        loss = SamplesLoss(blur=0.1, reach=0.5, cost=function, debias=debias)
        assert loss(a, x, a, x + 0.03).item() == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize("cost", [SamplesLoss(blur=0.3), entropic_cost, exact_cost])
def test_the_gradient_is_that_of_the_tensors_as_they_were(cost: Callable, clouds: Clouds) -> None:
    x, y = leaves(*clouds[:2])
    (right,), value = torch.autograd.grad(cost(x, y.detach()), x), cost(x, y.detach())
    y.share_memory_()
    y.data[3] += 5
    x.data = x.data + 1
    assert_close(torch.autograd.grad(value, x)[0], right)


def test_derivatives_are_right_or_raise(clouds: Clouds) -> None:
    x, y, a, b = leaves(*clouds)
    assert gradgradcheck(lambda x, y: exact_cost(x, y, weights=(a, b)), [x, y])
    assert gradcheck(
        lambda mass: exact_cost(x, y, weights=(a, b), mass=mass), leaves(np.array(0.6))
    )
    for value, other in (SamplesLoss()(x, y), x), (exact_cost(x, y, weights=(a, b)), a):
        (slope,) = torch.autograd.grad(value + x.square().sum(), x, create_graph=True)
        with pytest.raises(NotImplementedError, match="second derivative"):
            torch.autograd.grad(slope.sum(), other)
    two = torch.tensor(2.0, requires_grad=True)
    for call in (
        lambda: SamplesLoss(blur=two)(x, y),
        lambda: SamplesLoss(reach=two)(x, y),
        lambda: entropic_cost(x, y, epsilon=two),
        lambda: entropic_cost(x, y, marginal_penalty=(1, two)),
        lambda: exact_cost(x, y, order=two),
    ):
        with pytest.raises(NotImplementedError, match="no gradient with respect to"):
            call()
    with forward_ad.dual_level(), pytest.raises(NotImplementedError, match="forward-mode"):
        entropic_cost(forward_ad.make_dual(x.detach(), x.detach()), y.detach())


def test_results_go_back_to_the_device(clouds: Clouds) -> None:
    """Torch's lazy tensors are on a device of their own, which needs no hardware."""
    import torch._lazy.ts_backend

    torch._lazy.ts_backend.init()
    for cost in (
        lambda x, y, a, b: SamplesLoss(blur=0.3)(a, x, b, y),
        lambda x, y, a, b: exact_cost(x, y, weights=(a, b)),
        lambda x, y, a, b: sinkhorn.pot.sinkhorn2(a, b, sinkhorn.pot.dist(x, y), 0.3),
    ):
        here = leaves(*clouds)
        there = [own.detach().to("lazy").requires_grad_() for own in here]
        values = cost(*here), cost(*there)
        slopes = [
            torch.autograd.grad(v, own[0])[0] for v, own in zip(values, (here, there), strict=True)
        ]
        assert values[1].device == slopes[1].device == there[0].device
        assert_close([values[1].cpu(), slopes[1].cpu()], [values[0], slopes[0]])


def test_what_is_not_served_says_so(clouds: Clouds) -> None:
    x, y, a, b = leaves(*clouds)
    for options in {"loss": "hausdorff"}, {"cost": "SqDist(X,Y)"}:
        with pytest.raises(NotImplementedError):
            SamplesLoss(**options)
    with pytest.raises(NotImplementedError, match="no gradient"):
        SamplesLoss(potentials=True)(x, y)[0].sum().backward()
    with pytest.warns(UserWarning, match="total weights differ"):
        SamplesLoss()(a, x, 2 * b, y)
