"""Arrays that a result may read again after its call has returned.

A reference keeps an array's memory only if NumPy owns it. A tensor can move its own, and shared
memory can be closed, so those are copied. The native module notices edits to the rest.
"""

import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array, floats
from ._batches import is_stack
from ._inputs import Measure, Task

#: A mapped file above this size may not fit in memory, and is held open instead of copied.
_LARGEST_COPIED_FILE = 1 << 30


def kept(tasks: Sequence[Task]) -> list[Task]:
    """The same problems, in memory that lasts as long as the references to it."""
    copies: dict[int, Array] = {}

    def lasting(array: Any) -> Any:
        if not isinstance(array, np.ndarray) or array.flags.owndata:
            return array
        # An array that several problems share is copied once.
        if id(array) not in copies:
            copies[id(array)] = _lasting(array)
        return copies[id(array)]

    def measure(own: Measure) -> Measure:
        return lasting(own[0]), lasting(own[1]), own[2]

    return [
        (measure(task[0]), measure(task[1]))
        if len(task) == 2
        else (lasting(task[0]), lasting(task[1]), lasting(task[2]))
        for task in tasks
    ]


def copied(given: Any, measures: Sequence[Measure]) -> list[Measure]:
    """Copies of one side's points or grids, without weights. What is shared stays so."""
    if is_stack(given) and measures[0][2] is None:
        return [(member, None, None) for member in floats(given, "points").copy("K")]
    distinct = {id(own[0]): own for own in measures}
    copies = {key: (own[0].copy("K"), None, own[2]) for key, own in distinct.items()}
    return [copies[id(own[0])] for own in measures]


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
