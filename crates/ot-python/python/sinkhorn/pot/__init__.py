"""POT's most used functions, with its signatures and conventions, for NumPy and torch.

An option that is not served raises `NotImplementedError`. Options that only choose or tune an
algorithm are accepted, and lead to the same optimum.

>>> import sinkhorn.pot as ot
>>> ot.emd2([], [], ot.dist([[0, 0], [1, 0]], [[0, 3], [1, 3]]))
9.0
"""

from .._exact import wasserstein_distance_nd
from . import batch, bregman, lp, partial, solvers, unbalanced, utils
from .batch import solve_batch
from .bregman import sinkhorn, sinkhorn2
from .lp import emd, emd2, wasserstein_1d
from .solvers import solve, solve_sample
from .unbalanced import sinkhorn_unbalanced, sinkhorn_unbalanced2
from .utils import dist, unif

__all__ = [
    "batch",
    "bregman",
    "dist",
    "emd",
    "emd2",
    "lp",
    "partial",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "solve",
    "solve_batch",
    "solve_sample",
    "solvers",
    "unbalanced",
    "unif",
    "utils",
    "wasserstein_1d",
    "wasserstein_distance_nd",
]
