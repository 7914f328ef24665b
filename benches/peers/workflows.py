"""Times one task of the Python package, or of its peer, and prints one line of JSON.

Each task makes its own input from a seed, so both sides get the same. `seconds` leaves out that
and the imports. A solve that does not converge fails the run.
"""

# mypy: disable-error-code="import-untyped, import-not-found"

import argparse
import json
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

Array = NDArray[Any]
Options = argparse.Namespace
Report = dict[str, Any]


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least seconds of a call, and its result."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        result = call()
        times.append(perf_counter() - start)
    if not np.all(getattr(result, "converged", True)):
        sys.exit("the solve did not converge")
    return min(times), result


def mixtures(count: int, points: int, dimension: int, rng: Generator) -> list[Array]:
    """Clouds of twelve clusters, which differ in where each cluster lies and in its share."""
    centres = rng.standard_normal((12, dimension))

    def cloud() -> Array:
        members = rng.choice(12, points, p=rng.dirichlet(np.full(12, 5.0)))
        own = (centres + 0.3 * rng.standard_normal(centres.shape))[members]
        decay = np.arange(1, dimension + 1) ** 0.5
        return np.array((own + 0.5 * rng.standard_normal(own.shape)) / decay)

    return [cloud() for _ in range(count)]


def table(options: Options, name: str) -> Array:
    return np.loadtxt(options.data / name, delimiter=",", skiprows=1)


def resolve(options: Options, rng: Generator) -> Report:
    """A solve after every point has moved by 1% of the mean distance to its nearest neighbour.

    Variants: exact or entropic, then cold, warm or unrelated.
    """
    import sinkhorn

    def moved(x: Array) -> Array:
        spacing, step = KDTree(x).query(x, 2)[0][:, 1].mean(), rng.standard_normal(x.shape)
        return np.array(x + 0.01 * spacing * step / np.linalg.norm(step, axis=1, keepdims=True))

    def sides(clouds: list[Array]) -> list[Any]:
        return clouds if options.batch == 1 else [np.stack(clouds[k::2]) for k in (0, 1)]

    before, other = (
        mixtures(2 * options.batch, options.points, options.dimension, rng) for _ in range(2)
    )
    after, (solver, start) = sides([moved(x) for x in before]), options.variant
    epsilon = 0.01 * cdist(before[0][:500], before[1][:500], "sqeuclidean").mean()
    solve: Any = sinkhorn.exact if solver == "exact" else partial(sinkhorn.solve, epsilon=epsilon)
    first = solve(*sides(other if start == "unrelated" else before))
    seconds, found = timed(lambda: solve(*after, warm_start=None if start == "cold" else first), 3)
    key = "cost" if solver == "exact" else "kl_cost"
    return {"seconds": seconds, key: np.mean(getattr(found, key))}


def plan(options: Options, _: Generator) -> Report:
    """Reads an entropic plan between standardised cells. Variants: dense, row, column, product."""
    import sinkhorn

    wells = (table(options, f"clouds/cytometry_{w}.csv") for w in ("CFP_Well_A4", "RFP_Well_A3"))
    x, y = (((well - well.mean(0)) / well.std(0))[: options.points] for well in wells)
    solution: Any = sinkhorn.solve(x, y, blur=0.3)
    f, g, operator, ones = solution.f, solution.g, solution.plan, np.ones(len(y))

    def from_potentials() -> Array:
        entries: Array = cdist(x, y, "sqeuclidean")
        entries -= (f - np.log(len(x) * len(y)) / solution.lam)[:, None]
        entries -= g
        entries *= -solution.lam
        return np.exp(entries, out=entries)

    reads: dict[str, Callable[[], Any]] = {
        "dense": from_potentials if options.peer else operator.to_dense,
        "row": lambda: operator[0],
        "column": lambda: operator[:, 0],
        "product": lambda: operator @ ones,
    }
    seconds, entries = timed(reads[options.variant[0]], 3)
    return {"seconds": seconds, "value": np.linalg.norm(entries)}


def free(options: Options, rng: Generator) -> Report:
    """A free-support barycentre. Variants: mixtures, from a given start, or shapes."""
    if options.variant == ["shapes"]:
        clouds = [table(options, f"clouds/{name}_3d.csv") for name in ("bunny", "armadillo")]
        start: Any = options.points
    else:
        clouds = mixtures(5, 4 * options.points, 5, rng)
        start = rng.standard_normal((options.points, 5))
    if not options.peer:
        import sinkhorn

        seconds, found = timed(lambda: sinkhorn.barycenter(clouds, free=start))
        return {"seconds": seconds, "cost": found.cost, "iterations": found.iterations}
    import ot

    weights = [ot.unif(len(x)) for x in clouds]
    seconds, points = timed(lambda: ot.lp.free_support_barycenter(clouds, weights, start))
    costs = [ot.emd2([], [], ot.dist(points, x), numItermax=10**9) for x in clouds]
    return {"seconds": seconds, "cost": np.mean(costs)}


