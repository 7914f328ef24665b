"""Exact transport between weights that are not normalised."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._arrays import Array, Entries
from .._inputs import Task
from .._run import Run
from .._settings import SQUARED_DISTANCE, Cost
from ._conventions import Style, require_equal_masses
from ._result import OTResult


class Optimum(NamedTuple):
    """In the units of the source's weights."""

    cost: float
    u: Array
    v: Array
    entries: Entries

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.u), len(self.v)

    def centred(self, a: Array, b: Array) -> "Optimum":
        """With the constant in the duals for which both sides have the same mean."""
        shift = (b @ self.v / b.sum() - a @ self.u / a.sum()) / 2
        return self._replace(u=self.u + shift, v=self.v - shift)

    def log(self, style: Style, cost: Any) -> dict[str, Any]:
        u, v = style.wrap(self.u), style.wrap(self.v)
        return {"cost": cost, "u": u, "v": v, "warning": None, "result_code": 1}


def optima(
    tasks: Sequence[Task], masses: Sequence[float], cost: Cost = SQUARED_DISTANCE
) -> list[Optimum]:
    """Solves problems whose sources have these total masses."""
    found = zip(_native.exact(tasks, cost, None, Run()), masses, strict=True)
    return [
        Optimum(mass * value, u, v, (rows, columns, mass * shares))
        for (value, _, u, v, (rows, columns, shares)), mass in found
    ]


def common_mass(a: Array, b: Array) -> float:
    mass = float(a.sum())
    require_equal_masses(mass, float(b.sum()))
    return mass


def costs_with_gradient(
    found: Sequence[Optimum],
    style: Style,
    weights: tuple[Any, Any],
    *,
    costs: Any = None,
    points: tuple[Any, Any] = (None, None),
    cost: Cost = SQUARED_DISTANCE,
) -> Any:
    """A tensor with each problem's cost. All arguments are tensors, with or without a batch's axis.

    As in POT, a gradient for weights adds up to zero, so that a step along it keeps their total.
    """
    from ..torch._exact import plan_costs
    from ..torch._tensors import carry

    surrogate = plan_costs([one.entries for one in found], *points, costs, cost)
    for own, duals in zip(
        weights, ([one.u for one in found], [one.v for one in found]), strict=True
    ):
        slopes = style.torch.from_numpy(np.array(duals))
        surrogate = surrogate + (own * (slopes - slopes.mean(-1, keepdim=True))).sum(-1)
    return style.wrap(carry([one.cost for one in found], surrogate))


def result(found: Optimum, value: Any, style: Style) -> OTResult:
    def marginals() -> tuple[Any, Any]:
        rows, columns, masses = found.entries
        sums = np.bincount(rows, masses, len(found.u)), np.bincount(columns, masses, len(found.v))
        return style.wrap(sums[0]), style.wrap(sums[1])

    return OTResult(
        value,
        value,
        (style.wrap(found.u), style.wrap(found.v)),
        plan=lambda: style.dense(found.entries, found.shape),
        sparse_plan=lambda: style.sparse(found.entries, found.shape),
        marginals=marginals,
        status="Converged",
    )


def scalar(cost: float, style: Style) -> Any:
    """POT gives an exact cost as a plain float, unless it is a tensor."""
    return style.wrap(cost) if style.torch else cost
