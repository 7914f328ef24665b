"""Which calls `patch_pot` serves, and how. Each must mean here what it means to POT."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays import is_tensor, rounding
from . import bregman, lp, solvers, unbalanced
from ._conventions import histogram, masses_differ
from ._entropic import penalty_pair

#: A call's arguments by name, with POT's defaults for those that were left out.
Call: TypeAlias = dict[str, Any]

_ARRAYS = ("a", "b", "M", "c", "X_a", "X_b", "X_s", "X_t")


class Declined(Exception):
    """The call goes to POT, for this reason."""


class Route(NamedTuple):
    """A function of POT's, and what takes its arguments here."""

    module: str
    name: str
    solver: Callable[..., Any]
    #: The least iteration cap that POT itself passes when its caller gives none.
    usual_cap: int = 1000

    def serve(self, call: Call) -> Any:
        cap = call["numItermax"] if "numItermax" in call else call["numIterMax"]
        # Five of POT's steps end elsewhere than five of ours.
        if cap < self.usual_cap or call.get("stopThr", 1) <= 0:
            raise Declined("its iteration cap may be meant to bind")
        if call.get("reg", 1) <= 0:
            raise Declined("reg is not positive")
        _check_arrays(call)
        return self.solver(**call)


def _check_arrays(call: Call) -> None:
    """POT casts results to the type of integer weights, and has back ends and devices of its own."""
    has_arrays = has_tensors = False
    for name in _ARRAYS:
        value = call.get(name)
        if value is None:
            continue
        if type(value) is np.ndarray:
            has_arrays, is_float = True, value.dtype.kind == "f"
        elif type(value) is list:
            is_float = np.asarray(value).dtype.kind == "f"
        elif is_tensor(value) and value.is_cpu and "strided" in str(value.layout):
            has_tensors, is_float = True, value.is_floating_point()
        else:
            raise Declined(f"{name} is not a dense array or tensor on the CPU")
        if not is_float and name in ("a", "b"):
            raise Declined(f"{name} does not hold floats")
    if has_arrays and has_tensors:
        raise Declined("arrays and tensors are mixed")


def _balanced(solver: Callable[..., Any], **fixed: Any) -> Callable[..., Any]:
    def solve(**call: Any) -> Any:
        rows, columns = np.shape(call["M"]) if "M" in call else map(len, (call["X_s"], call["X_t"]))
        a, b = histogram(call["a"], rows, "a"), histogram(call["b"], columns, "b", 2)
        if masses_differ(a, b.T, rounding(call["a"], call["b"])):
            raise Declined("a and b have different sums")
        return solver(**call | fixed)

    return solve


def _unbalanced(**call: Any) -> Any:
    if np.ndim(call["b"]) != 1 or "reg_type" not in call:
        raise Declined("POT then regularises by entropy, whatever reg_type says")
    found = unbalanced.sinkhorn_knopp_unbalanced(**call)
    if call["log"]:
        # POT's total leaves out the masses' part of each divergence, and is about 0.
        plan, log = found
        nx = import_module("ot.backend").get_backend(plan)
        a, b = (
            nx.from_numpy(histogram(own, size, "weights"), type_as=plan)
            if type(own) is list or len(own) == 0
            else own
            for own, size in zip((call["a"], call["b"]), plan.shape, strict=True)
        )
        reference = a[:, None] * b if call["c"] is None else call["c"]
        if call["reg_type"].lower() == "entropy":
            reference = nx.ones(plan.shape, type_as=plan)
        total = log["cost"] + call["reg"] * nx.kl_div(plan, reference)
        for price, axis, own in zip(
            penalty_pair(call["reg_m"], "reg_m"), (1, 0), (a, b), strict=True
        ):
            if price < np.inf:
                total = total + price * nx.kl_div(plan.sum(axis), own)
        log["total_cost"] = total
    return found


def _empirical(solver: Callable[..., Any], **call: Any) -> Any:
    found = solver(**call)
    if call["isLazy"] and call["log"]:
        log, points = found[-1], (call["X_s"], call["X_t"])
        log["lazy_plan"] = import_module("ot.bregman._empirical").get_sinkhorn_lazytensor(
            *points, log["u"], log["v"], metric=call["metric"], reg=call["reg"]
        )
    return found


def _emd2_lazy(**call: Any) -> Any:
    if call["metric"] not in ("sqeuclidean", "euclidean", "cityblock"):
        raise Declined("POT refuses this metric")
    arguments = call["X_a"], call["X_b"], call["a"], call["b"], call["metric"]
    found = solvers.on_points(*arguments, None, False, call.get("potentials_init"))
    if not (call["log"] or call["return_matrix"]):
        return found.value
    log = {"cost": found.value, "u": found.potential_a, "v": found.potential_b}
    log |= {"warning": None, "result_code": 1}
    return found.value, log | ({"G": found.sparse_plan} if call["return_matrix"] else {})


def _sinkhorn(name: str, method: str, usual_cap: int = 1000) -> Route:
    return Route("ot.bregman", name, _balanced(bregman.sinkhorn, method=method), usual_cap)


def _on_samples(name: str) -> Route:
    solver = _balanced(partial(_empirical, getattr(bregman, name)))
    return Route("ot.bregman", name, solver)


#: The functions that POT's other linear solvers end in: `sinkhorn`, `solve`, `solve_sample`,
#: `sinkhorn_unbalanced`, `partial_wasserstein` and so on only choose among these.
ROUTES = (
    Route("ot.lp", "emd", lp.emd, 100_000),
    Route("ot.lp", "emd2", lp.emd2, 100_000),
    Route("ot.lp", "emd2_lazy", _emd2_lazy, 100_000),
    Route("ot.bregman", "sinkhorn2", _balanced(bregman.sinkhorn2)),
    _sinkhorn("sinkhorn_knopp", "sinkhorn"),
    # `solve(grad="last_step")` takes the last of its 1,000 iterations itself.
    _sinkhorn("sinkhorn_log", "sinkhorn_log", 999),
    _sinkhorn("sinkhorn_stabilized", "sinkhorn_stabilized"),
    _sinkhorn("sinkhorn_epsilon_scaling", "sinkhorn_epsilon_scaling", 100),
    _sinkhorn("greenkhorn", "greenkhorn", 10_000),
    _on_samples("empirical_sinkhorn"),
    _on_samples("empirical_sinkhorn2"),
    Route("ot.unbalanced", "sinkhorn_knopp_unbalanced", _unbalanced),
    Route("ot.unbalanced", "sinkhorn_stabilized_unbalanced", _unbalanced),
    Route("ot.unbalanced", "sinkhorn_unbalanced_translation_invariant", _unbalanced),
)
