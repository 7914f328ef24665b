"""Passes over a Dask collection: a task for each chunk, and a tree of merges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import check_columns, doubles, is_frame, is_lazy, points, vector

#: Summaries that one task merges. It holds them all, and a summary can have tens of megabytes.
_FAN_IN = 4


class Chunks:
    """A measure in chunks. Calling it with a pass gives the summary of all its points."""

    def __init__(self, coordinates: Any, weights: Any, name: str) -> None:
        self._coordinates, self._weights, self._name = coordinates, weights, name

    @classmethod
    def of_points(cls, values: Any, weights: Any, name: str) -> "Chunks":
        import dask.array as da

        if is_frame(values) and is_lazy(values):
            check_columns(values, name)
            values = values.astype(np.float64)
        coordinates = _array(values) if is_lazy(values) else da.from_array(points(values, name))
        if coordinates.ndim not in (1, 2):
            raise ValueError(f"{name} has {coordinates.ndim} axes, but points need 1 or 2")
        coordinates = coordinates[:, None] if coordinates.ndim == 1 else coordinates
        if coordinates.numblocks[1] > 1:
            coordinates = coordinates.rechunk({1: -1})
        return cls(
            coordinates, None if weights is None else _beside(coordinates, weights, name), name
        )

    @classmethod
    def of_grid(cls, masses: Any, weights: Any, spacing: list[float], name: str) -> "Chunks":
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

    def _summaries(self, request: Any) -> Any:
        """A Dask array with a summary in place of each chunk, so that it fuses with their making."""
        import dask.array as da

        numbers = da.arange(self._coordinates.numblocks[0], chunks=1)
        weights = (self._weights, None if self._weights is None else "i")
        return da.blockwise(
            *(_summarise, "ij", request, "", self._coordinates, "ij", *weights, numbers, "i"),
            label=self._name,
            align_arrays=False,
            meta=np.empty((0, 0), object),
        )

    def __call__(self, request: bytes) -> bytes:
        import dask
        import dask.array as da

        # One key holds the request, so that it travels once to each worker.
        shared = da.from_delayed(dask.delayed(request, pure=False), (), object)
        summaries = list(self._summaries(shared).to_delayed().ravel())
        # The tree is fixed, so the sums do not depend on which worker ran what, or when.
        while len(summaries) > 1:
            groups = (summaries[k : k + _FAN_IN] for k in range(0, len(summaries), _FAN_IN))
            summaries = [dask.delayed(_merge)(group, self._name) for group in groups]
        return bytes(summaries[0].compute())


class _Pixels(Chunks):
    def __init__(self, masses: Any, steps: Any, name: str) -> None:
        self._masses, self._steps, self._name = masses, steps, name

    def _summaries(self, request: Any) -> Any:
        meta = np.empty((0,) * self._masses.ndim, object)
        return self._masses.map_blocks(
            _summarise_pixels, request, steps=self._steps, label=self._name, meta=meta
        )


def _array(collection: Any) -> Any:
    return collection.to_dask_array() if hasattr(collection, "to_dask_array") else collection


def _beside(coordinates: Any, weights: Any, name: str) -> Any:
    """The weights in the chunks of their points."""
    import dask.array as da

    name = f"the weights of {name}"
    weights = _array(weights) if is_lazy(weights) else da.from_array(vector(weights, name))
    if weights.ndim != 1:
        raise ValueError(f"{name} have {weights.ndim} axes, but must be a vector")
    lengths = coordinates.shape[0], weights.shape[0]
    if np.isnan(lengths).any():
        if weights.numblocks[0] != coordinates.numblocks[0]:
            raise ValueError(f"{name} must have the partitions of their points")
        return weights
    if lengths[0] != lengths[1]:
        raise ValueError(f"{name} have the length {lengths[1]}, for {lengths[0]} points")
    return weights.rechunk((coordinates.chunks[0],))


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
