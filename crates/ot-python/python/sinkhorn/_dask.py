"""Passes over a Dask collection: a task for each chunk, and a tree of merges."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from . import _native
from ._arrays import doubles, points, vector
from ._columns import Columns, Selection
from ._frames import is_frame, is_lazy, row_labels

#: Summaries that one task merges. It holds them all, and a summary can have tens of megabytes.
_FAN_IN = 4

#: The column in which a frame carries weights that were given beside it.
_WEIGHTS = "__weights__"


class Chunks:
    """A measure in chunks. Calling it with a pass gives the summary of all its points."""

    def __init__(self, name: str) -> None:
        self._name = name

    @staticmethod
    def of_points(values: Any, weights: Any, columns: Columns, name: str) -> "Chunks":
        if not is_frame(values):
            columns.refuse_names(weights, name)
            if not hasattr(values, "to_frame"):
                return _Rows(values, weights, name)
            values, columns = values.to_frame(), Columns()
        if is_lazy(weights) and hasattr(weights, "to_frame"):
            values, weights = values.assign(**{_WEIGHTS: weights}), _WEIGHTS
        elif _has_own_labels(weights):
            values, weights = values.map_partitions(partial(_with_weights, weights)), _WEIGHTS
        selection = columns.select(values, weights, name)
        # This names a column that holds no numbers before anything is computed.
        coordinates, _ = selection.read(values._meta_nonempty, name)
        if weights is None or isinstance(weights, str):
            return _Partitions(values, selection, name)
        rows = values.map_partitions(lambda part: selection.read(part, name)[0], meta=coordinates)
        return _Rows(rows, weights, name)

    @staticmethod
    def of_grid(masses: Any, weights: Any, spacing: list[float], name: str) -> "Chunks":
        """Lists the pixels of each chunk where it lies."""
        if weights is not None:
            raise ValueError(f"{name} is a grid, whose values are its weights")
        masses = _array(masses)
        if not 1 <= masses.ndim <= 3 or np.isnan(masses.shape).any():
            raise ValueError(
                f"{name} has the shape {masses.shape}, but a grid has 1 to 3 known axes"
            )
        steps = np.array(spacing or [1 / max(*masses.shape, 1)])
        if len(steps) not in (1, masses.ndim) or not (np.isfinite(steps) & (steps > 0)).all():
            raise ValueError("spacing must be one finite length above 0, or one for each axis")
        return _Pixels(masses, steps, name)

    def _summaries(self, request: Any) -> list[Any]:
        """A delayed summary of each chunk."""
        raise NotImplementedError

    def __call__(self, request: bytes) -> bytes:
        import dask

        # One key holds the request, so that it travels once to each worker.
        summaries = self._summaries(dask.delayed(request, pure=False))
        # The tree is fixed, so the sums do not depend on which worker ran what, or when.
        while len(summaries) > 1:
            groups = (summaries[k : k + _FAN_IN] for k in range(0, len(summaries), _FAN_IN))
            summaries = [dask.delayed(_merge)(group, self._name) for group in groups]
        return bytes(summaries[0].compute())


class _Rows(Chunks):
    """The rows of an array, and a vector of weights."""

    def __init__(self, rows: Any, weights: Any, name: str) -> None:
        super().__init__(name)
        if rows.ndim not in (1, 2):
            raise ValueError(f"{name} has {rows.ndim} axes, but points need 1 or 2")
        rows = rows[:, None] if rows.ndim == 1 else rows
        rows = rows.rechunk({1: -1}) if rows.numblocks[1] > 1 else rows
        self._weights: Any
        self._rows, self._weights = (
            (rows, None) if weights is None else _beside(rows, weights, name)
        )

    def _summaries(self, request: Any) -> list[Any]:
        import dask.array as da

        # An array with a summary in place of each chunk fuses with the making of the chunks.
        numbers = da.arange(self._rows.numblocks[0], chunks=1)
        weights = (self._weights, None if self._weights is None else "i")
        summaries = da.blockwise(
            *(_summarise, "ij", _scalar(request), "", self._rows, "ij", *weights, numbers, "i"),
            label=self._name,
            align_arrays=False,
            meta=np.empty((0, 0), object),
        )
        return list(summaries.to_delayed().ravel())


class _Partitions(Chunks):
    """The rows of a frame.

    Points and weights are taken from one computation of each partition. Dask optimises each
    collection apart, so two selections of columns may differ in their rows' order, or partitions.
    """

    def __init__(self, frame: Any, selection: Selection, name: str) -> None:
        super().__init__(name)
        # Only the columns in use are read from a file, or shuffled.
        used = sorted({*selection.coordinates, selection.weights} - {None})  # type: ignore[type-var]
        self._frame = frame if len(used) == len(frame.columns) else frame.iloc[:, used]
        weights = None if selection.weights is None else used.index(selection.weights)
        coordinates = [used.index(place) for place in selection.coordinates]
        self._selection = selection._replace(coordinates=coordinates, weights=weights)

    def _summaries(self, request: Any) -> list[Any]:
        import dask

        summarise = dask.delayed(partial(_summarise_partition, self._selection, self._name))
        parts = enumerate(self._frame.to_delayed())
        return [summarise(request, partition, number) for number, partition in parts]


class _Pixels(Chunks):
    def __init__(self, masses: Any, steps: Any, name: str) -> None:
        super().__init__(name)
        self._masses, self._steps = masses, steps

    def _summaries(self, request: Any) -> list[Any]:
        meta = np.empty((0,) * self._masses.ndim, object)
        summaries = self._masses.map_blocks(
            _summarise_pixels, _scalar(request), steps=self._steps, label=self._name, meta=meta
        )
        return list(summaries.to_delayed().ravel())


def _has_own_labels(weights: Any) -> bool:
    """Whether these are a series of pandas whose labels are more than 0, 1, 2 and so on."""
    labels = row_labels(weights)
    return labels is not None and not np.array_equal(labels, np.arange(len(labels)))


def _with_weights(weights: Any, partition: Any) -> Any:
    return partition.assign(**{_WEIGHTS: weights.reindex(partition.index).to_numpy(float)})


def _scalar(request: Any) -> Any:
    import dask.array as da

    return da.from_delayed(request, (), object)


def _array(collection: Any) -> Any:
    return collection.to_dask_array() if hasattr(collection, "to_dask_array") else collection


def _beside(rows: Any, weights: Any, name: str) -> tuple[Any, Any]:
    """Points and their weights, in the same chunks."""
    import dask.array as da

    name, is_chunked = f"the weights of {name}", is_lazy(weights)
    weights = _array(weights) if is_chunked else da.from_array(vector(weights, name))
    if weights.ndim != 1:
        raise ValueError(f"{name} have {weights.ndim} axes, but must be a vector")
    check_order(rows, weights, name)
    if np.isnan([rows.shape[0], weights.shape[0]]).any():
        if is_chunked and weights.numblocks[0] == rows.numblocks[0]:
            return rows, weights
        rows, weights = (part.copy().compute_chunk_sizes() for part in (rows, weights))
    if rows.shape[0] != weights.shape[0]:
        raise ValueError(f"{name} have the length {weights.shape[0]}, for {rows.shape[0]} points")
    return rows, weights.rechunk((rows.chunks[0],))


def check_order(rows: Any, weights: Any, name: str) -> None:
    if _shuffles(rows) != _shuffles(weights):
        raise ValueError(
            f"{name} are computed apart from their points, and a shuffle leaves rows in no fixed "
            "order; give one frame and the name of its column of weights, or persist the frame"
        )


def _shuffles(values: Any) -> set[Any]:
    """The shuffles of frames whose rows come out as they arrived. Each waits at a barrier."""
    from dask.utils import key_split

    keys = _array(values).__dask_graph__() if is_lazy(values) else ()
    return {key for key in keys if key_split(key).endswith("barrier")}


def _summarise(
    request: bytes, chunk: Any, weights: Any, number: Sequence[Any], label: str
) -> bytes:
    name = f"chunk {number[0]} of {label}"
    own = None if weights is None else vector(weights, f"the weights of {name}")
    measure = points(chunk, name), own, None
    try:
        return _native.summarise(request, measure)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _summarise_partition(
    selection: Selection, label: str, request: bytes, partition: Any, number: int
) -> bytes:
    coordinates, weights = selection.read(partition, f"chunk {number} of {label}")
    return _summarise(request, coordinates, weights, [number], label)


def _summarise_pixels(chunk: Any, request: bytes, steps: Any, label: str, block_info: Any) -> bytes:
    corner = [start for start, _ in block_info[0]["array-location"]]
    indices = np.indices(chunk.shape).reshape(chunk.ndim, -1).T
    masses = doubles(chunk, label).ravel()
    number = [block_info[0]["chunk-location"]]
    return _summarise(request, (indices + np.add(corner, 0.5)) * steps, masses, number, label)


def _merge(summaries: list[bytes], label: str) -> bytes:
    try:
        return _native.merge(summaries[0], summaries[1:])
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None
