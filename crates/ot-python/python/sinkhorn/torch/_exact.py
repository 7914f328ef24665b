"""The exact cost. Its plan does not change under a small move, so the plan's cost has its gradient."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import _settings
from .._arrays import Entries
from .._exact import exact
from .._settings import Cost, Lengths, Metric
from ._tensors import Operands, carry, precision, problems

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

    >>> x = torch.tensor([[0.0], [1.0]], requires_grad=True)
    >>> exact_cost(x, torch.tensor([[5.0], [2.0]])).backward()
    >>> x.grad
    tensor([[-2.],
            [-4.]])
    """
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
    value, dtype = solution.cost, precision(*operands)
    if not (torch.is_grad_enabled() and any(v is not None and v.requires_grad for v in operands)):
        return torch.tensor(value, dtype=dtype)

    plans = solution.entries if np.ndim(value) else [solution.entries]
    cost = _settings.cost(order, metric, period)
    surrogate = plan_costs(plans, operands.x, operands.y, operands.costs, cost)
    for own, potential in (operands.a, solution.f), (operands.b, solution.g):
        if own is not None:
            slope, own = torch.from_numpy(potential), own.double()
            if mass is None:
                own = own / own.sum(-1, keepdim=True)
            else:
                slope = slope - slope.amax(-1, keepdim=True)
            surrogate = surrogate + (own * slope).sum(-1)
    return carry(value, surrogate.reshape(np.shape(value))).to(dtype)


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
