"""The cost and the solver's settings, checked under the names that the caller used."""

import math
import operator
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from ._run import count

Metric: TypeAlias = Literal["euclidean", "cityblock", "chebyshev", "cosine", "great-circle"]
Method: TypeAlias = Literal["auto", "dense", "dense-log", "nfft", "nfft-log"]
Lengths: TypeAlias = float | Sequence[float]

BALANCED = (math.inf, math.inf)

#: The default marginal error. A solver that measures its progress otherwise has its own default.
TOLERANCE = 1e-6


class Cost(NamedTuple):
    metric: str
    order: float
    periods: list[float]


class Settings(NamedTuple):
    lam: float | None
    tol: float
    max_iter: int | None
    method: str = "auto"
    plain: bool = False
    divergence: bool = False
    penalties: tuple[float, float] = BALANCED
    relative_epsilon: float | None = None

    def is_default(self) -> bool:
        """Whether the solver chooses the regularisation."""
        return self.lam is None and self.relative_epsilon is None


SQUARED_DISTANCE = Cost("euclidean", 2.0, [])


def number(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    try:
        if not isinstance(value, str | bytes):
            return float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        pass
    raise TypeError(f"{name} is {value!r}, but must be a number")


def positive(value: Any, name: str) -> float:
    checked = number(value, name)
    if not 0 < checked < math.inf:
        raise ValueError(f"{name} is {checked}, but must be positive and finite")
    return checked


def numbers(values: Any, name: str) -> list[float]:
    """One number or several."""
    if isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0:
        return [number(value, name) for value in values]
    return [number(values, name)]


def choice(value: Any, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(choices)}")
    return value


def cost(order: float, metric: str, period: Lengths | None, costs: object = None) -> Cost:
    if order == 2 and metric == "euclidean" and period is None:
        return SQUARED_DISTANCE
    if costs is not None:
        raise ValueError("order, metric and period apply to points, not to a cost matrix")
    periods = [] if period is None else numbers(period, "period")
    return Cost(str(metric), number(order, "order"), periods)


def strength(
    epsilon: float | None, blur: float | None, lam: float | None, order: float | None
) -> float | None:
    """Lambda, from whichever of its three forms was given. A cost matrix has no order."""
    if (epsilon is not None) + (blur is not None) + (lam is not None) > 1:
        raise ValueError("give only one of epsilon, blur and lam")
    if epsilon is not None:
        return 1 / positive(epsilon, "epsilon")
    if blur is None:
        return None if lam is None else positive(lam, "lam")
    if order is None:
        raise ValueError("blur is a length between points; give epsilon or lam for a cost matrix")
    try:
        return math.pow(positive(blur, "blur"), -order) / positive(order, "order")
    except OverflowError:
        raise ValueError(f"blur is {blur}, which is beyond double precision") from None


def share(relative_epsilon: float | None, lam: float | None) -> float | None:
    """`relative_epsilon`, given what `strength` has made of the other forms."""
    if relative_epsilon is None:
        return None
    if lam is not None:
        raise ValueError("give only one of relative_epsilon, epsilon, blur and lam")
    return positive(relative_epsilon, "relative_epsilon")


def seed(value: Any) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"seed is {value!r}, but must be a whole number") from None
    if not 0 <= whole < 1 << 64:
        raise ValueError(f"seed is {whole}, but must be from 0 to 2**64 - 1")
    return whole


def own_tolerance(tol: float) -> float | None:
    """`tol` if the caller gave it, for a solver with a default of its own."""
    return None if tol is TOLERANCE else number(tol, "tol")


def iteration_cap(max_iter: Any, name: str = "max_iter") -> int | None:
    return None if max_iter is None else count(max_iter, name)


def penalties(penalty: Any, name: str = "marginal_penalty") -> tuple[float, float]:
    if penalty is None:
        return BALANCED
    given = numbers(penalty, name)
    if len(given) not in (1, 2) or not all(value > 0 for value in given):
        raise ValueError(f"{name} is {penalty!r}, but must be one positive number or two")
    return given[0], given[-1]
