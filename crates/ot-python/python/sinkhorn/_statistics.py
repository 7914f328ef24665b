"""Discrepancies between two samples, and a test of whether they come from one law."""

import inspect
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from . import _native, _settings
from ._arrays import Array
from ._inputs import Kinds, Reader
from ._results import Result
from ._run import Progress, Run, count
from ._settings import Lengths, Metric

KernelName: TypeAlias = Literal["energy", "gaussian", "laplacian"]

#: With respect to the points and the weights, of the source and of the target.
Gradients: TypeAlias = Sequence[tuple[Array, Array]]

#: The relative epsilon of a test's divergence: smooth, so that each permutation is quick.
_TEST_SHARE = 0.05


class Kernel(NamedTuple):
    name: str
    blur: float | None
    tol: float
    #: Whether each side's weights are scaled to add up to 1.
    normalises: bool = True

    @classmethod
    def of(cls, name: str, blur: float | None, tol: float = 1e-6) -> "Kernel":
        _settings.choice(name, "kernel", ("energy", "gaussian", "laplacian"))
        if blur is not None and name == "energy":
            raise ValueError("the energy kernel has no blur; choose kernel='gaussian' for one")
        length = None if blur is None else _settings.positive(blur, "blur")
        return cls(name, length, _settings.positive(tol, "tol"))


class Slices(NamedTuple):
    order: float
    projections: int
    directions: Array | None
    seed: int

    @classmethod
    def of(cls, order: float, projections: Any, seed: int, reader: Reader) -> "Slices":
        is_listed = (
            isinstance(projections, list | tuple) or len(getattr(projections, "shape", ())) > 0
        )
        rows = (
            reader.columns.further(projections, "projections").astype(float) if is_listed else None
        )
        number = count(projections if rows is None else len(rows), "projections")
        return cls(_settings.number(order, "order"), number, rows, _settings.seed(seed))


