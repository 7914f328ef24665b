"""GeomLoss's `SamplesLoss` (Feydy and others, 2019), for the Sinkhorn loss."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .._entropic import solve
from .._settings import positive
from .._warnings import warn
from ._entropic import default_tolerance, entropic_cost
from ._tensors import precision, tensor

#: Totals that differ by less than this share are equal, but for rounding in single precision.
_EQUAL_MASSES = 1e-3

#: Points, and their weights unless those are equal.
_Measure = tuple[Tensor, Tensor | None]


class SamplesLoss(torch.nn.Module):
    """The Sinkhorn loss between samples, called as `loss(x, y)` or `loss(a, x, b, y)`.

    Points have the shape `(N, D)` and weights `(N,)`, or `(B, N, D)` and `(B, N)` in a batch.

    Args:
        p: The cost is `|x - y|**p / p`, for any `p` of at least 1.
        blur: The entropic weight is `blur**p`.
        reach: Makes the transport unbalanced, with the marginal penalty `reach**p`.
        cost: A function from two batches of points to a batch of cost matrices, to use instead.
        debias: Subtract the transport of each measure to itself, so that equal ones give 0.
        potentials: Return the potentials on `x` and on `y` instead. They have no gradient.
        verbose: Draw a progress bar.
        tol: The L1 error of the marginals: by default 1e-8 for doubles, and otherwise 1e-4.

    `diameter`, `scaling`, `truncate`, `cluster_scale` and `backend` tune how closely GeomLoss
    approaches the loss. Here it is always solved to `tol`, so they have no effect.

    >>> x = torch.tensor([[0.0, 0.0], [1.0, 0.0]], requires_grad=True)
    >>> loss = SamplesLoss("sinkhorn", p=2, blur=0.05)(x, x.detach() + torch.tensor([3.0, 4.0]))
    >>> round(loss.item(), 4)
    12.5
    """

    def __init__(
        self,
        loss: str = "sinkhorn",
        p: float = 2,
        blur: float = 0.05,
        reach: float | None = None,
        diameter: float | None = None,
        scaling: float = 0.5,
        truncate: float | None = 5,
        cost: Callable[[Tensor, Tensor], Tensor] | None = None,
        kernel: object = None,
        cluster_scale: float | None = None,
        debias: bool = True,
        potentials: bool = False,
        verbose: bool = False,
        backend: str = "auto",
        *,
        tol: float | None = None,
    ) -> None:
        super().__init__()
        if loss != "sinkhorn" or kernel is not None:
            raise NotImplementedError(
                f"only the loss 'sinkhorn' is served, not {loss!r} or a kernel"
            )
        if cost is not None and not callable(cost):
            raise NotImplementedError("cost must be a function of tensors, not a KeOps formula")
        self.p, self.blur, self.reach, self.cost = p, blur, reach, cost
        self.debias, self.potentials, self.verbose, self.tol = debias, potentials, verbose, tol

    def extra_repr(self) -> str:
        return f"p={self.p}, blur={self.blur}, reach={self.reach}, debias={self.debias}"

    def forward(self, *arguments: Any) -> Any:
        """Takes `x, y`, or `a, x, b, y`, or GeomLoss's six arguments, whose labels are only hints."""
        source, target = _measures(arguments)
        dtype = precision(*source, *target)
        tol = default_tolerance(dtype) if self.tol is None else self.tol
        # Balanced transport normalises the weights, where GeomLoss takes them as they are.
        mass = _common_mass(source, target) if self.reach is None else None
        if self.potentials:
            found = self._potentials(source, target, mass, tol)
            inputs = [v for v in (*source, *target) if v is not None]
            return tuple(_Constant.apply(potential.to(dtype), *inputs) for potential in found)
        value = self._value(source, target, tol)
        if mass is not None:
            value = mass * (value if self.debias else value - self._epsilon() * mass.log())
        return value.to(dtype)

    def _epsilon(self) -> float:
        return float(positive(self.blur, "blur") ** positive(self.p, "p"))

    def _problem(
        self, source: _Measure, target: _Measure, tol: float
    ) -> tuple[dict[str, Any], float]:
        """The arguments of `solve`, and the factor by which its costs exceed GeomLoss's."""
        (x, a), (y, b) = source, target
        if self.cost is None:
            factor, problem = self.p, dict[str, Any](x=x, y=y, order=self.p)
        else:
            costs = self.cost(x, y) if x.ndim == 3 else self.cost(x[None], y[None])[0]
            factor, problem = 1.0, {"costs": costs}
        if self.reach is not None:
            problem["marginal_penalty"] = factor * positive(self.reach, "reach") ** self.p
        epsilon = factor * self._epsilon()
        return problem | {
            "weights": (a, b),
            "epsilon": epsilon,
            "tol": tol,
            "progress": self.verbose,
        }, factor

    def _value(self, source: _Measure, target: _Measure, tol: float) -> Tensor:
        if self.debias and self.cost is None:
            problem, factor = self._problem(source, target, tol)
            return entropic_cost(**problem, divergence=True) / factor
        value = self._biased_value(source, target, tol)
        if self.debias:
            value = value - sum(self._biased_value(own, own, tol) for own in (source, target)) / 2
        return value

    def _biased_value(self, source: _Measure, target: _Measure, tol: float) -> Tensor:
        problem, factor = self._problem(source, target, tol)
        value = entropic_cost(**problem) / factor
        if self.reach is None:
            return value
        # GeomLoss leaves out the part of KL(plan | a b) that depends on the masses alone.
        a, b = _mass(source), _mass(target)
        return value - self._epsilon() * (a * b - (a + b) / 2)

    def _potentials(
        self, source: _Measure, target: _Measure, mass: Tensor | None, tol: float
    ) -> tuple[Tensor, Tensor]:
        def solved(source: _Measure, target: _Measure) -> tuple[Tensor, Tensor]:
            problem, factor = self._problem(source, target, tol)
            solution = solve(**problem)
            return torch.from_numpy(solution.f / factor), torch.from_numpy(solution.g / factor)

        f, g = solved(source, target)
        if self.debias:
            return f - solved(source, source)[0], g - solved(target, target)[1]
        shift = 0.0 if mass is None else self._epsilon() / 2 * mass.detach().log()[..., None]
        return f - shift, g - shift


