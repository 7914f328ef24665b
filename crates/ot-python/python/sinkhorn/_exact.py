"""Exact transport."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _native, _settings
from ._arrays import Array, Entries, sparse
from ._inputs import Kinds, Reader, Task
from ._results import Result
from ._run import Progress, Run
from ._settings import Cost, Lengths, Metric


class _Part(NamedTuple):
    cost: float
    lower_bound: float
    f: Array
    g: Array
    entries: Entries


class ExactSolution(Result[_Part]):
    """An optimal plan, with the potentials that prove it optimal. `exact` returns it."""

    @property
    def cost(self) -> Any:
        """The least cost. For points, its `order`-th root is the Wasserstein distance."""
        return self._gather(lambda part: part.cost)

    @property
    def lower_bound(self) -> Any:
        """A number that the cost of no plan is below. It allows for rounding."""
        return self._gather(lambda part: part.lower_bound)

    @property
    def f(self) -> Any:
        """The potential at each source: `f[i] + g[j] <= cost[i, j]`, with equality on the plan."""
        return self._gather(lambda part: part.f)

    @property
    def g(self) -> Any:
        """The potential at each target."""
        return self._gather(lambda part: part.g)

    @property
    def plan(self) -> Any:
        """The plan as a `scipy.sparse.csr_array`, with a row for each source."""
        return self._gather(lambda part: sparse(part.entries, (len(part.f), len(part.g))))

    @property
    def entries(self) -> Any:
        """The plan without SciPy: the arrays `(source, target, mass)`, sorted by source."""
        return self._gather(lambda part: part.entries)

    def __repr__(self) -> str:
        return self._describe("cost")


def exact(
    x: Any = None,
    y: Any = None,
    *,
    weights: Any = None,
    costs: Any = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    mass: float | None = None,
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> ExactSolution:
    """Solves the linear program of optimal transport.

    Args:
        mass: Move only this much, in the units of the weights, which are then not normalised.
            A point without a weight weighs 1, so `mass=1` then moves one point's worth. (In the
            `ot` command such a measure weighs 1 in all, and `--mass 1` moves all of it.)

    The other arguments are those of `solve`.

    >>> exact([0, 1], [2, 3], order=1)
    ExactSolution(cost=2)
    >>> exact(costs=[[4, 1], [2, 9]]).plan.toarray()
    array([[0. , 0.5],
           [0.5, 0. ]])
    >>> exact([[[0]], [[0], [2]]], [[1]]).cost  # two problems with one target
    array([1., 1.])
    """
    cost = _settings.cost(order, metric, period, costs)
    tasks, is_batch = Reader(as_, spacing, columns, metric).tasks(x, y, weights, costs)
    moved = None if mass is None else _settings.positive(mass, "mass")
    run = Run(threads, progress, memory_limit)
    return ExactSolution(optima(tasks, cost, moved, run=run), is_batch)


def optima(
    tasks: Sequence[Task],
    cost: Cost,
    mass: float | None = None,
    starts: Sequence[Any] = (),
    rounding: float = 0.0,
    run: Run | None = None,
) -> list[_Part]:
    with run or Run() as run:
        return list(map(_Part._make, _native.exact(tasks, cost, mass, run)))


def wasserstein_distance_nd(
    u_values: Any, v_values: Any, u_weights: Any = None, v_weights: Any = None
) -> float:
    """The Wasserstein distance of order 1, as `scipy.stats.wasserstein_distance_nd` defines it.

    >>> wasserstein_distance_nd([[0, 0], [0, 2]], [[3, 4], [3, 6]])
    5.0
    """
    reader = Reader("points", None, None, "euclidean")
    source = reader.measure(u_values, u_weights, False, "u_values")
    target = reader.measure(v_values, v_weights, False, "v_values")
    cost = _settings.cost(1, "euclidean", None)
    return optima([(source, target)], cost)[0].cost
