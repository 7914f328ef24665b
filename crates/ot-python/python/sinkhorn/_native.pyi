from collections.abc import Callable, Sequence
from typing import TypeAlias, final

from ._arrays import Array, Entries
from ._collections import Free
from ._inputs import Measure, Task
from ._run import Run
from ._settings import Cost, Settings
from ._spaces import Descent, Space
from ._statistics import Gradients, Kernel, Slices

__version__: str

_Outcome: TypeAlias = tuple[float, int, str]
_Source: TypeAlias = Measure | Callable[[bytes], bytes]
_Shipments: TypeAlias = tuple[tuple[int, int], Entries]
_Pairs: TypeAlias = Sequence[tuple[Measure, Measure]]

def command(arguments: Sequence[str]) -> int: ...
def exact(
    tasks: Sequence[Task],
    cost: Cost,
    mass: float | None,
    starts: Sequence[ExactStart],
    rounding: float,
    run: Run,
) -> list[tuple[float, float, Array, Array, Entries, ExactStart]]: ...
def sparse_coupling(shipments: _Shipments, space: tuple[Task, Cost] | None) -> Coupling: ...
def solve(
    tasks: Sequence[Task],
    cost: Cost,
    settings: Settings,
    starts: Sequence[EntropicStart | Array],
    run: Run,
) -> Solutions: ...
def barycenter(
    measures: Sequence[Measure],
    shares: Sequence[float],
    support: Measure,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> tuple[Array, Array, _Outcome, tuple[float, float | None]]: ...
def pairwise(
    measures: Sequence[Measure], cost: Cost, settings: Settings, run: Run
) -> tuple[list[Array], bool, float | None]: ...
def wasserstein(
    pairs: Sequence[tuple[_Source, _Source]],
    cost: Cost,
    accuracy: float,
    max_rounds: int | None,
    run: Run,
) -> list[Bracket]: ...
def gromov(
    tasks: Sequence[tuple[Space, Space, Array | None, GromovSolution | Array | _Shipments | None]],
    cost: Cost,
    settings: Descent,
    run: Run,
) -> list[GromovSolution]: ...
def gromov_pairwise(
    spaces: Sequence[Space], cost: Cost, settings: Descent, run: Run
) -> tuple[Array, bool]: ...
def free_barycenter(
    measures: Sequence[Measure], shares: Sequence[float], cost: Cost, settings: Free, run: Run
) -> tuple[Array, Array, tuple[int, bool, float | None, float, float | None], list[float]]: ...
def mmd(
    pairs: _Pairs, kernel: Kernel, with_gradients: bool, run: Run
) -> list[tuple[float, Gradients | None]]: ...
def sliced(
    pairs: _Pairs, slices: Slices, run: Run
) -> list[tuple[float, float, float | None, Array]]: ...
def two_sample_test(
    pairs: _Pairs,
    value: Kernel | Slices | Cost | tuple[Cost, tuple[float | None, float | None]],
    permutations: int,
    seed: int,
    run: Run,
) -> list[tuple[float, float, Array]]: ...
def summarise(request: bytes, chunk: Measure) -> bytes: ...
def merge(first: bytes, others: Sequence[bytes]) -> bytes: ...

@final
class Solutions:
    def values(
        self,
    ) -> list[
        tuple[tuple[float, float, float, float | None], _Outcome, float, str, Array, Array]
    ]: ...
    def start(self, index: int) -> EntropicStart: ...
    def plan(self, index: int, run: Run) -> Plan: ...
    def relative_epsilons(self, indices: Sequence[int], run: Run) -> list[float | None]: ...
    def potential(self, index: int, is_target: bool, points: Array, run: Run) -> Array: ...
    def gradients(
        self, indices: Sequence[int], is_target: bool, of_divergence: bool, run: Run
    ) -> list[tuple[Array, Array]]: ...

@final
class EntropicStart:
    def __new__(cls, g: Array) -> EntropicStart: ...

@final
class ExactStart:
    def __new__(cls, f: Array, g: Array, shipments: _Shipments | None) -> ExactStart: ...

@final
class Coupling:
    def barycentric_map(self, run: Run) -> Array: ...
    def transfer(self, values: Array, run: Run) -> Array: ...
    def transfer_labels(self, labels: Array, run: Run) -> Array: ...
    def partners(self, run: Run) -> Array: ...
    def interpolate(self, time: float, run: Run) -> tuple[Array, Array]: ...

@final
class Plan:
    def coupling(self) -> Coupling: ...
    def apply(self, values: Array, transposed: bool, run: Run) -> Array: ...
    def to_dense(self, run: Run) -> Array: ...
    def to_sparse(self, threshold: float, run: Run) -> Entries: ...
    def rows(self, rows: Sequence[int], len: int, transposed: bool, run: Run) -> Array: ...
    def target_partners(self, run: Run) -> Array | None: ...
    def map_at(self, points: Array, run: Run) -> Array: ...

@final
class GromovSolution:
    def values(
        self,
    ) -> tuple[
        tuple[float, float | None, float, float, float],
        tuple[bool, int, int, int],
        list[Array],
        Entries | None,
    ]: ...
    def operator(self) -> Plan: ...
    def lower(self, run: Run) -> float: ...
    def rigid_motion(self, run: Run) -> tuple[Array, Array]: ...
    def gradient(self, is_target: bool, run: Run) -> tuple[Array, Array, Array | None]: ...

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
