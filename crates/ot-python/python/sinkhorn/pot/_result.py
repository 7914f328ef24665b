"""What `solve`, `solve_sample` and `solve_batch` return."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import floats
from .._plan import Plan
from ._conventions import Style


class LazyPlan:
    """A plan whose entries are computed when they are asked for: `plan[:]`, `plan[10:20, 5]`.

    As in POT, an integer index keeps its axis.
    """

    ndim = 2

    def __init__(self, plan: Any, mass: float, style: Style) -> None:
        """`mass` times a `Plan`, or times a dense one."""
        self._plan, self._mass, self._style = plan, mass, style
        self.shape = tuple(plan.shape)

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key, slice(None))
        rows, columns = ([own] if isinstance(own, int | np.integer) else own for own in keys)
        if not isinstance(self._plan, Plan):
            block = self._plan[rows][:, columns]
        elif all(isinstance(own, slice) and own == slice(None) for own in keys):
            block = self._plan.to_dense()
        else:
            block = self._plan[rows, columns]
        return self._style.wrap(self._mass * block)

    def marginals(self) -> tuple[Any, Any]:
        rows, columns = (p @ np.full(p.shape[1], self._mass) for p in (self._plan, self._plan.T))
        return self._style.wrap(rows), self._style.wrap(columns)

    def __repr__(self) -> str:
        return f"LazyPlan(shape={self.shape})"


class OTResult:
    """The values, potentials and plan of a problem. The plan is only formed when it is asked for."""

    #: POT's own helpers ask a result for its backend, and take this to mean the default.
    _backend = None

    #: Only Gromov-Wasserstein problems have one.
    value_quad = None

    def __init__(
        self,
        value: Any,
        value_linear: Any,
        potentials: tuple[Any, Any] | None = None,
        *,
        plan: Callable[[], Any] | None = None,
        sparse_plan: Callable[[], Any] | None = None,
        marginals: Callable[[], tuple[Any, Any]] | None = None,
        lazy_plan: Any = None,
        status: str | None = None,
        log: dict[str, Any] | None = None,
    ) -> None:
        #: The objective, with its regularisation and penalties.
        self.value = value
        #: The sum of plan times cost.
        self.value_linear = value_linear
        #: The duals of an exact problem, or the logarithms of Sinkhorn's scalings.
        self.potentials = potentials
        self.lazy_plan, self.status, self.log = lazy_plan, status, log
        self._plan, self._sparse_plan, self._marginals = plan, sparse_plan, marginals

    @cached_property
    def plan(self) -> Any:
        """The dense plan."""
        return self._plan and self._plan()

    @cached_property
    def sparse_plan(self) -> Any:
        """The plan as a sparse array or tensor."""
        if self._sparse_plan or self.plan is None:
            return self._sparse_plan and self._sparse_plan()
        dense = floats(self.plan, "the plan")
        if dense.ndim != 2:
            raise ValueError("a batch has no sparse plan")
        rows, columns = dense.nonzero()
        return Style(self.plan).sparse((rows, columns, dense[rows, columns]), dense.shape)

    @cached_property
    def marginals(self) -> tuple[Any, Any]:
        """The mass that leaves each source, and that reaches each target."""
        if self._marginals:
            return self._marginals()
        return (None, None) if self.plan is None else (self.plan.sum(-1), self.plan.sum(-2))

    @property
    def marginal_a(self) -> Any:
        return self.marginals[0]

    @property
    def marginal_b(self) -> Any:
        return self.marginals[1]

    @property
    def potential_a(self) -> Any:
        return self.potentials and self.potentials[0]

    @property
    def potential_b(self) -> Any:
        return self.potentials and self.potentials[1]

    def __getstate__(self) -> dict[str, Any]:
        deferred = dict.fromkeys(["_plan", "_sparse_plan", "_marginals", "lazy_plan"])
        return self.__dict__ | deferred | {"plan": self.plan}

    def __repr__(self) -> str:
        return f"OTResult(value={self.value}, value_linear={self.value_linear})"
