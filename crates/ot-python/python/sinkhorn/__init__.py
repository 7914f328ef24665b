"""Optimal transport between point clouds, images and histograms, or at given costs.

    exact            the linear program, with its sparse plan
    solve            entropic transport, with its plan as an operator
    wasserstein      the exact cost between proven bounds, at any size, also on Dask
    gromov           transport between spaces that share no coordinates
    barycenter       the average of measures
    matrix           a value between every two of several measures
    mmd, sliced      cheaper discrepancies between samples
    two_sample_test  whether two samples come from one law
    patch_pot        makes the installed POT, and all that calls it, use these solvers

`sinkhorn.pot` has POT's functions, and `sinkhorn.torch` differentiable losses.

>>> import sinkhorn
>>> sinkhorn.exact([[0, 0], [1, 0]], [[0, 3], [1, 3]]).cost
9.0
"""

from ._bracket import Bracket, CellPlan, wasserstein
from ._collections import Barycenter, barycenter
from ._entropic import Solution, solve
from ._exact import ExactSolution, exact, wasserstein_distance_nd
from ._gromov import GromovSolution, gromov
from ._matrix import matrix
from ._native import __version__
from ._plan import Plan
from ._statistics import Sliced, Verdict, mmd, sliced, two_sample_test
from ._sums import NFFT, KernelSum
from ._warnings import ConvergenceWarning
from .pot._patch import patch_pot

__all__ = [
    "NFFT",
    "Barycenter",
    "Bracket",
    "CellPlan",
    "ConvergenceWarning",
    "ExactSolution",
    "GromovSolution",
    "KernelSum",
    "Plan",
    "Sliced",
    "Solution",
    "Verdict",
    "__version__",
    "barycenter",
    "exact",
    "gromov",
    "matrix",
    "mmd",
    "patch_pot",
    "sliced",
    "solve",
    "two_sample_test",
    "wasserstein",
    "wasserstein_distance_nd",
]
