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
        across.value - (first.value + second.value) / 2,
        across.value_linear - (first.value_linear + second.value_linear) / 2,
        across.potentials,
        plan=lambda: across.plan,
        marginals=lambda: across.marginals,
        lazy_plan=across.lazy_plan,
        status=across.status,
        log={"res_aa": first, "res_bb": second, "res_ab": across},
    )


def by_halves(solve: Solver, source: Sample, target: Sample) -> OTResult:
    """The minibatch energy distance (Salimans and others, 2018), between halves of the samples."""
    (a1, a2), (b1, b2) = _halves(source), _halves(target)
    pairs = {"res_ab1": (a1, b1), "res_ab2": (a2, b2), "res_aa": (a1, a2), "res_bb": (b1, b2)}
    log = {name: solve(*pair) for name, pair in pairs.items()}
    signs = list(zip((1, 1, -1, -1), log.values(), strict=True))
    value = sum(sign * part.value for sign, part in signs)
    return OTResult(value, sum(sign * part.value_linear for sign, part in signs), log=log)


def _halves(sample: Sample) -> tuple[Sample, Sample]:
    """The first and the second half of the mass. The point in the middle may be in both."""
    values, given = sample
    style = Style(values, given)
    values = values if is_tensor(values) else points(values, "a sample")
    read = histogram(given, len(values), "the weights")
    weights = style.double(given, read) if style.torch else read
    ends, half = weights.cumsum(0), weights.sum() / 2
    first = (half - (ends - weights)).clip(min=0).clip(max=weights)
    middle = int(np.searchsorted(read.cumsum(), read.sum() / 2))
    parts = (slice(middle + 1), first), (slice(middle, None), weights - first)
    front, back = ((values[rows], style.wrap(own[rows])) for rows, own in parts)
    return front, back
