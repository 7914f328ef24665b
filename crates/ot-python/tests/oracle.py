"""Slow, obvious solutions."""

import subprocess
import sys
import textwrap

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

Array = np.ndarray
Clouds = tuple[Array, ...]


def squares(x: Array, y: Array) -> Array:
    return cdist(x, y, "sqeuclidean")


def exact_cost(costs: Array, a: Array, b: Array) -> float:
    n, m = costs.shape
    sums = np.vstack([np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))])
    return linprog(costs.ravel(), A_eq=sums, b_eq=np.r_[a / a.sum(), b / b.sum()]).fun


def entropic_plan(costs: Array, a: Array, b: Array, epsilon: float, rho: float = np.inf) -> Array:
    damping, v = 1 / (1 + epsilon / rho), np.zeros(len(b))
    for _ in range(400):
        u = -damping * logsumexp(v - costs / epsilon, 1, b)
        v = -damping * logsumexp(u - costs.T / epsilon, 1, a)
    return np.outer(a, b) * np.exp(u[:, None] + v - costs / epsilon)


def python(script: str) -> subprocess.Popen[str]:
    """Starts a script in an interpreter of its own."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def output(process: subprocess.Popen[str]) -> str:
    """What a script prints. One that hangs is ended, and fails its test."""
    try:
        printed, errors = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return printed
