"""Which devices a process computes on, and which of them each thread takes."""

import itertools
import os
import threading
from typing import TYPE_CHECKING

from sweep.errors import InputError

if TYPE_CHECKING:
    import jax

CHOICES = ("auto", "cpu", "gpu")

_thread, _turns = threading.local(), itertools.count()


def spare_gpu_memory() -> None:
    """Stop JAX from taking three quarters of each GPU when it starts, unless the user has chosen.

    It has no effect once JAX has made an array.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def devices_for(choice: str) -> "list[jax.Device]":
    """Every visible GPU, or else the CPU. Only "auto" may give either."""
    spare_gpu_memory()
    import jax

    if choice != "cpu":
        try:
            return jax.devices("gpu")
        except RuntimeError as error:
            if choice == "gpu":
                raise InputError(
                    "JAX finds no GPU. For an NVIDIA card, check that `nvidia-smi` lists it and "
                    'run: pip install "jax[cuda13]" (or "jax[cuda12]" for an older driver or '
                    "card). For others, see https://docs.jax.dev/en/latest/installation.html. "
                    f"To do without, use --device cpu. JAX says: {error}"
                ) from None
    return jax.devices("cpu")


def device_of_this_thread(choice: str) -> "jax.Device":
    """Threads take the devices in turn and keep them, so that their tables stay where they are."""
    devices = devices_for(choice)
    if not hasattr(_thread, "turn"):
        _thread.turn = next(_turns)
    return devices[_thread.turn % len(devices)]


def gpu_environment(worker: int, gpus: int) -> dict[str, str]:
    """The variables that show a local worker one of the `gpus` that this process sees."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = visible.split(",") if visible else [str(index) for index in range(gpus)]
    return {"CUDA_VISIBLE_DEVICES": names[worker % gpus].strip()}
