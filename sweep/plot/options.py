"""What a caller may change about any figure."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypedDict, cast

from matplotlib.axes import Axes

from sweep.errors import InputError
from sweep.models.checks import as_number, as_text, require_known
from sweep.plot.style import literal, set_ylabel

Scale = Literal["linear", "log"]

DOTS_PER_INCH = 300  # What journals ask for; it gives a 1024-cell axis a pixel per cell.
_INCHES = (1.5, 50)  # From room for the lettering alone, to a poster.
_RESOLUTIONS = (30, 1200)  # From barely legible, to what journals ask of line art.
_MAX_PIXELS = 250e6  # A gigabyte while it is drawn.


class FigureOptions(TypedDict, total=False):
    """Text is printed as it stands. A name that begins with c is of the colour bar."""

    title: str
    xlabel: str
    ylabel: str
    clabel: str
    xlim: tuple[float, float]
    ylim: tuple[float, float]
    clim: tuple[float, float]
    xscale: Scale
    yscale: Scale
    cscale: Scale
    size: tuple[float, float]
    """Width and height, in inches."""
    dpi: float


def checked_options(options: Mapping[str, Any]) -> FigureOptions:
    """The options that are not None, if each makes sense."""
    require_known(options, [*FigureOptions.__annotations__], "option", "those of a figure")
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name.endswith("scale"):
            require_known([as_text(value, name)], ["linear", "log"], name, "the scales")
        elif name.endswith("lim"):
            low, high = given[name] = _pair(value, name, "LOW HIGH")
            if low >= high:
                raise InputError(f"{name} runs from {low:g} to {high:g}. Put the lower end first.")
        elif name == "size":
            sides = _pair(value, name, "WIDTH HEIGHT")
            given[name] = tuple(_within(side, _INCHES, "A size, in inches,") for side in sides)
        elif name == "dpi":
            given[name] = _within(as_number(value, name), _RESOLUTIONS, name)
        else:
            as_text(value, name)
    if math.prod(given.get("size", ())) * given.get("dpi", DOTS_PER_INCH) ** 2 > _MAX_PIXELS:
        raise InputError("The figure would have too many pixels. Lower its size or its dpi.")
    return cast(FigureOptions, given)


def _pair(value: Any, name: str, form: str) -> tuple[float, float]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers, {form}, and not {value!r}.") from None
    return as_number(first, f"Each of {name}"), as_number(second, f"Each of {name}")


def _within(value: float, ends: tuple[float, float], what: str) -> float:
    if not ends[0] <= value <= ends[1]:
        raise InputError(f"{what} must be from {ends[0]:g} to {ends[1]:g}, and not {value:g}.")
    return value


def require_positive(value: float, side: str) -> None:
    if not value > 0:
        raise InputError(
            f"A log scale cannot show {value:g}. Give {side}lim positive ends, or make "
            f"{side}scale linear."
        )


def apply_to_axes(panel: Axes, options: FigureOptions) -> None:
    """A panel that has no label on a side, because its neighbour has, gets none."""
    if "xlabel" in options and panel.get_xlabel():
        panel.set_xlabel(literal(options["xlabel"]))
    if "ylabel" in options and panel.get_ylabel():
        set_ylabel(panel, options["ylabel"])
    _set_side(panel, "x", options.get("xscale"), options.get("xlim"))
    _set_side(panel, "y", options.get("yscale"), options.get("ylim"))


def _set_side(
    panel: Axes, side: Literal["x", "y"], scale: Scale | None, limits: tuple[float, float] | None
) -> None:
    present = panel.get_xscale() if side == "x" else panel.get_yscale()
    if scale and scale != present:
        if scale == "log":
            require_positive(panel.dataLim.max["xy".index(side)], side)
        panel.set(**{f"{side}scale": scale})
        panel.autoscale(axis=side)
    if limits:
        if (scale or present) == "log":
            require_positive(limits[0], side)
        panel.set(**{f"{side}lim": limits})
