"""Where a figure is drawn, and how it is saved."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.errors import InputError
from sweep.paths import with_ending, writing
from sweep.plot.options import DOTS_PER_INCH, FigureOptions, apply_to_axes, checked_options
from sweep.plot.style import literal, printed_length, wrapped

FORMATS = (".png", ".pdf", ".svg")
_LETTERS_PER_INCH = 13  # Of prose at 10 points.
_PANEL_SHARE = 0.75  # Of its place on the figure; ticks, labels and keys take the rest.
_NARROW_INCHES = 5  # A narrower figure has no room for a legend beside its panel.
_LEGEND_LETTERS, _LEGEND_LINES = 28, 3  # A larger entry would be half as wide as a map.
_SWATCH_LETTERS = 5  # The width of a legend's swatch and its gaps.


class Target(NamedTuple):
    """The file to write and the caller's own axes, either of which may be absent, and options."""

    path: Path | None
    panels: list[Axes] | None
    options: FigureOptions

    @classmethod
    def of(
        cls,
        output: str | os.PathLike[str] | None,
        ax: Axes | Sequence[Axes] | np.ndarray | None,
        options: Mapping[str, Any] | None = None,
    ) -> "Target":
        checked = checked_options(options or {})
        if ax is not None and "size" in checked:
            raise InputError("`ax` is on a figure of your own. Give that its size, not this call.")
        return cls(
            None if output is None else check_figure_path(output),
            None if ax is None else list(np.ravel(np.asarray(ax, dtype=object))),
            checked,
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
        self.options = target.options
        self._output = target.path
        self._layout = layout
        self._title = ""
        self.handles: list[Artist] = []
        self._below = False
        self._borrowed = target.panels is not None
        count = layout[0] * layout[1] if count is None else count
        if target.panels is None:
            inches = self.options.get("size", inches)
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
        self._title = text

    def legend(self, handles: Sequence[Artist], below: bool = False) -> None:
        self.handles, self._below = list(handles), below

    def extend_legend(self, handles: Sequence[Artist]) -> None:
        self.handles += handles

    def finish(self, subjects: Sequence[Axes] | None = None) -> Axes | np.ndarray:
        """Apply the options, save the figure if asked to, and return its Axes or an array of them.

        The options for axes go to `subjects`, which by default are all the panels.
        """
        for panel in subjects or self.panels:
            apply_to_axes(panel, self.options)
        self._draw_title(literal(self.options.get("title", self._title)))
        self._draw_legend()
        if not self._borrowed:
            self._wrap_labels()
        if self._output is not None:
            with writing(self._output):
                self.figure.savefig(self._output, dpi=self.options.get("dpi", DOTS_PER_INCH))
        return self.panels[0] if len(self.panels) == 1 else np.array(self.panels, dtype=object)

    def _draw_title(self, text: str) -> None:
        letters = _LETTERS_PER_INCH * self.figure.get_figwidth()
        if len(self.panels) == 1:
            self.panels[0].set_title(wrapped(text, _PANEL_SHARE * letters), fontsize="medium")
        elif text and not self._borrowed:
            self.figure.suptitle(wrapped(text, letters), fontsize="medium")

    def _draw_legend(self) -> None:
        if not self.handles:
            return
        width = self.figure.get_figwidth()
        beside = len(self.panels) == 1 and not self._below and width >= _NARROW_INCHES
        labels = [
            wrapped(str(handle.get_label()), _LEGEND_LETTERS, _LEGEND_LINES)
            for handle in self.handles
        ]
        shared: dict[str, Any] = {"handles": self.handles, "labels": labels, "frameon": False}
        if self._borrowed or beside:
            self.panels[-1].legend(**shared, loc="upper left", bbox_to_anchor=(1.01, 1))
            return
        entry = max(map(printed_length, labels)) + _SWATCH_LETTERS
        rows = math.ceil(len(labels) / max(1, _LETTERS_PER_INCH * width // entry))
        columns = math.ceil(len(labels) / rows)
        self.figure.legend(**shared, loc="outside lower center", ncols=columns, columnspacing=1.2)

    def _wrap_labels(self) -> None:
        room = _PANEL_SHARE * _LETTERS_PER_INCH * self.figure.get_size_inches() / self._layout[::-1]
        for panel in self.panels:
            for label, letters in zip((panel.xaxis.label, panel.yaxis.label), room, strict=True):
                label.set_text(wrapped(label.get_text(), letters))


def check_figure_path(output: str | os.PathLike[str]) -> Path:
    return with_ending(output, FORMATS, "a figure")


def _new_figure(inches: tuple[float, float], for_file: bool) -> Figure:
    if for_file:  # Outside pyplot: needs no display, and is freed when dropped.
        return Figure(figsize=inches, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained")
