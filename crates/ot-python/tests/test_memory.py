"""Memory that is edited, moved or freed after a call, or that runs out."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from oracle import output, python

import sinkhorn
from sinkhorn import _memory

unix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@pytest.mark.parametrize("order", "CF")
def test_any_edit_is_noticed(order: str, rng: np.random.Generator) -> None:
    x, y, a = np.array(rng.random((300, 2)), order=order), rng.random((9, 2)), rng.random(300)
    costs = np.array(rng.random((400, 400)), np.float32, order=order)
    by_points, by_costs = sinkhorn.solve(x, y, weights=(a, None)), sinkhorn.solve(costs=costs)
    for solution, array in (by_points, x), (by_points, y), (by_points, a), (by_costs, costs):
        plan, place = solution.plan, tuple(rng.integers(array.shape))
        before = array[place]
        array[place] = np.nextafter(before, array.dtype.type(2))
        for use in plan.sum, solution.partners, lambda plan=plan: plan[0]:
            with pytest.raises(ValueError, match="changed after the solve"):
                use()
        array[place] = before
        assert_allclose(plan.sum(), 1, 1e-5)


def test_memory_that_numpy_does_not_own_is_copied(rng: np.random.Generator) -> None:
    x = rng.random((50, 2))
    expected = sinkhorn.solve(x, x + 1).barycentric_map()
    tensor, buffer = torch.tensor(x), bytearray(x.tobytes())
    solutions = [sinkhorn.solve(own, x + 1) for own in (tensor, np.ndarray(x.shape, buffer=buffer))]
    tensor.zero_().share_memory_()
    buffer.clear()
    for solution in solutions:
        assert_allclose(solution.barycentric_map(), expected)


def test_a_large_file_is_held_open(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_memory, "_LARGEST_COPIED_FILE", 0)
    costs = np.arange(20.0).reshape(4, 5) ** 2
    np.save(tmp_path / "costs.npy", costs)
    mapped = np.load(tmp_path / "costs.npy", "r")
    solution = sinkhorn.solve(costs=mapped[::-1, 1:])
    with pytest.raises(BufferError):
        mapped.base.close()
    assert_allclose(solution.plan.toarray(), sinkhorn.solve(costs=costs[::-1, 1:]).plan.toarray())


@unix
def test_nothing_is_read_after_ctrl_c() -> None:
    """Each call would take minutes, and the memory is unmapped as soon as it has returned."""
    process = python("""
        import mmap, numpy as np, signal, sinkhorn, time
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for call in (
            lambda x, y: sinkhorn.solve(x, y, epsilon=0.1),
            sinkhorn.exact,
            lambda x, y: sinkhorn.wasserstein(x, y, accuracy=1e-9),
            lambda x, y: sinkhorn.matrix([x, y], epsilon=0.1),
            lambda x, y: sinkhorn.barycenter([x, y], free=50_000),
            sinkhorn.gromov,
            sinkhorn.mmd,
            lambda x, y: sinkhorn.sliced(x, y, projections=100_000),
            lambda x, y: sinkhorn.two_sample_test(x[:999], y[:999], permutations=100_000),
        ):
            block = mmap.mmap(-1, 2 * 200_000 * 12 * 4)
            points = np.ndarray((2, 200_000, 12), np.float32, block)
            np.random.default_rng(0).random(dtype=np.float32, out=points)
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.2)
                call(*points)
            except KeyboardInterrupt:
                print("stopped")
            block.close()
            time.sleep(0.05)
    """)
    assert output(process) == "stopped\n" * 9


@unix
def test_a_sum_serves_a_child_that_was_forked_during_another() -> None:
    process = python("""
        import numpy as np, os, signal, sinkhorn, threading, time
        x, ones = np.random.default_rng(0).random((20_000, 2)), np.ones(20_000)
        sums, done = sinkhorn.KernelSum(x, x, "distance", tol=1e-4), threading.Event()
        expected = sums @ ones

        def keep_busy():
            while not done.is_set():
                sums @ ones

        threading.Thread(target=keep_busy).start()
        for _ in range(3):
            time.sleep(0.02)
            if not (child := os.fork()):
                signal.alarm(100)
                os._exit(not np.allclose(sums @ ones, expected))
            print(os.waitpid(child, 0)[1])
        done.set()
    """)
    assert output(process) == "0\n" * 3


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_limited_address_space_gives_memory_errors() -> None:
    process = python("""
        import numpy as np, resource, scipy.sparse, sinkhorn
        x = np.random.default_rng(0).random((3_000_000, 2))
        pages = int(open("/proc/self/statm").read().split()[0])
        resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + (200 << 20),) * 2)
        few, some = x[:4000], x[:20_000]
        for call in (
            lambda: sinkhorn.solve(few, few + 0.1, epsilon=1).plan.to_sparse(),
            lambda: sinkhorn.solve(some, some, epsilon=1).plan.to_dense(),
            lambda: sinkhorn.solve(x, x, epsilon=1e-4),
            lambda: sinkhorn.exact(x, x[::-1]),
            lambda: sinkhorn.gromov(some, some, order=1),
        ):
            try:
                call()
            except MemoryError:
                print("refused")
        print(sinkhorn.exact(x[:300], x[:300]).cost)
    """)
    assert output(process) == "refused\n" * 5 + "0.0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in procfs")
def test_threads_keep_to_the_share_of_a_worker() -> None:
    process = python("""
        import glob, os, sinkhorn
        os.environ.pop("RAYON_NUM_THREADS", None)
        os.environ["OMP_NUM_THREADS"] = "3,1"
        before = len(glob.glob("/proc/self/task/*"))
        sinkhorn.exact(range(500), range(500))
        print(len(glob.glob("/proc/self/task/*")) - before)
    """)
    assert output(process) == "3\n"
