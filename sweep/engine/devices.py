"""Which devices a process computes on, and which of them each thread takes."""

import itertools
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor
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


def devices_for(choice: str) -> list[Device]:
    """Every visible GPU, or else the CPU. Only "auto" may give either."""
    if choice == "cpu" or (choice == "auto" and not _jax_has_plugins()):
        return [CPU]
    from sweep.compiler.backends.xla import jax_devices

    try:
        gpus = jax_devices("gpu")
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


def count_gpus(choice: str) -> int:
    """Asked in another process, so that one which only hands out work holds no GPU."""
    if choice == "cpu" or not _jax_has_plugins():
        devices = devices_for(choice)
    else:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            devices = pool.submit(devices_for, choice).result()
    return sum(device != CPU for device in devices)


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
