"""Which compiler builds a kernel: the fused one where it can, and else XLA."""

import contextlib
import logging
import threading
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from sweep.compiler.backends import Backend
from sweep.compiler.graph import Unsupported
from sweep.engine.devices import Device
from sweep.errors import InputError

COMPILERS = ("auto", "llvm", "xla")

Result = TypeVar("Result")

_choice = ContextVar("compiler", default="auto")
_refused: set[Hashable] = set()
_explained: set[str] = set()
_lock, _log = threading.Lock(), logging.getLogger("sweep")


@contextlib.contextmanager
def using_compiler(choice: str) -> Iterator[None]:
    """For the engine and every analysis, in this thread."""
    token = _choice.set(choice)
    try:
        yield
    finally:
        _choice.reset(token)


def on_best_backend(work: Hashable, device: Device, action: Callable[[Backend], Result]) -> Result:
    """`action` is run again on XLA if it raises Unsupported, and then so is all of that `work`."""
    choice = _choice.get()
    if choice == "llvm" or (choice == "auto" and (work, device) not in _refused):
        try:
            return action(fused_backend(device))
        except Unsupported as cause:
            if choice == "llvm":
                raise InputError(
                    f"The llvm compiler does not support {cause}. Use --compiler auto or xla."
                ) from cause
            _refuse((work, device), str(cause))
    from sweep.compiler.backends.xla import Xla

    return action(Xla.on(device.platform, device.number))


def fused_backend(device: Device) -> Backend:
    from sweep.compiler.backends.cpu import Cpu
    from sweep.compiler.backends.cuda import cuda_on
    from sweep.compiler.targets import host_target

    if device.platform == "cpu":
        return Cpu(host_target())
    if device.cuda_ordinal is None:
        raise Unsupported(f"the device {device.kind}, which is not NVIDIA's")
    with _lock:
        return cuda_on(device.cuda_ordinal)


def has_fallen_back() -> bool:
    """Whether "auto" has taken XLA for anything in this process."""
    return bool(_refused)


def _refuse(work: Hashable, cause: str) -> None:
    with _lock:
        _refused.add(work)
        if cause not in _explained:
            _explained.add(cause)
            _log.warning(
                "Using XLA, which is slower: the llvm compiler does not support %s.", cause
            )
