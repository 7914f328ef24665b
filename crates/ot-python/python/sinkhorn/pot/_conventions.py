"""What POT's callers expect of arguments and results."""

import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._arrays import Array, Entries, doubles, floats, is_tensor

#: POT takes totals for equal if they agree to six decimals.
_EQUAL_MASSES = 1.5e-6


class Mismatch(ValueError, AssertionError):
    """Weights that do not fit the costs or each other. POT asserts these, and callers catch that."""


class Style:
    """The array type and the precision of a call's arguments, which its results keep."""

    __slots__ = ("dtype", "needs_gradient", "torch")

    def __init__(self, *arguments: Any, first_decides: bool = False) -> None:
        """Lists, integers and empty arrays have no say in the precision."""
        self.torch: Any = None
        self.needs_gradient = False
        floating = []
        for argument in arguments:
            if type(argument) is not np.ndarray and is_tensor(argument):
                self.torch = sys.modules["torch"]
                self.needs_gradient |= argument.requires_grad and self.torch.is_grad_enabled()
                if argument.is_floating_point() and argument.numel():
                    floating.append((argument.element_size(), argument.dtype))
            elif getattr(getattr(argument, "dtype", None), "kind", "") == "f" and argument.size:
                floating.append((argument.dtype.itemsize, argument.dtype))
        dtype: Any = np.dtype(float)
        if floating:
            dtype = (floating[0] if first_decides else max(floating, key=lambda pair: pair[0]))[1]
        if self.torch and isinstance(dtype, np.dtype):
            dtype = getattr(self.torch, dtype.name)
        self.dtype = dtype

    @property
    def is_double(self) -> bool:
        return bool(self.dtype.itemsize >= np.dtype(float).itemsize)

    def wrap(self, values: Any) -> Any:
        """A result, given as numbers, an array or a tensor."""
        if self.torch:
            return self.torch.as_tensor(values, dtype=None if is_tensor(values) else self.dtype).to(
                self.dtype
            )
        return np.asarray(values, self.dtype)[()]

    def double(self, argument: Any, values: Array) -> Any:
        """A tensor of doubles: the argument with its gradient, or else the values read from it."""
        if is_tensor(argument) and argument.numel():
            return argument.double()
        return self.torch.tensor(values.copy(), dtype=self.torch.float64)

    def dense(self, entries: Entries, shape: tuple[int, ...]) -> Any:
        plan = np.zeros(shape, float if self.is_double else np.float32)
        plan[entries[0], entries[1]] = entries[2]
        return self.wrap(plan)

    def sparse(self, entries: Entries, shape: tuple[int, ...]) -> Any:
        rows, columns, masses = entries
        if self.torch:
            indices = self.torch.from_numpy(np.array([rows, columns]))
            return self.torch.sparse_coo_tensor(
                indices, self.wrap(masses), shape, check_invariants=True
            )
        from scipy.sparse import coo_array

        return coo_array((self.wrap(masses), (rows, columns)), shape=shape)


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


def masses_differ(first: Any, second: Any) -> bool:
    """For totals, or arrays of them. What is not finite is left to the solver, which names it."""
    gap = abs(first - second)
    differ = (gap > _EQUAL_MASSES) & (gap > _EQUAL_MASSES * first)
    return bool(differ.any() if isinstance(differ, np.ndarray) else differ)


def require_equal_masses(first: Any, second: Any) -> None:
    if masses_differ(first, second):
        raise Mismatch(f"a and b must have the same sum, but have {first} and {second}")


def refuse_options(options: Mapping[str, Any], harmless: Collection[str]) -> None:
    for name in options:
        if name not in harmless:
            raise NotImplementedError(f"the option {name} is not served")
