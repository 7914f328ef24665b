"""GeomLoss's kernel losses: half the squared discrepancy between measures, as they are weighted."""

from typing import Any

import numpy as np
import torch

from .. import _native
from .._inputs import Reader
from .._run import Run
from .._statistics import Kernel
from ._derivatives import is_tracked, with_slopes
from ._tensors import Operands, like, precision

#: The default errors, as shares of the kernel's mean.
_SINGLE_TOLERANCE, _DOUBLE_TOLERANCE = 1e-6, 1e-9


def kernel_loss(
    name: str, blur: float, tol: float | None, operands: Operands, potentials: bool
) -> Any:
    """The loss; or its potentials, which are its gradients with respect to the weights."""
    x, y, _, a, b = operands
    if tol is None:
        tol = _DOUBLE_TOLERANCE if precision(*operands) == torch.float64 else _SINGLE_TOLERANCE
    kernel = Kernel.of(name, None if name == "energy" else blur, tol)._replace(normalises=False)
    weights = _weights(x, a), _weights(y, b)
    pairs, is_batch = Reader("points", None, None, "euclidean").pairs(x, y, weights)
    tracked: list[Any] = [(own, k) for k, own in enumerate((x, a, y, b)) if is_tracked(own)]
    found: list[Any] = _native.mmd(pairs, kernel, potentials or bool(tracked), Run())

    def halved(values: list[Any]) -> Any:
        return np.array(values if is_batch else values[0]) / 2

    def slope(k: int) -> Any:
        return halved([gradients[k // 2][k % 2] for _, gradients in found])

    if potentials:
        return torch.from_numpy(slope(1)), torch.from_numpy(slope(3))
    value = like(halved([value for value, _ in found]), operands)
    return with_slopes(value, [(own, slope(k)) for own, k in tracked], operands)


def _weights(points: Any, given: Any) -> Any:
    size = points.shape[-2]
    return np.full(size, 1 / max(size, 1)) if given is None else given
