"""The colours and lettering that every figure shares."""

from collections.abc import Iterable

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sweep.display.symbols import symbol
from sweep.display.text import printable
from sweep.labels import Persistence

NO_VALUE = "no_value"
_SHORT_LOG_SPAN = 100  # Below this ratio a log axis may show fewer than two powers of ten.

# From the colour-blind-safe palettes of Okabe and Ito and of Paul Tol. Greys mean "no verdict".
COLOURS = {
    "pending": "#FFFFFF",
    "extinction": "#000000",
    "predator_free": "#009E73",
    "coexistence": "#0072B2",
    "cycle": "#E69F00",
    "prey_free": "#CC79A7",
    "partial": "#56B4E9",
    "chaos": "#D55E00",
    "quasiperiodic": "#F0E442",
    "heteroclinic": "#332288",
    "unbounded": "#661100",
    "undecided": "#BBBBBB",
    "failed": "#555555",
    NO_VALUE: "#DDDDDD",
}
COLOURS |= {
    "equilibrium": COLOURS["coexistence"],
    "unknown": COLOURS["undecided"],
    "none": COLOURS[NO_VALUE],
    "survives": COLOURS["coexistence"],
    "lost": COLOURS["chaos"],
    "yes": COLOURS["coexistence"],
    "no": "#996666",
}
# From light to dark, so that several attractors stand out.
ATTRACTOR_COUNTS = {
    "none_found": COLOURS["undecided"],
    "1": "#FFF1C9",
    "2": "#EC7014",
    "3": "#993404",
    "4_or_more": "#3B1402",
}
COLOURS |= ATTRACTOR_COUNTS
# Warm colours for the ways to fail to persist, whose labels begin with BLOCKED.
BLOCKED, BLOCKED_COLOURS = "no:", ("#E69F00", "#CC79A7", "#661100", "#F0E442", "#D55E00", "#000000")
COLOURS |= {
    "uninvadable_state": "#E69F00",
    "finite_time_loss": "#661100",
    "lost_from_a_start": "#CC79A7",
    "unclear_rate": "#56B4E9",
    "unsettled_run": "#555555",
    "unseen_sets": "#009E73",
    "cyclic_invasions": "#F0E442",
    "too_many_faces": "#000000",
}
# For labels with no colour of their own, taken by code so that they too are the same everywhere.
_SPARE_COLOURS = ("#117733", "#4477AA", "#CCBB44", "#EE6677", "#AA3377", "#66CCEE")

_UPRIGHT_LETTERS = 3  # A symbol this short is hard to read on its side.


def colour_of(label: str, code: int = 0) -> str:
    if label.startswith(BLOCKED):
        return BLOCKED_COLOURS[(code - len(Persistence)) % len(BLOCKED_COLOURS)]
    return COLOURS.get(label, _SPARE_COLOURS[code % len(_SPARE_COLOURS)])


def words(label: str) -> str:
    return label.replace("_free", "-free").replace("_", " ")


def literal(text: str) -> str:
    """`text` escaped so that Matplotlib prints it as it stands, and never as mathematics."""
    return printable(text).replace("$", r"\$")


def is_log(axis: xr.DataArray) -> bool:
    return axis.attrs.get("scale") == "log"


def label_x(panel: Axes, axis: xr.DataArray) -> None:
    panel.set_xlabel(literal(symbol(str(axis.name))))
    panel.set_xscale("log" if is_log(axis) else "linear")
    _number_short_log_axis(panel.xaxis, axis)


def set_ylabel(panel: Axes, text: str) -> None:
    if len(text) <= _UPRIGHT_LETTERS:
        panel.set_ylabel(literal(text), rotation=0, ha="right", va="center")
    else:
        panel.set_ylabel(literal(text))


def label_y(panel: Axes, axis: xr.DataArray) -> None:
    set_ylabel(panel, symbol(str(axis.name)))
    panel.set_yscale("log" if is_log(axis) else "linear")
    _number_short_log_axis(panel.yaxis, axis)


def _number_short_log_axis(ruler: Axis, axis: xr.DataArray) -> None:
    """Matplotlib would crowd it with labels such as 3 × 10⁰."""
    if not is_log(axis) or (span := float(axis.max() / axis.min())) >= _SHORT_LOG_SPAN:
        return
    ruler.set_major_locator(LogLocator(subs=(1, 2, 5)) if span > 8 else MaxNLocator(5))
    ruler.set_major_formatter("{x:g}")
    ruler.set_minor_formatter(NullFormatter())


def swatches(entries: Iterable[tuple[str, str]]) -> list[Patch]:
    """Legend handles for (label, colour) pairs."""
    return [
        Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=literal(words(label)))
        for label, colour in entries
    ]
