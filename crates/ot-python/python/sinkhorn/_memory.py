"""Arrays that a result may read again after its call has returned.

A reference keeps an array's memory only if NumPy owns it. A tensor can move its own, and shared
memory can be closed, so those are copied. The native module notices edits to the rest.
"""

import mmap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._arrays import Array
from ._inputs import Task

#: A mapped file above this size may not fit in memory, and is held open instead of copied.
_LARGEST_COPIED_FILE = 1 << 30


def kept(tasks: Sequence[Task]) -> list[Task]:
    """The same problems, in memory that lasts as long as the references to it."""
    return _replaced(tasks, _lasting)


def copied(tasks: Sequence[Task]) -> list[Task]:
    """The same problems, in memory of their own."""
    return _replaced(tasks, np.array)


def _replaced(tasks: Sequence[Task], replace: Callable[[Array], Array]) -> list[Task]:
    """An array that several problems share is replaced once."""
    known: dict[int, Array] = {}

    def visit(item: Any) -> Any:
        if type(item) is tuple:
            return tuple([own if own is None else visit(own) for own in item])
        if not isinstance(item, np.ndarray):
            return item
        if id(item) not in known:
            known[id(item)] = replace(item)
        return known[id(item)]

    return [visit(task) for task in tasks]


def _lasting(array: Array) -> Array:
    root = array
    while isinstance(root.base, np.ndarray):
        root = root.base
    owner: object = root.base
    if root.flags.owndata:
        return array
    if not isinstance(owner, mmap.mmap) or array.nbytes <= _LARGEST_COPIED_FILE:
        return array.copy("K")
    # A mapping cannot be closed while a memory view of it exists.
    whole = np.asarray(memoryview(owner))
    offset = array.ctypes.data - whole.ctypes.data
    return np.ndarray(array.shape, array.dtype, whole, offset, array.strides)
