"""Exact transport between weights that are not normalised."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _exact
from .._arrays import Array, Entries, doubles
from .._inputs import Task
from .._settings import SQUARED_DISTANCE, Cost
from ._conventions import Mismatch, Style, require_equal_masses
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
    tasks: Sequence[Task],
    rounding: float,
    cost: Cost = SQUARED_DISTANCE,
    *,
    starts: Sequence[Any] = (),
    check_masses: bool = True,
) -> list[Optimum]:
    """Solves problems that all have weights, which have this relative rounding."""
    masses = []
    for task in tasks:
        a, b = _weights(task)
        masses.append(float(a.sum()))
        if check_masses:
            require_equal_masses(a, b, rounding)
    found = _exact.optima(tasks, cost, starts=starts, rounding=rounding)
    return [
        Optimum(mass * one.cost, one.f, one.g, (*one.entries[:2], mass * one.entries[2]))
        for one, mass in zip(found, masses, strict=True)
    ]


def _weights(task: Any) -> tuple[Array, Array]:
    return (task[1], task[2]) if len(task) == 3 else (task[0][1], task[1][1])


def start(potentials: Any, shape: tuple[int, ...]) -> list[Any]:
    """POT's `potentials_init`, as the starts of one problem."""
    if potentials is None:
        return []
    u, v = (doubles(own, "potentials_init") for own in potentials)
    if u.shape + v.shape != shape:
        raise Mismatch(f"potentials_init has the shapes {u.shape} and {v.shape}, for {shape} pairs")
    return [(u, v)]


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
    from ..torch._exact import plan_costs, with_gradient

    paid = plan_costs([one.entries for one in found], *points, costs, cost)
    duals = np.array([one.u for one in found]), np.array([one.v for one in found])
    centred = (own - own.mean(-1, keepdims=True) for own in duals)
    slopes = list(zip(weights, centred, strict=True))
    return style.wrap(with_gradient([one.cost for one in found], paid, slopes))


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
