"""An entropic plan and its potentials as differentiable functions of the problem.

The optimal potentials make the marginals' residual vanish. So by the implicit function theorem
they move by minus the inverse of its Jacobian times its own change (Luise and others, 2018). That
is one linear system in the backward pass, however many iterations the solve took. Each backward
pass is itself made of differentiable steps, so derivatives of higher order are right too.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ._dual import dual

#: Makes the Jacobian invertible along the constant that balanced potentials may exchange, and
#: between blocks of a plan that have no mass in common.
_RIDGE = 1e-11

#: Just below where `exp` overflows, which it could between two points that have no mass.
_LARGEST_EXPONENT = 600.0


class Graph(NamedTuple):
    """The plan `a b exp(u + v - costs)`, in doubles and in units of epsilon.

    A side's leak is epsilon over its marginal penalty. At the optimum
    `(1 + source_leak) u + log(sum(b exp(v - costs))) = 0`, and likewise for `v`.
    """

    costs: Tensor
    a: Tensor
    b: Tensor
    source_leak: Tensor
    target_leak: Tensor
    u: Tensor
    v: Tensor

    @classmethod
    def at_optimum(
        cls,
        costs: Tensor,
        weights: tuple[Tensor, Tensor],
        potentials: tuple[Tensor, Tensor],
        epsilon: Tensor,
        penalties: list[Tensor],
    ) -> "Graph":
        """The potentials are the solver's, and become functions of the other arguments."""
        is_allowed = costs < math.inf
        scaled = (costs.where(is_allowed, 0) / epsilon).where(is_allowed, math.inf)
        is_balanced = min(penalties) == math.inf
        a, b = (w / w.sum(-1, keepdim=True) if is_balanced else w for w in weights)
        problem = scaled, a, b, epsilon / penalties[0], epsilon / penalties[1]
        return cls(*problem, *_Potentials.apply(*problem, *potentials))

    def kernel(self) -> Tensor:
        exponents = self.u[..., :, None] + self.v[..., None, :] - self.costs
        return exponents.clamp(max=_LARGEST_EXPONENT).exp()

    def plan(self) -> Tensor:
        return self.a[..., :, None] * self.kernel() * self.b[..., None, :]

    def potentials(self) -> tuple[Tensor, Tensor]:
        """Balanced potentials share their free constant equally."""
        if self.source_leak or self.target_leak:
            return self.u, self.v
        shift = ((self.a * self.u).sum(-1) - (self.b * self.v).sum(-1))[..., None] / 2
        return self.u - shift, self.v + shift

    def objective(self) -> Tensor:
        """The optimal value, less the mass of the reference measure."""
        value: Tensor = _Objective.apply(*self)
        return value


def _dual_objective(graph: Graph) -> Tensor:
    leaks = graph.source_leak, graph.target_leak
    total: Tensor = dual((graph.a, graph.b), (graph.u, graph.v), leaks, torch)
    return total - graph.plan().sum((-2, -1))


class _Objective(torch.autograd.Function):
    """By the envelope theorem, its gradient is that of the dual objective at fixed potentials."""

    @staticmethod
    def forward(ctx: Any, *graph: Tensor) -> Tensor:
        ctx.save_for_backward(*graph)
        return _dual_objective(Graph(*graph))

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        again, needs = torch.is_grad_enabled(), (*ctx.needs_input_grad[:-2], False, False)
        with torch.enable_grad():
            # Derivatives by these views are partial ones: the potentials do not depend on them.
            graph = Graph(*(tensor.view_as(tensor) for tensor in ctx.saved_tensors))
            wanted = [tensor for tensor, need in zip(graph, needs, strict=True) if need]
            value = _dual_objective(graph)
        found = iter(
            torch.autograd.grad(value, wanted, outer, create_graph=again, allow_unused=True)
        )
        return tuple(next(found) if need else None for need in needs)


class _Potentials(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *graph: Tensor) -> tuple[Tensor, Tensor]:
        u, v = graph[-2].clone(), graph[-1].clone()
        ctx.save_for_backward(*graph[:-2], u, v)
        ctx.set_materialize_grads(False)
        return u, v

    @staticmethod
    def backward(ctx: Any, *outers: Tensor | None) -> tuple[Tensor | None, ...]:
        graph = Graph(*ctx.saved_tensors)
        if all(outer is None for outer in outers):
            return (None,) * len(graph)
        outer_u, outer_v = (
            torch.zeros_like(own) if outer is None else outer
            for outer, own in zip(outers, graph[-2:], strict=True)
        )
        kernel = graph.kernel()
        rows, columns = _normalised(kernel, graph.b), _normalised(kernel.mT, graph.a)
        # The Jacobian has `1 + leak` on its diagonal, and these two stochastic blocks beside it.
        onward, back = rows * graph.b[..., None, :], columns * graph.a[..., None, :]
        source = onward, 1 + _RIDGE + graph.source_leak, outer_u
        target = back, 1 + _RIDGE + graph.target_leak, outer_v
        if kernel.shape[-2] >= kernel.shape[-1]:
            s, t = _solve_transposed(source, target)
        else:
            t, s = _solve_transposed(target, source)
        s, t = s[..., None], t[..., None]
        slopes = (
            s * onward + (t * back).mT,
            -(t * columns).sum(-2),
            -(s * rows).sum(-2),
            -(s[..., 0] * graph.u).sum(),
            -(t[..., 0] * graph.v).sum(),
        )
        return *slopes, None, None


def _normalised(kernel: Tensor, weights: Tensor) -> Tensor:
    sums = kernel @ weights[..., None]
    return kernel / sums.clamp(min=torch.finfo(sums.dtype).tiny)


def _solve_transposed(long: Any, short: Any) -> tuple[Tensor, Tensor]:
    """Eliminates the longer side. Each is its block, its diagonal and its right-hand side."""
    (onward, first, g), (back, second, h) = long, short
    g, h = g[..., None], h[..., None]
    complement = second * torch.eye(h.shape[-2], dtype=h.dtype) - (back @ onward).mT / first
    t = torch.linalg.solve(complement, h - onward.mT @ g / first)
    return ((g - back.mT @ t) / first)[..., 0], t[..., 0]
