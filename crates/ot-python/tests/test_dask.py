"""Brackets of Dask collections, and many problems as tasks, also on worker processes."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import sinkhorn


def assert_brackets(bracket: sinkhorn.Bracket, cost: float) -> None:
    assert bracket.converged
    assert 0.99 * bracket.upper <= bracket.lower <= cost * (1 + 1e-12)
    assert cost * (1 - 1e-12) <= bracket.upper


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_arrays_in_any_chunks(scheduler: str, rng: np.random.Generator) -> None:
    x, y, a = rng.random((600, 2)), rng.random((500, 2)) + 0.5, rng.random(600)
    lazy = da.from_array(x, chunks=((0, 100, 1, 199, 150, 150), 1))
    with dask.config.set(scheduler=scheduler):
        for weights in a, da.from_array(a, chunks=77):
            found = sinkhorn.wasserstein(lazy, y, weights=(weights, None), order=1, threads=1)
            assert_brackets(found, sinkhorn.exact(x, y, weights=(a, None), order=1).cost)
        found = sinkhorn.wasserstein(y[:, 0], lazy[lazy[:, 0] > 0.5][:, 0])
        assert_brackets(found, sinkhorn.exact(y[:, 0], x[x[:, 0] > 0.5, 0]).cost)


def test_one_problem_to_a_task(rng: np.random.Generator) -> None:
    def link(x: np.ndarray, y: np.ndarray) -> tuple[Any, ...]:
        smooth = sinkhorn.solve(x, y, epsilon=0.1, threads=1)
        return sinkhorn.exact(x, y, threads=1), smooth, smooth.plan.to_sparse()

    days = [rng.random((30 + day, 5)) for day in range(4)]
    tasks = map(dask.delayed(link), days, days[1:])
    found = dask.compute(*tasks, scheduler="processes", num_workers=2)
    for (best, smooth, plan), expected in zip(found, map(link, days, days[1:]), strict=True):
        assert_allclose(best.barycentric_map(), expected[0].barycentric_map())
        assert_allclose(smooth.kl_cost, expected[1].kl_cost)
        assert_allclose(plan.toarray(), expected[2].toarray())
        with pytest.raises(ValueError, match="pickled solution has no plan"):
            smooth.barycentric_map()


def test_frames(rng: np.random.Generator) -> None:
    x = pd.DataFrame(rng.random((600, 3)) * 20, columns=["lon", "people", "lat"]).assign(name="a")
    y = pd.DataFrame(rng.integers(30, 50, (500, 2)), columns=["lat", "lon"])
    options = {"weights": ("people", None), "metric": "great-circle", "order": 1}
    found = sinkhorn.wasserstein(dd.from_pandas(x, 5), dd.from_pandas(y, 2), **options)
    assert_brackets(found, sinkhorn.exact(x, y, **options).cost)


def test_grids(rng: np.random.Generator) -> None:
    first, second = rng.random((20, 12)), rng.random((9, 30))
    found = sinkhorn.wasserstein(da.from_array(first, chunks=7), second, as_="grid")
    assert_brackets(found, sinkhorn.exact(first, second, as_="grid").cost)


def test_a_fault_in_a_chunk_is_named(rng: np.random.Generator) -> None:
    x = rng.random((100, 2))
    x[53, 1] = np.inf
    with pytest.raises(ValueError, match="chunk 5 of y: point 3 has the coordinate inf"):
        sinkhorn.wasserstein(x[:9], da.from_array(x, chunks=10))
    unseeded = da.zeros((100, 2), chunks=50).map_blocks(lambda c: np.random.random(c.shape))
    with pytest.raises(ValueError, match="changed between"):
        sinkhorn.wasserstein(unseeded, x[:9])


def read_back(frame: Any, folder: Path, kind: str) -> Any:
    if kind == "csv":
        return dd.read_csv(frame.to_csv(str(folder / "*.csv"), index=False))
    frame.to_parquet(folder)
    return dd.read_parquet(folder)


KEYS = dd.from_pandas(pd.DataFrame({"key": range(0, 20, 2), "name": "a"}), 3)
OPERATIONS: dict[str, Callable[[Any, Path], Any]] = {
    "merge": lambda frame, _: frame.merge(KEYS, on="key", broadcast=False),
    "shuffle": lambda frame, _: frame.shuffle("key"),
    "sort": lambda frame, _: frame.sort_values("key"),
    "index": lambda frame, _: frame.set_index("key"),
    "filter": lambda frame, _: frame[(frame.key > 5) & (frame.w > 2)],
    "repartition": lambda frame, _: frame.repartition(npartitions=3),
    "parquet": lambda frame, folder: read_back(frame, folder, "parquet"),
    "csv": lambda frame, folder: read_back(frame, folder, "csv"),
}


def check_operation(operation: str, folder: Path) -> None:
    """The weights depend on the points, so that a pair that is torn apart changes the cost."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((400, 2)), columns=["u", "v"])
    table = table.assign(w=np.exp(6 * table.u), key=rng.integers(20, size=400))
    target = pd.DataFrame(rng.random((30, 2)) - [0, 1], columns=["v", "u"])
    lazy = OPERATIONS[operation](dd.from_pandas(table, 4), folder)
    held, names = lazy.compute(), ["u", "v"]
    weighted = sinkhorn.exact(held, target, columns=names, weights=("w", None)).cost
    for weights in "w", 2 * lazy.w:
        found = sinkhorn.wasserstein(lazy, target, columns=names, weights=(weights, None))
        assert_brackets(found, weighted)
    plain = sinkhorn.exact(held[names], target).cost
    assert_brackets(sinkhorn.wasserstein(target, lazy[names]), plain)

    both, y = lazy[[*names, "w"]].to_dask_array(), target[names].to_numpy()
    assert_brackets(sinkhorn.wasserstein(both[:, :2], y, weights=(both[:, 2], None)), weighted)
    apart = {"x": lazy[names].to_dask_array(), "weights": (lazy.w.to_dask_array(), None)}
    if operation in ("merge", "shuffle", "sort", "index"):
        # Before it had an optimiser, Dask shuffled once for both selections.
        for x in [held[names]] + [apart["x"]] * hasattr(lazy, "expr"):
            with pytest.raises(ValueError, match="no fixed order"):
                sinkhorn.wasserstein(y=y, **apart | {"x": x})
        if not hasattr(lazy, "expr"):
            assert_brackets(sinkhorn.wasserstein(y=y, **apart), weighted)
    else:
        assert_brackets(sinkhorn.wasserstein(y=y, **apart), weighted)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_operations_on_threads(operation: str, tmp_path: Path) -> None:
    with dask.config.set({"scheduler": "threads", "dataframe.shuffle.method": "disk"}):
        check_operation(operation, tmp_path)


