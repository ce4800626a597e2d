"""The branches of cycles along one axis, as a diagram draws them."""

import numpy as np

from sweep.analysis.bifurcations.curves import find_bifurcations
from sweep.analysis.bifurcations.window import Window
from sweep.analysis.cycles.search import find_cycles
from sweep.analysis.equilibria.table import Branch, stretches_of
from sweep.settings import Settings


def cycles_along(window: Window, settings: Settings) -> list[Branch]:
    """Each stretch comes twice: as the least of each state, and as the greatest."""
    with np.errstate(all="ignore"):
        of_equilibria = find_bifurcations(window)
    return [
        stretch
        for branch in find_cycles(window, settings, of_equilibria).branches
        for extreme in branch.extremes.swapaxes(0, 1)
        for stretch in stretches_of(window, branch.positions, extreme, branch.stable)
    ]
