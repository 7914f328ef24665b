"""GeomLoss's `SamplesLoss` (Feydy and others, 2019)."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._arrays import rounding
from .._entropic import Solution
from .._run import Run
from .._settings import BALANCED, Cost, Settings, choice, positive
from .._warnings import warn
from ..pot._conventions import by_name
from ._derivatives import require_constants, with_slopes, without_derivative
from ._entropic import default_tolerance, slopes_of, solve_now
from ._kernels import kernel_loss
from ._tensors import Operands, like, precision, tensor

#: Totals that differ by less than this share are equal, but for rounding in single precision.
_EQUAL_MASSES = 1e-3

#: Points, and their weights unless those are equal.
_Measure = tuple[Tensor, Tensor | None]


class SamplesLoss(torch.nn.Module):
    """A loss between samples, called as `loss(x, y)` or `loss(a, x, b, y)`.

    Points have the shape `(N, D)` and weights `(N,)`, or `(B, N, D)` and `(B, N)` in a batch.

    A call starts from the last one, and keeps the target's transport to itself while the target
    stays the same. So let `x` be what moves. The value depends on this only within `tol`.

    Args:
        loss: `sinkhorn`; or half of `sinkhorn.mmd` for the kernel `energy`, `gaussian` or
            `laplacian`, of which only `blur`, `potentials` and `tol` are settings.
        p: The cost is `|x - y|**p / p`, for any `p` of at least 1.
        blur: The entropic weight is `blur**p`.
        reach: Makes the transport unbalanced, with the marginal penalty `reach**p`.
        cost: A function from two batches of points to a batch of cost matrices, to use instead.
        debias: Subtract the transport of each measure to itself, so that equal ones give 0.
        potentials: Return the potentials on `x` and on `y` instead. They have no gradient.
        verbose: Draw a progress bar.
        tol: The L1 error of the marginals: by default 1e-8 for doubles, and otherwise 1e-4. For a
            kernel, the error as a share of its mean: 1e-9, and otherwise 1e-6.

    `diameter`, `scaling`, `truncate`, `cluster_scale` and `backend` tune how closely GeomLoss
    approaches the loss. Here it is always solved to `tol`, so they have no effect.

    >>> x = torch.tensor([[0.0, 0.0], [1.0, 0.0]], requires_grad=True)
    >>> loss = SamplesLoss("sinkhorn", p=2, blur=0.05)(x, x.detach() + torch.tensor([3.0, 4.0]))
    >>> round(loss.item(), 4)
    12.5
    """

    #: The defaults also serve a pickle that lacks these.
    loss = "sinkhorn"
    #: The shapes of each role's last problem, and where its solve ended.
    _last: Mapping[str, tuple[Any, list[Any]]] = MappingProxyType({})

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
        if loss == "hausdorff" or kernel is not None:
            raise NotImplementedError(
                "the loss 'hausdorff' and a kernel of one's own are not served"
            )
        choice(loss, "loss", ("sinkhorn", "energy", "gaussian", "laplacian"))
        if cost is not None and not callable(cost):
            raise NotImplementedError("cost must be a function of tensors, not a KeOps formula")
        self.loss, self.p, self.blur, self.reach, self.cost = loss, p, blur, reach, cost
        self.debias, self.potentials, self.verbose, self.tol = debias, potentials, verbose, tol

    def extra_repr(self) -> str:
        if self.loss != "sinkhorn":
            return f"{self.loss!r}, blur={self.blur}"
        return f"p={self.p}, blur={self.blur}, reach={self.reach}, debias={self.debias}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_last"}

    def forward(self, *arguments: Any) -> Any:
        """Takes `x, y`, or `a, x, b, y`, or GeomLoss's six arguments, whose labels are only hints."""
        require_constants(p=self.p, blur=self.blur, reach=self.reach)
        source, target = _measures(arguments)
        inputs = *source, *target
        if self.loss != "sinkhorn":
            operands = Operands(source[0], target[0], None, source[1], target[1])
            found = kernel_loss(self.loss, self.blur, self.tol, operands, self.potentials)
            return _constants(found, inputs) if self.potentials else found
        dtype = precision(*inputs)
        tol = default_tolerance(dtype) if self.tol is None else self.tol
        # Balanced transport normalises the weights, where GeomLoss takes them as they are.
        mass = _common_mass(source, target) if self.reach is None else None
        if self.potentials:
            return _constants(self._potentials(source, target, mass, tol), inputs)
        if self.debias and self.cost is None:
            # Each further operation on the value would add to the time of a small call.
            final = dtype if mass is None else torch.float64
            value = self._value("across", source, target, tol, True, final)
        else:
            value = self._by_parts(source, target, tol)
        if mass is not None:
            value = mass * (value if self.debias else value - self._epsilon() * mass.log())
        return like(value, inputs)

    def _epsilon(self) -> float:
        return float(positive(self.blur, "blur") ** positive(self.p, "p"))

    def _penalty(self) -> float:
        return float(positive(self.reach, "reach") ** positive(self.p, "p"))

    def _solve(
        self, role: str, source: _Measure, target: _Measure, tol: float, divergence: bool = False
    ) -> tuple[Solution, Operands, float]:
        """A solution, what it depends on, and the factor by which its costs exceed GeomLoss's."""
        (x, a), (y, b) = source, target
        if self.cost is None:
            order = factor = positive(self.p, "p")
            operands = Operands(x, y, None, a, b)
        else:
            costs = self.cost(x, y) if x.ndim == 3 else self.cost(x[None], y[None])[0]
            order, factor, operands = 2.0, 1.0, Operands(None, None, costs, a, b)
        settings = Settings(
            1 / positive(factor * self._epsilon(), "blur**p"),
            positive(tol, "tol"),
            None,
            divergence=divergence,
            penalties=BALANCED if self.reach is None else (factor * self._penalty(),) * 2,
        )
        shapes, (known, starts) = (x.shape, y.shape), self._last.get(role, (None, []))
        cost, run = Cost("euclidean", order, []), Run(progress=self.verbose)
        solution = solve_now(operands, cost, settings, starts if known == shapes else [], run)
        self.__dict__["_last"] = {**self._last, role: (shapes, solution._starts())}
        return solution, operands, factor

    def _value(
        self,
        role: str,
        source: _Measure,
        target: _Measure,
        tol: float,
        divergence: bool = False,
        dtype: torch.dtype = torch.float64,
    ) -> Tensor:
        """On the CPU."""
        solution, operands, factor = self._solve(role, source, target, tol, divergence)
        value = (solution.divergence if divergence else solution.kl_cost) / factor
        slopes = [(operand, slope / factor) for operand, slope in slopes_of(solution, operands)]
        return with_slopes(torch.from_numpy(np.asarray(value)).to(dtype), slopes, operands)

    def _by_parts(self, source: _Measure, target: _Measure, tol: float) -> Tensor:
        """The loss from one transport, or from three.

        An unbalanced `kl_cost` holds `epsilon * A * B` for the totals `A` and `B`, which GeomLoss
        leaves out and which can dwarf the rest. So those are solved between totals of 1. The true
        plan is `s * t` times theirs, with `s = A**(1/2 + bias/2)`, `t` likewise, and
        `bias = epsilon / (epsilon + 2 * penalty)`.
        """
        masses = _mass(source), _mass(target)
        scales: list[Any] = [1.0, 1.0]
        extra: Any = 0.0
        if self.reach is not None:
            price = self._epsilon() + 2 * self._penalty()
            bias = self._epsilon() / price
            source, target = _normalised(source), _normalised(target)
            scales = [mass ** ((1 + bias) / 2) for mass in masses]
            extra = price / 2 * (scales[0] - scales[1]) ** 2
            if not self.debias:
                extra = extra - price / 2 * sum(m * (bias * m.log()).expm1() for m in masses)
        value: Tensor = scales[0] * scales[1] * self._value("across", source, target, tol) + extra
        if self.debias:
            for role, own, scale in zip(
                ("source", "target"), (source, target), scales, strict=True
            ):
                value = value - scale**2 * self._value(role, own, own, tol) / 2
        return value

    def _potentials(
        self, source: _Measure, target: _Measure, mass: Tensor | None, tol: float
    ) -> tuple[Tensor, Tensor]:
        def solved(role: str, source: _Measure, target: _Measure) -> tuple[Tensor, Tensor]:
            solution, _, factor = self._solve(role, source, target, tol)
            return torch.from_numpy(solution.f / factor), torch.from_numpy(solution.g / factor)

        f, g = solved("across", source, target)
        if self.debias:
            return f - solved("source", source, source)[0], g - solved("target", target, target)[1]
        shift = 0.0 if mass is None else self._epsilon() / 2 * mass.detach().log()[..., None]
        return f - shift, g - shift


