"""The entropic cost, differentiated by the envelope theorem."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import _native
from .._arrays import Array, floats, rounding
from .._entropic import Solution, run_tasks, solve, warn_if_unconverged
from .._inputs import Reader, Task
from .._run import Run
from .._settings import Cost, Settings
from ._derivatives import is_tracked, require_constants, with_slopes
from ._tensors import Operands, as_array, like, precision, problems

#: The default tolerances. A value's error is about the square of the tolerance, and a gradient's
#: about the tolerance. Double precision leaves finite differences digits to spare.
_SINGLE_TOLERANCE, _DOUBLE_TOLERANCE = 1e-4, 1e-8


def default_tolerance(dtype: torch.dtype) -> float:
    return _DOUBLE_TOLERANCE if dtype == torch.float64 else _SINGLE_TOLERANCE


def solve_now(
    operands: Operands, cost: Cost, settings: Settings, starts: list[Any], run: Run
) -> Solution:
    """`solve` for a solution that is used at once, and so need not own its arrays.

    In a training loop on a few dozen points, `solve` reads its arguments for longer than it solves.
    """
    x, y, costs, a, b = map(as_array, operands)
    tasks: list[Task]
    if costs is None and x.ndim == y.ndim == 2 and a is b is None:
        tasks, is_batch = [((floats(x, "x"), None, None), (floats(y, "y"), None, None))], False
    else:
        tasks, is_batch = Reader("points", None, None, "euclidean").tasks(x, y, (a, b), costs)
    starts = starts if len(starts) == len(tasks) else []
    if costs is None:
        with run:
            solution = Solution(_native.solve(tasks, cost, settings, starts, run), is_batch, run)
    else:
        solution = run_tasks(tasks, is_batch, cost, settings, starts, run, rounding(a, b))
    warn_if_unconverged(solution, "blur", "tol")
    return solution


def slopes_of(solution: Solution, operands: Operands) -> list[tuple[Any, Array]]:
    """Each operand that needs a gradient, with that of `kl_cost` or else of the divergence."""
    needs = Operands._make(map(is_tracked, operands))
    x, a = solution.gradient("source") if needs.x or needs.a else (None, None)
    y, b = solution.gradient("target") if needs.y or needs.b else (None, None)
    plans = np.array(solution.plan) if needs.costs else None
    rows = zip(operands, (x, y, plans, a, b), needs, strict=True)
    return [(operand, np.asarray(slope)) for operand, slope, need in rows if need]


def entropic_cost(
    x: Any = None, y: Any = None, *, weights: Any = None, costs: Any = None, **options: Any
) -> Tensor:
    """The `kl_cost` of `sinkhorn.solve` as a differentiable tensor; or the divergence, if asked.

    It takes the arguments of `solve` for points and cost matrices. The default `tol` is 1e-8 for
    tensors of double precision, and otherwise 1e-4. The gradient holds epsilon fixed, also the
    default one, which depends on the points.

    >>> x = torch.zeros(1, 2, requires_grad=True)
    >>> entropic_cost(x, torch.tensor([[3.0, 4.0]]), epsilon=0.1).backward()
    >>> x.grad
    tensor([[-6., -8.]])
    """
    require_constants(**options)
    if batch := problems(x, y, weights, costs):
        return torch.stack([entropic_cost(**problem, **options) for problem in batch])
    if options.get("as_", "points") != "points":
        raise NotImplementedError("grids are not differentiated; list their pixels as points")
    operands = Operands.of(x, y, weights, costs)
    options.setdefault("tol", default_tolerance(precision(*operands)))
    solution = solve(**operands.arguments(), **options)
    slopes = slopes_of(solution, operands)
    if slopes and options.get("relative_epsilon") is not None:
        raise NotImplementedError("relative_epsilon moves with the operands; give epsilon or blur")
    value = solution.kl_cost if solution.divergence is None else solution.divergence
    return with_slopes(like(value, operands), slopes, operands)
