"""Takes a batch of cells through the kernels, each run to the stage it asks for, until done."""

import threading

import jax
import numpy as np
from jaxtyping import Float

from sweep.classify.records import Cell, Limits, Run, Stage
from sweep.classify.verdict import outcomes_of
from sweep.engine.pool import Pool, TableLayout
from sweep.engine.program import layout_for, program_for
from sweep.engine.rows import join
from sweep.engine.stopping import stop_if_asked
from sweep.models import Model
from sweep.outcomes import Outcomes
from sweep.settings import Settings

# Only between calls can a run be stopped. After the first stage a block may take a million steps,
# so a call gets this many blocks at most: enough to hide its own cost.
BLOCKS_PER_CALL = 64

_thread = threading.local()


class Engine:
    """Finds the attractor of each cell. `run` uses one core, and may be called from many threads.

    `layout` replaces the batch shape that suits the device.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        device: jax.Device | None = None,
        layout: TableLayout | None = None,
    ) -> None:
        self.model, self.limits = model, Limits.of(settings)
        self.device = device or jax.devices("cpu")[0]
        self.layout = layout or layout_for(model, self.device.platform)
        self.program = program_for(model, settings.precision, self.layout, self.device)

    def run(
        self,
        parameters: Float[np.ndarray, "parameter cell"],
        initial: Float[np.ndarray, "state cell"],
    ) -> Outcomes:
        size = self.layout.capacity
        parts = [
            self._run_batch(parameters[:, first : first + size], initial[:, first : first + size])
            for first in range(0, initial.shape[1], size)
        ]
        return parts[0] if len(parts) == 1 else join(*parts)

    def _run_batch(self, parameters: np.ndarray, initial: np.ndarray) -> Outcomes:
        stages = np.full(initial.shape[1], Stage.SETTLE, np.int8)
        with jax.enable_x64():
            pool = self._pool()
            pool.begin(Cell, (parameters, initial))
            # The earliest stage goes first, so that the dearer ones get full blocks.
            while (stage := Stage(int(stages.min()))) != Stage.DONE:
                rows = np.flatnonzero(stages == np.int8(stage))
                kernel, function = self.program.kernels[stage], self.program.function(stage)
                size = len(rows) if stage == Stage.SETTLE else BLOCKS_PER_CALL * self.layout.lanes
                for part in np.split(rows, range(size, len(rows), size)):
                    stop_if_asked()
                    stages[part] = pool.run(kernel, function, self.limits, part)
            return outcomes_of(self.model, pool.read(Run, len(stages)))

    def _pool(self) -> Pool:
        pool = getattr(_thread, "pool", None)
        if pool is None or (pool.layout, pool.device) != (self.layout, self.device):
            pool = _thread.pool = Pool(self.layout, self.device)
        return pool
