"""Exact transport between weights that are not normalised."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _exact
from .._arrays import Array, Entries, doubles
from .._inputs import Task
from .._settings import SQUARED_DISTANCE, Cost
from .._sparse import SparseCosts
from ._conventions import Mismatch, Style, require_equal_masses
from ._result import OTResult

#: The solver counts mass in units of about 1e-36 of the total, and leaves out a point of under
#: 1e-30. A weight below this share of the largest may have lost digits to that.
_LIGHT = 1e-18

#: A slack below this share of the duals is their rounding.
_NO_SLACK = 1e-10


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
        Optimum(mass * one.cost, one.f, one.g, shipments(one, task, mass))
        for one, task, mass in zip(found, tasks, masses, strict=True)
    ]


def _has_light_points(weights: Array) -> bool:
    least = _LIGHT * weights.max()
    return bool(weights.min() < least and ((weights > 0) & (weights < least)).any())


def shipments(found: Any, task: Any, mass: float) -> Entries:
    """The plan. On a matrix, light points get their own mass back, since callers divide by it."""
    rows, columns, shares = found.entries
    if len(task) == 3 and (_has_light_points(task[1]) or _has_light_points(task[2])):
        costs, sides = (
            task[0],
            [(task[1] / task[1].sum(), found.f), (task[2] / task[2].sum(), found.g)],
        )
        rows, columns, shares = _with_light_rows((rows, columns, shares), costs, *sides)
        columns, rows, shares = _with_light_rows((columns, rows, shares), costs.T, *sides[::-1])
    return rows, columns, mass * shares


def _with_light_rows(entries: Entries, costs: Any, source: Any, target: Any) -> Entries:
    """Each side is its normalised weights and its duals."""
    (rows, columns, shares), (a, u), (b, v) = entries, source, target
    is_light, sums = (a > 0) & (a < _LIGHT * a.max()), np.bincount(rows, shares, len(a))
    shares = np.where(is_light[rows], a[rows] * (shares / sums[rows]), shares)
    # A point that was left out needs a partner without slack that is too heavy to notice it.
    missing, heavy = np.flatnonzero(is_light & (sums == 0)), np.flatnonzero(b >= _LIGHT * b.max())
    missing, partners, prices = _best_partners(costs, missing, heavy, v)
    duals = u[missing], v[partners]
    is_tight = prices - sum(duals) <= _NO_SLACK * sum(map(abs, duals))
    missing, partners = missing[is_tight], partners[is_tight]
    return np.r_[rows, missing], np.r_[columns, partners], np.r_[shares, a[missing]]


def _best_partners(costs: Array | SparseCosts, rows: Array, columns: Array, v: Array) -> Entries:
    """For each of some rows, the pair with one of the columns whose `cost - v` is least."""
    if not isinstance(costs, SparseCosts):
        partners = columns[(costs[np.ix_(rows, columns)] - v[columns]).argmin(1)]
        return rows, partners, costs[rows, partners]
    i, j, prices = costs.entries
    places = np.flatnonzero(np.isin(i, rows) & np.isin(j, columns))
    places = places[(prices[places] - v[j[places]]).argsort(kind="stable")]
    best = places[np.unique(i[places], return_index=True)[1]]
    return i[best], j[best], prices[best]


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
