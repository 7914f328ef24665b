"""Threads, signals, forks and the command."""

import json
import os
import signal
import subprocess
import sysconfig
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from oracle import output, python

import sinkhorn

unix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@unix
@pytest.mark.parametrize(
    "call",
    [
        "sinkhorn.solve(x, y, epsilon=0.1)",
        "sinkhorn.exact(x, y)",
        "sinkhorn.wasserstein(x, y, accuracy=1e-9)",
    ],
)
def test_ctrl_c_ends_a_solve_that_would_take_hours(call: str) -> None:
    process = python(f"""
        import numpy as np, signal, sinkhorn, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x, y = np.random.default_rng(0).random((2, 400_000, 24), np.float32)
        try:
            threading.Timer(0.5, print, ["solving"], {{"flush": True}}).start()
            {call}
        except KeyboardInterrupt:
            print(sinkhorn.exact(x[:200], x[:200]).cost)
    """)
    # The timer's thread can only print while the solve does not hold the GIL.
    assert process.stdout.readline() == "solving\n"
    process.send_signal(signal.SIGINT)
    assert output(process) == "0.0\n"


@unix
def test_forked_workers_have_threads_of_their_own() -> None:
    process = python("""
        import multiprocessing, numpy as np, sinkhorn, torch.utils.data
        x = np.random.default_rng(0).random((2000, 2))

        def costs(size):
            pair = x[:size], x[:size] + 1
            found = sinkhorn.solve(*pair, divergence=True).divergence, sinkhorn.exact(*pair).cost
            return round(sum(found), 3)

        sizes = [10, 2000] * 2
        print([costs(size) for size in sizes])
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(costs, sizes))
        options = dict(num_workers=2, multiprocessing_context="fork", batch_size=None)
        print(list(torch.utils.data.DataLoader(sizes, collate_fn=costs, **options)))
    """)
    assert output(process) == "[4.0, 4.0, 4.0, 4.0]\n" * 3


def test_calls_from_several_threads_do_not_mix(rng: np.random.Generator) -> None:
    x, found = rng.random((400, 2)), {}

    def work(shift: int) -> None:
        found[shift] = [sinkhorn.exact(x[:size], x[:size] + [shift, 0]).cost for size in (9, 400)]

    threads = [threading.Thread(target=work, args=[shift]) for shift in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {shift: pytest.approx([shift**2] * 2) for shift in range(6)}


@pytest.mark.parametrize("solver", [sinkhorn.solve, sinkhorn.exact, sinkhorn.wasserstein])
def test_progress(
    solver: Callable, rng: np.random.Generator, capsys: pytest.CaptureFixture
) -> None:
    x, y = rng.random((2, 500, 2))
    solver(x, y)
    assert capsys.readouterr().err == ""
    solver(x, y, progress=True)
    drawn = capsys.readouterr().err
    assert drawn.count("\r[") >= 2 and drawn.rstrip(" \n").endswith("done")
    with pytest.raises(ZeroDivisionError):
        solver(x, y, progress=lambda share, status: 1 / 0)


def test_a_panic_becomes_an_exception(capfd: pytest.CaptureFixture) -> None:
    solution = sinkhorn.solve([0], [1])
    with pytest.raises(RuntimeError, match="a bug in sinkhorn at .*out of bounds"):
        solution._native.gradients([5], False, False, solution._run)
    assert capfd.readouterr().err == ""


def test_numpy_is_all_that_the_package_needs() -> None:
    process = python("""
        import sys
        sys.modules.update(dict.fromkeys(["scipy", "torch", "dask", "pandas"]))
        import sinkhorn, sinkhorn.pot as ot
        print(sinkhorn.exact([0], [2]).cost, sinkhorn.solve([0], [2]).plan.to_dense().sum())
        print(ot.emd2([], [], ot.dist([[0]], [[2]], "cityblock")))
        try:
            sinkhorn.exact([0], [2]).plan
        except ImportError as error:
            print(error)
    """)
    assert output(process) == "4.0 1.0\n2.0\na sparse plan needs SciPy: pip install scipy\n"


def test_the_command_is_installed(tmp_path: Path) -> None:
    def ot(*arguments: str) -> subprocess.CompletedProcess[str]:
        program = Path(sysconfig.get_path("scripts"), "ot")
        return subprocess.run(
            [program, *arguments], capture_output=True, check=False, text=True, cwd=tmp_path
        )

    (tmp_path / "a.csv").write_text("x,y\n0,0\n")
    (tmp_path / "b.csv").write_text("x,y\n3,4\n")
    assert json.loads(ot("exact", "a.csv", "b.csv", "--json").stdout)["cost"] == 25
    assert ot("exact", "a.csv", "missing.csv").returncode == 2
    assert ot("--version").stdout == f"ot {sinkhorn.__version__}\n"
    assert ot("demo").returncode == 0
