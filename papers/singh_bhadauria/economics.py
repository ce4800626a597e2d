"""The bionomic equilibrium and the greatest yield and rent, from the engine's derived means."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from papers.cells import Parameters
from papers.claims import Claim, Example, added, formula, show
from papers.experiments import Experiments
from papers.singh_bhadauria import conditions as stated
from sweep.experiment.request import build_experiment

NAME = "economics_effort"
NODES, ZOOMS = 65, 5  # Each zoom narrows the bracket 32-fold, to 3e-8 of the axis in all.


def claims(experiments: Experiments) -> Iterator[Claim]:
    p = Parameters(**build_experiment(experiments.tables(NAME)).model.parameters)
    path, per_q = experiments.path(NAME), 1 / (p.r * p.m1)

    def peak(variable: str, axis: str, name: str) -> xr.Dataset:
        return _zoom(experiments, name, axis, lambda line: np.nanargmax(line[variable].values))

    best, fold = (
        peak("harvest_yield", "q", "economics_map"),
        experiments.threshold("figure3", "fold"),
    )
    # At an equilibrium the catch equals the predator's births.
    at_fold = p.m * p.a * (p.k * fold["x"]) * (p.m1 * p.E / p.m2 * fold["y"])
    yield formula(
        "Maximum sustainable yield",
        "The yield is greatest at the saddle-node; (h, yield) is",
        [fold["h"], at_fold],
        [best["q"] * per_q, best["harvest_yield"]],
        Example(path, {"q": float(best["q"])}),
    )
    for source, variable, word in (
        ("Yield over effort", "harvest_yield", "yield"),
        ("Rent over effort", "rent", "rent"),
    ):
        best = peak(variable, "E", NAME)
        statement = f"At the greatest {word}, (E, {word}) is"
        yield added(source, statement, show([best["E"], best[variable]]))

    even = _zoom(experiments, NAME, "E", lambda line: np.flatnonzero(line["rent"].values > 0)[-1])
    prey, predator, effort = stated.bionomic(p)
    yield formula(
        "Bionomic equilibrium",
        "The rent vanishes where (X, Y, E) is",
        [prey, predator, effort],
        [*even["mean"].values, even["E"]],
        Example(path, {"E": float(even["E"])}),
    )


def _zoom(
    experiments: Experiments, name: str, axis: str, choose: Callable[[xr.Dataset], np.integer]
) -> xr.Dataset:
    """The cell that `choose` picks along one axis of a file, on ever finer lines about it."""
    ends = experiments.tables(name)["sweep"][axis]
    values = np.linspace(ends["start"], ends["stop"], NODES)
    for _ in range(ZOOMS):
        line = experiments.run(name, {axis: values})
        index = int(choose(line))
        values = np.linspace(values[max(index - 1, 0)], values[min(index + 1, NODES - 1)], NODES)
    return line.isel({axis: index})
