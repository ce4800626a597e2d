"""The command `sweep bench`."""

from pathlib import Path
from typing import Annotated

import typer

import sweep
from sweep.cli import report
from sweep.cli.app import Device, app


@app.command()
def bench(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.json", help="Default: bench.json.")
    ] = "bench.json",
    device: Device = "auto",
    compiler: Annotated[
        str, typer.Option(metavar="auto|llvm|xla", help="auto times both.")
    ] = "auto",
    side: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Run N × N cells. May be repeated.")
    ] = None,
    precision: Annotated[
        list[str] | None, typer.Option(metavar="float64|float32", help="Default: both.")
    ] = None,
    cached: Annotated[
        bool, typer.Option("--cached", help="Use the kernels on disk, and do not time compiling.")
    ] = False,
) -> None:
    """Measure this machine's speed, compile time, memory and accuracy on the headline map."""
    from sweep.bench.report import machine, table

    found = sweep.benchmark(
        output,
        device=device,
        compiler=compiler,
        sides=side,
        precisions=precision,
        cached=cached,
        progress=report.warn,
    )
    report.say(f"{machine(found)}\n\n{table(found)}")
    report.say(f"\nReport: {output}\nFigure: {Path(output).with_suffix('.png')}")