def _constants(potentials: tuple[Tensor, Tensor], inputs: Sequence[Any]) -> tuple[Tensor, ...]:
    message = "the potentials have no gradient; differentiate the loss"
    return tuple(without_derivative(like(own, inputs), inputs, message) for own in potentials)


def _measures(arguments: tuple[Any, ...]) -> tuple[_Measure, _Measure]:
    match arguments:
        case (x, y):
            a = b = None
        case (a, x, b, y) | (_, a, x, _, b, y):
            pass
        case _:
            raise ValueError(f"a loss takes x, y or a, x, b, y, not {len(arguments)} arguments")
    if not (isinstance(x, Tensor) and isinstance(y, Tensor)):
        x, y, a, b = by_name(x, y, a, b)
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
    return (
        torch.ones((), dtype=torch.float64) if weights is None else weights.cpu().double().sum(-1)
    )


def _normalised(measure: _Measure) -> _Measure:
    points, weights = measure
    if weights is None:
        return measure
    mass = _mass(measure)
    if not (mass > 0).all():
        raise ValueError(f"the weights add up to {mass.tolist()}, but must be positive")
    return points, weights.cpu().double() / mass[..., None]


def _common_mass(source: _Measure, target: _Measure) -> Tensor | None:
    if source[1] is None and target[1] is None:
        return None
    a, b = _mass(source), _mass(target)
    if ((a - b).abs() > max(_EQUAL_MASSES, rounding(source[1], target[1])) * (a + b)).any():
        warn("the total weights differ, and were scaled to their mean; set reach to keep them")
    return (a + b) / 2
