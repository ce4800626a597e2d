"""The command's root, and the arguments that several commands share."""

import os
from typing import Annotated

import typer

import sweep
from sweep.errors import InputError
from sweep.paths import is_url

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _checked_changes(changes: list[str] | None) -> list[str] | None:
    """Runs before the value in `--set r 2` is refused as a stray argument."""
    if changes:
        from sweep.experiment.overrides import read_overrides

        read_overrides(changes)
    return changes


Store = Annotated[str, typer.Argument(metavar="OUT.zarr", help="A store that `sweep run` wrote.")]
ModelSource = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A built-in model, a model or experiment file, or a store."
    ),
]
Across = Annotated[str | None, typer.Option("--x", metavar="AXIS", help="The horizontal axis.")]
Up = Annotated[str | None, typer.Option("--y", metavar="AXIS", help="The vertical axis.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        callback=_checked_changes,
        help="Change a parameter, a start (initial_x) or a setting. May be repeated.",
    ),
]
FigurePath = Annotated[
    str | None, typer.Option("--output", "-o", metavar="FIG.png", help="A .png, .pdf or .svg file.")
]
FindBoundaries = Annotated[
    bool, typer.Option("--boundaries", help="Find the exact boundaries, and draw them on top.")
]
FindCycles = Annotated[
    bool, typer.Option("--cycles", help="As --boundaries, with the bifurcations of cycles.")
]
BoundariesFrom = Annotated[
    str | None, typer.Option(metavar="TABLE.csv", help="Draw those of `sweep boundaries`.")
]
Device = Annotated[
    str, typer.Option(metavar="auto|cpu|gpu", help="auto takes the GPUs, if JAX finds any.")
]
Compiler = Annotated[
    str, typer.Option(metavar="auto|llvm|xla", help="auto takes XLA only where llvm cannot serve.")
]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw no figure.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sweep {sweep.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Regime maps of predator-prey models: the attractor of every cell in a parameter grid."""


def file_beside(store: str, ending: str) -> str:
    path = os.path.normpath(store)
    if is_url(store):  # Figures are local files.
        path = os.path.basename(path)
    if os.path.basename(path) in (os.curdir, os.pardir):  # A figure inside would be foreign to it.
        path = os.path.abspath(path)
    return f"{path.removesuffix('.zarr')}{ending}"


def split_at(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"Cannot read --at {text!r}. Write AXIS=VALUE, as in --at r=4.5.")
    return name, value
