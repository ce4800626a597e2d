import gc
import importlib
import os
import pkgutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import sweep
from sweep.cli.starting import OBJECTS_BETWEEN_COLLECTIONS
from sweep.compiler.backends import xla
from tests.execute.sweeps import AXES, MODEL

# Workers and subprocesses share compiled kernels here, and leave the user's own cache alone.
os.environ.setdefault("SWEEP_CACHE_DIR", str(Path(__file__).parent.parent / ".kernel_cache"))

# Here XLA is mostly a second opinion on a few cells, and this halves its time to compile.
xla.CPU_OPTIONS |= {"xla_backend_optimization_level": 0}

# As in a command. Otherwise a fifth of the time goes on searching JAX's objects for garbage.
gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)

# Python ignores Ctrl-C in a shell's background job, and so would the commands that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Hypothesis draws on the constants of imported modules, so examples would depend on earlier tests.
for module in pkgutil.walk_packages(sweep.__path__, "sweep."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)

gc.freeze()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def uninterrupted():
    return sweep.run(MODEL, AXES, threads=1)
