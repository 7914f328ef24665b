"""Times nfft-core against FINUFFT at equal measured error, and prints Markdown tables.

    cargo build --release -p nfft-core --example time_transforms
    python benches/peers/transforms.py target/release/examples/time_transforms

Each time is the least of repeated runs. A transform's time is that of binding the points plus one
execution; planning is left out on both sides. FINUFFT runs with the quickest of its oversampling
factors and sort options, and with measured FFTW plans in 2-D and 3-D. The tolerance of
nfft-core is then set so that its error is at most FINUFFT's. Errors are relative, in the 2-norm,
over a sample of the outputs, against direct sums at the angles that FINUFFT is given.
"""

import argparse
import math
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from itertools import product
from pathlib import Path
from typing import Any

import finufft  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

POINTS = 1_000_000
MODES = {1: (1_000_000,), 2: (512, 512), 3: (64, 64, 64)}
REPEATS = 2
SAMPLED_NODES = 200
FFTW_MEASURE, FFTW_ESTIMATE = 0, 64
TURN = 8 * np.arctan(np.longdouble(1))


@dataclass(frozen=True)
class Run:
    """The least seconds to bind the points and to execute, and the measured error."""

    bind: float
    execute: float
    error: float
    setting: str

    @property
    def total(self) -> float:
        return self.bind + self.execute


@dataclass(frozen=True)
class Reference:
    """The true values of some entries of a flattened result."""

    indices: Array
    values: Array

    def error(self, result: Array) -> float:
        difference = result.ravel()[self.indices] - self.values
        return float(np.linalg.norm(difference) / np.linalg.norm(self.values))


@dataclass(frozen=True)
class Case:
    """The inputs of both sides. The real operations take the leading numbers of each."""

    angles: Array
    values: Array
    coefficients: Array

    @property
    def modes(self) -> tuple[int, ...]:
        return self.coefficients.shape

    @property
    def real_values(self) -> Array:
        return self.values.view(float)[: len(self.values)]


def waves(angles: Array, modes: Array) -> Array:
    """exp(i k angle), with whole turns taken out in extended precision."""
    turns = np.multiply.outer(angles / TURN, modes)
    return np.asarray(np.exp(2j * np.pi * (turns - np.rint(turns)).astype(float)))


def forward_reference(angles: Array, coefficients: Array, lowest: list[int]) -> Array:
    """The direct sums at the first nodes. One long axis is split in two, to save exponentials."""
    columns = list(angles[:, :SAMPLED_NODES])
    modes = [low + np.arange(n) for low, n in zip(lowest, coefficients.shape, strict=True)]
    if coefficients.ndim == 1:
        coefficients = np.append(coefficients, np.zeros(-len(coefficients) % 1000))
        columns, modes = columns * 2, [modes[0][::1000], np.arange(1000)]
    sums = waves(columns[0], modes[0]) @ coefficients.reshape(len(modes[0]), -1)
    for column, axis in zip(columns[1:], modes[1:], strict=True):
        sums = np.einsum("jk,jkr->jr", waves(column, axis), sums.reshape(len(sums), len(axis), -1))
    return np.asarray(sums.ravel())


