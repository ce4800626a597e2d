"""The reference's integrator. It is compiled once, and takes each model's field by its address.

Steps are by DOP853, with SciPy's coefficients, or where the run is stiff by extrapolation of the
semi-implicit midpoint rule. A vector holds n coordinates, which are logs unless a state has a sign,
and then the n time integrals of the states. All of it is one file, as Numba's cache follows only
the file that a function is in.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from scipy.integrate import DOP853

A, B, C, E3, E5 = (np.array(getattr(DOP853, name)) for name in ("A", "B", "C", "E3", "E5"))
STAGES = len(B)
SUBSTEPS = np.array([2, 6, 10, 14])  # of the midpoint rule; for these it damps fast modes
STIFF = 2.5  # step times fastest rate; DOP853 is unstable from 6, and accuracy alone keeps it below
IMPLICIT_WORK = 8  # explicit steps that an implicit one counts for
STEPS_BETWEEN_CHECKS = 25  # of stiffness
ZERO = -1e200  # the log of a density that has reached zero
NEAR_ZERO = -1e150  # and of any power of that
PLUNGE, RARE = -1e10, -20.0  # so fast a fall in so low a log density ends at zero in finite time
CEILING = 69.0  # a log density of 1e30 is unbounded
FLAT = 1e-9  # a turn within a step that moves less than this is not located
TRUSTED = 1e3  # error over that allowed, in a step to a turn; at a threshold it can be far more
MOST_RETURNS = 100_000  # recorded in a window

_pointer = numba.types.CPointer(numba.float64)
# The time, whether it is in the season, the coordinates, the parameters, and the rates to fill.
# A jump is given its own number in place of the season, and fills in the next coordinates.
FIELD = numba.void(numba.float64, numba.float64, _pointer, _pointer, _pointer)
compiled = numba.njit(cache=True, error_model="numpy")


class Trigger(NamedTuple):
    """A pulse that fires as a coordinate reaches a level."""

    pulse: int = -1
    watched: int = 0
    level: float = np.inf
    sign: float = 1.0  # 1 from below, and -1 from above


class Problem(NamedTuple):
    """One cell, in units in which its densities and rates are about 1."""

    field: int  # the address of a function of the type FIELD; 0 for a map
    jump: int  # and of the pulses, or of a map's step; or else 0
    parameters: np.ndarray
    logged: np.ndarray  # for each state, whether its coordinate is a log
    total: float  # the sum of the states, if it is conserved; or else 0
    period: float  # of the seasons and timed pulses together; 0 for a flow with neither
    # A row for each part of that: its first and last times within the year, whether it is in the
    # season, and the number of the pulse that ends it, or -1.
    parts: np.ndarray
    trigger: Trigger
    tolerance: float


@intrinsic
def _call(typing: Any, address: Any, t: Any, season: Any, y: Any, p: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[3:], arguments[3:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        values = [*arguments[1:3], *data]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(address, t, season, y, p, out), emit


@numba.njit(inline="always")
def _rates(problem: Problem, t: float, season: float, y: np.ndarray, out: np.ndarray) -> None:
    _call(problem.field, t, season, y, problem.parameters, out)  # type: ignore[call-arg]
    for i in range(len(problem.logged)):
        if y[i] <= ZERO:
            out[i] = 0


@compiled
def jump(problem: Problem, t: float, pulse: float, y: np.ndarray, out: np.ndarray) -> None:
    """Fills `out` with the next coordinates, and then the present states."""
    _call(problem.jump, t, pulse, y, problem.parameters, out)  # type: ignore[call-arg]
    for i in range(len(problem.logged)):
        if out[i] < NEAR_ZERO:
            out[i] = ZERO


@compiled
def rates(problem: Problem, t: float, season: float, y: np.ndarray) -> np.ndarray:
    out = np.empty(2 * len(problem.logged))
    _rates(problem, t, season, y, out)
    return out


@compiled
def _jacobian(problem: Problem, t: float, season: float, y: np.ndarray) -> np.ndarray:
    n = len(problem.logged)
    here, moved, jacobian = rates(problem, t, season, y), y.copy(), np.zeros((n, n))
    for j in range(n):
        shift = 1e-8 + 1e-13 * abs(y[j])
        moved[j] = y[j] - shift
        there = rates(problem, t, season, moved)
        moved[j] = y[j]
        for i in range(n):
            jacobian[i, j] = (here[i] - there[i]) / shift
    return jacobian


@compiled
def _fastest_rate(jacobian: np.ndarray) -> float:
    """About the largest eigenvalue's size, from the eighth power."""
    square = jacobian @ jacobian
    fourth = square @ square
    return np.abs(fourth @ fourth).max() ** 0.125


