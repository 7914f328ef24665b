import numpy as np
import pytest


@pytest.fixture
def rng() -> np.random.Generator:
    return np.random.default_rng(0)


@pytest.fixture
def clouds(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Points `x` and `y`, and weights `a` and `b` that add up to 1."""
    a, b = rng.random(7) + 0.1, rng.random(5) + 0.1
    return rng.random((7, 2)), rng.random((5, 2)) + 0.3, a / a.sum(), b / b.sum()