def references(case: Case, random: np.random.Generator) -> dict[str, Reference]:
    """The reference of each of the four transforms."""
    lowest = [-(n // 2) for n in case.modes]
    half = (*case.modes[:-1], case.modes[-1] // 2 + 1)
    doubled = case.coefficients.ravel()[: math.prod(half)].reshape(half).copy()
    doubled[..., 1:] *= 2
    nodes = np.arange(SAMPLED_NODES)
    real_forward = forward_reference(case.angles, doubled, [*lowest[:-1], 0]).real
    found = {
        "forward": Reference(nodes, forward_reference(case.angles, case.coefficients, lowest)),
        "real-forward": Reference(nodes, real_forward),
    }

    # The sampled modes are a product of sets: one mode from each of several equal bands of k >= 0.
    def spaced(end: int, count: int) -> Array:
        return np.asarray(
            np.arange(count) * (end // count) + random.integers(end // count, size=count)
        )

    if len(case.modes) == 1:
        band = case.modes[0] // 24
        columns, sets = [case.angles[0]] * 2, [band * np.arange(12), spaced(band, 4)]
        sampled = [np.add.outer(*sets).ravel()]
    else:
        columns, sets = list(case.angles), [spaced(n // 2, 8) for n in case.modes]
        sampled = [axis.ravel() for axis in np.meshgrid(*sets, indexing="ij")]
    *outer, rows, last = (waves(-x, k) for x, k in zip(columns, sets, strict=True))
    for name, values, shape, first in [
        ("adjoint", case.values, case.modes, lowest),
        ("real-adjoint", case.real_values, half, [*lowest[:-1], 0]),
    ]:
        planes = outer[0].T * values if outer else [values]
        sums = np.ravel([(rows.T * plane) @ last for plane in planes])
        places = [k - low for k, low in zip(sampled, first, strict=True)]
        found[name] = Reference(np.ravel_multi_index(places, shape), sums)
    return found


Ours = Callable[[str, Reference, int, int, float], Run]


@contextmanager
def our_side(program: Path, case: Case) -> Iterator[Ours]:
    """Starts the Rust program on a case, and gives a function that runs one operation in it."""
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        np.ascontiguousarray((case.angles.T / TURN).astype(float)).tofile(directory / "points")
        case.values.tofile(directory / "values")
        case.coefficients.tofile(directory / "coefficients")
        command = [str(program), name, *map(str, case.modes)]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as child:

            def run(
                operation: str, truth: Reference, threads: int, repeats: int, tolerance: float
            ) -> Run:
                assert child.stdin and child.stdout
                print(operation, tolerance, threads, repeats, file=child.stdin, flush=True)
                bind, execute, setting = child.stdout.readline().strip().split(" ", 2)
                result = np.fromfile(directory / "result", dtype=truth.values.dtype)
                return Run(
                    float(bind), float(execute), truth.error(result), setting.split(", ", 1)[1]
                )

            yield run


def matching_tolerance(run: Callable[[float], Run], target: float) -> float:
    """A tolerance at which the measured error is at most `target`, and not far below it."""
    tolerance, passed = 30 * target, []
    for attempt in range(12):
        error = run(tolerance).error
        if error <= target:
            passed.append(tolerance)
        if passed and (target / 2 <= error <= target or attempt >= 2):
            return max(passed)
        tolerance *= min(0.7 * target / error, 10)
    raise RuntimeError(f"no tolerance gives an error of {target:.1e}")


def least_time(action: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def peer_plan(case: Case, kind: int, tolerance: float, threads: int, **options: Any) -> Any:
    # FFTW is slow to measure one FFT of two million entries.
    effort = FFTW_ESTIMATE if max(case.modes) > 10_000 else FFTW_MEASURE
    sign = 1 if kind == 2 else -1
    return finufft.Plan(
        kind, case.modes, 1, tolerance, sign, nthreads=threads, fftw=effort, **options
    )


def peer_transforms(
    case: Case, operation: str, truth: Reference, tolerance: float
) -> dict[int, Run]:
    """FINUFFT on one thread and on two, with the options that are quickest on two."""
    kind, data = (2, case.coefficients) if operation == "forward" else (1, case.values)
    result = np.ones_like(case.values if kind == 2 else case.coefficients)
    # FINUFFT refuses a tolerance below the rounding error of its phases, and would gain nothing.
    tolerance = max(tolerance, 1e-16 * max(case.modes))

    def run(threads: int, repeats: int, factor: float, sort: int) -> Run:
        plan = peer_plan(case, kind, tolerance, threads, upsampfac=factor, spread_sort=sort)
        bind = least_time(lambda: plan.setpts(*case.angles), repeats)
        execute = least_time(lambda: plan.execute(data, out=result), repeats)
        return Run(bind, execute, truth.error(result), f"{factor}, {'' if sort else 'un'}sorted")

    factors = [1.25, 1.5, 2.0] if tolerance >= 1e-9 else [2.0]
    options = list(product(factors, [1, 0] if len(case.modes) == 1 and kind == 2 else [1]))
    best = min(options, key=lambda pair: run(2, 1, *pair).total) if options[1:] else options[0]
    return {threads: run(threads, REPEATS, *best) for threads in (1, 2)}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def summary(run: Run) -> tuple[str, str]:
    return f"{1e3 * run.bind:.0f} + {1e3 * run.execute:.0f}", f"{run.error:.1e}"


def compare_transforms(program: Path, dimensions: list[int], random: np.random.Generator) -> None:
    header(
        "Modes",
        "Tolerance",
        "Transform",
        "Threads",
        "FINUFFT options",
        "FINUFFT ms",
        "Error",
        "Complex ms",
        "Error",
        "Ratio",
        "Real ms",
        "Error",
        "Ratio",
    )
    ratios: dict[str, list[tuple[float, float]]] = {"": [], "real-": []}
    for modes in (MODES[dimension] for dimension in dimensions):
        angles = random.uniform(-np.pi, np.pi, (len(modes), POINTS))
        values, coefficients = (
            random.normal(size=2 * n).view(complex) for n in (POINTS, math.prod(modes))
        )
        case = Case(angles, values, coefficients.reshape(modes))
        truths = references(case, random)
        with our_side(program, case) as ours:
            for tolerance, operation in product((1e-6, 1e-12), ("forward", "adjoint")):
                peers = peer_transforms(case, operation, truths[operation], tolerance)
                target = min(peer.error for peer in peers.values())
                cells = {threads: [peer.setting, *summary(peer)] for threads, peer in peers.items()}
                for prefix, found in ratios.items():
                    run = partial(ours, prefix + operation, truths[prefix + operation])
                    matched = matching_tolerance(partial(run, 2, 1), target)
                    for threads, peer in peers.items():
                        own = run(threads, REPEATS, matched)
                        found.append((peer.total / own.total, peer.execute / own.execute))
                        cells[threads] += [*summary(own), f"{found[-1][0]:.2f}"]
                for threads, line in cells.items():
                    row(" x ".join(map(str, modes)), tolerance, operation, threads, *line)
    print()
    for name, found in zip(("complex", "real"), ratios.values(), strict=True):
        total, execute = map(statistics.geometric_mean, zip(*found, strict=True))
        print(f"Geometric mean, {name}: {total:.2f} (execution alone: {execute:.2f}).")


def convolution_case(
    dimension: int, count: int, clustered: bool, random: np.random.Generator
) -> Case:
    """The kernel exp(-20 d^2) on a unit cube, with the period and the modes that reach 1e-9."""
    sharpness, decay = 20, -math.log(1e-9)
    period = 1 + math.sqrt(decay / sharpness)
    highest = math.ceil(period * math.sqrt(decay * sharpness) / math.pi)
    line = np.exp(-((np.pi * np.arange(-highest, highest + 1) / period) ** 2) / sharpness)
    points = random.uniform(-0.5, 0.5, (dimension, count))
    if clustered:
        centres = random.uniform(-0.35, 0.35, (dimension, 3))[:, random.integers(3, size=count)]
        points = centres + random.normal(0, 0.03, points.shape)
    coefficients = reduce(np.multiply.outer, [line] * dimension).astype(complex)
    return Case(2 * np.pi * points / period, random.random(2 * count).view(complex), coefficients)


def peer_convolution(case: Case) -> tuple[float, Reference]:
    """The seconds of a type 1 and a type 2 at 1e-9, and the sums from the same pair at 1e-13."""
    weights, sums = case.real_values.astype(complex), np.ones_like(case.values)

    def apply(plan: Any) -> None:
        plan.execute_adjoint(case.coefficients * plan.execute(weights), out=sums)

    quick, exact = (peer_plan(case, 1, tolerance, 2, upsampfac=2.0) for tolerance in (1e-9, 1e-13))
    quick.setpts(*case.angles)
    exact.setpts(*case.angles)
    seconds = least_time(partial(apply, quick), 2 * REPEATS)
    apply(exact)
    return seconds, Reference(np.arange(len(sums)), sums.real)


def compare_convolutions(program: Path, dimensions: list[int], random: np.random.Generator) -> None:
    header("Dimension", "Points", "FINUFFT ms", "Convolution ms", "Error", "Ratio", "Parameters")
    for dimension, clustered in product(dimensions, (False, True)):
        case = convolution_case(dimension, POINTS, clustered, random)
        seconds, truth = peer_convolution(case)
        with our_side(program, case) as ours:
            own = ours("convolution", truth, 2, 2 * REPEATS, 1e-9)
        row(
            dimension,
            "clustered" if clustered else "uniform",
            f"{1e3 * seconds:.1f}",
            f"{1e3 * own.execute:.1f}",
            f"{own.error:.1e}",
            f"{seconds / own.execute:.1f}",
            own.setting,
        )


def main() -> None:
    tables = {"transforms": compare_transforms, "convolutions": compare_convolutions}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("program", type=Path, help="the built time_transforms example")
    parser.add_argument("--dimensions", type=int, nargs="+", choices=MODES, default=list(MODES))
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments.program, arguments.dimensions, np.random.default_rng(0))
        print()


if __name__ == "__main__":
    main()
