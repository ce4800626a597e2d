"""The commands `sweep explore` and `sweep export`."""

from typing import Annotated

import typer

import sweep
from sweep.cli import report
from sweep.cli.app import (
    Across,
    BoundariesFrom,
    FindBoundaries,
    FindCycles,
    Store,
    Up,
    app,
    file_beside,
    split_at,
)


@app.command()
def explore(
    store: Store,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="MAP.html", help="Default: OUT.html.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS=VALUE", help="Hold an axis at the nearest value."),
    ] = None,
    x: Across = None,
    y: Up = None,
    boundaries: FindBoundaries = False,
    boundaries_from: BoundariesFrom = None,
    cycles: FindCycles = False,
    serve: Annotated[
        bool, typer.Option("--serve", help="Serve it on 127.0.0.1, and run each clicked cell.")
    ] = False,
    port: Annotated[int, typer.Option(metavar="N", help="For --serve. Default: any free one.")] = 0,
) -> None:
    """Write an interactive map: one HTML file that works offline."""
    if output is None and not serve:
        output = file_beside(store, ".html")
    held = dict(map(split_at, at or ()))
    lines = boundaries_from or boundaries
    path = sweep.explore(
        store, output, at=held, x=x, y=y, serve=serve, port=port, boundaries=lines, cycles=cycles
    )
    if path:
        report.say(f"Page: {path} ({path.stat().st_size / 1e6:.1f} MB)")


@app.command()
def export(
    store: Store,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="TABLE.csv", help="A .csv or .nc file. Default: OUT.csv."
        ),
    ] = None,
) -> None:
    """Write a tidy table with a row for each cell, or NetCDF."""
    path = sweep.export(store, file_beside(store, ".csv") if output is None else output)
    report.say(f"File: {path}")
