"""Gromov-Wasserstein: transport between spaces that share no coordinates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _native, _settings
from ._arrays import Array, Entries, floats, is_sparse, is_tensor, sparse
from ._batches import broadcast
from ._inputs import both_weights, labelled_matrix, pair
from ._labels import in_order
from ._plan import Plan
from ._results import Result, Side, is_target
from ._run import Progress, Run
from ._settings import Lengths, Metric
from ._spaces import Descent, Space, Spaces
from ._transport import Transport
from ._warnings import ConvergenceWarning, warn


class _Part(NamedTuple):
    cost: float
    kl_cost: float | None
    distortion: float
    feature_cost: float
    alpha: float
    converged: bool
    iterations: int
    starts: int
    starts_at_best: int
    f: Array
    g: Array
    #: The objective after each step of the last descent.
    history: Array
    entries: Entries | None
    labels: Any
    native: _native.GromovSolution | None
    #: It is computed when it is first asked for.
    lower: float | None = None

    @classmethod
    def of(cls, native: _native.GromovSolution, labels: Any) -> "_Part":
        costs, outcome, (f, g, history), entries = native.values()
        return cls(*costs, *outcome, f, g, history, entries, labels, native)

    def solved(self) -> _native.GromovSolution:
        if self.native is None:
            raise ValueError("a pickled solution keeps only its values and an exact plan")
        return self.native


class GromovSolution(Transport[_Part]):
    """The best plan that was found between two spaces. `gromov` returns it.

    The problem is not convex: the least cost lies between `lower` and `cost`. A pickled solution
    keeps its values and an exact plan, but not the spaces.
    """

    @property
    def cost(self) -> Any:
        """The plan's objective: `alpha` times its distortion, and the rest times its features' cost."""
        return self._gather(lambda part: part.cost)

    @property
    def lower(self) -> Any:
        """A proven lower bound on the cost of any plan, from the distributions of distances."""
        self._parts = [
            part._replace(lower=part.solved().lower(self._run)) if part.lower is None else part
            for part in self._parts
        ]
        return self._gather(lambda part: part.lower)

    @property
    def kl_cost(self) -> Any:
        """With `epsilon`: `cost + epsilon * KL(plan | p q)`, and any penalties. Else `None`."""
        values = self._gather(lambda part: part.kl_cost)
        return None if isinstance(values, list) else values

    @property
    def plan(self) -> Any:
        """A `scipy.sparse.csr_array`, or with `epsilon` a `Plan`."""
        return self._gather(self._plan)

    @property
    def entries(self) -> Any:
        """An exact plan without SciPy: the arrays `(source, target, mass)`. Else `None`."""
        return self._gather(lambda part: part.entries)

    @property
    def converged(self) -> Any:
        """Whether the last descent ended within the tolerance. It may be at a local minimum."""
        return self._gather(lambda part: part.converged)

    @property
    def iterations(self) -> Any:
        """The steps of the last descent."""
        return self._gather(lambda part: part.iterations)

    @property
    def starts(self) -> Any:
        """The starts that were tried."""
        return self._gather(lambda part: part.starts)

    @property
    def starts_at_best(self) -> Any:
        """The starts that reached the best cost. A symmetry of the spaces raises their number."""
        return self._gather(lambda part: part.starts_at_best)

    def rigid_motion(self) -> tuple[Any, Any]:
        """For clouds of one dimension, the `(rotation, translation)` that fits the plan best.

        `x @ rotation.T + translation` lies on `y`. The rotation may be a reflection.
        """
        return self._collect_pairs([part.solved().rigid_motion(self._run) for part in self._parts])

    def gradient(self, side: Side = "source") -> tuple[Any, Any]:
        """The gradient with respect to one side's points or distances, and to its weights.

        It is that of `kl_cost` with `epsilon`, and otherwise that of `cost`.
        """
        found = [part.solved().gradient(is_target(side), self._run) for part in self._parts]
        return self._collect_pairs([own[:2] for own in found])

    def _plan(self, part: _Part) -> Any:
        shape = len(part.f), len(part.g)
        if part.entries is not None:
            return sparse(part.entries, shape)
        return Plan(part.solved().operator(), shape, self._run, self._columns)

    def _coupling(self, part: _Part) -> _native.Coupling:
        if part.native is None and part.entries is not None:
            return _native.sparse_coupling(((len(part.f), len(part.g)), part.entries), None)
        return part.solved().operator().coupling()

    def __getstate__(self) -> dict[str, Any]:
        _ = self.lower
        return self.__dict__ | {"_parts": [part._replace(native=None) for part in self._parts]}

    def __repr__(self) -> str:
        return self._describe("cost", "converged")


def gromov(
    x: Any = None,
    y: Any = None,
    *,
    distances: Any = None,
    weights: Any = None,
    features: Any = None,
    costs: Any = None,
    alpha: float | None = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    epsilon: float | None = None,
    marginal_penalty: Lengths | None = None,
    starts: int | None = None,
    seed: int = 0,
    warm_start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> GromovSolution:
    """Matches two spaces so that the distances within them agree.

    With `A` and `B` for those distances to the power `order`, a plan's distortion is the sum of
    `(A[i, k] - B[j, l])**2 * plan[i, j] * plan[k, l]`.

    Args:
        x, y: Points in any two dimensions. A further leading axis, or a list, makes a batch.
        distances: A pair `(A, B)` of square matrices to use as they are, in place of points. One
            may be `None`, for a side whose points are given.
        features: A pair `(u, v)` with a row for each point, in one space. A pair of points then
            also costs the squared distance between their features.
        costs: The cost of each pair of points, in place of features.
        alpha: The distortion's share of the objective: 0.5 by default, if there are features or costs.
        epsilon: The entropic weight. Without it the plan is exact and sparse.
        starts: The starts to try, on coarse versions of the spaces. The first is the product plan.
        seed: Fixes the other starts.
        warm_start: A plan, dense or sparse, or an earlier result, to descend from. It is the only
            start unless `starts` is above 1. A batch takes a list of them.
        tol: Stop when a step lowers the objective by less than this share.

    The other arguments are those of `solve`.

    >>> found = gromov([0, 1, 3], [[0, 3], [0, 0], [0, 2]])
    >>> round(found.cost, 9), found.partners()
    (0.0, array([0, 2, 1]))
    """
    matrices = pair(distances, "distances")
    for given, matrix, name in zip((x, y), matrices, "xy", strict=True):
        if given is not None and matrix is not None:
            raise ValueError(f"give the points {name} or their distances, not both")
    cost = _settings.cost(order, metric, period)
    is_matrix = [matrix is not None for matrix in matrices]
    if all(is_matrix) and cost is not _settings.SQUARED_DISTANCE:
        raise ValueError("order, metric and period apply to points; distances are used as they are")
    descent = Descent.of(epsilon, alpha, marginal_penalty, starts, seed, tol, max_iter)
    x, y = (own if matrix is None else matrix for own, matrix in zip((x, y), matrices, strict=True))
    a, b = both_weights(weights)
    u, v = pair(features, "features")
    problems, is_batch = broadcast(
        *((x, 2, "x"), (a, 1, "the weights of x"), (u, 2, "the features of x")),
        *((y, 2, "y"), (b, 1, "the weights of y"), (v, 2, "the features of y")),
        (costs, 2, "costs"),
        (_listed(warm_start), 2, "warm_start"),
    )
    spaces, tasks = Spaces(columns, metric), []
    for own_x, p, own_u, own_y, q, own_v, between, start in problems:
        source = spaces.read(own_x, is_matrix[0], p, own_u, "x")
        target = spaces.read(own_y, is_matrix[1], q, own_v, "y")
        tasks.append(
            (
                source,
                target,
                _between(between, source, target, "costs"),
                _start(start, source, target),
            )
        )
    with Run(threads, progress, memory_limit) as run:
        found = _native.gromov(tasks, cost, descent, run)
    parts = [_Part.of(native, task[1].labels) for native, task in zip(found, tasks, strict=True)]
    solution = GromovSolution(parts, is_batch)
    solution._run = run
    if failed := [index for index, part in enumerate(parts) if not part.converged]:
        which = f" in {len(failed)} problems, first in problem {failed[0]}" * is_batch
        warn(f"Gromov-Wasserstein did not converge{which}; raise max_iter", ConvergenceWarning)
    return solution


def _listed(warm_start: Any) -> Any:
    return (
        list(warm_start) if isinstance(warm_start, Result) and warm_start._is_batch else warm_start
    )


def _between(values: Any, source: Space, target: Space, name: str) -> Array | None:
    """A matrix with its rows in the order of the sources, and its columns in that of the targets."""
    if values is None:
        return None
    matrix, rows, columns = labelled_matrix(values, name)
    matrix = in_order(matrix, rows, source.labels, f"the rows of {name}", target.labels)
    return in_order(matrix.T, columns, target.labels, f"the columns of {name}").T


def _start(start: Any, source: Space, target: Space) -> Any:
    if isinstance(start, Transport):
        part = start._parts[0]
        if isinstance(part, _Part) and part.native is not None:
            return part.native
        entries = getattr(part, "entries", None)
        if entries is not None:
            return (len(part.f), len(part.g)), entries
        start = start.plan  # type: ignore[attr-defined]
    if is_sparse(start):
        if is_tensor(start):
            return floats(start.to_dense(), "warm_start")
        listed = start.tocoo()
        rows, columns = (np.asarray(own, np.intp) for own in (listed.row, listed.col))
        return listed.shape, (rows, columns, np.asarray(listed.data, float))
    return _between(start, source, target, "warm_start")
