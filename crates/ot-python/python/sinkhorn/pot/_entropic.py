"""Entropic transport in POT's terms: weights as they are, and a choice of regulariser.

The solver minimises `<plan, costs> + reg KL(plan | a b)`, with normalised weights if the problem is
balanced. Another reference measure is the same problem at shifted costs, and another total mass
scales the plan. The formulas here serve NumPy arrays and tensors alike, and with a batch's axis.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _settings
from .._arrays import Array, doubles, is_tensor, rounding
from .._entropic import Solution, run_tasks, warn_if_unconverged
from .._inputs import Task, matrix_tasks
from .._run import Run
from .._settings import BALANCED, SQUARED_DISTANCE, Cost, Settings
from .._warnings import warn
from ._conventions import Mismatch, Style, constant, masses_differ
from ._dual import dual

#: The least tolerances that results of single and of double precision can show.
_SINGLE_FLOOR, _DOUBLE_FLOOR = 1e-6, 1e-12

#: The solver takes no marginal penalty of 0. This share of `reg` gives the same plan to rounding.
_LEAST_PENALTY = 1e-18


def is_exact(reg: Any) -> bool:
    """Whether there is no regularisation. There is no gradient in `reg` then."""
    return reg is None or (_settings.number(reg, "reg") == 0 and constant(reg, "a reg of 0") == 0)


def penalty_pair(given: Any, name: str) -> tuple[Any, Any]:
    """The marginal penalty of each side. Tensors stay tensors."""
    if given is None:
        return BALANCED
    values = _settings.numbers(given, name)
    if len(values) not in (1, 2) or not all(value >= 0 for value in values):
        raise ValueError(f"{name} is {given!r}, but must be one or two numbers of at least 0")
    own = given.reshape(-1) if is_tensor(given) else given
    own = own if is_tensor(own) or isinstance(own, list | tuple) else values
    source, target = (own[k] if values[k] else constant(own[k], f"a {name} of 0") for k in (0, -1))
    return source, target


class Request(NamedTuple):
    """The settings of a problem, whichever function was called."""

    reg: Any
    tolerance: float
    max_iterations: Any
    penalties: tuple[Any, Any] = BALANCED
    #: `"kl"` or `"entropy"`.
    regulariser: str = "kl"
    #: The reference measure of the KL divergence, if it is not the product of the weights.
    reference: Any = None
    #: The logarithms of the scalings of a similar problem.
    start: Any = None
    #: What carries a gradient: `"all"`, `"value"` or `"none"`.
    gradient: str = "all"
    warn: bool = True
    verbose: bool = False
    #: The caller's names for the iteration cap and the tolerance.
    names: tuple[str, str] = ("numItermax", "stopThr")

    @property
    def epsilon(self) -> float:
        return _settings.positive(self.reg, "reg")

    @property
    def prices(self) -> tuple[float, float]:
        """The penalties as the solver takes them."""
        if self.penalties is BALANCED:
            return BALANCED
        least = _LEAST_PENALTY * self.epsilon
        source, target = (max(_settings.number(own, "reg_m"), least) for own in self.penalties)
        return source, target

    @property
    def is_balanced(self) -> bool:
        return self.prices == BALANCED

    def style(self, *arguments: Any) -> Style:
        return Style(*arguments, self.reference, parameters=(self.reg, *self.penalties))

    @property
    def shifts_costs(self) -> bool:
        return not self.is_balanced if self.regulariser == "entropy" else self.reference is not None


class Transport(NamedTuple):
    """A solution, in doubles."""

    value: Any
    linear: Any
    log_u: Any
    log_v: Any
    plan: Callable[[], Any]
    solution: Solution

    def convergence(self) -> dict[str, Any]:
        """Only the last error is known."""
        errors, iterations = self.solution.marginal_error, self.solution.iterations
        most = iterations if type(iterations) is int else int(iterations.max())
        return {"err": [float(np.max(errors))], "niter": most, "n_iter": most}


def on_points(
    points: tuple[Array, Array],
    cost: Cost,
    given: Sequence[Any],
    read: tuple[Array, Array],
    request: Request,
    style: Style,
) -> Transport:
    """Without gradients or shifted costs, and so without a matrix. The weights are as below."""
    task = (points[0], read[0], None), (points[1], read[1], None)
    solution = _solve([task], False, cost, read, rounding(*given), request, style)
    return _in_pots_terms(_plain(solution, request.epsilon), *read, request.epsilon, request, np)


def on_matrix(
    given: tuple[Any, Any, Any], read: tuple[Array, Array, Array], request: Request, style: Style
) -> Transport:
    """`given` are the caller's `M`, `a` and `b`, and `read` the arrays that stand for them."""
    epsilon, has_graph = request.epsilon, style.needs_gradient and request.gradient != "none"
    xp = style.torch if has_graph else np
    costs, a, b = map(style.double, given, read) if has_graph else read
    reg = style.scalar(request.reg, epsilon) if has_graph else epsilon
    shifted, reference_mass = costs, None
    if request.shifts_costs:
        shifted, reference_mass = _shift(costs, a, b, reg, request, style if has_graph else None)
    tasks, is_batch = matrix_tasks(shifted if request.shifts_costs else read[0], *read[1:])
    coarsest = rounding(*given[1:])
    solution = _solve(tasks, is_batch, SQUARED_DISTANCE, read[1:], coarsest, request, style)
    found = _plain(solution, epsilon)
    if has_graph:
        found = _with_graph(found, (shifted, a, b), reg, reference_mass, request, style)
    if request.shifts_costs or has_graph:
        plan = found.plan()
        linear = (plan * xp.where(costs < np.inf, costs, 0)).sum((-2, -1))
        found = found._replace(linear=linear, plan=lambda: plan)
        if not (has_graph or request.is_balanced):
            # The solver's own value holds `reg` times the product of the totals, which may be huge.
            own = dual((a, b), found[2:4], [epsilon / price for price in request.prices], np)
            found = found._replace(value=reg * (own - plan.sum((-2, -1)) + reference_mass))
    found = _in_pots_terms(found, a, b, reg, request, xp)
    if has_graph and request.gradient == "value":
        plan = found.plan().detach()
        linear, log_u, log_v = (values.detach() for values in found[1:4])
        return Transport(found.value, linear, log_u, log_v, lambda: plan, solution)
    return found