class _Constant(torch.autograd.Function):
    """Refuses a backward pass, which would otherwise give a gradient that lacks this term."""

    @staticmethod
    def forward(ctx: Any, value: Tensor, *inputs: Tensor) -> Tensor:
        return value.clone()

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> None:
        raise NotImplementedError("the potentials have no gradient; differentiate the loss")


def _measures(arguments: tuple[Any, ...]) -> tuple[_Measure, _Measure]:
    match arguments:
        case (x, y):
            a = b = None
        case (a, x, b, y) | (_, a, x, _, b, y):
            pass
        case _:
            raise ValueError(f"a loss takes x, y or a, x, b, y, not {len(arguments)} arguments")
    source, target = _measure(x, a, "x"), _measure(y, b, "y")
    if source[0].ndim != target[0].ndim:
        raise ValueError("x and y must both be batches, or neither")
    return source, target


def _measure(points: Any, weights: Any, name: str) -> _Measure:
    points = tensor(points, name)
    points = points[:, None] if points.ndim == 1 else points
    if weights is None:
        return points, None
    weights = tensor(weights, f"the weights of {name}")
    return points, weights.squeeze(-1) if weights.ndim == points.ndim else weights


def _mass(measure: _Measure) -> Tensor:
    weights = measure[1]
    return torch.ones((), dtype=torch.float64) if weights is None else weights.double().sum(-1)


def _common_mass(source: _Measure, target: _Measure) -> Tensor | None:
    if source[1] is None and target[1] is None:
        return None
    a, b = _mass(source), _mass(target)
    if ((a - b).abs() > _EQUAL_MASSES * (a + b)).any():
        warn("the total weights differ, and were scaled to their mean; set reach to keep them")
    return (a + b) / 2
