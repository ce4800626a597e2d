"""The command `sweep new`."""

import shlex
from typing import Annotated

import typer

import sweep
from sweep.cli import report
from sweep.cli.app import app


@app.command()
def new(
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODEL]",
            help="A built-in model, a .toml or .ode file, or file.py:name. Default: a blank one.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="EXP.toml", help="Default: experiment.toml or MODEL_map.toml."
        ),
    ] = None,
) -> None:
    """Write a commented experiment to start from. No file is ever overwritten."""
    path = sweep.new(model, output)
    report.say(f"Experiment: {path}\nEdit it, then: sweep run {shlex.quote(str(path))}")
