"""The entropic cost, differentiated by the envelope theorem."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from .._entropic import solve
from ._tensors import Operands, precision, problems

#: The default tolerances. A value's error is about the square of the tolerance, and a gradient's
#: about the tolerance. Double precision leaves finite differences digits to spare.
_SINGLE_TOLERANCE, _DOUBLE_TOLERANCE = 1e-4, 1e-8


def default_tolerance(dtype: torch.dtype) -> float:
    return _DOUBLE_TOLERANCE if dtype == torch.float64 else _SINGLE_TOLERANCE


class _Cost(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, options: dict[str, Any], *operands: Tensor | None) -> Tensor:
        ctx.solution = solution = solve(**Operands(*operands).arguments(), **options)
        # This lets torch notice a tensor that changes before the backward pass reads it again.
        ctx.save_for_backward(*operands)
        value = solution.kl_cost if solution.divergence is None else solution.divergence
        return torch.tensor(value, dtype=precision(*operands))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        solution, needs = ctx.solution, Operands(*ctx.needs_input_grad[1:])
        x, a = solution.gradient("source") if needs.x or needs.a else (None, None)
        y, b = solution.gradient("target") if needs.y or needs.b else (None, None)
        plans = None
        if needs.costs:
            plans = (
                np.array([one.plan.to_dense() for one in solution]) if outer.ndim else solution.plan
            )

        def chain(inner: Any, operand: Tensor) -> Tensor:
            slope = torch.from_numpy(np.asarray(inner))
            slope = slope * outer.reshape(outer.shape + (1,) * (slope.ndim - outer.ndim))
            return slope.sum_to_size(operand.shape).to(operand.dtype)

        rows = zip((x, y, plans, a, b), ctx.saved_tensors, needs, strict=True)
        return None, *(chain(inner, operand) if need else None for inner, operand, need in rows)


def entropic_cost(
    x: Any = None, y: Any = None, *, weights: Any = None, costs: Any = None, **options: Any
) -> Tensor:
    """The `kl_cost` of `sinkhorn.solve` as a differentiable tensor; or the divergence, if asked.

    It takes the arguments of `solve` for points and cost matrices. The default `tol` is 1e-8 for
    tensors of double precision, and otherwise 1e-4.

    >>> x = torch.zeros(1, 2, requires_grad=True)
    >>> entropic_cost(x, torch.tensor([[3.0, 4.0]]), epsilon=0.1).backward()
    >>> x.grad
    tensor([[-6., -8.]])
    """
    if batch := problems(x, y, weights, costs):
        return torch.stack([entropic_cost(**problem, **options) for problem in batch])
    if options.get("as_", "points") != "points":
        raise NotImplementedError("grids are not differentiated; list their pixels as points")
    operands = Operands.of(x, y, weights, costs)
    options.setdefault("tol", default_tolerance(precision(*operands)))
    value: Tensor = _Cost.apply(options, *operands)
    return value
