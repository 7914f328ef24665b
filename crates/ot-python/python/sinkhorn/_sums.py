"""The nonequispaced FFT and fast kernel sums, which the solvers are built on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, double_points, doubles
from ._columns import Columns
from ._results import describe
from ._run import Run, count
from ._settings import choice, number, positive

#: The parameters of each kernel, in the order of its constructor in `fastsum::kernels`.
_KERNELS = {
    "gaussian": ("lam",),
    "exp-power": ("lam", "order"),
    "matern32": ("length",),
    "matern52": ("length",),
    "multiquadric": ("shape",),
    "inverse-multiquadric": ("shape",),
    "distance": (),
    "inverse-distance": (),
    "inverse-square": (),
    "logarithm": (),
    "thin-plate-spline": (),
}


class NFFT:
    """The nonequispaced fast Fourier transform at fixed points, in 1 to 3 dimensions.

    The period is 1 on each axis. On an axis of `N` modes, `k` ascends from `-(N // 2)`.
    Each output is within `tol * sum(abs(input))` of the direct sum.

    >>> transform = NFFT([0.0, 0.25], modes=4)
    >>> transform.forward([0, 0, 0, 1]).imag.round(6) + 0  # the mode k = 1
    array([0., 1.])
    """

    def __init__(
        self,
        points: Any,
        modes: int | Sequence[int],
        *,
        tol: float = 1e-9,
        threads: int | None = None,
    ) -> None:
        nodes = double_points(points, "points")
        each: Any = [modes] * nodes.shape[1] if np.ndim(modes) == 0 else modes
        #: The number of modes on each axis.
        self.modes = tuple(count(size, "modes") for size in each)
        self._shape, self._run = (len(nodes),), Run(threads)
        self._native = _native.Nfft(nodes, self.modes, positive(tol, "tol"), self._run)

    def forward(self, coefficients: Any) -> Array:
        """At each point `x`, the sum over the modes of `coefficients[k] * exp(2j * pi * k @ x)`."""
        return self._native.apply(
            _complex(coefficients, self.modes, "coefficients"), False, self._run
        )

    def adjoint(self, values: Any) -> Array:
        """For each mode `k`, the sum over the points of `values[j] * exp(-2j * pi * k @ x[j])`."""
        flat = self._native.apply(_complex(values, self._shape, "values"), True, self._run)
        return flat.reshape(self.modes)

    def __repr__(self) -> str:
        return describe(self, points=self._shape[0], modes=self.modes)


def _complex(values: Any, shape: tuple[int, ...], name: str) -> Array:
    array = np.asarray(values) if np.iscomplexobj(values) else doubles(values, name)
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, but needs {shape}")
    return np.require(array, np.complex128, ["C", "A"]).ravel()


class KernelSum:
    """The matrix `kernel(|targets[i] - sources[j]|)` as an operator, in near-linear time.

    Points have 1 to 3 dimensions. With `d` for the distance, the kernels are:

        gaussian(lam)                exp(-lam d^2)
        exp-power(lam, order)        exp(-lam d^order)
        matern32(length), matern52(length)
        multiquadric(shape)          sqrt(d^2 + shape^2), and inverse-multiquadric(shape)
        distance                     d, and inverse-distance, inverse-square, logarithm
        thin-plate-spline            d^2 log d

    A kernel that is not finite at 0 leaves out coincident points.

    >>> potential = KernelSum([[0, 0]], [[3, 4], [0, 2]], "inverse-distance")
    >>> (potential @ [5, 1]).round(6)
    array([1.5])
    >>> KernelSum([0, 1], [0], "gaussian", lam=2.0).apply([1]).round(6)
    array([1.      , 0.135335])
    """

    def __init__(
        self,
        targets: Any,
        sources: Any,
        kernel: str = "gaussian",
        *,
        tol: float = 1e-9,
        threads: int | None = None,
        **parameters: float,
    ) -> None:
        names = _KERNELS[choice(kernel, "kernel", list(_KERNELS))]
        if set(parameters) != set(names):
            raise TypeError(f"the kernel {kernel} takes {list(names)}, not {list(parameters)}")
        formula = kernel, [number(parameters[name], name) for name in names]
        frames = Columns()
        rows, columns = (
            double_points(frames.split(values, None, name)[0], name).copy()
            for values, name in ((targets, "targets"), (sources, "sources"))
        )
        #: The numbers of targets and of sources.
        self.shape = len(rows), len(columns)
        self._kernel, self._run = kernel, Run(threads)
        self._arguments = rows, columns, formula, positive(tol, "tol")
        # A plan has scratch space, so each call takes one for itself, or else makes one. A lock
        # would never be released in a process that was forked during another thread's call.
        self._idle = [_native.KernelSum(*self._arguments, self._run)]
        self._error_bound = self._idle[0].error_bound

    @property
    def error_bound(self) -> float:
        """Each sum is within this times `sum(abs(weights))` of the true one."""
        return self._error_bound

    def apply(self, weights: Any, *, transposed: bool = False) -> Array:
        """The sum at each target, given a weight or a row of weights for each source."""
        array = doubles(weights, "weights")
        rows, columns = self.shape[::-1] if transposed else self.shape
        if array.ndim not in (1, 2) or len(array) != columns:
            raise ValueError(f"weights has the shape {array.shape}, but needs {columns} rows")
        try:
            plan = self._idle.pop()
        except IndexError:
            plan = _native.KernelSum(*self._arguments, self._run)
        try:
            vectors = np.ascontiguousarray(np.atleast_2d(array.T))
            sums = [plan.apply(vector, bool(transposed), self._run) for vector in vectors]
        finally:
            self._idle.append(plan)
        return sums[0] if array.ndim == 1 else np.reshape(sums, (len(sums), rows)).T

    __matmul__ = apply

    def __repr__(self) -> str:
        return describe(self, kernel=self._kernel, shape=self.shape, error_bound=self.error_bound)