def test_series_and_weights_of_another_kind(rng: np.random.Generator) -> None:
    table = pd.DataFrame(rng.random((300, 2)), columns=["u", "w"])
    lazy, y = dd.from_pandas(table, 4), rng.random(20) + 1
    assert_brackets(sinkhorn.wasserstein(lazy.u, lazy.u + 2), 4)
    with pytest.raises(TypeError, match="only wasserstein"):
        sinkhorn.exact(lazy, y)
    cost = sinkhorn.exact(table.u, y, weights=(table.w, None)).cost
    for x in lazy.u, lazy[["u"]], table.u:
        for weights in lazy.w, lazy.w.to_dask_array(), table.w.to_numpy(), table.w[::-1]:
            assert_brackets(sinkhorn.wasserstein(x, y, weights=(weights, None)), cost)


@pytest.fixture(scope="module")
def client() -> Iterator[Client]:
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as own,
    ):
        yield own


@pytest.mark.parametrize("operation", OPERATIONS)
def test_operations_on_a_cluster(operation: str, client: Client, tmp_path: Path) -> None:
    check_operation(operation, tmp_path)


def test_a_cluster_survives_the_loss_of_a_worker(client: Client, tmp_path: Path) -> None:
    caller, fuse = os.getpid(), tmp_path / "fuse"

    def generate(block: np.ndarray, block_id: tuple[int, int]) -> np.ndarray:
        assert os.getpid() != caller, "a chunk came to the caller"
        visits = tmp_path / f"visits-{block_id[0]}"
        with visits.open("a") as file:
            file.write(".")
        # In the middle of a later pass, when this worker holds summaries of other chunks.
        if block_id[0] == 5 and fuse.exists() and visits.stat().st_size > int(fuse.read_text()):
            fuse.unlink()
            os._exit(1)
        return np.random.default_rng(block_id[0]).random(block.shape)

    x = da.empty((1_200_000, 2), chunks=(100_000, 2)).map_blocks(generate, meta=np.empty((0, 2)))
    undisturbed = sinkhorn.wasserstein(x, x + [0.3, 0.4])
    assert_brackets(undisturbed, 0.25)

    fuse.write_text(str((tmp_path / "visits-5").stat().st_size + 2))
    disturbed = sinkhorn.wasserstein(x, x + [0.3, 0.4])
    assert not fuse.exists()
    assert_allclose(
        [disturbed.lower, disturbed.upper], [undisturbed.lower, undisturbed.upper], 1e-12
    )


def test_an_empty_chunk_may_start_at_any_byte(rng: np.random.Generator) -> None:
    x, y = rng.random((2, 20, 2))
    empty = np.ndarray((0, 2), buffer=bytearray(9), offset=1)
    lazy = da.concatenate([da.from_delayed(dask.delayed(empty), (np.nan, 2), float), x], 0, True)
    assert_brackets(sinkhorn.wasserstein(lazy, y), sinkhorn.exact(x, y).cost)
