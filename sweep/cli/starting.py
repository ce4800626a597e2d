"""What a command does to start sooner. A library could not: the process is not its own."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweep.experiment import Experiment

# Imports and tracing make millions of objects that stay, and collecting among them takes a fifth
# of the time.
OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextlib.contextmanager
def tracing_ahead(experiment: "Experiment", fused_here: bool, plots: bool) -> Iterator[None]:
    from sweep.engine.ahead import building_ahead
    from sweep.engine.cores import available_cores
    from sweep.engine.recipes import untraced
    from sweep.models.structure import Formulas

    # With JAX here already, as it is for a Python function, most of the gain is gone.
    worthwhile = fused_here and "jax" not in sys.modules and available_cores() > 1
    pieces = worthwhile and untraced(Formulas.of(experiment.model), experiment.settings.precision)
    with building_ahead(pieces) if pieces else contextlib.nullcontext():
        if pieces and plots:  # There is time to spare.
            import_module("sweep.plot.maps")
        yield
