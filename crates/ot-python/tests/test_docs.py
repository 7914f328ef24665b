"""The examples in the docstrings, the README and the manual."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import matplotlib
import pytest

import sinkhorn

PACKAGE = Path(__file__).parents[1]
MODULES = ["sinkhorn", *(m.name for m in pkgutil.walk_packages(sinkhorn.__path__, "sinkhorn."))]


def test_docstrings() -> None:
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    "page",
    ["README.md", *(f"../../docs/{name}.md" for name in ("python", "recipes", "pot", "gromov"))],
)
def test_pages(
    page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch, capsys: pytest.CaptureFixture
) -> None:
    """Each `print` gives what its comment says, and each picture is drawn."""
    text = (PACKAGE / page).read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    exec(compile(code, page, "exec"), {})  # noqa: S102
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
    assert {path.name for path in tmp_path.iterdir()} == set(re.findall(r"\(images/(.*)\)", text))
