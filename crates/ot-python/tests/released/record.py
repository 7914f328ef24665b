"""Records the installed package's interface, and pickles of its results.

Run it on a release, with the commit as its argument, and delete the lines of undocumented helpers.
"""

import inspect
import json
import pickle
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import sinkhorn

MODULES = ["sinkhorn", "sinkhorn.pot", "sinkhorn.torch"]
X, Y = [[0, 0], [1, 0], [2, 2]], [[0, 3], [1, 3]]


def results() -> dict[str, Any]:
    return {
        "exact": sinkhorn.exact(X, Y),
        "exact batch": sinkhorn.exact([X, Y], Y),
        "solve": sinkhorn.solve(X, Y, lam=0.5, divergence=True, tol=1e-10),
        "solve batch": sinkhorn.solve([X, Y], Y, lam=0.5, tol=1e-10),
        "wasserstein": sinkhorn.wasserstein(X, Y, accuracy=1e-9),
        "barycenter": sinkhorn.barycenter([[1, 0, 0], [0, 0, 1]], as_="grid", lam=99, tol=1e-10),
    }


def parameters(value: Any) -> list[str] | None:
    """Each as `name`, `name=default` or, if it is only a keyword, `*, name=default`."""
    if not inspect.isfunction(value):
        return None
    return [
        "*, " * (own.kind is own.KEYWORD_ONLY) + str(own.replace(annotation=own.empty))
        for own in inspect.signature(value).parameters.values()
    ]


def members(path: str, value: Any) -> Iterator[tuple[str, list[str] | None]]:
    yield path, parameters(value)
    if inspect.ismodule(value):
        names = getattr(value, "__all__", None) or [
            name
            for name, own in vars(value).items()
            if getattr(own, "__module__", None) == value.__name__ and not name.startswith("_")
        ]
    elif inspect.isclass(value):
        own = (vars(base) for base in value.__mro__ if base.__module__.startswith("sinkhorn"))
        names = sorted({name for space in own for name in space if not name.startswith("_")})
        # Results are not constructed by users.
        names += ["__init__"] * (value.__name__ in ("NFFT", "KernelSum", "SamplesLoss"))
    else:
        return
    for name in names:
        yield from members(f"{path}.{name}", getattr(value, name))


def interface() -> dict[str, list[str] | None]:
    return dict(pair for name in MODULES for pair in members(name, import_module(name)))


if __name__ == "__main__":
    stem = Path(__file__).with_name(sys.argv[1])
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in interface().items())
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(results(), protocol=4))
