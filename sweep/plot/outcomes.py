"""The map of regimes, with each face split by who survives and how."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sweep.display.outcomes import Outcome, outcome_names
from sweep.display.symbols import symbol
from sweep.labels import Dynamics, Regime
from sweep.plot.cells import coded
from sweep.plot.palette import MOST_COLOURS, further_colours
from sweep.plot.starts import split_by_attractor
from sweep.plot.style import COLOURS, named
from sweep.store.summary import outcomes_in


def code_outcomes(cells: xr.Dataset, by_attractor: bool = False) -> xr.DataArray:
    """`regime`, with a code for each outcome, or in a sweep of starts for each attractor."""
    states = np.ravel(cells.get("state", []))
    in_unicode = not any("_" in symbol(str(state)) for state in states)
    outcomes, places = outcomes_in(cells, symbol if in_unicode else named)
    names, places = outcome_names(outcomes), places.ravel()
    if by_attractor:
        attractors, places = split_by_attractor(cells, names, places)
        outcomes = [outcomes[outcome] for outcome, _ in attractors]
        names = [name for _, name in attractors]
    key, codes = _key(outcomes, names, np.bincount(places))
    regime = cells["regime"]
    return coded(regime, np.array(codes, np.uint8)[places].reshape(regime.shape), key)


def _key(
    outcomes: Sequence[Outcome], names: Sequence[str], cells: np.ndarray
) -> tuple[list[tuple[str, str]], list[int]]:
    """The legend, and each outcome's place in it. If there are many, the rarest share one."""
    colours: dict[int, str] = {}
    further: list[int] = []
    for index in np.argsort(-cells, kind="stable").tolist():
        regime, _, dynamics = outcomes[index]
        own = COLOURS[regime.name.lower()]
        if own not in colours.values() and (
            dynamics == Dynamics.EQUILIBRIUM or regime == Regime.PARTIAL
        ):
            colours[index] = own
        else:
            further.append(index)
    rest = further[MOST_COLOURS - 1 :] if len(further) > MOST_COLOURS else []
    further = further[: len(further) - len(rest)]
    reserved = [*colours.values(), COLOURS["pending"], COLOURS["undecided"], COLOURS["failed"]]
    spare = further_colours(len(further) + bool(rest), reserved)
    colours |= zip(further, spare, strict=False)
    codes = {index: code for code, index in enumerate(sorted(colours))}
    key = [(names[index], colours[index]) for index in codes]
    if rest:
        key.append((f"{len(rest):,} rarer outcomes", spare[-1]))
    return key, [codes.get(index, len(codes)) for index in range(len(outcomes))]
