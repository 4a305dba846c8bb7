"""The benchmark's jobs in plain, vectorised NumPy: numpy_jobs.py JOB DATA.npz.

Prints the seconds that the job took, and then its result.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Radians of the fastest live mode in one step, and time constants that a mode lives.
STEP = 0.1
LIFE = 16.0
BATCH = 500


def formula(a: Array, b: Array, _c: Array) -> Array:
    """The bare eigenvector formula, Theorem 1 of Haimovich 2008."""
    poles, v = np.linalg.eig(a)
    bound: Array = abs(v) @ (abs(np.linalg.solve(v, b)).sum(axis=1) / -poles.real)
    return bound


def quadrature(a: Array, b: Array, _c: Array) -> Array:
    """The exact bound: exact integrals over steps, corrected where the sign changes."""
    poles, v = np.linalg.eig(a)
    g = np.linalg.solve(v, b)
    total, now = np.zeros(len(a)), 0.0
    while (live := -poles.real * now < LIFE).any():
        step = STEP / abs(poles[live]).max()
        fastest_end = LIFE / -poles.real[live].min()
        count = min(BATCH, int((fastest_end - now) / step) + 1)
        motion = np.exp(np.outer(poles[live], now + step * np.arange(count + 1)))
        for column in g[live].T:
            y = ((v[:, live] * column) @ motion).real
            area = np.diff(((v[:, live] * (column / poles[live])) @ motion).real)
            before, after = abs(y[:, :-1]), abs(y[:, 1:])
            lesser = np.minimum(before, after) ** 2 / (before + after + 1e-300)
            crossing = y[:, :-1] * y[:, 1:] < 0
            total += (abs(area) + step * lesser * crossing).sum(axis=1)
        now += step * count
    return total


def summation(a: Array, b: Array, c: Array) -> Array:
    """The l1 norm in discrete time, summed until the state is negligible."""
    total: Array = np.zeros((len(c), b.shape[1]))
    while abs(b).sum() > 1e-15 * total.min():
        total += abs(c @ b)
        b = a @ b
    return total


def sampling(a: Array, b: Array, c: Array) -> Array:
    """The space station's greatest output over time, on a grid that gives four digits."""
    step, terms = 0.002, 12
    term, flow, held = np.eye(len(a)), np.zeros_like(a), np.zeros_like(a)
    for k in range(1, terms):
        flow, held = flow + term, held + term * step / k
        term = term @ a * step / k
    centre, radius = np.array([0.05, 0.9, 0.95]), np.array([0.05, 0.1, 0.05])
    rows = [c[2]]
    for _ in range(round(20 / step)):
        rows.append(rows[-1] @ flow)
    gains = np.array(rows[:-1]) @ (held @ b)
    pushed = np.cumsum(gains @ centre + abs(gains) @ radius)
    return np.array([(1e-4 * abs(np.array(rows[1:])).sum(axis=1) + pushed).max()])


def main() -> None:
    jobs: dict[str, Callable[[Array, Array, Array], Array]] = {
        "formula": formula,
        "quadrature": quadrature,
        "summation": summation,
        "sampling": sampling,
    }
    data = np.load(sys.argv[2])
    matrices = [data[name] for name in "ABC"]
    start = time.perf_counter()
    result = jobs[sys.argv[1]](*matrices)
    print(time.perf_counter() - start, *result.ravel())


if __name__ == "__main__":
    main()