def _solve(
    tasks: list[Task],
    is_batch: bool,
    cost: Cost,
    weights: tuple[Array, Array],
    coarsest: float,
    request: Request,
    style: Style,
) -> Solution:
    epsilon, (cap_name, tolerance_name) = request.epsilon, request.names
    tolerance = _settings.number(request.tolerance, tolerance_name)
    if not tolerance >= 0:
        raise ValueError(f"{tolerance_name} is {tolerance}, but must not be negative")
    tolerance = max(tolerance, _DOUBLE_FLOOR if style.is_double else _SINGLE_FLOOR)
    cap = _settings.iteration_cap(request.max_iterations, cap_name)
    settings = Settings(1 / epsilon, tolerance, cap, penalties=request.prices)
    starts = [] if request.start is None or is_batch else [epsilon * _start(request, weights[1])]
    solution = run_tasks(
        tasks, is_batch, cost, settings, starts, Run(progress=bool(request.verbose)), coarsest
    )
    if request.is_balanced and masses_differ(*weights, coarsest):
        warn("a and b have different sums, so no plan has both marginals; b was scaled to fit")
    # Where pairs are forbidden, no plan may fit the weights more closely than they were rounded.
    if request.warn and not np.max(solution.marginal_error) <= coarsest:
        warn_if_unconverged(solution, cap_name, tolerance_name)
    return solution


def _start(request: Request, b: Array) -> Array:
    log_v = doubles(request.start[1], "the start")
    if log_v.shape != b.shape:
        raise Mismatch(f"the start has the shape {log_v.shape} on the side of b, not {b.shape}")
    start = log_v - log_weights(b, np) if request.is_balanced else log_v
    return np.where(np.isfinite(start), start, 0)


def _plain(solution: Solution, epsilon: float) -> Transport:
    """The solver's own values, with `log_u` and `log_v` relative to the weights."""

    def plan() -> Array:
        plans = solution.plan
        return np.array(plans) if isinstance(plans, list) else np.asarray(plans)

    values = np.asarray(solution.kl_cost), np.asarray(solution.transport_cost)
    return Transport(*values, solution.f / epsilon, solution.g / epsilon, plan, solution)


def _with_graph(
    found: Transport,
    problem: tuple[Any, Any, Any],
    reg: Any,
    reference_mass: Any,
    request: Request,
    style: Style,
) -> Transport:
    from ..torch._derivatives import carry
    from ._implicit import Graph

    costs, a, b = problem
    potentials = style.torch.from_numpy(found.log_u), style.torch.from_numpy(found.log_v)
    penalties = list(map(style.scalar, request.penalties, request.prices))
    graph = Graph.at_optimum(costs, (a, b), potentials, reg, penalties)
    if request.is_balanced or reference_mass is None:
        value = carry(found.value, reg * (graph.objective() + graph.a.sum(-1) * graph.b.sum(-1)))
    else:
        value = reg * (graph.objective() + reference_mass)
    return Transport(value, None, *graph.potentials(), graph.plan, found.solution)


def _shift(
    costs: Any, a: Any, b: Any, reg: Any, request: Request, graph: Style | None
) -> tuple[Any, Any]:
    """The costs at which the reference is the product of the weights, and the reference's mass."""
    xp = graph.torch if graph else np
    shift = log_weights(a, xp)[..., :, None] + log_weights(b, xp)[..., None, :]
    if request.regulariser == "entropy":
        return costs + reg * shift, 0.0
    reference = doubles(request.reference, "c")
    if reference.shape != tuple(costs.shape) or not (reference >= 0).all():
        raise Mismatch(f"c must have the shape {tuple(costs.shape)} and no negative entry")
    reference = graph.double(request.reference, reference) if graph else reference
    shifted = costs + reg * (shift - log_weights(reference, xp))
    return xp.where(reference > 0, shifted, np.inf), reference.sum()


def _in_pots_terms(
    found: Transport, a: Any, b: Any, epsilon: Any, request: Request, xp: Any
) -> Transport:
    if not request.is_balanced:
        return found
    mass, target_mass = a.sum(-1), b.sum(-1)
    log_a, log_b, log_target_mass = log_weights(a, xp), log_weights(b, xp), xp.log(target_mass)
    value = mass * (found.value - epsilon * log_target_mass)
    if request.regulariser == "entropy":
        value = value + epsilon * ((a * log_a).sum(-1) + mass / target_mass * (b * log_b).sum(-1))
    log_u = xp.where(a > 0, found.log_u + log_a, -np.inf)
    log_v = xp.where(b > 0, found.log_v + log_b - log_target_mass[..., None], -np.inf)

    def plan() -> Any:
        unit, scale = found.plan(), mass[..., None, None]
        # In place, since this may be the largest array that fits.
        return np.multiply(unit, scale, out=unit) if xp is np else unit * scale

    return Transport(value, mass * found.linear, log_u, log_v, plan, found.solution)


def log_weights(weights: Any, xp: Any) -> Any:
    """The logarithm, and 0 where there is no mass for it to weigh on."""
    return xp.log(xp.where(weights > 0, weights, 1))
