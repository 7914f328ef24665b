"""Times the package against POT and GeomLoss, and on one Dask worker against two.

Run it in the environment that `cargo xtask test-python` leaves; `blobs` also needs `pykeops`,
and the last case of `flows` uses it if it is there.
"""

import argparse
import importlib.util
import resource
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

import sinkhorn
import sinkhorn.pot

BLOBS = np.array([[0.2, 0.25], [0.75, 0.3], [0.45, 0.8]], np.float32)


def blobs(size: int, rng: np.random.Generator) -> np.ndarray:
    points = np.repeat(BLOBS, rng.multinomial(size, [0.5, 0.3, 0.2]), axis=0)
    points += 0.05 * rng.standard_normal((size, 2), np.float32)
    return points


def ring(size: int, rng: np.random.Generator) -> np.ndarray:
    angles = 2 * np.pi * rng.random(size, np.float32)
    radii = 0.35 + 0.03 * rng.standard_normal(size, np.float32)
    return 0.5 + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def mixtures(size: int, dimension: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Two clouds of twelve clusters, whose spread decays along the axes."""
    common, clouds = rng.standard_normal((12, dimension)), []
    for _ in range(2):
        centres = rng.choice(rng.normal(common, 0.3), size, p=rng.dirichlet([5] * 12))
        clouds.append(rng.normal(centres, 0.5) / np.arange(1, dimension + 1) ** 0.5)
    return clouds


def seconds(work: Callable[[], object], number: int = 1, repeat: int = 1) -> float:
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def report(name: str, ours: float, peer: float) -> None:
    print(f"{name:<44} {ours:9.3g} s {peer:9.3g} s {peer / ours:7.1f} times", flush=True)


def small(rng: np.random.Generator) -> None:
    import ot

    x, y = rng.random((2, 10, 2))
    a, costs = np.full(10, 0.1), ot.dist(x, y)
    calls = {
        "dist": lambda m: m.dist(x, y),
        "emd": lambda m: m.emd(a, a, costs),
        "emd2": lambda m: m.emd2(a, a, costs),
        "sinkhorn, reg 1": lambda m: m.sinkhorn(a, a, costs, 1.0),
        "sinkhorn2, reg 1": lambda m: m.sinkhorn2(a, a, costs, 1.0),
        "sinkhorn2, reg 0.1": lambda m: m.sinkhorn2(a, a, costs, 0.1),
        "sinkhorn_unbalanced": lambda m: m.sinkhorn_unbalanced(a, a, costs, 0.1, 1.0),
        "solve": lambda m: m.solve(costs),
        "solve_sample": lambda m: m.solve_sample(x, y),
        "wasserstein_1d": lambda m: m.wasserstein_1d(x[:, 0], y[:, 0]),
        "partial_wasserstein": lambda m: m.partial.partial_wasserstein(a, a, costs, 0.5),
    }
    for name, call in calls.items():
        report(name, *(seconds(lambda m=m, call=call: call(m), 20, 5) for m in (sinkhorn.pot, ot)))
    ours = seconds(lambda: sinkhorn.exact(x, y).cost, 20, 5)
    report(
        "exact, against emd2 and dist", ours, seconds(lambda: ot.emd2(a, a, ot.dist(x, y)), 20, 5)
    )


def batches(rng: np.random.Generator) -> None:
    import ot

    def compare(name: str, xs: np.ndarray, ys: np.ndarray) -> None:
        a, theirs = np.full(xs.shape[1], 1 / xs.shape[1]), []
        peer = seconds(
            lambda: theirs.extend(ot.emd2(a, a, ot.dist(*p)) for p in zip(xs, ys, strict=True))
        )
        np.testing.assert_allclose(sinkhorn.exact(xs, ys).cost, theirs)
        report(name, seconds(lambda: sinkhorn.exact(xs, ys).cost, repeat=3), peer)

    compare("5,000 problems of 30 points in 2-D", *rng.random((2, 5000, 30, 2)))
    compare(
        "100 problems of 256 points in 50-D",
        *np.reshape(mixtures(25_600, 50, rng), (2, 100, 256, 50)),
    )


def losses(name: str, clouds: list[np.ndarray], blur: float, **tuning: Any) -> None:
    """Forward and backward in single precision, after a small call that compiles the peer."""
    import geomloss
    import torch

    from sinkhorn.torch import SamplesLoss

    x, y = (torch.tensor(cloud, dtype=torch.float32) for cloud in clouds)
    times = []
    for loss in SamplesLoss(blur=blur), geomloss.SamplesLoss(blur=blur, **tuning):
        for step in len(x) // 500, 1:
            points, start = x[::step].clone().requires_grad_(), time.perf_counter()
            value = loss(points, y[::step].contiguous())
            value.backward()
        times.append(time.perf_counter() - start)
        print(f"{type(loss).__module__}: {value.item():.7g} in {times[-1]:.3g} s", flush=True)
    report(name, *times)


def flows(rng: np.random.Generator) -> None:
    """200 steps of a gradient flow, with both losses at their defaults."""
    import geomloss
    import torch

    from sinkhorn.torch import SamplesLoss

    def flow(loss: torch.nn.Module, clouds: list[np.ndarray], steps: int) -> float:
        """The seconds for 200 steps, from so many."""
        x, y = (torch.tensor(cloud, dtype=torch.float32) for cloud in clouds)
        x.requires_grad_()
        loss(x[:32], y[:32]).backward()
        start = time.perf_counter()
        for _ in range(steps):
            (slope,) = torch.autograd.grad(loss(x, y), x)
            x.data -= 0.05 * len(x) * slope
        return (time.perf_counter() - start) * 200 / steps

    sphere = rng.standard_normal((10_000, 3))
    sphere /= 2 * np.linalg.norm(sphere, axis=1, keepdims=True)
    # GeomLoss runs the same schedule in every step, so in the last case a few steps stand for all.
    for clouds, peer_steps, target in (
        ([blobs(64, rng), ring(64, rng)], 200, 10),
        ([blobs(512, rng), ring(512, rng)], 200, 15),
        (mixtures(512, 128, rng), 200, 10),
        ([rng.random((10_000, 3)), sphere], 2, 30),
    ):
        size, dimension = clouds[0].shape
        backend = "online" if size > 5000 and importlib.util.find_spec("pykeops") else "tensorized"
        ours = flow(SamplesLoss(), clouds, 200)
        peer = flow(geomloss.SamplesLoss(backend=backend), clouds, peer_steps)
        report(f"{size} in {dimension}-D, {backend}; target {target}", ours, peer)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def cluster(size: int, chunk: int = 4_000_000) -> None:
    import dask.array as da
    from distributed import Client, LocalCluster

    def lazy(draw: Callable[[int, np.random.Generator], np.ndarray], seed: int) -> da.Array:
        def block(block_id: tuple[int, int]) -> np.ndarray:
            return draw(chunk, np.random.default_rng([seed, block_id[0]]))

        return da.map_blocks(block, chunks=((chunk,) * (size // chunk), 2), meta=BLOBS[:0])

    times, scheduler = [], {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    for workers in 2, 1:
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, **options) as own,
            Client(own) as client,
        ):
            start = time.perf_counter()
            found = sinkhorn.wasserstein(lazy(blobs, 0), lazy(ring, 1))
            times.append(time.perf_counter() - start)
            peak = max(client.run(peak_megabytes).values())
        print(
            f"{workers} workers: {found}, {found.passes} passes, {times[-1]:.3g} s, {peak:.0f} MB",
            flush=True,
        )
    report(f"{size:.0e} points, two workers against one", *times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "case", choices=["small", "batches", "blobs", "mixture", "flows", "cluster"]
    )
    parser.add_argument("--points", type=float, default=1e9, help="of each measure, on the cluster")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    match options.case:
        case "small":
            small(rng)
        case "batches":
            batches(rng)
        case "blobs":
            clouds = [blobs(100_000, rng), ring(100_000, rng)]
            losses("blobs 2-D 1e5", clouds, 0.016, scaling=0.9, backend="multiscale")
        case "mixture":
            losses("mixture 50-D 4e3", mixtures(4000, 50, rng), 0.05**0.5, scaling=0.9)
        case "flows":
            flows(rng)
        case "cluster":
            cluster(int(options.points))


if __name__ == "__main__":
    main()
