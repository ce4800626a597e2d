"""The branches of cycles along one axis, as a diagram draws them."""

from collections.abc import Iterator

import numpy as np

from sweep.analysis.bifurcations.curves import find_bifurcations
from sweep.analysis.bifurcations.window import Window
from sweep.analysis.cycles.maps import MapCycles, find_map_cycles
from sweep.analysis.cycles.search import find_cycles
from sweep.analysis.equilibria.table import Branch, stretches_of
from sweep.settings import Settings


def cycles_along(window: Window, settings: Settings) -> list[Branch]:
    """Each stretch comes twice: as the least of each state, and as the greatest.

    A map's comes once for each point of the cycle.
    """
    with np.errstate(all="ignore"):
        of_equilibria = find_bifurcations(window)
        if window.model.discrete:
            return [*_of_map(window, find_map_cycles(window, settings, of_equilibria))]
    return [
        stretch
        for branch in find_cycles(window, settings, of_equilibria).branches
        for extreme in branch.extremes.swapaxes(0, 1)
        for stretch in stretches_of(window, branch.positions, extreme, branch.stable)
    ]


def _of_map(window: Window, cycles: MapCycles) -> Iterator[Branch]:
    for system, points in cycles.branches:
        stable = (system.spectrum(points).signs <= 0).all(axis=1)
        for states in system.orbits(points):
            yield from stretches_of(window, points[:, -1:], states, stable)
