"""Values from which the bias of comparing a measure with itself is taken out."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._arrays import is_tensor, points
from ._conventions import Style, histogram
from ._result import OTResult

#: Points and their weights, as the caller gave them.
Sample: TypeAlias = tuple[Any, Any]

Solver: TypeAlias = Callable[[Sample, Sample], OTResult]


def by_selves(solve: Solver, source: Sample, target: Sample) -> OTResult:
    """The divergence of Genevay, Peyre and Cuturi (2018), with the plan between the two."""
    across, first, second = solve(source, target), solve(source, source), solve(target, target)
    return OTResult(
        across.value - _half(first.value + second.value),
        across.value_linear - _half(first.value_linear + second.value_linear),
        across.potentials,
        plan=lambda: across.plan,
        marginals=lambda: across.marginals,
        lazy_plan=across.lazy_plan,
        status=across.status,
        log={"res_aa": first, "res_bb": second, "res_ab": across},
    )


def by_halves(solve: Solver, source: Sample, target: Sample) -> OTResult:
    """The minibatch energy distance (Salimans and others, 2018), between halves of the samples."""
    (a1, a2, rows_a), (b1, b2, rows_b) = _halves(source), _halves(target)
    pairs = {"res_ab1": (a1, b1), "res_ab2": (a2, b2), "res_aa": (a1, a2), "res_bb": (b1, b2)}
    log: dict[str, Any] = {name: solve(*pair) for name, pair in pairs.items()}
    ab1, ab2, aa, bb = (part.value for part in log.values())
    value = ab1 + ab2 - aa - bb
    halves = zip(("a1", "a2", "b1", "b2"), (a1, a2, b1, b2), (*rows_a, *rows_b), strict=True)
    for name, (_, weights), rows in halves:
        log |= {name: weights, f"sel_{name}": rows}
    return OTResult(value, value, status="Debiased", log=log)


def _half(value: Any) -> Any:
    """In the precision of `value`. NumPy 1 would make a double of a single scalar over 2."""
    return value / 2 if is_tensor(value) else value / value.dtype.type(2)


def _halves(sample: Sample) -> tuple[Sample, Sample, tuple[slice, slice]]:
    """Each half of the mass, and their rows. The point in the middle may be in both."""
    values, given = sample
    style = Style(values, given)
    values = values if is_tensor(values) else points(values, "a sample")
    read = histogram(given, len(values), "the weights")
    weights = style.double(given, read) if style.torch else read
    ends, half = weights.cumsum(0), weights.sum() / 2
    first = (half - (ends - weights)).clip(min=0).clip(max=weights)
    # A point that rounding alone would put into both halves is in one.
    margin = len(read) * np.finfo(float).eps
    shares = read.cumsum() / read.sum()
    last, middle = np.searchsorted(shares, [0.5 - margin, 0.5 + margin]).tolist()
    rows = slice(0, last + 1), slice(middle, len(read))
    parts = zip(rows, (first, weights - first), strict=True)
    front, back = ((values[own], style.wrap(masses[own])) for own, masses in parts)
    return front, back, rows
