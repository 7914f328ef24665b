"""The Gromov-Wasserstein cost, differentiated at its plan by the envelope theorem."""

from typing import Any

import numpy as np
from torch import Tensor

from .._gromov import GromovSolution, gromov
from .._inputs import both_weights, pair
from ._derivatives import is_tracked, require_constants, with_slopes
from ._tensors import like


def gromov_cost(
    x: Any = None,
    y: Any = None,
    *,
    distances: Any = None,
    weights: Any = None,
    features: Any = None,
    costs: Any = None,
    alpha: Any = None,
    **options: Any,
) -> Tensor:
    """The `cost` of `sinkhorn.gromov` as a differentiable tensor; or with `epsilon`, its `kl_cost`.

    The gradient is that of the local minimum which was found. It is with respect to points,
    distances, weights, features, costs and `alpha`.

    >>> import torch
    >>> x = torch.tensor([[0.0], [2.0]], requires_grad=True)
    >>> gromov_cost(x, torch.tensor([[0.0, 0.0], [0.0, 1.0]])).backward()
    >>> x.grad
    tensor([[-12.],
            [ 12.]])
    """
    require_constants(**options)
    given = {"weights": weights, "features": features, "costs": costs, "alpha": alpha}
    solution = gromov(x, y, distances=distances, **given, **options)
    matrices = pair(distances, "distances")
    spaces = [
        own if own is not None else matrix for own, matrix in zip((x, y), matrices, strict=True)
    ]
    return with_gradient(solution, spaces, **given)


def with_gradient(
    solution: GromovSolution, spaces: Any, weights: Any, features: Any, costs: Any, alpha: Any
) -> Tensor:
    """A solution's objective, as a function of the arguments that it was found from."""
    sides = list(zip(spaces, both_weights(weights), pair(features, "features"), strict=True))
    slopes = []
    for is_target, side in enumerate(sides):
        if any(map(is_tracked, side)):
            found = [
                one.solved().gradient(bool(is_target), solution._run) for one in solution._parts
            ]
            for operand, each in zip(side, zip(*found, strict=True), strict=True):
                if is_tracked(operand):
                    # A vector of points or of features has a gradient of one column.
                    is_column = each[0].ndim > operand.ndim
                    slope = solution._collect([own[:, 0] if is_column else own for own in each])
                    slopes.append((operand, slope))
    if is_tracked(costs):
        plans = [solution._plan(one) for one in solution._parts]
        dense = [own.toarray() if hasattr(own, "toarray") else own.to_dense() for own in plans]
        slopes.append((costs, (1 - solution._parts[0].alpha) * solution._collect(dense)))
    if is_tracked(alpha):
        slope = np.asarray(solution._gather(lambda one: one.distortion - one.feature_cost))
        slopes.append((alpha.reshape(()), slope))
    operands = [*sides[0], *sides[1], costs, alpha]
    value = solution.cost if solution.kl_cost is None else solution.kl_cost
    return with_slopes(like(value, operands[:-1]), slopes, operands)
