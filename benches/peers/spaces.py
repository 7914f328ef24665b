"""Times Gromov-Wasserstein, ours or POT's, and prints one line of JSON.

POT runs at its defaults, and its matrices are computed before the clock starts. Its cost is the
objective of its plan by direct sums; with an epsilon, both sides report `kl_cost`.
"""

# mypy: disable-error-code="import-untyped, import-not-found"

import itertools
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from scipy.special import rel_entr
from workflows import Array, Options, Report, run, table, timed

# The keyword arguments of `sinkhorn.gromov`.
Problem = dict[str, Any]


def turned(x: Array, rng: Generator) -> Array:
    return np.array(x @ np.linalg.qr(rng.standard_normal((x.shape[1], x.shape[1])))[0])


def shape(name: str, options: Options, rng: Generator) -> Array:
    """A noisy sample of a scan, scaled to a longest side of 1."""
    scan, count = table(options, f"clouds/{name}_3d.csv"), options.points
    scan = (scan - scan.mean(0)) / np.ptp(scan, axis=0).max()
    rows = rng.choice(len(scan), count, replace=count > len(scan))
    return np.array(scan[rows] + 0.002 * rng.standard_normal((count, 3)))


def shapes(second: str, order: int, options: Options, rng: Generator) -> Problem:
    """The bunny against a turned shape."""
    x, y = shape("bunny", options, rng), shape(second, options, rng)
    return {"x": x, "y": turned(y, rng), "order": order}


def slices(options: Options, rng: Generator) -> Problem:
    """Two samples of a photograph, one bent and turned, with the colours around each place."""
    from PIL import Image

    pixels = np.asarray(Image.open(options.data / "clouds/ocean_sunset.jpg")) / 255

    def section() -> tuple[Array, Array]:
        places = rng.random((options.points, 2)) * (np.array(pixels.shape[:2]) - 41)
        rows, columns = places.astype(int).T
        around = itertools.product((0, 20, 40), repeat=2)
        colours = np.hstack([pixels[rows + i, columns + j] for i, j in around])
        return places / max(pixels.shape), colours + 0.05 * rng.standard_normal(colours.shape)

    (x, u), (y, v) = section(), section()
    y = turned(y + 0.02 * np.sin(6 * y[:, ::-1]), rng)
    return {"x": x, "y": y, "order": 2, "features": (u, v), "alpha": 0.9}


def tissue(options: Options, _: Generator) -> Problem:
    """Two consecutive slices of a tumour, with 20 features."""
    a, b = (table(options, f"spaces/tissue{options.seed + k}.csv") for k in (1, 2))
    features = a[:, 2:], b[:, 2:]
    return {"x": a[:, :2], "y": b[:, :2], "order": 1, "features": features, "alpha": 0.9}


def snare(options: Options, _: Generator) -> Problem:
    """The same cells in two assays, by the steps between them in a graph of neighbours."""

    def geodesics(assay: str) -> Array:
        cells = np.load(options.data / f"spaces/snare_{assay}.npy")[: options.points]
        gaps = cdist(cells, cells, "correlation")
        steps = shortest_path(gaps <= np.sort(gaps, 1)[:, [50 + options.seed]], directed=False)
        longest = steps[np.isfinite(steps)].max()
        return np.array(np.minimum(steps, longest) / longest)

    return {"distances": (geodesics("rna"), geodesics("atac")), "epsilon": 2e-3}


def neurons(options: Options, _: Generator) -> Problem:
    """All pairs among so many neurons, each from POT's start alone."""
    cells = np.load(options.data / "spaces/neurons.npy")[: options.points].astype(float)
    first, second = np.triu_indices(len(cells), 1)
    return {"distances": (cells[first], cells[second]), "starts": 1}


def pot(problem: Problem) -> tuple[float, float]:
    from ot import gromov

    alpha, epsilon = problem.get("alpha", 1.0), problem.get("epsilon", 0.0)
    a, b = problem.get("distances") or (
        cdist(problem[side], problem[side]) ** problem["order"] for side in "xy"
    )
    if a.ndim == 3:
        return timed(lambda: np.mean(list(map(gromov.gromov_wasserstein2, a, b))))
    costs = cdist(*problem["features"], "sqeuclidean") if "features" in problem else 0.0
    if epsilon:
        solve = partial(gromov.entropic_gromov_wasserstein, epsilon=epsilon, tol=1e-7)
    elif "features" in problem:
        solve = partial(gromov.fused_gromov_wasserstein, costs, alpha=alpha)
    else:
        solve = gromov.gromov_wasserstein
    seconds, plan = timed(lambda: solve(a, b))
    p, q = plan.sum(1), plan.sum(0)
    distortion = p @ a**2 @ p + q @ b**2 @ q - 2 * np.vdot(a.T @ plan, plan @ b.T)
    cost = alpha * distortion + (1 - alpha) * np.sum(plan * costs)
    return seconds, cost + epsilon * rel_entr(plan, np.outer(p, q)).sum()


def solve(make: Callable[..., Problem], options: Options, rng: Generator) -> Report:
    problem = make(options, rng)
    key = "kl_cost" if "epsilon" in problem else "cost"
    if options.peer:
        return dict(zip(("seconds", key), pot(problem), strict=True))
    import sinkhorn

    seconds, found = timed(lambda: sinkhorn.gromov(**problem))
    return {"seconds": seconds, key: np.mean(getattr(found, key))}


def copy(options: Options, rng: Generator) -> Report:
    """The bunny against a shuffled, turned copy. It fails unless every point finds itself."""
    import sinkhorn

    x, order = shape("bunny", options, rng), rng.permutation(options.points)
    y = turned(x[order], rng)
    seconds, found = timed(lambda: sinkhorn.gromov(x, y))
    if found.cost > 1e-12 or not np.array_equal(order[found.partners()], np.arange(len(x))):
        sys.exit(f"the matching is not the true one, and costs {found.cost}")
    return {"seconds": seconds, "cost": found.cost}


def gemm(options: Options, rng: Generator) -> Report:
    """G: one single-precision product of all pairs, scaled up from the best of three tilings."""
    rates = []
    for side in (512, 1024, 2048):
        x = rng.random((side, options.dimension), dtype=np.float32)
        product = partial(np.matmul, x, x.T.copy(), out=np.empty((side, side), np.float32))
        rates.append(side**2 / timed(product, 100)[0])
    return {"seconds": options.points**2 / max(rates)}


if __name__ == "__main__":
    inputs: dict[str, Callable[..., Problem]] = {
        "twins": partial(shapes, "bunny", 2),
        "beasts": partial(shapes, "armadillo", 2),
        "plain": partial(shapes, "armadillo", 1),
        **{make.__name__: make for make in (slices, tissue, snare, neurons)},
    }
    tasks = {name: partial(solve, make) for name, make in inputs.items()}
    run(__doc__, {**tasks, "copy": copy, "gemm": gemm})
