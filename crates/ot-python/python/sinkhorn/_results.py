"""What all results share: they hold one problem's values, or a batch's."""

import copy
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar

import numpy as np

from ._columns import Columns
from ._settings import choice

if TYPE_CHECKING:
    from typing_extensions import Self

Part = TypeVar("Part")

Side: TypeAlias = Literal["source", "target"]


def is_target(side: Side) -> bool:
    return choice(side, "side", ("source", "target")) == "target"


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=4, threshold=6, edgeitems=2, separator=", ")
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def describe(result: object, **fields: object) -> str:
    listed = ", ".join(f"{name}={_brief(value)}" for name, value in fields.items())
    return f"{type(result).__name__}({listed})"


class Result(Generic[Part]):
    """In a batch each attribute gains a leading axis, or is a list where the sizes differ."""

    #: How the call's frames were read. It puts the columns of later frames in the same order.
    _columns = Columns()

    def __init__(self, parts: Sequence[Part], is_batch: bool) -> None:
        self._parts, self._is_batch = parts, is_batch

    def _gather(self, get: Callable[[Part], Any]) -> Any:
        return self._collect([get(part) for part in self._parts])

    def _collect(self, values: list[Any]) -> Any:
        if not self._is_batch:
            return values[0]
        first = values[0] if values else 0.0
        if isinstance(first, np.ndarray):
            is_regular = all(value.shape == first.shape for value in values)
            return np.array(values) if is_regular else values
        return np.array(values) if isinstance(first, float | int | str) else values

    def _collect_pairs(self, pairs: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
        return self._collect([pair[0] for pair in pairs]), self._collect(
            [pair[1] for pair in pairs]
        )

    def _describe(self, *names: str) -> str:
        size = {"problems": len(self)} if self._is_batch else {}
        return describe(self, **size, **{name: getattr(self, name) for name in names})

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not self._is_batch:
            raise TypeError(f"this {type(self).__name__} is of one problem, not of a batch")
        return len(self._parts)

    def __getitem__(self, index: int) -> "Self":
        """The result of one problem of a batch."""
        member = copy.copy(self)
        member._parts = [self._parts[range(len(self))[operator.index(index)]]]
        member._is_batch = False
        return member

    def __iter__(self) -> Iterator["Self"]:
        return (self[index] for index in range(len(self)))

    def __copy__(self) -> "Self":
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
