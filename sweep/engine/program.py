"""A model's kernels for one device, each compiled when a cell first needs it."""

import threading
from collections.abc import Callable
from functools import lru_cache

import jax

from sweep.classify.records import Limits, Stage
from sweep.classify.stages import kernels_of
from sweep.compiler.cache import cached
from sweep.engine.pool import TableLayout
from sweep.models import Model
from sweep.models.system import System
from sweep.settings import Settings

# On a CPU a block should stay in the L1 cache. JAX 0.10 dispatches each operation of a loop
# separately, which takes wider blocks to pay for. A GPU needs a lane for each of its threads.
CPU_LANES = 32 if jax.__version_info__ >= (0, 11) else 128
GPU_LANES = 65536
CPU_CAPACITY, GPU_CAPACITY = 2**16, 2**20  # rows; each batch has a tail of slow cells to pay for
FULL_CAPACITY_WIDTH = 48  # states times 8 plus parameters; wider rows get fewer, to bound memory
CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512}
MODELS_KEPT = 16


def layout_for(model: Model, platform: str) -> TableLayout:
    states, parameters = len(model.states), len(model.parameters)
    lanes, capacity = (CPU_LANES, CPU_CAPACITY) if platform == "cpu" else (GPU_LANES, GPU_CAPACITY)
    halvings = ((8 * states + parameters - 1) // FULL_CAPACITY_WIDTH).bit_length()
    capacity = max(capacity >> halvings, CPU_LANES)
    return TableLayout(states, parameters, len(model.derived), capacity, min(lanes, capacity))


class Program:
    """Thread-safe. Use `program_for`, which shares programs within a process."""

    def __init__(
        self, system: System, precision: str, layout: TableLayout, device: jax.Device
    ) -> None:
        self.system, self.precision = system, precision
        self.layout, self.device = layout, device
        self.kernels = kernels_of(self.system, precision)
        self._functions: dict[Stage, Callable] = {}
        self._locks = {stage: threading.Lock() for stage in self.kernels}

    def function(self, stage: Stage) -> Callable:
        if stage not in self._functions:
            if stage == Stage.SETTLE and self._locks[stage].locked():
                # Rather than wait for another thread, compile what most sweeps need next.
                self._ensure(Stage.SHOOT_PLAIN)
            self._ensure(stage)
        return self._functions[stage]

    def _ensure(self, stage: Stage) -> None:
        with self._locks[stage]:
            if stage not in self._functions:
                precision = self.precision if stage == Stage.SETTLE else None
                name = repr((self.system.fingerprint, precision, self.layout, stage, CPU_OPTIONS))
                self._functions[stage] = cached(name, self.device, lambda: self._compile(stage))

    def _compile(self, stage: Stage) -> jax.stages.Compiled:
        kernel, shared = self.kernels[stage], Limits.of(Settings())
        with jax.enable_x64():
            arguments = kernel.arguments(self.layout, shared, self.device)
            lowered = kernel.over_tables(self.layout).lower(*arguments)
            return lowered.compile(CPU_OPTIONS if self.device.platform == "cpu" else None)


_lock = threading.Lock()
_program = lru_cache(MODELS_KEPT)(Program)


def program_for(model: Model, precision: str, layout: TableLayout, device: jax.Device) -> Program:
    with _lock:
        return _program(System(model), precision, layout, device)
