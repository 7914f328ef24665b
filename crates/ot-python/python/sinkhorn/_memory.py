"""Arrays that a result may read again after its call has returned.

A reference keeps an array's memory only if NumPy owns it. A tensor can move its own, and shared
memory can be closed, so those are copied. The native module notices edits to the rest.
"""

import mmap
from typing import Any

import numpy as np

from ._arrays import Array

#: A mapped file above this size may not fit in memory, and is held open instead of copied.
_LARGEST_COPIED_FILE = 1 << 30


def kept(value: Any, copies: dict[Any, Array] | None = None) -> Any:
    """Nested tuples and lists like `value`, whose arrays stay valid. Each is copied at most once."""
    if isinstance(value, np.ndarray):
        owner = value
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if owner.base is None and owner.flags.owndata:
            return value
        if copies is None:
            return _secured(value, owner.base)
        if id(value) not in copies:
            copies[id(value)] = _secured(value, owner.base)
        return copies[id(value)]
    if isinstance(value, tuple | list):
        copies = {} if copies is None else copies
        return type(value)([item if item is None else kept(item, copies) for item in value])
    return value


def _secured(array: Array, owner: object) -> Array:
    if not isinstance(owner, mmap.mmap) or array.nbytes <= _LARGEST_COPIED_FILE:
        return array.copy("K")
    # A mapping cannot be closed while a memory view of it exists.
    whole = np.asarray(memoryview(owner))
    offset = array.ctypes.data - whole.ctypes.data
    return np.ndarray(array.shape, array.dtype, whole, offset, array.strides)
