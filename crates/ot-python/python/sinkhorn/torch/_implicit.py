"""An entropic plan and its potentials as differentiable functions of the costs and the weights.

The optimal potentials make the marginals' residual vanish. So by the implicit function theorem
they move by minus the inverse of its Jacobian times its own change (Luise and others, 2018). That
is one linear system in the backward pass, however many iterations the solve took.
"""

import math
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

#: Makes the Jacobian invertible along the constant that balanced potentials may exchange, and
#: between blocks of a plan that have no mass in common.
_RIDGE = 1e-11

#: Just below where `exp` overflows, which it could between two points that have no mass.
_LARGEST_EXPONENT = 600.0


class _Step(torch.autograd.Function):
    """Newton's step for the residuals: zero at the optimum, but with a derivative."""

    @staticmethod
    def forward(
        ctx: Any, rows: Tensor, columns: Tensor, kernel: Tensor, a: Tensor, b: Tensor, leaks: Any
    ) -> tuple[Tensor, Tensor]:
        ctx.save_for_backward(kernel, a, b)
        ctx.diagonals = [1 + max(leak, _RIDGE) for leak in leaks]
        return torch.zeros_like(rows), torch.zeros_like(columns)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, outer_u: Tensor, outer_v: Tensor) -> tuple[Tensor | None, ...]:
        kernel, a, b = ctx.saved_tensors
        # The Jacobian has `diagonals` on its diagonal, and these two blocks beside it.
        onward, back = _stochastic(kernel, b), _stochastic(kernel.mT, a)
        sides = [(onward, ctx.diagonals[0], outer_u), (back, ctx.diagonals[1], outer_v)]
        if kernel.shape[-2] >= kernel.shape[-1]:
            s, t = _solve_transposed(*sides)
        else:
            t, s = _solve_transposed(*sides[::-1])
        return -s, -t, None, None, None, None


def _stochastic(kernel: Tensor, weights: Tensor) -> Tensor:
    terms = kernel * weights[..., None, :]
    return terms / terms.sum(-1, keepdim=True).clamp(min=torch.finfo(terms.dtype).tiny)


def _solve_transposed(long: Any, short: Any) -> tuple[Tensor, Tensor]:
    """Eliminates the longer side. Each is its block, its diagonal and its right-hand side."""
    (onward, first, g), (back, second, h) = long, short
    g, h = g[..., None], h[..., None]
    complement = second * torch.eye(h.shape[-2], dtype=h.dtype) - (back @ onward).mT / first
    t = torch.linalg.solve(complement, h - onward.mT @ g / first)
    return ((g - back.mT @ t) / first)[..., 0], t[..., 0]


class Graph:
    """The plan `a b exp(u + v - costs / epsilon)` at the optimal `u` and `v`, all in doubles."""

    def __init__(
        self,
        costs: Tensor,
        weights: tuple[Tensor, Tensor],
        potentials: tuple[Tensor, Tensor],
        epsilon: float,
        penalties: tuple[float, float],
    ) -> None:
        self._leaks = [epsilon / penalty for penalty in penalties]
        self._is_balanced = min(penalties) == math.inf
        self._a, self._b = (
            w / w.sum(-1, keepdim=True) if self._is_balanced else w for w in weights
        )
        self._u, self._v = potentials
        self._epsilon = epsilon
        exponents = self._u[..., :, None] + self._v[..., None, :] - costs / epsilon
        self._kernel = exponents.clamp(max=_LARGEST_EXPONENT).exp()

    def objective(self) -> Tensor:
        """The dual objective at fixed potentials, which has the gradient of the optimum."""
        a, b = self._a, self._b
        total = a.sum(-1) * b.sum(-1) - (a * self._sums(self._kernel, b)).sum(-1)
        for weights, potential, leak in zip((a, b), (self._u, self._v), self._leaks, strict=True):
            conjugate = -torch.expm1(-leak * potential) / leak if leak else potential
            total = total + (weights * conjugate).sum(-1)
        return self._epsilon * total

    def solution(self) -> tuple[Tensor, Tensor, Tensor]:
        """The plan, `u` and `v`, with their full derivatives."""
        a, b, kernel = self._a, self._b, self._kernel
        tiny = torch.finfo(kernel.dtype).tiny
        residuals = (
            self._sums(*side).clamp(min=tiny).log() for side in ((kernel, b), (kernel.mT, a))
        )
        du, dv = _Step.apply(*residuals, kernel.detach(), a.detach(), b.detach(), self._leaks)
        plan = (a * du.exp())[..., :, None] * kernel * (b * dv.exp())[..., None, :]
        u, v = self._u + du, self._v + dv
        if not self._is_balanced:
            return plan, u, v
        shift = ((a * u).sum(-1, keepdim=True) - (b * v).sum(-1, keepdim=True)) / 2
        return plan, u - shift, v + shift

    @staticmethod
    def _sums(kernel: Tensor, weights: Tensor) -> Tensor:
        return (kernel @ weights[..., None])[..., 0]
