"""An entropic plan as a linear operator."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, doubles, sparse
from ._columns import Columns
from ._results import describe
from ._run import Run
from ._settings import positive

#: The mass that a sparse plan leaves out at most, unless a threshold is given.
_LEFT_OUT = 1e-6

#: Rows are computed in blocks of so many entries, which bounds the memory of `plan[rows, columns]`.
_ENTRIES_AT_A_TIME = 1 << 22


class Plan:
    """A transport plan that takes linear memory. `Solution.plan` gives it.

    Its products are as fast as an iteration, and about as accurate as the solve's tolerance. It
    reads the arrays that were given to `solve`, and raises `ValueError` if they were edited.

    >>> import sinkhorn
    >>> plan = sinkhorn.solve([0, 1], [5, 3], epsilon=0.01).plan
    >>> plan.to_dense().round(3)
    array([[0. , 0.5],
           [0.5, 0. ]])
    >>> (plan @ [10, 20]).round(3)
    array([10.,  5.])
    >>> plan.barycentric_map().round(3)
    array([[3.],
           [5.]])
    """

    #: Lets `array @ plan` reach `__rmatmul__`.
    __array_ufunc__ = None

    dtype = np.dtype(np.float64)
    ndim = 2

    def __init__(
        self, native: _native.Plan, shape: tuple[int, int], run: Run, columns: Columns
    ) -> None:
        self._native, self._shape, self._run = native, shape, run
        self._columns, self._is_transposed = columns, False

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sources and of targets."""
        return self._shape[::-1] if self._is_transposed else self._shape

    @property
    def T(self) -> "Plan":
        """The plan from the targets to the sources."""
        transposed = copy.copy(self)
        transposed._is_transposed = not self._is_transposed
        return transposed

    def apply(self, values: Any) -> Array:
        """`plan @ values`, for an array whose first axis runs over the targets."""
        array = doubles(values, "values")
        if array.ndim == 0 or len(array) != self.shape[1]:
            raise ValueError(f"a plan of shape {self.shape} cannot multiply {array.shape}")
        columns = array.reshape(len(array), array.size // len(array))
        products = self._native.apply(columns, self._is_transposed, self._run)
        return products.reshape(self.shape[:1] + array.shape[1:])

    __matmul__ = matvec = apply

    def rmatvec(self, values: Any) -> Array:
        """`plan.T @ values`. With `matvec`, it lets SciPy's `aslinearoperator` take a plan."""
        return self.T.apply(values)

    def __rmatmul__(self, values: Any) -> Array:
        return self.T.apply(doubles(values, "values").T).T

    def to_dense(self) -> Array:
        """The whole matrix."""
        dense = self._native.to_dense(self._run)
        return dense.T if self._is_transposed else dense

    toarray = to_dense

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.to_dense(), dtype)

    def to_sparse(self, threshold: float | None = None) -> Any:
        """The entries of at least `threshold`, as a `scipy.sparse.csr_array`.

        The default is 1e-6 over the number of pairs, which leaves out a mass of at most 1e-6.
        """
        rows, columns = self._shape
        least = _LEFT_OUT / rows / columns if threshold is None else threshold
        matrix = sparse(
            self._native.to_sparse(positive(least, "threshold"), self._run), self._shape
        )
        return matrix.T.tocsr() if self._is_transposed else matrix

    def __getitem__(self, key: Any) -> Any:
        """`plan[rows]` or `plan[rows, columns]`, with the two chosen independently."""
        keys = key if isinstance(key, tuple) else (key,)
        if not 1 <= len(keys) <= 2:
            raise IndexError(f"a plan has 2 axes, not {len(keys)}")
        keys += (slice(None),) * (2 - len(keys))
        rows, columns = (np.arange(size)[own] for size, own in zip(self.shape, keys, strict=True))
        # Whole rows are computed, or whole columns if those have fewer entries.
        if rows.size * self.shape[1] <= columns.size * self.shape[0]:
            entries = self._block(rows.ravel(), columns.ravel())
        else:
            entries = self.T._block(columns.ravel(), rows.ravel()).T
        return entries.reshape(rows.shape + columns.shape)[()]

    def _block(self, rows: Array, columns: Array) -> Array:
        block = np.empty((len(rows), len(columns)))
        for start, entries in self._rows(rows):
            np.take(entries, columns, 1, block[start : start + len(entries)], "clip")
        return block

    def _rows(self, rows: Array) -> Iterator[tuple[int, Array]]:
        """The chosen rows, a few at a time, each with its place among them."""
        width = self.shape[1]
        step = max(1, _ENTRIES_AT_A_TIME // width)
        for start in range(0, len(rows), step):
            chosen = rows[start : start + step].tolist()
            flat = self._native.rows(chosen, width, self._is_transposed, self._run)
            yield start, flat.reshape(-1, width)

    def sum(self, axis: int | None = None, dtype: Any = None, out: None = None) -> Any:
        """The total mass, or a marginal: `sum(1)` has one entry for each row. It is one product."""
        plan = self._along(axis, out)
        sums = (plan @ np.ones(plan.shape[1])).astype(dtype, copy=False)
        return sums.sum() if axis is None else sums

    def argmax(self, axis: int | None = None, out: None = None) -> Any:
        """The place of the largest entry of each row for `axis=1`, of each column, or of all."""
        plan = self._along(axis, out)
        if axis is not None:
            native = self._native
            search = native.target_partners if plan._is_transposed else native.coupling().partners
            if (partners := search(self._run)) is not None:
                return np.maximum(partners, 0)
        blocks = (entries for _, entries in plan._rows(np.arange(plan.shape[0])))
        found = [(entries.argmax(1), entries.max(1)) for entries in blocks]
        places, peaks = (np.concatenate(own) for own in zip(*found, strict=True))
        row = peaks.argmax()
        return row * plan.shape[1] + places[row] if axis is None else places

    def _along(self, axis: int | None, out: None) -> "Plan":
        """The plan whose rows run along `axis`. NumPy's functions pass `out`."""
        if out is not None:
            raise TypeError("a plan does not write to out")
        if axis not in (None, 0, 1, -1, -2):
            raise ValueError(f"axis is {axis!r}, but a plan has 2 axes")
        return self.T if axis in (0, -2) else self

    def barycentric_map(self, points: Any = None) -> Array:
        """The mean destination of each source's mass, or of mass at other `points`."""
        if self._is_transposed:
            raise ValueError("the map leads from the sources; solve with x and y exchanged")
        if points is None:
            return self._native.coupling().barycentric_map(self._run)
        new = doubles(self._columns.further(points, "points"), "points")
        return self._native.map_at(new, self._run)

    def __repr__(self) -> str:
        return describe(self, shape=self.shape)
