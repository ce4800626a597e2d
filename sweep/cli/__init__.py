"""The `sweep` command."""

import atexit
import gc
import sys
from collections.abc import Sequence

from sweep.cli import (  # noqa: F401  (they add their commands to the app)
    bench,
    bifurcations,
    commands,
    new,
    portrait,
    sharing,
    verify,
)
from sweep.cli.app import app
from sweep.cli.interrupt import never_losing_ctrl_c
from sweep.cli.starting import collecting_seldom
from sweep.display.text import printable
from sweep.errors import InputError

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status."""
    atexit.register(gc.freeze)  # Collecting JAX's objects as Python exits takes half a second.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Greek name must not crash a legacy console.
            stream.reconfigure(errors="backslashreplace")
    try:
        with never_losing_ctrl_c(), collecting_seldom():
            app(arguments, prog_name="sweep")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT)
