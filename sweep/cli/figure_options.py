"""The options that every command with a figure takes, as in `sweep.plot.options`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

_Pair = tuple[float, float]
_COMMON: dict[str, tuple[Any, str, str]] = {
    "title": (str, "TEXT", 'In place of the model\'s name. "" leaves none.'),
    "xlabel": (str, "TEXT", "The label of the horizontal axis."),
    "ylabel": (str, "TEXT", "The label of the vertical axis."),
    "xlim": (_Pair, "LOW HIGH", "The range of the horizontal axis."),
    "ylim": (_Pair, "LOW HIGH", "The range of the vertical axis."),
    "xscale": (str, "linear|log", "The scale of the horizontal axis."),
    "yscale": (str, "linear|log", "The scale of the vertical axis."),
    "size": (_Pair, "WIDTH HEIGHT", "In inches. Lettering keeps its size."),
    "dpi": (float, "N", "Dots per inch. Default: 300."),
}
_COLOURS: dict[str, tuple[Any, str, str]] = {
    "clabel": (str, "TEXT", "The label of the colour bar."),
    "clim": (_Pair, "LOW HIGH", "The range of the colour bar."),
    "cscale": (str, "linear|log", "The scale of the colour bar."),
}

Command = Callable[..., None]


def with_figure_options(colours: bool = False) -> Callable[[Command], Command]:
    """Spells out a command's `**options`. With `colours`, those of a colour bar are among them."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind | None, typer.Option(metavar=metavar, help=text)],
            )
            for name, (kind, metavar, text) in (_COMMON | _COLOURS if colours else _COMMON).items()
        ]
        command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        return command

    return decorate
