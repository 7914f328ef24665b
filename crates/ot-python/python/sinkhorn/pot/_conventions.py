"""What POT's callers expect of arguments and results."""

import math
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, Entries, doubles, floats, is_tensor
from .._frames import is_frame
from .._inputs import Reader, matrix_tasks
from .._settings import number

#: POT takes totals for equal if they agree to six decimals.
EQUAL_MASSES = 1.5e-6

_SINGLE, _HALF = np.finfo(np.float32), np.finfo(np.float16)


class Mismatch(ValueError, AssertionError):
    """Weights that do not fit the costs or each other. POT asserts these, and callers catch that."""


class Style:
    """The array type, precision and device of a call's arguments, which its results keep."""

    __slots__ = ("device", "dtype", "needs_gradient", "torch")

    def __init__(
        self, *arguments: Any, first_decides: bool = False, parameters: Sequence[Any] = ()
    ) -> None:
        """Lists, integers and empty arrays have no say in the precision, and nor have `parameters`."""
        self.torch: Any = None
        self.device: Any = None
        self.needs_gradient = False
        floating = []
        for argument in arguments:
            if type(argument) is not np.ndarray and is_tensor(argument):
                self._notice(argument)
                if argument.is_floating_point() and argument.numel():
                    floating.append((argument.element_size(), argument.dtype))
            elif getattr(getattr(argument, "dtype", None), "kind", "") == "f" and argument.size:
                floating.append((argument.dtype.itemsize, argument.dtype))
        for parameter in parameters:
            if is_tracked(parameter):
                self._notice(parameter)
        dtype: Any = np.dtype(float)
        if floating:
            dtype = (floating[0] if first_decides else max(floating, key=lambda pair: pair[0]))[1]
        if self.torch and isinstance(dtype, np.dtype):
            dtype = getattr(self.torch, dtype.name)
        self.dtype = dtype

    def _notice(self, tensor: Any) -> None:
        self.torch = sys.modules["torch"]
        self.needs_gradient |= is_tracked(tensor)
        if self.device is None or self.device.type == "cpu":
            self.device = tensor.device

    @property
    def is_double(self) -> bool:
        return bool(self.dtype.itemsize >= np.dtype(float).itemsize)

    def wrap(self, values: Any) -> Any:
        """A result, given as numbers, an array or a tensor."""
        if not self.torch:
            return np.asarray(values, self.dtype)[()]
        tensor = values if is_tensor(values) else self.torch.as_tensor(values, dtype=self.dtype)
        return tensor.to(self.dtype).to(self.device)

    def double(self, argument: Any, values: Array | float) -> Any:
        """Doubles on the CPU: the argument with its gradient, or else the values read from it."""
        if is_tensor(argument) and argument.numel():
            return argument.cpu().double()
        return self.torch.from_numpy(np.array(values, float))

    def scalar(self, argument: Any, value: float) -> Any:
        """`double` for a parameter."""
        return self.double(argument if is_tracked(argument) else None, value).reshape(())

    def indices(self, values: Array) -> Any:
        return self.torch.from_numpy(values).to(self.device) if self.torch else values

    def dense(self, entries: Entries, shape: tuple[int, ...]) -> Any:
        plan = np.zeros(shape, float if self.is_double else np.float32)
        plan[entries[0], entries[1]] = entries[2]
        return self.wrap(plan)

    def sparse(self, entries: Entries, shape: tuple[int, ...]) -> Any:
        rows, columns, masses = entries
        if self.torch:
            indices = self.indices(np.array([rows, columns]))
            return self.torch.sparse_coo_tensor(
                indices, self.wrap(masses), shape, check_invariants=True
            )
        from scipy.sparse import coo_array

        return coo_array((self.wrap(masses), (rows, columns)), shape=shape)


def is_tracked(value: Any) -> bool:
    """Whether a result should have a gradient with respect to this argument."""
    if type(value) is float or not is_tensor(value):
        return False
    from ..torch import _derivatives

    return _derivatives.is_tracked(value)


