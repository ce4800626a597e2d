"""A function of a model, compiled for one shape and applied to any number of lanes."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from sweep.compiler.cache import cached
from sweep.engine.program import MODELS_KEPT
from sweep.models import Model
from sweep.models.system import System


class Batched:
    """Calls `function(system, *arrays)`, whose arrays and results all end in a lane axis.

    Every call is padded to `width` lanes, so a lane's result never depends on the others.
    """

    def __init__(self, function: Callable[..., tuple[Any, ...]], width: int) -> None:
        self._function, self._width = function, width
        self._compiled: dict[str, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def for_model(self, model: Model) -> Callable[..., list[np.ndarray]]:
        key = model.key

        def call(*arrays: np.ndarray) -> list[np.ndarray]:
            count, parts = arrays[0].shape[-1], []
            with jax.enable_x64():
                for first in range(0, max(count, 1), self._width):
                    batch = [self._padded(array[..., first:]) for array in arrays]
                    parts.append([*map(np.asarray, self._kernel(key, model, batch)(*batch))])
            return [np.concatenate(part, axis=-1)[..., :count] for part in zip(*parts, strict=True)]

        return call

    def _padded(self, array: np.ndarray) -> np.ndarray:
        batch = np.zeros((*array.shape[:-1], self._width), array.dtype)
        batch[..., : array.shape[-1]] = array[..., : self._width]
        return batch

    def _kernel(self, key: str, model: Model, batch: list[np.ndarray]) -> Callable[..., Any]:
        with self._lock:
            if key not in self._compiled:
                if len(self._compiled) == MODELS_KEPT:
                    del self._compiled[next(iter(self._compiled))]
                device, system = jax.devices("cpu")[0], System(model)
                source = hashlib.sha256(Path(inspect.getfile(self._function)).read_bytes())
                name = repr(
                    (system.fingerprint, self._function.__name__, self._width, source.hexdigest())
                )
                jitted = jax.jit(lambda *arrays: self._function(system, *arrays))
                self._compiled[key] = cached(
                    name, device, lambda: jitted.lower(*jax.device_put(batch, device)).compile()
                )
            return self._compiled[key]
