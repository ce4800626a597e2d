"""AUTO, through xpplab, driven as its user would: from an equilibrium, branch by branch."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

KINDS = {
    "LP": "cycle_fold",
    "PD": "period_doubling",
    "TR": "torus",
    "BP": "cycle_transcritical",
}
LOOP = "homoclinic or heteroclinic"
NUMERICS = {"ntst": 100, "ncol": 4, "npr": 10_000, "dsmin": 1e-6, "normmax": 1e4}
NUMERICS |= {"epsl": 1e-8, "epsu": 1e-8, "epss": 1e-7}
DOUBLINGS = 2  # branches of doubled cycles that are followed
SETTLED = 1e-5  # a parameter that moves less while the period grows by half has reached a loop


class Case(NamedTuple):
    equations: dict[str, str]
    parameters: dict[str, float]
    initial: dict[str, float]  # sweep's start
    axis: str
    ends: tuple[float, float]
    # What only AUTO is told.
    guess: tuple[float, ...]  # near an equilibrium, at the parameters above
    step: float  # the longest, signed towards the Hopf point
    steps: int = 150


class Found(NamedTuple):
    kind: str
    value: float


def bifurcations_of_stable_cycles(case: Case) -> list[Found]:
    import xpplab

    lines = [f"{state}'={rate}" for state, rate in case.equations.items()]
    lines += [f"par {name}={value}" for name, value in case.parameters.items()]
    lines += [f"init {x}={value}" for x, value in zip(case.equations, case.guess, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.ode").write_text("\n".join([*lines, "done\n"]))
        auto = xpplab.load(str(path)).auto
        auto.set(**NUMERICS, parmin=case.ends[0], parmax=case.ends[1], dsmax=abs(case.step))
        equilibria = auto.equilibria(case.axis, ds=case.step / 10, nmax=1000)
        auto.set(nmax=case.steps)
        found: list[Found] = []
        for hopf in equilibria.special("HB"):
            found += _along(auto, auto.continue_from(hopf, "periodic").points, DOUBLINGS)
    distinct = {(kind, round(value, 5)): Found(kind, value) for kind, value in found}
    return [each for each in distinct.values() if case.ends[0] < each.value < case.ends[1]]


def _along(auto: Any, branch: list[Any], doublings: int) -> Iterator[Found]:
    for index, point in enumerate(branch):
        stable = any(near.stable for near in branch[max(index - 1, 0) : index + 2])
        later = [each for each in branch[index:] if each.period > 1.5 * point.period]
        if later and abs(later[0].value - point.value) < SETTLED:
            # Beyond this, AUTO labels the noise in the parameter as folds.
            yield from [Found(LOOP, later[0].value)] * stable
            return
        if stable and point.label and point.type in KINDS:
            yield Found(KINDS[point.type], point.value)
            if point.type == "PD" and doublings:
                doubled = auto.continue_from(point, "doubling").points
                yield from _along(auto, doubled, doublings - 1)
