"""Times one peer on one transport problem, and prints one line of JSON.

A and B are .npy clouds (n x d, uniform weights), .csv images (pixel centres in the unit square)
or photographs (their distinct colours in the unit cube, weighted by their pixels). Peers stop at
the same L1 marginal error, unless noted. `seconds` covers planning and iterating, but not reading,
importing or just-in-time compilation. Each peer is imported only when it runs.
"""

# mypy: disable-error-code="import-untyped, import-not-found"

import argparse
import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Product = Callable[[Array], Array]
Report = dict[str, Any]

METRICS = {1: "euclidean", 2: "sqeuclidean"}


@dataclass(frozen=True)
class Measure:
    """The points that have mass, and the whole image if they come from one."""

    points: Array
    weights: Array
    image: Array | None = None


@dataclass(frozen=True)
class Problem:
    source: Measure
    target: Measure
    order: int
    lambda_: float
    tolerance: float
    max_iterations: int
    given_costs: Array | None
    batch: int

    def costs(self) -> Array:
        """The matrix that was given, or POT's of the points."""
        import ot

        if self.given_costs is not None:
            return self.given_costs
        costs: Array = ot.dist(self.source.points, self.target.points, metric=METRICS[self.order])
        return costs

    def parts(self) -> list["Problem"]:
        """The independent problems of a batch: consecutive points, with equal weights."""
        sources, targets = (
            [Measure(x, np.full(len(x), 1 / len(x))) for x in np.split(side.points, self.batch)]
            for side in (self.source, self.target)
        )
        return [replace(self, source=a, target=b) for a, b in zip(sources, targets, strict=True)]

    def kl_cost(self, a: Array, b: Array) -> float:
        """The dual value of the plan diag(a) K diag(b)."""
        p, q = self.source.weights, self.target.weights
        return float(p @ np.log(a / p) + q @ np.log(b / q)) / self.lambda_

    def centred(self) -> tuple[Array, Array, Array]:
        """Both clouds about the centre of their common box, and the sides of that box."""
        x, y = self.source.points, self.target.points
        low, high = np.minimum(x.min(0), y.min(0)), np.maximum(x.max(0), y.max(0))
        return x - (low + high) / 2, y - (low + high) / 2, high - low


def load(path: Path) -> Measure:
    if path.suffix == ".npy":
        points = np.load(path).astype(float)
        return Measure(points.reshape(len(points), -1), np.full(len(points), 1 / len(points)))
    if path.suffix == ".csv":
        image = np.loadtxt(path, delimiter=",")
        image /= image.sum()
        return Measure((np.argwhere(image > 0) + 0.5) / max(image.shape), image[image > 0], image)
    from PIL import Image

    pixels = np.asarray(Image.open(path).convert("RGB")).reshape(-1, 3)
    colours, counts = np.unique(pixels, axis=0, return_counts=True)
    return Measure(colours / 255, counts / counts.sum())


def scale(problem: Problem, forward: Product, backward: Product) -> Report:
    """Plain Sinkhorn over two kernel products."""
    p, q = problem.source.weights, problem.target.weights
    b = q.copy()
    for iteration in range(1, problem.max_iterations + 1):
        a = p / forward(b)
        sums = backward(a)
        if not (a.min() > 0 and sums.min() > 0):
            sys.exit(f"a kernel sum is not positive in iteration {iteration}")
        error = np.abs(b * sums - q).sum()
        if error < problem.tolerance:
            break
        b = q / sums
    return {"kl_cost": problem.kl_cost(a, b), "iterations": iteration, "marginal_error": error}


def nfft3(problem: Problem) -> tuple[float, Report]:
    """NFFT3's fastsum at the published settings: 256 modes, m = p = 8."""
    import pyNFFT3

    start = perf_counter()
    x, y, _ = problem.centred()
    radius = max(np.linalg.norm(points, axis=1).max() for points in (x, y))
    shrink = 0.999 * (0.25 - 1 / 32) / radius
    # The Gaussian needs no near field; leaving it out only helps this peer.
    kernel, width, near = {
        2: ("gaussian", shrink / np.sqrt(problem.lambda_), 0.0),
        1: ("laplacian_rbf", shrink / problem.lambda_, 8 / 256),
    }[problem.order]

    def product(origin: Array, destination: Array) -> Product:
        sizes = origin.shape[1], len(origin), len(destination)
        plan = pyNFFT3.FASTSUM(*sizes, kernel, float(width), 256, 8, near, 1 / 16, 512, 8)
        plan.x = np.ascontiguousarray((origin * shrink).squeeze())
        plan.y = np.ascontiguousarray((destination * shrink).squeeze())

        def apply(weights: Array) -> Array:
            plan.alpha = weights.astype(complex)
            plan.trafo()
            return np.array(plan.f.real)

        return apply

    return start, scale(problem, product(y, x), product(x, y))


