"""Puts these solvers under an installed POT.

A patched function keeps its identity and gets another body. So the patch also reaches names that
were imported, and `functools.partial`s that were made, before it.
"""

import importlib
import inspect
import sys
from collections import Counter
from types import FrameType, FunctionType
from typing import TYPE_CHECKING, Any

from ._routes import ROUTES, Declined, Route

if TYPE_CHECKING:
    from typing_extensions import Self

#: The patches in force, and the functions that they have changed.
_PATCHES: list["Patch"] = []
_DETOURS: list["_Detour"] = []

#: After one of these, POT decides what becomes of the call.
_REFUSALS = (ValueError, TypeError, RuntimeError, MemoryError)


class Patch:
    """What `patch_pot` returns. Leaving a `with` block undoes it."""

    def __init__(self) -> None:
        #: This process's calls of each of POT's functions, by `(name, None)` if they were served
        #: and by `(name, reason)` if they went to POT.
        self.calls: Counter[tuple[str, str | None]] = Counter()

    def report(self) -> str:
        """A table of which calls went where, and why."""
        lines = [f"{'calls':>9}  {'function':<32}solved by"]
        for (name, reason), count in self.calls.most_common():
            lines.append(f"{count:>9,}  {name:<32}" + (f"POT: {reason}" if reason else "sinkhorn"))
        return "\n".join(lines)

    def undo(self) -> None:
        """Gives POT its own solvers back, unless another patch is in force."""
        if self in _PATCHES:
            _PATCHES.remove(self)
        while _DETOURS and not _PATCHES:
            _DETOURS.pop().remove()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()

    def __repr__(self) -> str:
        return self.report()


def patch_pot() -> Patch:
    """Makes the installed POT solve its linear problems with this package.

    Everything that calls POT then gains with no edit, whenever it imported it. A call that is not
    served here, or that lowers POT's iteration cap, goes to POT as before. Among tied optima the
    plan may differ from POT's. The result has `report()` and `undo()`, and serves in a `with`.

    >>> import ot
    >>> with patch_pot() as patch:
    ...     ot.emd2([0.5, 0.5], [0.5, 0.5], [[4.0, 1.0], [2.0, 9.0]])
    1.5
    >>> print(patch.report())
        calls  function                        solved by
            1  emd2                            sinkhorn
    """
    if not _DETOURS:
        try:
            modules = [importlib.import_module(route.module) for route in ROUTES]
        except ImportError as error:
            raise ImportError("patch_pot needs POT: pip install pot") from error
        for route, module in zip(ROUTES, modules, strict=True):
            # Older versions of POT lack some of the functions.
            function = inspect.unwrap(getattr(module, route.name, patch_pot))
            if function.__module__.startswith("ot.") and not function.__closure__:
                _DETOURS.append(_Detour(function, route))
    _PATCHES.append(patch := Patch())
    return patch


def _body(*args: Any, _detour: "_Detour", **kwargs: Any) -> Any:
    """Runs with the globals of POT's module, so all that it needs is a default argument."""
    return _detour.call(args, kwargs)


class _Detour:
    """One of POT's functions, while it is patched."""

    def __init__(self, function: Any, route: Route) -> None:
        self._function, self._route = function, route
        self._original = FunctionType(
            function.__code__, function.__globals__, function.__name__, function.__defaults__
        )
        self._original.__kwdefaults__ = function.__kwdefaults__
        signature = inspect.signature(function)
        named = [p for p in signature.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
        self._names = [p.name for p in named]
        self._defaults = {p.name: p.default for p in named if p.default is not p.empty}
        function.__signature__ = signature
        function.__kwdefaults__ = (function.__kwdefaults__ or {}) | {"_detour": self}
        function.__code__ = _body.__code__.replace(co_name=function.__name__)

    def remove(self) -> None:
        self._function.__code__ = self._original.__code__
        self._function.__kwdefaults__ = self._original.__kwdefaults__
        del self._function.__signature__

    def call(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        reason = None
        try:
            _check_callers(sys._getframe(2))
            return self._route.serve(self._bind(args, kwargs))
        except _AlreadyDeclined:
            reason = ""
        except Declined as declined:
            reason = str(declined)
        except _REFUSALS as error:
            reason = f"it raised {type(error).__name__} here"
        finally:
            for patch in _PATCHES if reason != "" else ():
                patch.calls[self._route.name, reason] += 1
        return self._original(*args, **kwargs)

    def _bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        given = dict(zip(self._names, args, strict=False), **kwargs)
        if len(given) != len(args) + len(kwargs):
            raise TypeError("too many arguments")
        call = self._defaults | given
        if len(call) < len(self._names):
            raise TypeError("too few arguments")
        return call


class _AlreadyDeclined(Exception):
    """The call is a step of one that went to POT, and was counted as such."""


def _check_callers(frame: FrameType | None) -> None:
    """Looks through those of POT's own functions that led to a call."""
    while frame is not None:
        module, code = frame.f_globals.get("__name__") or "", frame.f_code
        if code is _Detour.call.__code__:
            raise _AlreadyDeclined
        if not module.startswith("ot."):
            return
        if "gromov" in module or "gromov" in code.co_name:
            # Its steps are full of ties, and another tie leads to another local minimum.
            raise Declined("a step of Gromov-Wasserstein; see sinkhorn.gromov")
        frame = frame.f_back
