"""The maps that are timed, as the peers see them: three states and two swept parameters.

The equations are plain arithmetic, so floats, JAX, Numba and heyoka can all run them.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

EXPERIMENTS = Path(__file__).parent.parent / "experiments"


class Workload(NamedTuple):
    experiment: Path
    field: Callable
    start: tuple[float, float, float]
    predators: tuple[bool, bool, bool]
    tail: float  # the time at the end of a run from which a peer reads its label
    samples: int  # in that time
    horizons: tuple[float, ...]


def naji_specialist(state: Sequence[Any], sigma1: Any, sigma2: Any) -> tuple[Any, ...]:
    x, y, z = state
    eaten, flow = x * z / (2 + x), sigma1 * x - sigma2 * y
    return 4 * x * (1 - x / 40) - flow - 2 * eaten, 3.5 * y * (1 - y / 50) + flow, 1.25 * eaten - z


def jana_two_prey(state: Sequence[Any], delta: Any, beta: Any) -> tuple[Any, ...]:
    x1, x2, y = state
    attack = 1.2 / (4 + x1)
    return (
        x1 * (1.5 * (1 - x1 / 20) - attack * y - 0.02 * x2),
        x2 * (1.2 * (1 - x2 / 15) - beta * y - 0.03 * x1),
        y * (0.7 * attack * x1 + 0.4 * beta * x2 - delta - 0.005 * y),
    )


def hastings_powell(state: Sequence[Any], b1: Any, d2: Any) -> tuple[Any, ...]:
    x, y, z = state
    low, high = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
    return x * (1 - x) - low, low - high - 0.4 * y, high - d2 * z


WORKLOADS = {
    "headline": Workload(
        EXPERIMENTS / "headline.toml",
        naji_specialist,
        start=(4.0, 2.0, 1.0),
        predators=(False, False, True),
        tail=100,
        samples=100,
        horizons=(1e3,),
    ),
    "jana_two_prey": Workload(
        EXPERIMENTS / "jana_two_prey.toml",
        jana_two_prey,
        start=(5.0, 5.0, 2.0),
        predators=(False, False, True),
        tail=100,
        samples=200,
        horizons=(1e3, 1e4),
    ),
    "hastings_powell": Workload(
        EXPERIMENTS / "hastings_powell.toml",
        hastings_powell,
        start=(0.1, 0.1, 5.0),
        predators=(False, True, True),
        tail=3000,
        samples=3000,
        horizons=(1e4, 1e5),
    ),
}
