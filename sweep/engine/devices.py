"""Which devices a process computes on, and which of them each thread takes."""

import itertools
import os
import threading
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from typing import NamedTuple

from sweep.errors import InputError

CHOICES = ("auto", "cpu", "gpu")

_thread, _turns = threading.local(), itertools.count()


class Device(NamedTuple):
    platform: str  # "cpu" or "gpu"
    number: int  # among JAX's devices of that platform
    kind: str
    cuda_ordinal: int | None = None


CPU = Device("cpu", 0, "cpu")


def spare_gpu_memory() -> None:
    """Stop JAX from taking three quarters of each GPU when it starts, unless the user has chosen.

    It has no effect once JAX has made an array.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def devices_for(choice: str) -> list[Device]:
    """Every visible GPU, or else the CPU. Only "auto" may give either."""
    if choice == "cpu" or (choice == "auto" and not _jax_has_plugins()):
        return [CPU]
    spare_gpu_memory()
    import jax

    try:
        gpus = jax.devices("gpu")
    except RuntimeError as error:
        if choice == "auto":
            return [CPU]
        raise InputError(
            "JAX finds no GPU. For an NVIDIA card, check that `nvidia-smi` lists it and run: "
            'pip install "jax[cuda13]" cuda-bindings (or "jax[cuda12]" "cuda-bindings<13" for '
            "an older driver or card). For others, see "
            "https://docs.jax.dev/en/latest/installation.html. "
            f"To do without, use --device cpu. JAX says: {error}"
        ) from None
    is_nvidia = "cuda" in gpus[0].client.platform_version.lower()
    return [
        Device("gpu", number, gpu.device_kind, gpu.local_hardware_id if is_nvidia else None)
        for number, gpu in enumerate(gpus)
    ]


@cache
def _jax_has_plugins() -> bool:
    """Without one it has no GPU, and asking it would take a second."""
    named = "PJRT_NAMES_AND_LIBRARY_PATHS" in os.environ
    return named or bool(find_spec("jax_plugins") or entry_points(group="jax_plugins"))


def device_of_this_thread(choice: str) -> Device:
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
