"""A leading axis or a list makes a batch. An argument without one serves every problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import floats
from ._frames import Labelled, is_frame, is_lazy
from ._labels import Table
from ._results import Result


def broadcast(*arguments: tuple[Any, int, str]) -> tuple[list[Any], bool]:
    """The arguments of each problem, and whether they are a batch.

    Each is given with the number of axes that it has in one problem, and with its name.
    """
    split = [Argument(values, members(values, axes, name)) for values, axes, name in arguments]
    return zipped(*split), any(own.several is not None for own in split)


class Argument:
    """An argument that is one thing for all problems, or has one for each."""

    __slots__ = ("one", "several")

    def __init__(self, one: Any, several: Sequence[Any] | None) -> None:
        self.one, self.several = one, several


def zipped(*sides: Argument) -> list[Any]:
    lengths = {len(side.several) for side in sides if side.several is not None}
    if len(lengths) > 1:
        raise ValueError(f"the batches have different lengths: {sorted(lengths)}")
    length = lengths.pop() if lengths else 1
    columns = [[side.one] * length if side.several is None else side.several for side in sides]
    return list(zip(*columns, strict=True))


def _depth(values: Any) -> int:
    if type(values) is np.ndarray:
        return values.ndim
    if isinstance(values, Result):
        # As a start, it stands for its plan.
        return 2
    if isinstance(values, list | tuple):
        return 1 + (_depth(values[0]) if values else 0)
    if is_lazy(values):
        return int(values.ndim)
    return 2 if is_frame(values) else len(getattr(values, "shape", ()))


def members(values: Any, axes: int, name: str) -> Sequence[Any] | None:
    """The members of a batch of things with so many axes, or `None` if it is one such thing."""
    if values is None or _depth(values) != axes + 1:
        return None
    if is_frame(values):
        # One column holds the weights of one problem. Otherwise each row is a problem's.
        rows, _, names = Table.with_margins(values, name)
        return None if len(names) == 1 else [Labelled(row, names) for row in rows]
    return values if isinstance(values, list | tuple) else list(floats(values, name))


def is_stack(values: Any) -> bool:
    """Whether a batch of matrices is one array."""
    return getattr(values, "ndim", 0) == 3 and not is_lazy(values)


def grid_members(values: Any) -> Sequence[Any] | None:
    """Grids may have any number of axes, so only a list of arrays is a batch of them."""
    is_batch = isinstance(values, list | tuple) and values and getattr(values[0], "ndim", 0) > 0
    return values if is_batch else None
