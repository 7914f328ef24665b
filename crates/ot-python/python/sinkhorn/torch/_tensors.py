"""Tensors in and out."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._arrays import floats
from .._inputs import weight_pair
from ..pot._conventions import by_label, by_name

_COMMON = (torch.float32, torch.float64)


def tensor(values: Any, name: str) -> Tensor:
    """A tensor as it is, or a copy of other numbers. What is sparse is refused."""
    is_dense = isinstance(values, Tensor) and values.layout is torch.strided
    return values if is_dense else torch.tensor(floats(values, name).copy())


def as_array(values: Tensor | None) -> Any:
    """The common tensors as arrays, which the solvers read faster. They take the others as they are."""
    if values is None or values.dtype not in _COMMON or values.layout is not torch.strided:
        return values
    return values.numpy(force=True)


def precision(*values: Any) -> torch.dtype:
    """The widest floating type among the tensors, or torch's default."""
    types = [v.dtype for v in values if isinstance(v, Tensor) and v.is_floating_point()]
    return reduce(torch.promote_types, types) if types else torch.get_default_dtype()


def like(value: Any, operands: Sequence[Any]) -> Tensor:
    """A result in the operands' precision, and on their device if one of them is not on the CPU."""
    dtype = precision(*operands)
    result = value.to(dtype) if isinstance(value, Tensor) else torch.tensor(value, dtype=dtype)
    for operand in operands:
        if isinstance(operand, Tensor) and not operand.is_cpu:
            return result.to(operand.device)
    return result


class Operands(NamedTuple):
    """A problem, or a batch along the leading axis: points or else costs, and any weights."""

    x: Tensor | None
    y: Tensor | None
    costs: Tensor | None
    a: Tensor | None
    b: Tensor | None

    @classmethod
    def of(cls, x: Any, y: Any, weights: Any, costs: Any) -> "Operands":
        a, b = weight_pair(x, y, weights, costs)
        if costs is None:
            x, y, a, b = by_name(x, y, a, b)
        else:
            x, y, (a, b, costs) = None, None, by_label(a, b, costs)
        given = x, y, costs, a, b
        names = "x", "y", "costs", "the weights of x", "the weights of y"
        tensors = [
            None if v is None else tensor(v, name) for v, name in zip(given, names, strict=True)
        ]
        x, y = (v[:, None] if v is not None and v.ndim == 1 else v for v in tensors[:2])
        return cls(x, y, *tensors[2:])

    def arguments(self) -> dict[str, Any]:
        """For `solve` and `exact`."""
        return {"x": self.x, "y": self.y, "costs": self.costs, "weights": (self.a, self.b)}


def is_ragged(*values: Any) -> bool:
    """Whether some argument is a list of tensors, with one for each problem."""
    return any(isinstance(v, list | tuple) and v and isinstance(v[0], Tensor) for v in values)


def problems(x: Any, y: Any, weights: Any, costs: Any) -> list[dict[str, Any]] | None:
    """The arguments of each problem, if lists of tensors make a batch."""
    given = (x, y, None) if costs is None else (None, None, costs)
    operands = (*given, *weight_pair(x, y, weights, costs))
    lengths = {len(values) for values in operands if is_ragged(values)}
    if not lengths:
        return None
    if len(lengths) > 1:
        raise ValueError(f"the batches have different lengths: {sorted(lengths)}")
    rows = ([v[k] if is_ragged(v) else v for v in operands] for k in range(lengths.pop()))
    return [{"x": x, "y": y, "costs": costs, "weights": (a, b)} for x, y, costs, a, b in rows]
