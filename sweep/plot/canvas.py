"""Where a figure is drawn, and how it is saved."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.errors import InputError
from sweep.paths import with_ending, writing
from sweep.plot.style import literal

FORMATS = (".png", ".pdf", ".svg")
DOTS_PER_INCH = 300  # What journals ask for; it gives a 1024-cell axis a pixel per cell.


class Target(NamedTuple):
    """The file to write and the caller's own axes, either of which may be absent."""

    path: Path | None
    panels: list[Axes] | None

    @classmethod
    def of(
        cls, output: str | os.PathLike[str] | None, ax: Axes | Sequence[Axes] | np.ndarray | None
    ) -> "Target":
        return cls(
            None if output is None else check_figure_path(output),
            None if ax is None else list(np.ravel(np.asarray(ax, dtype=object))),
        )


class Canvas:
    """A grid of panels: on a new figure, or the caller's own axes."""

    def __init__(
        self,
        layout: tuple[int, int],
        inches: tuple[float, float],
        target: Target,
        count: int | None = None,
    ) -> None:
        self._output = target.path
        self._handles: list[Artist] = []
        self._below = False
        self._borrowed = target.panels is not None
        count = layout[0] * layout[1] if count is None else count
        if target.panels is None:
            self.figure = _new_figure(inches, for_file=target.path is not None)
            self.panels = [self.figure.add_subplot(*layout, index + 1) for index in range(count)]
        elif len(target.panels) == count:
            self.panels = target.panels
            self.figure = self.panels[0].figure.figure
        else:
            raise InputError(
                f"This figure has {count} panels, but `ax` holds {len(target.panels)}. "
                "Pass one Axes for each, or choose one panel with `at`."
            )

    def title(self, text: str) -> None:
        if len(self.panels) == 1:
            self.panels[0].set_title(literal(text), fontsize="medium")
        elif not self._borrowed:
            self.figure.suptitle(literal(text), fontsize="medium")

    def legend(self, handles: Sequence[Artist], below: bool = False) -> None:
        self._handles, self._below = list(handles), below

    def extend_legend(self, handles: Sequence[Artist]) -> None:
        self._handles += handles

    def _draw_legend(self, handles: Sequence[Artist], below: bool) -> None:
        if not handles:
            return
        if self._borrowed or (len(self.panels) == 1 and not below):
            self.panels[-1].legend(
                handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
            )
        else:
            columns = 4 if len(handles) <= 4 else 3  # Longer legends have longer entries too.
            self.figure.legend(
                handles=handles, loc="outside lower center", ncols=columns, frameon=False
            )

    def finish(self) -> Axes | np.ndarray:
        """Save the figure if asked to, and return its one Axes or an array of them."""
        self._draw_legend(self._handles, self._below)
        if self._output is not None:
            with writing(self._output):
                self.figure.savefig(self._output, dpi=DOTS_PER_INCH)
        return self.panels[0] if len(self.panels) == 1 else np.array(self.panels, dtype=object)


def check_figure_path(output: str | os.PathLike[str]) -> Path:
    return with_ending(output, FORMATS, "a figure")


def _new_figure(inches: tuple[float, float], for_file: bool) -> Figure:
    if for_file:  # Outside pyplot: needs no display, and is freed when dropped.
        return Figure(figsize=inches, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained")
