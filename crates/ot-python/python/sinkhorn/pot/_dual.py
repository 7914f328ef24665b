"""The dual objective of entropic transport, for NumPy arrays and tensors alike."""

from collections.abc import Sequence
from typing import Any


def dual(weights: Sequence[Any], potentials: Sequence[Any], leaks: Sequence[Any], xp: Any) -> Any:
    """The potentials' part of the objective, in units of epsilon (Chizat and others, 2018).

    That is `sum(w * (1 - exp(-leak * u)) / leak)` over both sides. A side's leak is epsilon over
    its marginal penalty; a leak of 0 gives `sum(w * u)`. The whole objective adds the mass of the
    reference measure, and subtracts that of the plan.
    """
    total = 0.0
    for own, potential, leak in zip(weights, potentials, leaks, strict=True):
        total = total + (own * (-xp.expm1(-leak * potential) / leak if leak else potential)).sum(-1)
    return total