def fixed(options: Options, rng: Generator) -> Report:
    """A fixed-support barycentre at a blur wider than the spacing of its support.

    Variants: translates, cauchy, histograms, globe.
    """
    import sinkhorn

    measures: list[Array]
    settings: dict[str, Any]
    match options.variant:
        case ["translates"]:
            patch = rng.random((8, 6))
            measures = [np.pad(patch, pads) for pads in ([(2, 16), (2, 7)], [(14, 4), (6, 3)])]
            settings = {"as_": "grid", "spacing": 1, "blur": 2.4}
        case ["cauchy"]:
            measures = list(rng.standard_cauchy((3, 133, 2)))
            settings = {"resolution": 24, "lam": 20 / np.ptp(measures, axis=(0, 1)).max() ** 2}
        case ["histograms"]:
            measures, settings = list(rng.random((2, 30))), {"as_": "grid", "blur": 0.2}
        case ["globe"]:
            measures = [rng.normal(centre, 12, (300, 2)) for centre in ((40, -30), (-10, 50))]
            globe = np.mgrid[-87.5:90:5, -177.5:180:5].reshape(2, -1).T
            settings = {"metric": "great-circle", "support": globe, "blur": 1000}
        case _:
            sys.exit(f"there is no variant {options.variant}")
    seconds, found = timed(lambda: sinkhorn.barycenter(measures, **settings))
    return {"seconds": seconds, "iterations": found.iterations}


def mmd(options: Options, rng: Generator) -> Report:
    """MMD at a blur of 0.1, with direct sums as the peer. The variant is the kernel."""
    x, y = rng.random((options.points, 2)), rng.random((options.points, 2)) ** 2
    if not options.peer:
        import sinkhorn

        blur = None if options.variant == ["energy"] else 0.1
        seconds, value = timed(lambda: sinkhorn.mmd(x, y, kernel=options.variant[0], blur=blur))
        return {"seconds": seconds, "value": value}
    kernels: dict[str, Callable[[Array], Array]] = {
        "energy": np.negative,
        "gaussian": lambda r: np.exp(-50 * r**2),
        "laplacian": lambda r: np.exp(-10 * r),
    }

    def mean(a: Array, b: Array) -> float:
        return float(kernels[options.variant[0]](cdist(a, b)).mean())

    seconds, value = timed(lambda: mean(x, x) + mean(y, y) - 2 * mean(x, y))
    return {"seconds": seconds, "value": value}


def sliced(options: Options, rng: Generator) -> Report:
    """The sliced cost along the same 50 directions, which is POT's default number."""
    x, y = mixtures(2, options.points, options.dimension, rng)
    directions = rng.standard_normal((50, options.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    if options.peer:
        import ot

        seconds, root = timed(
            lambda: ot.sliced_wasserstein_distance(x, y, projections=directions.T)
        )
        return {"seconds": seconds, "cost": root**2}
    import sinkhorn

    seconds, found = timed(lambda: sinkhorn.sliced(x, y, projections=directions))
    return {"seconds": seconds, "cost": found.cost}


def permutations(options: Options, rng: Generator) -> Report:
    """999 permutations of the exact cost between two samples of one law."""
    x, y = np.split(mixtures(1, 2 * options.points, options.dimension, rng)[0], 2)
    if options.peer:
        import ot
        from scipy.stats import permutation_test

        pool, rows = np.vstack([x, y]), np.split(np.arange(2 * options.points), 2)

        def cost(first: Array, second: Array) -> Any:
            return ot.emd2([], [], ot.dist(pool[first], pool[second]), numItermax=10**9)

        test = partial(permutation_test, rows, cost, n_resamples=999, alternative="greater")
    else:
        import sinkhorn

        test = partial(sinkhorn.two_sample_test, x, y, value="exact", permutations=999)
    seconds, found = timed(test)
    return {"seconds": seconds, "cost": found.statistic}


def run(description: str | None, tasks: dict[str, Callable[[Options, Generator], Report]]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("variant", nargs="*")
    parser.add_argument("--peer", action="store_true", help="time the peer")
    parser.add_argument("--data", type=Path, help="holds the folders clouds/ and spaces/")
    for name, default in {"points": 2000, "dimension": 50, "batch": 1, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    # POT runs on NumPy here, and would spend seconds on importing other libraries.
    os.environ.update(POT_BACKEND_DISABLE_PYTORCH="1", POT_BACKEND_DISABLE_JAX="1")
    sys.modules["geomloss"] = None  # type: ignore[assignment]
    print(json.dumps(tasks[options.task](options, np.random.default_rng(options.seed))))


if __name__ == "__main__":
    run(__doc__, {t.__name__: t for t in (resolve, plan, free, fixed, mmd, sliced, permutations)})
