"""Derivatives of values that were computed outside torch. Each is right, or raises."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

_NO_SECOND = "this transport cost has no such second derivative; sinkhorn.pot.solve(reg=...) has"


def is_tracked(value: Any) -> bool:
    """Whether a result should have a gradient with respect to this argument."""
    if not isinstance(value, Tensor):
        return False
    if unpack_dual(value).tangent is not None:  # type: ignore[no-untyped-call, unused-ignore]
        raise NotImplementedError("there are no forward-mode derivatives; use backward()")
    return value.requires_grad and torch.is_grad_enabled()


def require_constants(**parameters: Any) -> None:
    """Refuses a parameter whose gradient would be left out."""
    for name, value in parameters.items():
        if any(map(is_tracked, value)) if isinstance(value, list | tuple) else is_tracked(value):
            raise NotImplementedError(f"there is no gradient with respect to {name}; detach it")


def carry(value: Any, surrogate: Tensor) -> Tensor:
    """`value`, with all derivatives of `surrogate`."""
    return torch.as_tensor(value, dtype=surrogate.dtype) + (surrogate - surrogate.detach())


def without_derivative(value: Tensor, inputs: Sequence[Any], message: str) -> Tensor:
    """`value`, which depends on `inputs`. A backward pass through it raises `message`."""
    result: Tensor = _Refusal.apply(value, message, *inputs)
    return result


def with_slopes(
    value: Tensor, slopes: Sequence[tuple[Tensor, Any]], varying: Sequence[Any]
) -> Tensor:
    """`value`, with a gradient for each operand: `slopes` pairs the two.

    The axes of `value` are a batch's, and lead those of each gradient. The gradients depend on the
    tensors in `varying` in a way that is not known, so differentiating them by those raises.
    Nothing is read from an operand later, so it may be changed or moved before the backward pass.
    """
    if not slopes:
        return value
    operands, gradients = zip(*slopes, strict=True)
    result: Tensor = _Slopes.apply((value, gradients, varying), *operands)
    return result


class _Refusal(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, value: Tensor, message: str, *inputs: Any) -> Tensor:
        ctx.message = message
        return value.clone()

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> None:
        raise NotImplementedError(ctx.message)


class _Slopes(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, known: tuple[Tensor, Any, Any], *operands: Tensor) -> Tensor:
        value, ctx.slopes, ctx.varying = known
        ctx.layouts = [(operand.shape, operand.dtype, operand.device) for operand in operands]
        return value

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        gradients, outer = [], outer.cpu()
        for given, (shape, dtype, device) in zip(ctx.slopes, ctx.layouts, strict=True):
            slope = torch.from_numpy(given)
            # Gradients are only enabled here if the caller means to differentiate again.
            if torch.is_grad_enabled():
                slope = without_derivative(slope, ctx.varying, _NO_SECOND)
            if outer.ndim:
                axes = outer.shape + (1,) * (slope.ndim - outer.ndim)
                slope = slope * outer.reshape(axes)
                slope = slope.sum_to_size(shape) if shape else slope.sum()
            else:
                slope = slope * outer
            gradients.append(slope.to(device, dtype))
        return None, *gradients
