"""Entropic transport."""

import contextlib
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from . import _native, _settings
from ._arrays import Array, doubles, rounding, vector
from ._inputs import Kinds, Reader, Task, weight_pair
from ._memory import kept
from ._plan import Plan
from ._results import Side, is_target
from ._run import Progress, Run
from ._settings import Cost, Lengths, Method, Metric, Settings
from ._transport import Transport, starts_for
from ._warnings import ConvergenceWarning, warn, warn_if_too_smooth


class Values(NamedTuple):
    transport_cost: float
    entropic: float
    kl_cost: float
    divergence: float | None
    marginal_error: float
    iterations: int
    stop_reason: str
    lam: float
    method: str
    f: Array
    g: Array
    place: int
    labels: Any = None


class Solution(Transport[Values]):
    """The values, potentials and plan of entropic transport. `solve` returns it.

    With weights `p`, `q` and cost `c`, the plan is `p[i] q[j] exp(lam (f[i] + g[j] - c[i, j]))`.
    A pickled solution keeps its values and potentials, but not its plan.
    """

    #: The relative epsilons that are known, by place. Each may take a pass over all pairs.
    _shares: Mapping[int, float | None] = MappingProxyType({})

    def __init__(self, native: _native.Solutions, is_batch: bool, run: Run) -> None:
        rows = enumerate(native.values())
        parts = [
            Values(*costs, *end, lam, name, f, g, k) for k, (costs, end, lam, name, f, g) in rows
        ]
        super().__init__(parts, is_batch)
        self._native: _native.Solutions | None = native
        self._run = run
        self._plans: dict[int, Plan] = {}

    @property
    def transport_cost(self) -> Any:
        """The sum of plan times cost: for balanced transport, an upper bound on the exact cost."""
        return self._gather(lambda part: part.transport_cost)

    @property
    def entropic(self) -> Any:
        """`transport_cost` less the plan's entropy over `lam`: then a lower bound."""
        return self._gather(lambda part: part.entropic)

    @property
    def kl_cost(self) -> Any:
        """What the plan minimises: `transport_cost + KL(plan | p q) / lam`, and any penalties."""
        return self._gather(lambda part: part.kl_cost)

    @property
    def divergence(self) -> Any:
        """The Sinkhorn divergence if it was asked for, or else `None`."""
        values = self._gather(lambda part: part.divergence)
        return None if isinstance(values, list) else values

    @property
    def f(self) -> Any:
        """The potential at each source. Pixels are listed row by row."""
        return self._gather(lambda part: part.f)

    @property
    def g(self) -> Any:
        """The potential at each target."""
        return self._gather(lambda part: part.g)

    @property
    def marginal_error(self) -> Any:
        """The L1 error of both marginals, added."""
        return self._gather(lambda part: part.marginal_error)

    @property
    def iterations(self) -> Any:
        """The iterations on the problem itself, without those of its start."""
        return self._gather(lambda part: part.iterations)

    @property
    def converged(self) -> Any:
        """Whether the marginal error is within the tolerance."""
        return self._gather(lambda part: part.stop_reason == "converged")

    @property
    def stop_reason(self) -> Any:
        """`converged`, `iteration-cap`, or `stalled` if rounding allows no smaller error."""
        return self._gather(lambda part: part.stop_reason)

    @property
    def lam(self) -> Any:
        """The inverse of the entropic weight."""
        return self._gather(lambda part: part.lam)

    @property
    def relative_epsilon(self) -> Any:
        """Epsilon over the mean cost under the product of the weights, if that is positive."""
        missing = [part.place for part in self._parts if part.place not in self._shares]
        if missing and self._native is not None:
            found = self._native.relative_epsilons(missing, self._run)
            self._shares = {**self._shares, **dict(zip(missing, found, strict=True))}
        shares = [self._shares.get(part.place) for part in self._parts]
        return np.array(shares, float) if self._is_batch else shares[0]

    @property
    def method(self) -> Any:
        """The kernel product that the result came from."""
        return self._gather(lambda part: part.method)

    @property
    def plan(self) -> Any:
        """The plan, as a `Plan`."""
        return self._gather(self._plan)

    def potential(self, side: Side, points: Any) -> Any:
        """The potential of the `"source"` or the `"target"` at any points."""
        arguments = (
            is_target(side),
            doubles(self._columns.further(points, "points"), "points"),
            self._run,
        )
        return self._gather(lambda part: self._solved().potential(part.place, *arguments))

    def gradient(self, side: Side = "source") -> tuple[Any, Any]:
        """The gradient with respect to one side's points, and to its weights as they were given.

        It is that of the divergence if that was computed, and otherwise that of `kl_cost`.
        """
        places = [part.place for part in self._parts]
        found = self._solved().gradients(
            places, is_target(side), self.divergence is not None, self._run
        )
        return self._collect_pairs(found)

    def _plan(self, part: Values) -> Plan:
        if part.place not in self._plans:
            native = self._solved().plan(part.place, self._run)
            shape = len(part.f), len(part.g)
            self._plans[part.place] = Plan(native, shape, self._run, self._columns)
        return self._plans[part.place]

    def _coupling(self, part: Values) -> _native.Coupling:
        return self._plan(part)._native.coupling()

    def _starts(self) -> list[_native.EntropicStart]:
        """For each problem, a start that does not keep the arrays."""
        if self._native is None:
            return [_native.EntropicStart(part.g) for part in self._parts]
        return [self._native.start(part.place) for part in self._parts]

    def _solved(self) -> _native.Solutions:
        if self._native is None:
            raise ValueError("a pickled solution has no plan; solve again with it as warm_start")
        return self._native

    def __getstate__(self) -> dict[str, Any]:
        # The arrays may have been edited since the solve, which leaves the mean cost unknown.
        with contextlib.suppress(ValueError):
            _ = self.relative_epsilon
        return self.__dict__ | {"_native": None, "_plans": {}}

    def __repr__(self) -> str:
        divergence = [] if self.divergence is None else ["divergence"]
        return self._describe(*divergence, "kl_cost", "transport_cost", "lam", "converged")


