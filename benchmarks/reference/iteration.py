"""The reference's run of a map: one generation after another, in log densities."""

import numpy as np

from benchmarks.reference.stepping import CEILING, MOST_RETURNS, Problem, compiled, jump


@compiled
def iterate(
    problem: Problem, start: np.ndarray, generations: int, budget: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """As `run_window`, with sums for the integrals. It keeps the last returns."""
    n, period = len(start), round(problem.period)
    laps = generations // period
    y, sums, out = start.copy(), np.zeros(n), np.empty(2 * n)
    low, high, returns = y.copy(), y.copy(), np.empty((min(laps, MOST_RETURNS), 2 * n + 1))
    if generations > budget:
        return y, low, high, returns[:0], generations
    for lap in range(laps):
        for t in range(period):
            jump(problem, float(t), 0.0, y, out)
            for i in range(n):
                y[i], low[i], high[i] = out[i], min(low[i], out[i]), max(high[i], out[i])
                sums[i] += out[n + i]
            if high.max() > CEILING:
                return y, low, high, returns[:0], lap * period
        row = lap - laps + len(returns)
        if row >= 0:
            for i in range(n):
                returns[row, i], returns[row, n + i] = y[i], sums[i]
            returns[row, -1] = (lap + 1) * period
    return y, low, high, returns, generations