def finufft(problem: Problem) -> tuple[float, Report]:
    """The same method with the fewest modes that reach 1e-9, on FINUFFT. Order 2 only."""
    from finufft import Plan

    start, accuracy, lambda_ = perf_counter(), 1e-9, problem.lambda_
    x, y, sides = problem.centred()
    periods = sides + np.sqrt(-np.log(accuracy) / lambda_)
    highest = np.ceil(periods * np.sqrt(-np.log(accuracy) * lambda_) / np.pi).astype(int)
    spectrum: Array = np.ones(())
    for period, k in zip(periods, highest, strict=True):
        line = np.exp(-((np.pi * np.arange(-k, k + 1) / period) ** 2) / lambda_)
        spectrum = np.multiply.outer(spectrum, line * np.sqrt(np.pi / lambda_) / period)

    def plan(points: Array) -> Any:
        result = Plan(1, spectrum.shape, eps=accuracy, upsampfac=2.0)
        result.setpts(*np.ascontiguousarray((2 * np.pi * points / periods).T))
        return result

    def product(origin: Any, destination: Any) -> Product:
        return lambda weights: (
            destination.execute_adjoint(spectrum * origin.execute(weights.astype(complex))).real
        )

    at_x, at_y = plan(x), plan(y)
    return start, scale(problem, product(at_y, at_x), product(at_x, at_y))


def pot(problem: Problem) -> tuple[float, Report]:
    """POT's dense Sinkhorn. Its threshold is in L2, so it is scaled to about the same L1."""
    import ot

    start = perf_counter()
    p, q = problem.source.weights, problem.target.weights
    cost = problem.costs()
    limits = {"numItermax": problem.max_iterations, "stopThr": problem.tolerance / np.sqrt(len(q))}
    plan, log = ot.sinkhorn(p, q, cost, 1 / problem.lambda_, log=True, **limits)
    value = problem.kl_cost(log["u"], log["v"])
    error = np.abs(plan.sum(0) - q).sum() + np.abs(plan.sum(1) - p).sum()
    return start, {"kl_cost": value, "iterations": log["niter"], "marginal_error": error}


def emd(problem: Problem) -> tuple[float, Report]:
    """POT's network simplex: the exact cost."""
    import ot

    start, source, target = perf_counter(), problem.source, problem.target
    cost = problem.costs()
    return start, {"cost": ot.emd2(source.weights, target.weights, cost, numItermax=10**9)}


def assignment(problem: Problem) -> tuple[float, Report]:
    """SciPy's linear_sum_assignment: the exact cost between equal numbers of equal weights."""
    import ot  # noqa: F401  # Imported before the clock starts.
    from scipy.optimize import linear_sum_assignment

    start, cost = perf_counter(), problem.costs()
    return start, {"cost": cost[linear_sum_assignment(cost)].mean()}


def in_a_loop(
    peer: Callable[[Problem], tuple[float, Report]], problem: Problem
) -> tuple[float, Report]:
    """A peer on each problem of a batch in turn, with the means of its results."""
    runs = [peer(part) for part in problem.parts()]
    return runs[0][0], {key: np.mean([report[key] for _, report in runs]) for key in runs[0][1]}