def solve(
    x: Any = None,
    y: Any = None,
    *,
    weights: Any = None,
    costs: Any = None,
    relative_epsilon: float | None = None,
    epsilon: float | None = None,
    blur: float | None = None,
    lam: float | None = None,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    marginal_penalty: Lengths | None = None,
    divergence: bool = False,
    tol: float = 1e-6,
    max_iter: int | None = None,
    method: Method = "auto",
    plain: bool = False,
    warm_start: Any = None,
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Solution:
    """Solves entropic transport from `x` to `y`.

    Args:
        x, y: Points, one in each row; a vector holds points on a line. A further leading axis,
            or a list of matrices, makes a batch. A side that is no batch serves every problem.
            SciPy's sparse points are made dense.
        weights: A pair `(a, b)` of which either may be `None`, or the name of a frame's column.
            Balanced transport normalises them.
        costs: A matrix to use as it is; infinity forbids a pair. A sparse one allows only its
            stored pairs. `x` and `y` are then the weights.
        relative_epsilon: Sets `epsilon` to this share of the mean cost under the product of the
            weights, whatever the data's units: 0.001 is sharp, and 0.05 is smooth.
        epsilon: The entropic weight, which POT calls `reg`.
        blur: Sets `epsilon` to `order * blur**order`, for a length.
        lam: Sets `epsilon` to `1 / lam`. The default is 20 over the cost along the longest side
            of the box around the points, or over the spread of a matrix's costs. It warns if
            that makes epsilon exceed the mean cost.
        order: The cost is `metric**order`, for an order of at least 1.
        metric: `great-circle` takes latitude and longitude in degrees, and gives kilometres.
            `cosine` is 1 less the cosine, which the default order squares.
        period: Axes wrap around: one length, or one for each, with infinity for none.
        marginal_penalty: Makes the transport unbalanced: one price for departing from the
            weights, or one for each side. Infinity keeps a marginal exact.
        divergence: Also compute the Sinkhorn divergence, which is 0 between equal measures.
        tol: The L1 error of both marginals, added, at which to stop. If forbidden pairs leave no
            plan for weights of half precision, it is raised to allow for their rounding.
        max_iter: Stop after so many iterations, with a `ConvergenceWarning`.
        method: How the kernel sums are taken.
        plain: Sinkhorn's iteration as it stands, with no acceleration and no start.
        warm_start: The result of a problem with the same rows, after the points, weights, costs or
            epsilon have moved; or its potential `g`. A batch takes one for each problem.
        as_: `"grid"` reads an array as a histogram, image or volume of masses. A pair gives the
            kind of each side.
        spacing: The size of a grid's cells. By default its longest side has the length 1.
        columns: The coordinates' columns, in frames.
        threads: By default all cores, or as many as `OMP_NUM_THREADS` says.
        memory_limit: In bytes. By default, two thirds of what the process can still get.
        progress: `True` draws a bar. A function is called with the share done and a few words.

    >>> solution = solve([[0, 0], [1, 0]], [[0, 3], [1, 3]], blur=0.1, divergence=True)
    >>> round(solution.divergence, 6), solution.converged
    (9.0, True)
    >>> round(solve([1, 3], [1, 1], costs=[[0, 1], [1, 0]], epsilon=0.01).transport_cost, 4)
    0.25
    """
    cost = _settings.cost(order, metric, period, costs)
    strength = _settings.strength(epsilon, blur, lam, cost.order if costs is None else None)
    settings = Settings(
        strength,
        _settings.positive(tol, "tol"),
        _settings.iteration_cap(max_iter),
        str(method),
        bool(plain),
        bool(divergence),
        _settings.penalties(marginal_penalty),
        _settings.share(relative_epsilon, strength),
    )
    reader = Reader(as_, spacing, columns, metric)
    tasks, is_batch = reader.tasks(x, y, weights, costs)
    starts = starts_for(warm_start, len(tasks), is_batch)
    run = Run(threads, progress, memory_limit)
    coarseness = rounding(*weight_pair(x, y, weights, costs))
    solution = run_tasks(tasks, is_batch, cost, settings, starts, run, coarseness)
    solution._remember(reader, tasks)
    if settings.is_default():
        shares = np.array(solution.relative_epsilon, float)
        warn_if_too_smooth(np.nanmax(shares, initial=0))
    elif settings.relative_epsilon is not None:
        solution._shares = dict.fromkeys(range(len(tasks)), settings.relative_epsilon)
    warn_if_unconverged(solution, "max_iter", "tol")
    return solution


def run_tasks(
    tasks: list[Task],
    is_batch: bool,
    cost: Cost,
    settings: Settings,
    starts: list[Any],
    run: Run,
    rounding: float = 0.0,
) -> Solution:
    """`rounding` is that of the type that the weights had."""
    tasks, ready = kept(tasks), [_start(start) for start in starts]
    with run:
        try:
            found = _native.solve(tasks, cost, settings, ready, run)
        except ValueError as error:
            # Forbidden pairs may strand a quarter of the tolerance, and coarse weights need more.
            if 4 * rounding <= settings.tol or "feasible" not in str(error):
                raise
            found = _native.solve(tasks, cost, settings._replace(tol=4 * rounding), ready, run)
    return Solution(found, is_batch, run)


def _start(start: Any) -> _native.EntropicStart | Array:
    if isinstance(start, _native.EntropicStart):
        return start
    if isinstance(start, Solution):
        return start._starts()[0]
    if isinstance(start, Transport):
        return _native.EntropicStart(start._parts[0].g)
    return vector(start, "warm_start")


def warn_if_unconverged(solution: Solution, cap: str, tolerance: str) -> None:
    """`cap` and `tolerance` are the caller's names for those settings."""
    failed = [part for part in solution._parts if part.stop_reason != "converged"]
    if failed:
        worst = failed[int(np.argmax([part.marginal_error for part in failed]))]
        which = f" in {len(failed)} problems, worst in problem {worst.place}" * solution._is_batch
        remedy = f"loosen {tolerance}" if worst.stop_reason == "stalled" else f"raise {cap}"
        state = f"the marginal error is {worst.marginal_error:.1e} at iteration {worst.iterations}"
        warn(f"Sinkhorn did not converge{which}: {state}; {remedy}", ConvergenceWarning)
