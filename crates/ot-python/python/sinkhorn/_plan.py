"""An entropic plan as a linear operator."""

import copy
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


class Plan:
    """A transport plan that takes linear memory. `Solution.plan` gives it.

    Its products are as fast as an iteration, and about as accurate as the solve's tolerance. It
    reads the arrays that were given to `solve`, so those must stay as they are.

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
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if self._is_transposed:
            return self.T[columns, rows].T
        chosen = np.arange(self._shape[0])[rows]
        if np.ndim(chosen) == 0:
            return np.asarray(self._native.row(int(chosen), self._run))[columns]
        shape = np.shape(np.empty(self._shape[1])[columns])
        return np.array([self[row, columns] for row in chosen]).reshape(len(chosen), *shape)

    def barycentric_map(self, points: Any = None) -> Array:
        """The mean destination of each source's mass, or of mass at other `points`."""
        if self._is_transposed:
            raise ValueError("the map leads from the sources; solve with x and y exchanged")
        new = None if points is None else doubles(self._columns.further(points, "points"), "points")
        return self._native.map(new, self._run)

    def __repr__(self) -> str:
        return describe(self, shape=self.shape)
