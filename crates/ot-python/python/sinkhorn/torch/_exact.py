"""The exact cost. Its plan does not change under a small move, so the plan's cost has its gradient."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import _settings
from .._arrays import Array, Entries
from .._exact import exact
from .._settings import Cost, Lengths, Metric
from ._derivatives import is_tracked, require_constants, with_slopes
from ._tensors import Operands, like, problems

#: In kilometres, as in the libraries.
_EARTH_RADIUS = 6371.0088


def exact_cost(
    x: Any = None,
    y: Any = None,
    *,
    weights: Any = None,
    costs: Any = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    mass: float | None = None,
    threads: int | None = None,
) -> Tensor:
    """The cost of `sinkhorn.exact` as a differentiable tensor, for points and cost matrices.

    Where several plans or potentials are optimal there is no gradient, and this gives a subgradient.
    `mass` may be a tensor with a gradient.

    >>> x = torch.tensor([[0.0], [1.0]], requires_grad=True)
    >>> exact_cost(x, torch.tensor([[5.0], [2.0]])).backward()
    >>> x.grad
    tensor([[-2.],
            [-4.]])
    """
    require_constants(order=order, period=period)
    options: dict[str, Any] = {
        "order": order,
        "metric": metric,
        "period": period,
        "mass": mass,
        "threads": threads,
    }
    if batch := problems(x, y, weights, costs):
        return torch.stack([exact_cost(**problem, **options) for problem in batch])
    operands = Operands.of(x, y, weights, costs)
    solution = exact(**operands.arguments(), **options)
    if not any(map(is_tracked, (*operands, mass))):
        return like(solution.cost, operands)

    plans = solution.entries if np.ndim(solution.cost) else [solution.entries]
    x, y, costs, a, b = (None if v is None else v.cpu() for v in operands)
    paid = plan_costs(plans, x, y, costs, _settings.cost(order, metric, period))
    f, g = np.atleast_2d(solution.f, solution.g)
    if mass is None:
        sides = (a, f), (b, g)
        slopes = [(w.double() / w.double().sum(-1, True), own) for w, own in sides if w is not None]
    else:
        slopes = partial_slopes(a, b, mass, f, g)
    value = with_gradient(np.atleast_1d(solution.cost), paid, slopes)
    return like(value.reshape(np.shape(solution.cost)), operands)


def partial_slopes(a: Any, b: Any, mass: Any, f: Array, g: Array) -> list[tuple[Any, Array]]:
    """A point that keeps some of its mass has its side's highest potential, and more is worthless."""
    highest = f.max(-1, keepdims=True), g.max(-1, keepdims=True)
    return [(a, f - highest[0]), (b, g - highest[1]), (mass, highest[0] + highest[1])]


def with_gradient(costs: Any, paid: Tensor, slopes: Sequence[tuple[Any, Array]]) -> Tensor:
    """Optimal costs, as functions of what their plans pay and of the masses that `slopes` lists.

    The plan moves with the masses, and the potentials with the prices. Neither move is known, so
    second derivatives that mix the two raise. The others are right.
    """
    slopes = [(own, slope) for own, slope in slopes if is_tracked(own)]
    value = torch.as_tensor(costs, dtype=torch.float64)
    value = with_slopes(value, [(paid, np.ones(len(paid)))], [own for own, _ in slopes])
    return value + with_slopes(torch.zeros_like(value), slopes, [paid])


def plan_costs(plans: Sequence[Entries], x: Any, y: Any, costs: Any, cost: Cost) -> Tensor:
    """The cost of each plan, between points or else in a matrix. A leading axis is the batch's."""
    rows, columns, masses = (
        torch.from_numpy(np.concatenate(part)) for part in zip(*plans, strict=True)
    )
    owners = torch.from_numpy(np.repeat(np.arange(len(plans)), [len(plan[0]) for plan in plans]))

    def pick(values: Tensor, *indices: Tensor) -> Tensor:
        return values[(owners, *indices) if values.ndim == 3 else indices].double()

    if costs is None:
        prices = _paired_costs(pick(x, rows), pick(y, columns), cost)
    else:
        prices = pick(costs, rows, columns)
    return prices.new_zeros(len(plans)).index_add(0, owners, masses * prices)


def _paired_costs(x: Tensor, y: Tensor, cost: Cost) -> Tensor:
    """The cost from each row of `x` to the same row of `y`. A norm's gradient at 0 is 0."""
    if cost.metric == "great-circle":
        x, y = _on_sphere(x), _on_sphere(y)
        return (2 * _EARTH_RADIUS * torch.atan2(_norm(x - y), _norm(x + y))) ** cost.order
    if cost.metric == "cosine":
        chords = x / _norm(x)[:, None] - y / _norm(y)[:, None]
        return (chords.square().sum(-1) / 2) ** cost.order
    gaps = x - y
    if cost.periods:
        periods = gaps.new_tensor(cost.periods)
        gaps = gaps - (gaps.detach() / periods).round() * periods.where(periods < math.inf, 0)
    return (gaps.abs().sum(-1) if cost.metric == "cityblock" else _norm(gaps)) ** cost.order


def _norm(vectors: Tensor) -> Tensor:
    norms: Tensor = torch.linalg.vector_norm(vectors, dim=-1)
    return norms


def _on_sphere(places: Tensor) -> Tensor:
    latitude, longitude = places.deg2rad().unbind(-1)
    ring = latitude.cos()
    return torch.stack([ring * longitude.cos(), ring * longitude.sin(), latitude.sin()], -1)
