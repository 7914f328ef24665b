"""Gromov-Wasserstein in POT's terms: weights as they are, and a choice of loss."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import doubles, rounding
from .._gromov import GromovSolution, gromov
from .._settings import choice, number
from ._conventions import Style, histogram, require_equal_masses, unsupported_gradient

#: POT adds this to an entry before it takes the logarithm, which fixes the KL loss at 0.
_FLOOR = 1e-18

_TERMS = ("lin_loss", "quad_loss")

_NOT_MINIMISED = "a part of the objective of Gromov-Wasserstein (see sinkhorn.torch.gromov_cost)"


class Spaces(NamedTuple):
    """A call's arguments. Without `M` there are no features, and `alpha` is 1."""

    C1: Any
    C2: Any
    p: Any
    q: Any
    loss_fun: str
    G0: Any
    M: Any = None
    alpha: Any = 1.0

    def solve(self, epsilon: Any, **options: Any) -> dict[str, Any]:
        """POT's log, with the plan `T`, after one descent from `G0` or from the product plan.

        The solver normalises the weights. With their total `m`, the distortion scales by `m**2`,
        and the features' cost and the entropy by `m`.
        """
        given = self.C1, self.C2, self.p, self.q, self.M
        style = Style(*given, parameters=(self.alpha, epsilon))
        first, second, p, q, costs, alpha = self._read(style)
        mass = number(p.sum(), "p")
        scale = alpha * mass**2 + (1 - alpha) * mass
        share = None if costs is None else alpha * mass**2 / scale
        offset = 0.0
        if choice(self.loss_fun, "loss_fun", ("square_loss", "kl_loss")) == "kl_loss":
            second, offset = _as_square_loss(first, second, p, q * (mass / number(q.sum(), "q")))
        if epsilon is not None:
            options["epsilon"] = number(epsilon, "epsilon") * mass / number(scale, "p")
        problem = {"weights": (p, q), "features": None, "costs": costs, "alpha": share}
        found = gromov(
            distances=(first, second), starts=1, warm_start=self.G0, **problem, **options
        )
        value = found.cost
        if style.needs_gradient and epsilon is None:
            from ..torch._gromov import with_gradient

            value = with_gradient(found, (first, second), **problem)
        value = scale * value + alpha * offset
        log = _log(found, value, mass, number(scale, "p"), style, is_fused=costs is not None)
        if style.needs_gradient:
            # Only an objective that the plan minimises has its gradient at a fixed plan.
            for name in _TERMS if epsilon is None else (*_TERMS, "T", "value"):
                if name in log:
                    log[name] = unsupported_gradient(log[name], (*self, epsilon), _NOT_MINIMISED)
        return log

    def _read(self, style: Style) -> tuple[Any, ...]:
        """In doubles; as tensors if a gradient is wanted."""
        first, second = doubles(self.C1, "C1"), doubles(self.C2, "C2")
        for name, matrix in ("C1", first), ("C2", second):
            if matrix.ndim != 2:
                raise ValueError(
                    f"{name} has the shape {matrix.shape}, but must be a square matrix"
                )
        p, q = histogram(self.p, len(first), "p"), histogram(self.q, len(second), "q")
        require_equal_masses(p, q, rounding(self.p, self.q))
        if not p.sum() > 0:
            raise ValueError(f"p adds up to {p.sum()}, but must be positive")
        alpha = number(self.alpha, "alpha")
        if not 0 <= alpha <= 1:
            raise ValueError(f"alpha is {alpha}, but must lie between 0 and 1")
        costs = None if self.M is None else doubles(self.M, "M")
        if not style.needs_gradient:
            return first, second, p, q, costs, alpha
        matrices = style.double(self.C1, first), style.double(self.C2, second)
        # As in POT, a gradient for weights adds up to zero.
        given = style.double(self.p, p), style.double(self.q, q)
        weights = [own - (own - own.detach()).mean() for own in given]
        costs = None if costs is None else style.double(self.M, costs)
        return *matrices, *weights, costs, style.scalar(self.alpha, alpha)


def _log(
    found: GromovSolution, value: Any, mass: float, scale: float, style: Style, is_fused: bool
) -> dict[str, Any]:
    """`value` is POT's objective, which moves by `scale` times the solver's."""
    (part,), total = found._parts, number(value, "the cost")
    log = {"value": style.wrap(value)}
    if is_fused:
        linear = scale * (1 - part.alpha) * part.feature_cost
        log |= {"lin_loss": style.wrap(linear), "quad_loss": style.wrap(total - linear)}
    if part.entries is None:
        steps = (scale * abs(np.diff(part.history))).tolist()
        return log | {"T": style.wrap(mass * found.plan.to_dense()), "err": steps}
    rows, columns, shares = part.entries
    return log | {
        "T": style.dense((rows, columns, mass * shares), (len(part.f), len(part.g))),
        "loss": (total + scale * (part.history - part.cost)).tolist(),
        "u": style.wrap(scale / mass * part.f),
        "v": style.wrap(scale / mass * part.g),
        "warning": None,
        "result_code": 1,
    }


def _as_square_loss(first: Any, second: Any, p: Any, q: Any) -> tuple[Any, Any]:
    """The second matrix at which the square loss has the KL loss's optima, and what it then lacks.

    `a log(a / b) - a + b` and `(a - log(b) / 2)**2` have the same term in both `a` and `b`, and the
    marginals fix the sums of the others.
    """
    if (first < 0).any() or (second < 0).any():
        raise ValueError("kl_loss needs C1 and C2 without negative entries")
    log = np.log if type(first) is np.ndarray else type(first).log
    halved = log(second + _FLOOR) / 2
    own = first * (log(first + _FLOOR) - 1 - first), second - halved**2
    return halved, p @ own[0] @ p + q @ own[1] @ q
