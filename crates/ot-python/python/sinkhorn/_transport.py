"""The uses of a plan, which are the same for every solver."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from . import _native
from ._arrays import Array, doubles, is_sparse, is_tensor
from ._frames import is_frame, row_labels
from ._inputs import Reader, Task
from ._labels import in_order
from ._results import Result
from ._run import Run
from ._settings import number


class Solved(Protocol):
    @property
    def g(self) -> Array:
        """The potential at each target."""

    @property
    def labels(self) -> Any:
        """The targets' labels, or `None`."""


Part = TypeVar("Part", bound=Solved)


class Transport(Result[Part]):
    """A result that has a plan."""

    _run = Run()

    def _coupling(self, part: Part) -> _native.Coupling:
        raise NotImplementedError

    def _remember(self, reader: Reader, tasks: Sequence[Task]) -> None:
        """Keeps the names and labels by which frames that are given later are read."""
        self._columns = reader.columns
        if reader.has_labels():
            self._label([reader.target_labels(task) for task in tasks])

    def _label(self, labels: Sequence[Any]) -> None:
        parts: Sequence[Any] = self._parts
        self._parts = [part._replace(labels=own) for part, own in zip(parts, labels, strict=True)]

    def barycentric_map(self) -> Any:
        """The mean destination of each source's mass, or NaN for a source that ships nothing.

        Directions, places on the globe and angles on a periodic axis are averaged as unit vectors.
        """
        return self._gather(lambda part: self._coupling(part).barycentric_map(self._run))

    def partners(self) -> Any:
        """For each source, the index of the target that gets most of its mass, or -1 for none."""
        return self._gather(lambda part: self._coupling(part).partners(self._run))

    def interpolate(self, t: float) -> tuple[Any, Any]:
        """The points and weights at a time from 0 to 1, as the mass moves along geodesics.

        An exact plan gives a point for each shipment. An entropic plan gives one for each source,
        on its way to its mean destination.
        """
        time = number(t, "t")
        found = [self._coupling(part).interpolate(time, self._run) for part in self._parts]
        return self._collect_pairs(found)

    def transfer(self, values: Any, *, labels: bool | None = None) -> Any:
        """Each source's mean of the targets' values, or the label that gets most of its mass.

        A source that ships nothing gets NaN, or the label `None`.

        Args:
            values: One value, row of values or label for each target. A batch takes those that
                its problems share, or a list with each problem's own.
            labels: Whether the values are labels. By default they are if they are a vector of
                anything but floats: text, categories, booleans or integers.

        >>> import sinkhorn
        >>> solution = sinkhorn.exact([0, 10], [9, 1, 2, 12])
        >>> solution.transfer([9.0, 1.0, 2.0, 12.0])
        array([ 1.5, 10.5])
        >>> solution.transfer(["far", "near", "near", "far"]).tolist()
        ['near', 'far']
        """
        each = values if self._has_one_for_each(values) else [values] * len(self._parts)
        pairs = zip(self._parts, each, strict=True)
        return self._collect([self._transfer(part, own, labels) for part, own in pairs])

    def _has_one_for_each(self, values: Any) -> bool:
        if not self._is_batch or is_frame(values) or not hasattr(values, "__len__"):
            return False
        sizes = [len(part.g) for part in self._parts]
        if len(values) != len(sizes) or any(np.ndim(own) == 0 for own in values):
            return False
        fits = [len(own) for own in values] == sizes
        if fits and set(sizes) == {len(sizes)} and not isinstance(values, list | tuple):
            raise ValueError(
                "there are as many problems as targets, so values may be meant for each or for "
                "all; give a list with one array for each problem"
            )
        return fits

    def _transfer(self, part: Part, values: Any, labels: bool | None) -> Array:
        is_float = is_tensor(values) and values.is_floating_point()
        is_numeric = is_float or is_frame(values) or is_sparse(values)
        array = doubles(values, "values") if is_numeric else np.asarray(values)
        if array.ndim == 0 or len(array) != len(part.g):
            raise ValueError(f"values has the shape {array.shape}, but needs {len(part.g)} rows")
        array = in_order(array, row_labels(values), part.labels, "the values")
        if labels is None:
            is_category = str(getattr(values, "dtype", "")) == "category"
            labels = array.ndim == 1 and (is_category or not _holds_floats(array))
        coupling = self._coupling(part)
        if labels:
            return _likeliest(array, lambda codes: coupling.transfer_labels(codes, self._run))
        if np.ma.is_masked(values):
            raise ValueError("values has masked entries; fill them in")
        means = coupling.transfer(doubles(array, "values").reshape(len(array), -1), self._run)
        return means.reshape(len(means), *array.shape[1:])


def _holds_floats(vector: Array) -> bool:
    kind = vector.dtype.kind
    return all(isinstance(item, float) for item in vector) if kind == "O" else kind in "fc"


def _likeliest(labels: Array, transfer: Callable[[Array], Array]) -> Array:
    if labels.ndim != 1:
        raise ValueError(f"labels have the shape {labels.shape}, but must be a vector")
    # Ties go to the least code, so the codes must not depend on the order of the targets.
    keys = labels.astype(str) if labels.dtype.kind == "O" else labels
    _, examples, codes = np.unique(keys, return_index=True, return_inverse=True)
    chosen = transfer(codes.astype(np.uintp))
    found: Array = labels[examples[chosen]]
    if (chosen < 0).any():
        found = found.astype(object)
        found[chosen < 0] = None
    return found


def starts_for(warm_start: Any, problems: int, is_batch: bool) -> list[Any]:
    """What each problem starts from: a result of one problem, or whatever else was given."""
    if warm_start is None:
        return []
    if isinstance(warm_start, Result) and not warm_start._is_batch:
        return [warm_start] * problems
    if not is_batch and not isinstance(warm_start, Result):
        return [warm_start]
    starts = list(warm_start)
    if len(starts) != problems:
        raise ValueError(f"warm_start has {len(starts)} starts for {problems} problems")
    return starts
