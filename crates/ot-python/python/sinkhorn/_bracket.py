"""The exact cost between proven bounds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from . import _native, _settings
from ._arrays import Array, Entries, sparse
from ._inputs import Kinds, Reader
from ._results import Result, Side, is_target
from ._run import Progress, Run
from ._settings import Cost, Lengths, Metric
from ._warnings import ConvergenceWarning, warn


class CellPlan(NamedTuple):
    """A plan between cells. Each point of a cell takes part in its shipments in proportion."""

    #: The centre of mass of each source cell, one in a row.
    source_centres: Array
    #: The share of the measure that each source cell holds.
    source_masses: Array
    target_centres: Array
    target_masses: Array
    #: The arrays `(source, target, mass)`.
    entries: Entries

    def to_sparse(self) -> Any:
        """The shipments as a `scipy.sparse.csr_array`."""
        return sparse(self.entries, (len(self.source_masses), len(self.target_masses)))


class _Part(NamedTuple):
    lower: float
    upper: float
    distance_lower: float
    distance_upper: float
    stop_reason: str
    rounds: int
    passes: int
    native: _native.Bracket | None

    def proof(self) -> _native.Bracket:
        if self.native is None:
            raise ValueError("a pickled bracket keeps only its bounds")
        return self.native


class Bracket(Result[_Part]):
    """Bounds on the exact cost, true also if it did not converge. `wasserstein` returns it."""

    def __init__(self, found: list[_native.Bracket], is_batch: bool, run: Run) -> None:
        super().__init__([_Part(*native.values(), native) for native in found], is_batch)
        self._run = run

    @property
    def lower(self) -> Any:
        """At most the exact cost, which is the Wasserstein distance to the power of the order."""
        return self._gather(lambda part: part.lower)

    @property
    def upper(self) -> Any:
        """At least the exact cost."""
        return self._gather(lambda part: part.upper)

    @property
    def distance_lower(self) -> Any:
        """At most the Wasserstein distance."""
        return self._gather(lambda part: part.distance_lower)

    @property
    def distance_upper(self) -> Any:
        """At least the Wasserstein distance."""
        return self._gather(lambda part: part.distance_upper)

    @property
    def converged(self) -> Any:
        """Whether `upper - lower <= accuracy * upper`."""
        return self._gather(lambda part: part.stop_reason == "converged")

    @property
    def stop_reason(self) -> Any:
        """`converged`, or what ran out: `max-rounds`, `memory` or `rounding`."""
        return self._gather(lambda part: part.stop_reason)

    @property
    def rounds(self) -> Any:
        """The problems that were solved, between ever finer cells."""
        return self._gather(lambda part: part.rounds)

    @property
    def passes(self) -> Any:
        """The passes over the points, of both measures together."""
        return self._gather(lambda part: part.passes)

    @property
    def plan(self) -> Any:
        """The `CellPlan` that proves the upper bound, or `None` if that needed no plan."""
        return self._gather(_cell_plan)

    def potential(self, side: Side, points: Any) -> Any:
        """The potential of the `"source"` or the `"target"`, which proves the lower bound."""
        arguments = (
            is_target(side),
            (self._columns.further(points, "points"), None, None),
            self._run,
        )
        return self._gather(lambda part: part.proof().potential(*arguments))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_parts": [part._replace(native=None) for part in self._parts]}

    def __repr__(self) -> str:
        return self._describe("lower", "upper", "converged")


def _cell_plan(part: _Part) -> CellPlan | None:
    plan = part.proof().plan()
    return None if plan is None else CellPlan(*plan[0], *plan[1], plan[2])


def wasserstein(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    order: float = 2,
    accuracy: float = 0.01,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    max_iter: int | None = None,
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Bracket:
    """Brackets the exact cost between any number of points, in a few passes over them.

    Args:
        x, y: As for `solve`, or Dask arrays or frames. Each pass then runs on the chunks where
            they lie, under the active scheduler, and must meet the same points each time.
        accuracy: Stop once `upper - lower <= accuracy * upper`.
        max_iter: Stop after so many rounds of refinement, with a `ConvergenceWarning`.

    The other arguments are those of `solve`.

    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((100_000, 2))
    >>> bracket = wasserstein(x, x + [3, 4], order=1)
    >>> bracket.lower <= 5 <= bracket.upper <= 1.02 * bracket.lower
    True
    """
    cost = _settings.cost(order, metric, period)
    reader = Reader(as_, spacing, columns, metric)
    pairs, is_batch = reader.pairs(x, y, weights, lazy=True)
    run = Run(threads, progress, memory_limit)
    bracket = run_pairs(pairs, is_batch, cost, accuracy, _settings.iteration_cap(max_iter), run)
    bracket._columns = reader.columns
    return bracket


def run_pairs(
    pairs: list[Any], is_batch: bool, cost: Cost, accuracy: float, rounds: int | None, run: Run
) -> Bracket:
    with run:
        found = _native.wasserstein(
            pairs, cost, _settings.positive(accuracy, "accuracy"), rounds, run
        )
    bracket = Bracket(found, is_batch, run)
    for index, part in enumerate(bracket._parts):
        if part.stop_reason != "converged":
            which = f" of problem {index}" if is_batch else ""
            state = f"[{part.lower:.6g}, {part.upper:.6g}] is wider than asked: {part.stop_reason}"
            warn(f"the bracket{which} is true, but {state}", ConvergenceWarning)
            break
    return bracket
