"""Differentiable transport costs for torch tensors.

Gradients come from the optimal plan and potentials, by the envelope theorem, so they need no record
of the iterations. They are first derivatives, with respect to points, weights and cost matrices.
A derivative that is not known raises. Tensors on another device are copied to the CPU, and the
result goes back.
"""

from ._entropic import entropic_cost
from ._exact import exact_cost
from ._gromov import gromov_cost
from ._samples_loss import SamplesLoss

__all__ = ["SamplesLoss", "entropic_cost", "exact_cost", "gromov_cost"]