@compiled
def _explicit(
    problem: Problem, t: float, season: float, y: np.ndarray, h: float, k: Any, end: Any
) -> float:
    """Fills `end` and returns the error over that allowed. `k[0]` holds the rates at `y`."""
    n = len(problem.logged)
    for stage in range(1, STAGES):
        for i in range(n):
            slope = 0.0
            for j in range(stage):
                slope += A[stage, j] * k[j, i]
            end[i] = y[i] + h * slope
        _rates(problem, t + C[stage] * h, season, end, k[stage])
    fifth = third = 0.0
    for i in range(2 * n):
        slope = error5 = error3 = 0.0
        for j in range(STAGES):
            slope += B[j] * k[j, i]
            error5 += E5[j] * k[j, i]
            error3 += E3[j] * k[j, i]
        end[i] = y[i] + h * slope
        if i < n:
            allowed = problem.tolerance * (1 + 0.1 * abs(y[i]))
            fifth += (error5 / allowed) ** 2
            third += (error3 / allowed) ** 2
    return h * fifth / np.sqrt(fifth + 0.01 * third + 1e-300)


@compiled
def _implicit(
    problem: Problem, t: float, season: float, y: np.ndarray, h: float, k: Any, end: Any
) -> float:
    """As `_explicit`."""
    n, jacobian = len(problem.logged), _jacobian(problem, t, season, y)
    if not np.isfinite(jacobian).all():
        return np.inf
    table, change, push = np.zeros((len(SUBSTEPS), 2 * n)), np.empty(2 * n), k[1]
    for row, count in enumerate(SUBSTEPS):
        small, moved = h / count, table[row]
        inverse = np.linalg.inv(np.eye(n) * (1 + 1e-15) - small * jacobian)
        change[:] = 0
        for substep in range(count + 1):
            for i in range(n):
                end[i] = y[i] + moved[i]
            _rates(problem, t + substep * small, season, end, push)
            for i in range(2 * n):
                push[i] = small * push[i] - change[i]
            for i in range(2 * n):
                solved = push[i]
                if i < n:
                    solved = 0.0
                    for j in range(n):
                        solved += inverse[i, j] * push[j]
                change[i] = change[i] + 2 * solved if 0 < substep < count else solved
                moved[i] += change[i]
        for earlier in range(row - 1, -1, -1):
            weight = 1 / ((count / SUBSTEPS[earlier]) ** 2 - 1)
            for i in range(2 * n):
                better = table[earlier + 1, i]
                table[earlier, i] = better + weight * (better - table[earlier, i])
    error = 0.0
    for i in range(2 * n):
        end[i] = y[i] + table[0, i]
        if i < n:
            error += ((table[0, i] - table[1, i]) / (1 + 0.1 * abs(y[i]))) ** 2
    return np.sqrt(error) / problem.tolerance


@compiled
def _step(
    problem: Problem, stiff: bool, t: float, season: float, y: Any, h: float, k: Any, end: Any
) -> float:
    if stiff:
        return _implicit(problem, t, season, y, h, k, end)
    return _explicit(problem, t, season, y, h, k, end)


@compiled
def _turn(rise: float, first: float, last: float) -> float:
    """Where in (0, 1) the cubic with this rise and these end slopes, of opposite signs, is flat."""
    low, high = 0.0, 1.0
    for _ in range(20):
        s = (low + high) / 2
        slope = 6 * s * (1 - s) * rise + (1 - s) * (1 - 3 * s) * first + s * (3 * s - 2) * last
        low, high = (s, high) if slope * first > 0 else (low, s)
    return low


@compiled
def _crossing(problem: Problem, step: Any, watched: int, level: float, last: float) -> float:
    """The step that ends on a level, by the Illinois method. `step` is as `_step` takes it."""
    stiff, t, season, y, h, k, inner = step
    early, late, before, beyond = 0.0, h, y[watched] - level, last - level
    for _ in range(40):
        guess = late - beyond * (late - early) / (beyond - before)
        _step(problem, stiff, t, season, y, guess, k, inner)
        off = inner[watched] - level
        early, before = (late, beyond) if off * beyond < 0 else (early, before / 2)
        late, beyond = guess, off
        if abs(off) < 1e-13 * (1 + abs(level)):
            break
    return late


@numba.njit(inline="always")
def _holds(trigger: Trigger, y: np.ndarray) -> bool:
    return trigger.sign * (y[trigger.watched] - trigger.level) >= 0


@compiled
def _fire(problem: Problem, pulse: float, y: np.ndarray) -> None:
    out = np.empty(len(y))
    jump(problem, 0.0, pulse, y, out)
    for i in range(len(problem.logged)):
        y[i] = out[i]