def mmd(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    kernel: KernelName = "energy",
    blur: float | None = None,
    tol: float = 1e-6,
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> Any:
    """The squared maximum mean discrepancy: a float, or for a batch an array.

    It is `mean k(x, x') + mean k(y, y') - 2 mean k(x, y)`, over all pairs. GeomLoss's losses of
    the same names are half of it.

    Args:
        kernel: At the distance `r`, `energy` is `-r`, `gaussian` is `exp(-r**2 / (2 * blur**2))`,
            and `laplacian` is `exp(-r / blur)`.
        blur: By default, the root of the variance of both samples together.
        tol: The error allowed, as a share of the kernel's mean.

    The other arguments are those of `solve`.

    >>> round(mmd([[0, 0]], [[3, 4]]), 6)
    10.0
    """
    chosen = Kernel.of(kernel, blur, tol)
    pairs, is_batch = Reader(as_, spacing, columns, "euclidean").pairs(x, y, weights)
    with Run(threads, progress) as run:
        found = _native.mmd(pairs, chosen, False, run)
    return Result(found, is_batch)._gather(lambda part: part[0])


class _Sliced(NamedTuple):
    cost: float
    distance: float
    standard_error: float | None
    costs: Array


class Sliced(Result[_Sliced]):
    """The mean cost of transport between projections on lines. `sliced` returns it."""

    @property
    def cost(self) -> Any:
        """The mean over the directions of the exact cost on the line."""
        return self._gather(lambda part: part.cost)

    @property
    def distance(self) -> Any:
        """The `order`-th root of the cost."""
        return self._gather(lambda part: part.distance)

    @property
    def standard_error(self) -> Any:
        """That of `cost`, over the choice of directions and not of samples; `None` for only one."""
        return self._gather(lambda part: part.standard_error)

    @property
    def costs(self) -> Any:
        """The cost along each direction."""
        return self._gather(lambda part: part.costs)

    def __repr__(self) -> str:
        return self._describe("cost", "standard_error")


def sliced(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    projections: Any = 100,
    seed: int = 0,
    order: float = 2,
    as_: Kinds = "points",
    spacing: Lengths | None = None,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> Sliced:
    """The sliced Wasserstein cost, which takes one sort for each direction.

    Args:
        projections: So many random directions; or directions to use as they are, one in each row.
        seed: Fixes the random directions. The problems of a batch share them.

    The other arguments are those of `solve`.

    >>> sliced([[0, 0]], [[3, 4]], projections=[[1, 0], [0, 1]]).cost
    12.5
    """
    reader = Reader(as_, spacing, columns, "euclidean")
    pairs, is_batch = reader.pairs(x, y, weights)
    slices = Slices.of(order, projections, seed, reader)
    with Run(threads, progress) as run:
        return Sliced([_Sliced(*own) for own in _native.sliced(pairs, slices, run)], is_batch)


class _Verdict(NamedTuple):
    statistic: float
    p_value: float
    null: Array


class Verdict(Result[_Verdict]):
    """The outcome of a permutation test. `two_sample_test` returns it."""

    @property
    def statistic(self) -> Any:
        """The value between the two samples."""
        return self._gather(lambda part: part.statistic)

    @property
    def p_value(self) -> Any:
        """The share of the splits, the given one included, whose value is at least as large."""
        return self._gather(lambda part: part.p_value)

    @property
    def null(self) -> Any:
        """The value after each permutation: what samples of these sizes from one law give."""
        return self._gather(lambda part: part.null)

    @property
    def permutations(self) -> Any:
        """The random splits that were tried."""
        return self._gather(lambda part: len(part.null))

    def __repr__(self) -> str:
        return self._describe("statistic", "p_value")


#: The arguments that apply to each statistic.
_OPTIONS = {
    "exact": ("order", "metric", "period"),
    "divergence": ("order", "metric", "period", "relative_epsilon", "epsilon", "blur", "lam"),
    "mmd": ("kernel", "blur"),
    "sliced": ("order", "projections"),
}


def two_sample_test(
    x: Any,
    y: Any,
    *,
    value: Literal["exact", "divergence", "mmd", "sliced"] = "exact",
    permutations: int = 999,
    seed: int = 0,
    order: float = 2,
    metric: Metric = "euclidean",
    period: Lengths | None = None,
    relative_epsilon: float | None = None,
    epsilon: float | None = None,
    blur: float | None = None,
    lam: float | None = None,
    kernel: KernelName = "energy",
    projections: Any = 100,
    columns: Sequence[Any] | None = None,
    threads: int | None = None,
    memory_limit: int | None = None,
    progress: Progress = False,
) -> Verdict:
    """Tests whether two samples of independent points come from one law.

    The points are pooled and split again at random, and the value between the samples is compared
    with those between the parts.

    Args:
        value: The statistic: the cost of `exact` or of `sliced`, the divergence of `solve`, or
            `mmd`. The divergence has `relative_epsilon=0.05` unless another strength is given.
        permutations: The random splits. The least p-value is `1 / (permutations + 1)`.
        seed: Fixes the splits, and the directions of `sliced`.

    The other arguments are those of the statistic's own function.

    >>> two_sample_test(range(20), range(30, 50), permutations=99).p_value
    0.01
    """
    _refuse_idle(_settings.choice(value, "value", list(_OPTIONS)), locals())
    cost, reader = _settings.cost(order, metric, period), Reader("points", None, columns, metric)
    pairs, is_batch = reader.pairs(x, y, None)
    statistic: Any = cost
    if value == "mmd":
        statistic = Kernel.of(kernel, blur)
    elif value == "sliced":
        statistic = Slices.of(order, projections, seed, reader)
    elif value == "divergence":
        strength = _settings.strength(epsilon, blur, lam, cost.order)
        share = _settings.share(relative_epsilon, strength)
        statistic = cost, (strength, share or _TEST_SHARE)
    splits, seed = count(permutations, "permutations"), _settings.seed(seed)
    with Run(threads, progress, memory_limit) as run:
        found = _native.two_sample_test(pairs, statistic, splits, seed, run)
    return Verdict([_Verdict(*own) for own in found], is_batch)


_DEFAULTS = inspect.signature(two_sample_test).parameters


def _refuse_idle(value: str, arguments: dict[str, Any]) -> None:
    for name in sorted(set().union(*_OPTIONS.values()) - set(_OPTIONS[value])):
        given, default = arguments[name], _DEFAULTS[name].default
        if given is not default and not (isinstance(given, int | float | str) and given == default):
            raise ValueError(f"{name} does not apply to value={value!r}")
