"""What all the searches for cycles in one window share: its faces, and what was not followed."""

import logging
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from sweep.analysis.bifurcations.continuation import ON_CURVE, distances
from sweep.analysis.bifurcations.window import Window
from sweep.analysis.cycles.flow import Flow
from sweep.analysis.cycles.path import End

# By the number of axes. Each doubling of a cascade costs twice the last, and is a fifth as wide.
MOST_LOOPS = {1: 8, 2: 4}
PLACES_TOLD = 3  # for each cause

_log = logging.getLogger(__name__)


class Study:
    """`folds` are the positions of the folds of equilibria."""

    def __init__(self, window: Window, folds: Sequence[Float[np.ndarray, "point axis"]]) -> None:
        self.window, self._folds = window, folds
        self._flows: dict[bytes, Flow] = {}
        self._unfollowed: dict[str, list[str]] = defaultdict(list)

    def flow(self, present: Bool[np.ndarray, " state"]) -> Flow:
        if (key := present.tobytes()) not in self._flows:
            self._flows[key] = Flow(self.window, present)
        return self._flows[key]

    def admits(self, loops: int, position: np.ndarray) -> bool:
        if loops > (most := MOST_LOOPS[len(position)]):
            self.note(f"they have more than {most} loops", position)
        return loops <= most

    def note_end(self, end: End | None, position: Float[np.ndarray, " axis"]) -> None:
        """A cycle that is stopped by a fold of equilibria has that fold for its end."""
        on_fold = any(distances(position[None], fold)[0] < ON_CURVE for fold in self._folds)
        if end is not None and isinstance(end.value, str) and not (end == End.ENDLESS and on_fold):
            self.note(end.value, position)

    def note(self, cause: str, position: Float[np.ndarray, " axis"]) -> None:
        values = zip(self.window.names, self.window.values(position), strict=True)
        place = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        if place not in self._unfollowed[cause]:
            self._unfollowed[cause].append(place)

    @property
    def messages(self) -> list[str]:
        messages = []
        for cause, places in self._unfollowed.items():
            more = f" and {len(places) - PLACES_TOLD} more" * (len(places) > PLACES_TOLD)
            told = "; ".join(places[:PLACES_TOLD])
            messages.append(f"Cycles were not followed at {told}{more}: {cause}.")
        return messages


def reported(messages: list[str]) -> list[str]:
    for message in messages:
        _log.warning("%s", message)
    return messages
