"""Whatever holds numbers, as NumPy arrays that the native module can read in place."""

import math
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _frames, _native

Array: TypeAlias = NDArray[Any]

#: The rows, columns and masses of a sparse plan.
Entries: TypeAlias = tuple[Array, Array, Array]

_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)

_ROUNDINGS: dict[Any, float] = {np.dtype(code): float(np.finfo(code).eps) for code in "efd"}
_ROWS = (list, tuple, np.ndarray)


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo") or (is_tensor(value) and "sparse" in str(value.layout))


def floats(values: Any, name: str) -> Array:
    """Aligned floats of single or double precision. Those that already are so are not copied."""
    if type(values) is not np.ndarray:
        values = _unwrap(values, name)
    # NumPy calls an empty array aligned wherever it starts.
    array: Array = values if values.size else values.copy()
    dtype = array.dtype
    if (dtype is _DOUBLE or dtype is _SINGLE) and array.flags.aligned:
        return array
    if dtype.kind == "O" and not any(isinstance(item, _frames.NO_NUMBERS) for item in array.flat):
        try:
            return array.astype(_DOUBLE)
        except (TypeError, ValueError, OverflowError) as error:
            raise TypeError(f"{name} must hold real numbers: {error}") from None
    if dtype.kind not in _frames.REAL:
        raise TypeError(f"{name} must hold real numbers, not {dtype}")
    is_single = dtype.kind == "f" and dtype.itemsize <= _SINGLE.itemsize
    return np.require(array, _SINGLE if is_single else _DOUBLE, "A")


def doubles(values: Any, name: str) -> Array:
    return floats(values, name).astype(_DOUBLE, copy=False)


def rounding(*weights: Any) -> float:
    """The relative rounding of the coarsest floats among arrays, tensors and lists of them."""
    coarsest = 0.0
    for values in weights:
        if values is None:
            continue
        if isinstance(values, list | tuple):
            own = rounding(*values) if values and not isinstance(values[0], float | int) else 0.0
        else:
            own = _ROUNDINGS.get(getattr(values, "dtype", None)) or _tensor_rounding(values)
        coarsest = max(coarsest, own)
    return coarsest


def _tensor_rounding(values: Any) -> float:
    is_coarse = is_tensor(values) and values.is_floating_point()
    return float(sys.modules["torch"].finfo(values.dtype).eps) if is_coarse else 0.0


def points(values: Any, name: str) -> Array:
    """One point in each row. A vector holds points on a line."""
    is_compressed = type(values) is not np.ndarray and hasattr(values, "tocoo")
    array = _expanded(values, name) if is_compressed else floats(values, name)
    if array.ndim == 2:
        return array
    if array.ndim == 1:
        return array[:, None]
    raise ValueError(f"{name} has the shape {array.shape}, but points need (n,) or (n, d)")


def _expanded(matrix: Any, name: str) -> Array:
    """SciPy's sparse points with their zeros, which the solvers need."""
    dtype = floats(np.empty(0, matrix.dtype), name).dtype
    size = math.prod(matrix.shape) * dtype.itemsize
    if size > _native.default_limit():
        raise MemoryError(
            f"the sparse points {name} need {size / 1e9:.1f} GB with their zeros, which is more "
            "than is available; reduce their dimension, or give costs="
        )
    return np.asarray(matrix.astype(dtype, copy=False).toarray())


def double_points(values: Any, name: str) -> Array:
    return points(values, name).astype(_DOUBLE, copy=False)


def vector(values: Any, name: str) -> Array:
    array = doubles(values, name)
    if array.ndim != 1:
        raise ValueError(f"{name} has the shape {array.shape}, but must be a vector")
    return array


def _unwrap(values: Any, name: str) -> Array:
    if values is None:
        raise TypeError(f"{name} is missing")
    if is_sparse(values):
        raise TypeError(f"{name} is sparse, but must be dense here")
    if _frames.is_lazy(values):
        raise TypeError(f"{name} is a Dask collection, which only wasserstein takes; compute it")
    if is_tensor(values):
        return _from_tensor(values, name)
    if _frames.is_frame(values):
        frame = _frames.opened(values, name)
        return _frames.numbers(frame, range(len(_frames.column_names(frame))), name)
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them in, or leave them out")
    try:
        array = np.asarray(values)
    except (ValueError, RuntimeError) as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    # NumPy 1.23 keeps rows of different lengths as objects.
    if array.dtype.kind == "O" and any(isinstance(item, _ROWS) for item in array.flat):
        raise ValueError(f"{name} is not a rectangular array: its rows differ in length")
    return array


def _from_tensor(tensor: Any, name: str) -> Array:
    if tensor.is_meta:
        raise TypeError(f"{name} is on the device meta, which holds no numbers")
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < _SINGLE.itemsize:
        tensor = tensor.float()
    return np.asarray(tensor.resolve_conj().resolve_neg().numpy())


def sparse(entries: Entries, shape: tuple[int, ...]) -> Any:
    """A plan as a `scipy.sparse.csr_array`."""
    try:
        from scipy.sparse import csr_array
    except ImportError as error:
        raise ImportError("a sparse plan needs SciPy: pip install scipy") from error
    rows, columns, masses = entries
    return csr_array((masses, (rows, columns)), shape=shape)