def constant(value: Any, name: str) -> float:
    """A parameter that has no gradient."""
    if is_tracked(value):
        raise NotImplementedError(f"there is no gradient with respect to {name}; detach it")
    return number(value, name)


def unsupported_gradient(result: Any, inputs: Sequence[Any], function: str) -> Any:
    """A tensor that raises in a backward pass, where its gradient would be left out."""
    from ..torch._derivatives import without_derivative

    return without_derivative(result, inputs, f"{function} has no gradient; detach it")


def by_label(a: Any, b: Any, costs: Any) -> tuple[Any, Any, Any]:
    """If the costs are a frame: its numbers, and the weights in the order of its labels."""
    if type(costs) is np.ndarray or not is_frame(costs):
        return a, b, costs
    (task,), _ = matrix_tasks(costs, *(w if np.ndim(w) == 1 and len(w) else None for w in (a, b)))
    p, q = (own if np.ndim(own) != 1 else read for own, read in zip((a, b), task[1:], strict=True))
    return p, q, task[0]


def by_name(x: Any, y: Any, a: Any = None, b: Any = None) -> tuple[Any, Any, Any, Any]:
    """Frames of points as arrays, with their columns in one order and weights matched to rows."""
    if type(x) is type(y) is np.ndarray or not (is_frame(x) or is_frame(y)):
        return x, y, a, b
    reader = Reader("points", None, None, "euclidean")

    def read(points: Any, weights: Any, name: str) -> Sequence[Any]:
        if not is_frame(points):
            return points, weights
        return reader.measure(points, weights if np.size(weights) else None, False, name)[:2]

    (x, a), (y, b) = read(x, a, "the first sample"), read(y, b, "the second sample")
    return x, y, a, b


def cost_matrix(costs: Any, axes: int = 2) -> Array:
    matrix = floats(costs, "M")
    if matrix.ndim != axes or 0 in matrix.shape[-2:]:
        raise Mismatch(f"M has the shape {matrix.shape}, but needs {axes} axes that are not empty")
    return matrix


def histogram(weights: Any, size: int, name: str, axes: int = 1, along: int = 0) -> Array:
    """Weights with at most so many axes, of which `along` runs over the points. None are equal ones."""
    array = None if weights is None else doubles(weights, name)
    if array is None or array.size == 0:
        return np.full(size, 1 / max(size, 1))
    if not 1 <= array.ndim <= axes or array.shape[along] != size:
        raise Mismatch(f"{name} has the shape {array.shape}, but there are {size} points")
    return array


def masses_differ(a: Array, b: Array, coarsest: float) -> bool:
    """Whether weights along the last axis, with this relative rounding, have different totals.

    What is not finite is left to the solver, which names it.
    """
    first, second = a.sum(-1), b.sum(-1)
    allowed = EQUAL_MASSES * np.maximum(first, 1) if first.ndim else EQUAL_MASSES * max(first, 1)
    if coarsest >= _SINGLE.eps:
        allowed = allowed + total_rounding(first, a.shape[-1] + b.shape[-1], coarsest)
    differ = abs(first - second) > allowed
    return bool(differ.any() if differ.ndim else differ)


def total_rounding(total: Any, count: int, coarsest: float) -> Any:
    """How far rounding may move the total of so many weights that were divided by their own sum."""
    summation = min(coarsest, float(_SINGLE.eps))
    error = total * (2 * coarsest + min(count * summation, math.sqrt(summation)))
    # In half precision, weights of under 6e-5 are subnormal.
    return error + count * float(_HALF.smallest_subnormal) / 2 if coarsest == _HALF.eps else error


def require_equal_masses(a: Array, b: Array, coarsest: float) -> None:
    if masses_differ(a, b, coarsest):
        raise Mismatch(f"a and b must have the same sum, but have {a.sum(-1)} and {b.sum(-1)}")


def refuse_options(options: Mapping[str, Any], harmless: Collection[str]) -> None:
    for name in options:
        if name not in harmless:
            raise NotImplementedError(f"the option {name} is not served")