@compiled
def run_window(
    problem: Problem, start: np.ndarray, length: float, watched: int, level: float, budget: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]:
    """The end, the lowest and highest coordinates, the returns, and the steps taken.

    A return is a vector and then its time. There is one at the end of each forcing period, or else
    whenever the watched coordinate rises through the level. A run that passes the ceiling stops.
    """
    n, forced, trigger = len(start), problem.period > 0, problem.trigger
    parts = problem.parts if forced else np.array([[0.0, length, 0.0, -1.0]])
    y, end, inner, after = np.zeros(2 * n), np.zeros(2 * n), np.zeros(2 * n), np.zeros(2 * n)
    y[:n] = start
    k, low, high = np.zeros((STAGES, 2 * n)), start.copy(), start.copy()
    returns, count = np.empty((MOST_RETURNS, 2 * n + 1)), 0
    proposed, steps, work, stiff = 0.01, 0, 0, False
    for lap in range(round(length / problem.period) if forced else 1):
        for part in parts:
            t, stop, season, pulse = part[0], part[1], part[2], part[3]
            _rates(problem, t, season, y, k[0])
            while t < stop:
                steps += 1
                work += IMPLICIT_WORK if stiff else 1
                if work > budget or high.max() > CEILING:
                    return y[:n], low, high, returns[:count], work
                if steps % STEPS_BETWEEN_CHECKS == 0:
                    stiff = proposed * _fastest_rate(_jacobian(problem, t, season, y)) > STIFF
                for i in range(n):
                    # The rise of a rare population is straight, and gives no warning of its end.
                    if k[0, i] > 0:
                        proposed = min(proposed, max(2.0, -0.7 * y[i]) / k[0, i])
                left = stop - t
                h = min(proposed, left)
                error = _step(problem, stiff, t, season, y, h, k, end)
                if not error <= 1:
                    proposed = h * (max(0.2, 0.85 * error**-0.125) if error < np.inf else 0.2)
                    continue
                if h < left:
                    proposed = h * min(5.0, 0.85 * (error + 1e-30) ** -0.125)
                if problem.total:
                    end[:n] -= np.log(np.exp(end[:n]).sum() / problem.total)
                _rates(problem, t + h, season, end, after)
                held, j = _holds(trigger, y), trigger.watched
                if trigger.pulse >= 0 and held == _holds(trigger, end) and k[0, j] * after[j] < 0:
                    share = _turn(end[j] - y[j], h * k[0, j], h * after[j])
                    _step(problem, stiff, t, season, y, share * h, k, inner)
                    if held != _holds(trigger, inner):  # It changed, and changed back.
                        proposed = share * h
                        continue
                fires = _holds(trigger, end) and not held
                if fires:
                    step = stiff, t, season, y, h, k, inner
                    h = _crossing(problem, step, j, trigger.level, end[j])
                    for i in range(2 * n):
                        end[i] = trigger.level if i == j else inner[i]
                    _rates(problem, t + h, season, end, after)
                for i in range(n):
                    # A pulse's value counts once a step starts from it, so not between two at once.
                    low[i], high[i] = min(low[i], y[i], end[i]), max(high[i], y[i], end[i])
                    if k[0, i] * after[i] < 0 and h * abs(k[0, i] - after[i]) > FLAT:
                        share = _turn(end[i] - y[i], h * k[0, i], h * after[i])
                        if _step(problem, stiff, t, season, y, share * h, k, inner) < TRUSTED:
                            low[i], high[i] = min(low[i], inner[i]), max(high[i], inner[i])
                if not forced and y[watched] < level <= end[watched] and count < MOST_RETURNS:
                    step = stiff, t, season, y, h, k, inner
                    late = _crossing(problem, step, watched, level, end[watched])
                    returns[count, :-1], returns[count, -1] = inner, t + late
                    count += 1
                t = t + h if h < left else stop
                for i in range(2 * n):
                    y[i], k[0, i] = end[i], after[i]
                if fires:
                    _fire(problem, float(trigger.pulse), y)
                    _rates(problem, t, season, y, k[0])
                    if not forced and end[watched] < level <= y[watched] and count < MOST_RETURNS:
                        returns[count, :-1], returns[count, -1] = y, t
                        count += 1
                for i in range(n):
                    if problem.logged[i] and after[i] < PLUNGE and y[i] < RARE:
                        y[i] = ZERO
                        _rates(problem, t, season, y, k[0])
            if pulse >= 0:
                held = _holds(trigger, y)
                _fire(problem, pulse, y)
                if _holds(trigger, y) and not held:
                    _fire(problem, float(trigger.pulse), y)
        if forced and count < MOST_RETURNS:
            returns[count, :-1], returns[count, -1] = y, (lap + 1) * problem.period
            count += 1
    return y[:n], low, high, returns[:count], work
