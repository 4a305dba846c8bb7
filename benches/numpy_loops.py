"""The bound of a digital loop in plain NumPy: numpy_loops.py CASES.json NAME.

Sums the series at a few phases with the trapezoid rule, and proves nothing. Prints the seconds that
this took, and then the bounds on the outputs and the inputs.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Array = NDArray[Any]

# Steps in a period. The delays of the cases are whole steps.
STEPS = 20
PERIODS = 200


def bound(case: dict[str, Any]) -> Array:
    a, b, h, c, seen = (
        np.array(case[k], float) for k in ("A", "B", "H", "C", "measure")
    )
    (n, m), p, order = b.shape, len(seen), len(case["known"]["A"])
    shapes = {"A": (order, order), "B": (order, p), "C": (m, order), "D": (m, p)}
    law = {k: np.reshape(case["known"][k], shape) for k, shape in shapes.items()}
    step = case["sample"] / STEPS
    age, late = divmod(round(case["delay"] / step), STEPS)
    own, queue = n + m, n + m + order
    size = queue + m * (age + 1)

    flow, jump, update = np.eye(size), np.eye(size, size + p + m), np.eye(size)
    flow[:own, :own] = expm(np.block([[a, b], [np.zeros((m, own))]]) * step)
    y = np.hstack([seen, np.zeros((p, size - n)), np.eye(p, p + m)])
    state, before = jump[own:queue].copy(), jump[queue : size - m].copy()
    jump[own:queue] = law["A"] @ state + law["B"] @ y
    jump[queue : queue + m] = law["C"] @ state + law["D"] @ y
    jump[queue : queue + m, -m:] = np.eye(m)
    jump[queue + m :] = before
    update[n:own] = np.eye(size)[-m:]
    sensors = np.add(case.get("noise", 0), np.divide(case.get("adc", 0), 2)) * np.ones(
        p
    )
    errors = np.r_[sensors, np.divide(case.get("dac", 0), 2) * np.ones(m)]
    push = np.vstack([h * case["w"] * step, np.zeros((size - n, h.shape[1]))])

    def back(rows: Array, steps: int) -> tuple[Array, Array, Array]:
        """The rows before the sample, and what they see of the pushes and the errors."""
        pushed = [rows @ push]
        for k in reversed(range(steps)):
            rows = rows @ flow @ update if k == late else rows @ flow
            pushed.append(rows @ push)
        weights = np.r_[0.5, np.ones(steps - 1), 0.5][:, None, None]
        seen_pushes = np.hstack(list(np.array(pushed) * weights))
        return rows @ jump[:, :size], seen_pushes, rows @ jump[:, size:] * errors

    shown = np.vstack([c @ np.eye(n, size), np.eye(size)[n:own]])
    firsts = [back(shown, steps) for steps in range(1, STEPS + 1)]
    rows = np.vstack([first[0] for first in firsts])
    total = np.concatenate([abs(np.hstack(first[1:])).sum(axis=1) for first in firsts])
    turn, *inputs = back(np.eye(size), STEPS)
    gains = np.hstack(inputs)
    for _ in range(1000):
        before_batch = total.copy()
        for _ in range(PERIODS):
            total += abs(rows @ gains).sum(axis=1)
            rows = rows @ turn
        if (total - before_batch < 1e-7 * total).all():
            break
    most: Array = total.reshape(STEPS, -1).max(axis=0)
    return most


def main() -> None:
    cases = json.loads(Path(sys.argv[1]).read_text())
    case = next(case for case in cases if case["name"] == sys.argv[2])
    start = time.perf_counter()
    result = bound(case)
    print(time.perf_counter() - start, *result)


if __name__ == "__main__":
    main()