def ott(problem: Problem) -> tuple[float, Report]:
    """OTT-JAX in the log domain: separable on images, with a stored matrix on point clouds."""
    import jax

    jax.config.update("jax_enable_x64", True)
    from ott.geometry import costs, grid, pointcloud
    from ott.solvers import linear

    image = problem.source.image if problem.order == 2 else None
    epsilon = 1 / problem.lambda_

    def solve(x: Any, p: Any, y: Any, q: Any) -> tuple[Any, Any, Any]:
        if image is None:
            cost = {1: costs.Euclidean(), 2: costs.SqEuclidean()}[problem.order]
            geometry = pointcloud.PointCloud(x, y, cost, epsilon=epsilon)
        else:
            axes = [(jax.numpy.arange(k) + 0.5) / max(image.shape) for k in image.shape]
            geometry = grid.Grid(x=axes, epsilon=epsilon)
        limits = {"threshold": problem.tolerance, "max_iterations": problem.max_iterations}
        out = linear.solve(geometry, p, q, **limits)
        return out.reg_ot_cost, out.n_iters, out.converged

    inputs = []
    for measure in (problem.source, problem.target):
        whole = None if image is None else measure.image
        inputs += [measure.points, measure.weights if whole is None else whole.ravel()]
    compiled = jax.jit(solve).lower(*inputs).compile()
    start = perf_counter()
    value, iterations, converged = (result.item() for result in compiled(*inputs))
    return start, {"kl_cost": value, "iterations": iterations, "converged": converged}


def geomloss(problem: Problem) -> tuple[float, Report]:
    """GeomLoss's multiscale solver on KeOps. It runs a fixed schedule and ignores --tol."""
    import torch
    from geomloss import SamplesLoss

    # Its cost is d^r / r and its epsilon is blur^r.
    order, source, target = problem.order, problem.source, problem.target
    blur = (order * problem.lambda_) ** (-1 / order)
    loss = SamplesLoss(p=order, blur=blur, scaling=0.9, debias=False, backend="multiscale")
    arrays = source.weights, source.points, target.weights, target.points
    tensors = [torch.tensor(array, dtype=torch.float32) for array in arrays]
    loss(*(tensor[:2000] for tensor in tensors))
    start = perf_counter()
    return start, {"kl_cost": order * loss(*tensors).item()}


def multiscale(problem: Problem) -> tuple[float, Report]:
    """Schmitzer's sparse multiscale Sinkhorn, run down to below one squared pixel.

    Images and order 2 only. It estimates the exact cost and ignores --lambda.
    """
    import MultiScaleOT as ms

    if problem.source.image is None:
        sys.exit("multiscale needs images")
    start, side = perf_counter(), max(problem.source.image.shape)
    depth = int(np.ceil(np.log2(side)))
    setups = [
        ms.TMultiScaleSetup(np.ascontiguousarray(m.points * side), m.weights, depth, childMode=0)
        for m in (problem.source, problem.target)
    ]
    cost = ms.THierarchicalCostFunctionProvider_SquaredEuclidean(*setups)
    schedule = ms.TEpsScalingHandler()
    schedule.setupGeometricMultiLayerB(depth + 1, 1.0, 4.0, 2, 2)
    solver = ms.TSinkhornSolverStandard(schedule, 0, depth, problem.tolerance, *setups, cost)
    solver.initialize()
    status = solver.solve()
    return start, {"cost": solver.getScoreTransportCost() / side**2, "status": status}


def main() -> None:
    functions = nfft3, finufft, pot, emd, assignment, ott, geomloss, multiscale
    peers = {peer.__name__: peer for peer in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=peers)
    parser.add_argument("a", metavar="A", type=Path)
    parser.add_argument("b", metavar="B", type=Path)
    parser.add_argument("--lambda", dest="lambda_", type=float, default=20.0)
    parser.add_argument("--order", type=int, choices=METRICS, default=2)
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--max-iter", type=int, default=100_000)
    parser.add_argument("--costs", type=Path, help="a matrix for pot, emd or assignment")
    parser.add_argument("--batch", type=int, default=1, help="cut A and B into so many problems")
    given = parser.parse_args()
    # POT runs on NumPy here. Importing its other back ends would take seconds for each repeat.
    os.environ.update(POT_BACKEND_DISABLE_PYTORCH="1", POT_BACKEND_DISABLE_JAX="1")
    if given.peer in ("pot", "emd", "assignment"):
        # It would still import GeomLoss, and PyTorch with it, unless that seems to be missing.
        sys.modules["geomloss"] = None  # type: ignore[assignment]
    costs = None if given.costs is None else np.load(given.costs)
    settings = given.order, given.lambda_, given.tol, given.max_iter, costs, given.batch
    peer, problem = peers[given.peer], Problem(load(given.a), load(given.b), *settings)
    start, report = peer(problem) if given.batch == 1 else in_a_loop(peer, problem)
    print(json.dumps({"peer": given.peer, "seconds": perf_counter() - start, **report}))


if __name__ == "__main__":
    main()
