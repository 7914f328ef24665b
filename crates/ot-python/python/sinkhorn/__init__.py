"""Optimal transport between point clouds, images and histograms, or at given costs.

    exact        the linear program, with its sparse plan
    solve        entropic transport, with its plan as an operator
    wasserstein  the exact cost between proven bounds, at any size, also on Dask
    barycenter   the average of measures
    matrix       a value between every two of several measures

`sinkhorn.pot` has POT's functions, and `sinkhorn.torch` differentiable losses.

>>> import sinkhorn
>>> sinkhorn.exact([[0, 0], [1, 0]], [[0, 3], [1, 3]]).cost
9.0
"""

from ._bracket import Bracket, CellPlan, wasserstein
from ._collections import Barycenter, barycenter, matrix
from ._entropic import Solution, solve
from ._exact import ExactSolution, exact, wasserstein_distance_nd
from ._native import __version__
from ._plan import Plan
from ._sums import NFFT, KernelSum
from ._warnings import ConvergenceWarning

__all__ = [
    "NFFT",
    "Barycenter",
    "Bracket",
    "CellPlan",
    "ConvergenceWarning",
    "ExactSolution",
    "KernelSum",
    "Plan",
    "Solution",
    "__version__",
    "barycenter",
    "exact",
    "matrix",
    "solve",
    "wasserstein",
    "wasserstein_distance_nd",
]
