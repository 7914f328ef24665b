"""How a call is run: its threads, its memory and its progress bar."""

import math
import operator
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from typing_extensions import Self

Progress: TypeAlias = bool | Callable[[float, str], object]

_MOST_THREADS = 1024
_BAR_WIDTH = 24


def count(value: Any, name: str, most: int = sys.maxsize) -> int:
    """A whole number of at least 1, which may be written as a float such as `1e7`."""
    if isinstance(value, float) and (value.is_integer() or value == math.inf):
        value = int(min(value, sys.maxsize))
    try:
        whole = min(operator.index(value), sys.maxsize)
    except TypeError:
        raise TypeError(f"{name} is {value!r}, but must be a whole number") from None
    if not 1 <= whole <= most:
        bounds = "at least 1" if most == sys.maxsize else f"from 1 to {most}"
        raise ValueError(f"{name} is {whole}, but must be {bounds}")
    return whole


class _Bar:
    """One line on standard error, which is redrawn."""

    def __init__(self) -> None:
        self._start, self._width = time.monotonic(), 0

    def __call__(self, share: float, status: str) -> None:
        filled = round(share * _BAR_WIDTH)
        seconds = time.monotonic() - self._start
        line = f"[{'#' * filled:-<{_BAR_WIDTH}}] {seconds:.1f} s  {status}"
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)


class Run:
    """The native module reads the attributes. Leaving a `with` block ends the progress bar."""

    __slots__ = ("_show", "memory_limit", "progress", "threads")

    def __init__(
        self,
        threads: int | None = None,
        progress: Progress = False,
        memory_limit: int | None = None,
    ) -> None:
        self.threads = 0 if threads is None else count(threads, "threads", _MOST_THREADS)
        self.memory_limit = None if memory_limit is None else count(memory_limit, "memory_limit")
        self._show = progress if callable(progress) else _Bar() if progress else None
        self.progress = self._report if self._show else None

    def _report(self, share: float, status: str) -> None:
        if self._show:
            self._show(min(share, 1.0) if share > 0 else 0.0, status)

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, exception_type: type[BaseException] | None, *_: object) -> None:
        if self._show is None:
            return
        if exception_type is None:
            self._show(1.0, "done")
        if isinstance(self._show, _Bar):
            print(file=sys.stderr)
        # A result keeps the threads and the limit, for its plan.
        self._show = self.progress = None
