from collections.abc import Callable, Sequence
from typing import TypeAlias, final

from ._arrays import Array, Entries
from ._inputs import Measure, Task
from ._run import Run
from ._settings import Cost, Settings

__version__: str

_Outcome: TypeAlias = tuple[float, int, str]
_Source: TypeAlias = Measure | Callable[[bytes], bytes]

def command(arguments: Sequence[str]) -> int: ...
def exact(
    tasks: Sequence[Task], cost: Cost, mass: float | None, run: Run
) -> list[tuple[float, float, Array, Array, Entries]]: ...
def solve(
    tasks: Sequence[Task], cost: Cost, settings: Settings, starts: Sequence[Array], run: Run
) -> Solutions: ...
def barycenter(
    measures: Sequence[Measure],
    shares: Sequence[float],
    support: Measure,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> tuple[Array, Array, _Outcome, float]: ...
def pairwise(
    measures: Sequence[Measure], cost: Cost, settings: Settings, run: Run
) -> tuple[list[Array], bool]: ...
def wasserstein(
    pairs: Sequence[tuple[_Source, _Source]],
    cost: Cost,
    accuracy: float,
    max_rounds: int | None,
    run: Run,
) -> list[Bracket]: ...
def summarise(request: bytes, chunk: Measure) -> bytes: ...
def merge(first: bytes, others: Sequence[bytes]) -> bytes: ...

@final
class Solutions:
    def values(
        self,
    ) -> list[
        tuple[tuple[float, float, float, float | None], _Outcome, float, str, Array, Array]
    ]: ...
    def gradients(
        self, indices: Sequence[int], is_target: bool, of_divergence: bool, run: Run
    ) -> list[tuple[Array, Array]]: ...

@final
class Plan:
    def __new__(cls, solutions: Solutions, index: int, run: Run) -> Plan: ...
    def apply(self, values: Array, transposed: bool, run: Run) -> Array: ...
    def to_dense(self, run: Run) -> Array: ...
    def to_sparse(self, threshold: float, run: Run) -> Entries: ...
    def row(self, row: int, run: Run) -> Array | None: ...
    def map(self, points: Array | None, run: Run) -> Array: ...
    def potential(self, is_target: bool, points: Array, run: Run) -> Array: ...

@final
class Bracket:
    def values(self) -> tuple[float, float, float, float, str, int, int]: ...
    def plan(self) -> tuple[tuple[Array, Array], tuple[Array, Array], Entries] | None: ...
    def potential(self, is_target: bool, points: Measure, run: Run) -> Array: ...

@final
class Nfft:
    def __new__(cls, points: Array, modes: Sequence[int], tolerance: float, run: Run) -> Nfft: ...
    def apply(self, input: Array, adjoint: bool, run: Run) -> Array: ...

@final
class KernelSum:
    def __new__(
        cls,
        targets: Array,
        sources: Array,
        kernel: tuple[str, Sequence[float]],
        tolerance: float,
        run: Run,
    ) -> KernelSum: ...
    @property
    def error_bound(self) -> float: ...
    def apply(self, weights: Array, transposed: bool, run: Run) -> Array: ...
