"""Exact transport."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _native, _settings
from ._arrays import Array, Entries, rounding, sparse, vector
from ._inputs import Kinds, Measure, Reader, Task, weight_pair
from ._memory import copied
from ._run import Progress, Run
from ._settings import Cost, Lengths, Metric
from ._transport import Transport, starts_for


class _Part(NamedTuple):
    cost: float
    lower_bound: float
    f: Array
    g: Array
    entries: Entries
    start: _native.ExactStart | None = None
    #: Copies of the measures.
    source: Measure | None = None
    target: Measure | None = None
    labels: Any = None


class ExactSolution(Transport[_Part]):
    """An optimal plan, with the potentials that prove it optimal. `exact` returns it.

    It has a copy of the points, and keeps all its uses when it is pickled.
    """

    _cost = _settings.SQUARED_DISTANCE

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

    def _coupling(self, part: _Part) -> _native.Coupling:
        space = ((part.source, part.target), self._cost) if part.source and part.target else None
        return _native.sparse_coupling(((len(part.f), len(part.g)), part.entries), space)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_parts": [part._replace(start=None) for part in self._parts]}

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
    warm_start: Any = None,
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
        warm_start: The result of a problem with the same rows, after the points, weights or costs
            have moved. A batch takes one for each problem.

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
    reader = Reader(as_, spacing, columns, metric)
    tasks, is_batch = reader.tasks(x, y, weights, costs)
    moved = None if mass is None else _settings.positive(mass, "mass")
    starts = starts_for(warm_start, len(tasks), is_batch)
    if not all(isinstance(start, Transport) for start in starts):
        raise TypeError("warm_start must be an earlier result, or a list of them")
    run = Run(threads, progress, memory_limit)
    coarseness = rounding(*weight_pair(x, y, weights, costs))
    ready = [_start(start._parts[0]) for start in starts]
    with run:
        found = _native.exact(tasks, cost, moved, ready, coarseness, run)
    sides: list[Any] = [] if costs is not None else list(zip(*tasks, strict=True))
    rows = zip(found, *map(copied, (x, y), sides), strict=True)
    solution = ExactSolution([_Part(*own, *measures) for own, *measures in rows], is_batch)
    solution._run, solution._cost = run, cost
    solution._remember(reader, tasks)
    return solution


def optima(
    tasks: Sequence[Task],
    cost: Cost,
    mass: float | None = None,
    starts: Sequence[Any] = (),
    rounding: float = 0.0,
    run: Run | None = None,
) -> list[_Part]:
    """A start is a part of an earlier result, or the potentials `(f, g)`."""
    ready = [_start(start) for start in starts]
    with run or Run() as running:
        return [_Part(*own) for own in _native.exact(tasks, cost, mass, ready, rounding, running)]


def _start(start: Any) -> _native.ExactStart:
    if isinstance(start, _Part):
        shipments = (len(start.f), len(start.g)), start.entries
        return start.start or _native.ExactStart(start.f, start.g, shipments)
    f, g = (start.f, start.g) if hasattr(start, "g") else start
    return _native.ExactStart(vector(f, "the potential f"), vector(g, "the potential g"), None)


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
