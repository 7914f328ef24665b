"""POT's most used functions, with its signatures and conventions, for NumPy and torch.

An option that is not served raises `NotImplementedError`. Options that only choose or tune an
algorithm are accepted, and lead to the same optimum. For the rest of POT, and for libraries that
import it themselves, there is `sinkhorn.patch_pot`.

>>> import sinkhorn.pot as ot
>>> ot.emd2([], [], ot.dist([[0, 0], [1, 0]], [[0, 3], [1, 3]]))
9.0
"""

import sys

from .._exact import wasserstein_distance_nd
from . import _missing, batch, bregman, gromov, lp, partial, solvers, unbalanced, utils
from ._line import sliced_wasserstein_distance
from .batch import solve_batch
from .bregman import sinkhorn, sinkhorn2
from .gromov import (
    fused_gromov_wasserstein,
    fused_gromov_wasserstein2,
    gromov_wasserstein,
    gromov_wasserstein2,
)
from .lp import emd, emd2, emd2_1d, emd_1d, wasserstein_1d, wasserstein_circle
from .solvers import solve, solve_sample
from .unbalanced import sinkhorn_unbalanced, sinkhorn_unbalanced2
from .utils import dist, unif

__all__ = [
    "batch",
    "bregman",
    "dist",
    "emd",
    "emd2",
    "emd2_1d",
    "emd_1d",
    "fused_gromov_wasserstein",
    "fused_gromov_wasserstein2",
    "gromov",
    "gromov_wasserstein",
    "gromov_wasserstein2",
    "lp",
    "partial",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "sliced_wasserstein_distance",
    "solve",
    "solve_batch",
    "solve_sample",
    "solvers",
    "unbalanced",
    "unif",
    "utils",
    "wasserstein_1d",
    "wasserstein_circle",
    "wasserstein_distance_nd",
]

for _module in (
    sys.modules[__name__],
    batch,
    bregman,
    gromov,
    lp,
    partial,
    solvers,
    unbalanced,
    utils,
):
    vars(_module)["__getattr__"] = _missing.explain(_module.__name__)
