"""Fused kernels on NVIDIA's GPUs: a thread for each row, and one launch for each call.

They are launched through NVIDIA's own bindings of the driver, which compiles the PTX. That needs no
toolkit, and the driver's interface is the one part of CUDA that stays the same between releases.
"""

import contextlib
import weakref
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from sweep.compiler.backends import Recipe
from sweep.compiler.entry import ENTRY, THREADS_PER_BLOCK
from sweep.compiler.graph import Unsupported
from sweep.compiler.targets import Binary, binary_for, cuda_target

CAPABILITIES = (60, 70, 75, 80, 90)  # PTX for one of these runs on every later GPU too


def _driver() -> Any:
    try:
        from cuda.bindings import driver
    except ImportError:
        raise Unsupported("a GPU without NVIDIA's bindings (pip install cuda-bindings)") from None
    return driver


def _call(name: str, *arguments: Any) -> Any:
    function = getattr(_driver(), name)
    try:
        status, *results = function(*arguments)
    except Exception as error:  # The bindings raise several kinds when they find no driver.
        raise Unsupported(f"a GPU on which {name} fails with {error}") from error
    if status:
        raise Unsupported(f"a GPU on which {name} fails with {status.name}")
    return results[0] if results else None


class Cuda:
    """Use `cuda_on`, which makes one for each GPU."""

    lanes = 2**20  # A launch takes every row that waits.

    def __init__(self, ordinal: int) -> None:
        _call("cuInit", 0)
        device, names = _call("cuDeviceGet", ordinal), _driver().CUdevice_attribute
        major, minor = (
            _call("cuDeviceGetAttribute", name, device)
            for name in (
                names.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
                names.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
            )
        )
        usable = [known for known in CAPABILITIES if known <= 10 * major + minor]
        if not usable:
            raise Unsupported(f"a GPU of compute capability {major}.{minor}")
        self.target, self._context = (
            cuda_target(usable[-1]),
            _call("cuDevicePrimaryCtxRetain", device),
        )
        self.bytes_held = self.peak_bytes = 0

    @contextlib.contextmanager
    def current(self) -> Iterator[None]:
        """Leaves the thread's own context as it was."""
        _call("cuCtxPushCurrent", self._context)
        try:
            yield
        finally:
            _driver().cuCtxPopCurrent()

    def release(self, function: str, handle: Any, size: int = 0) -> None:
        self.bytes_held -= size
        with contextlib.suppress(Unsupported), self.current():
            _call(function, handle)

    def build(self, recipe: Recipe, capacity: int) -> "Launcher":
        return Launcher(self, binary_for(recipe, self.target))

    def zeros(self, capacity: int, fields: int) -> "Memory":
        with self.current():
            memory = Memory(self, 8 * capacity * fields, fields)
            _call("cuMemsetD8", memory.address, 0, memory.size)
        return memory

    def write(self, table: "Memory", rows: np.ndarray) -> "Memory":
        with self.current():
            return table.put(np.ascontiguousarray(rows))

    def read(self, table: "Memory", count: int) -> np.ndarray:
        with self.current():
            return table.get(np.empty((count, table.fields)))


cuda_on = cache(Cuda)


class Memory:
    def __init__(self, gpu: Cuda, size: int, fields: int = 1) -> None:
        self.address, self.size, self.fields = int(_call("cuMemAlloc", size)), size, fields
        gpu.bytes_held += size
        gpu.peak_bytes = max(gpu.peak_bytes, gpu.bytes_held)
        weakref.finalize(self, gpu.release, "cuMemFree", self.address, size).atexit = False

    def put(self, values: np.ndarray) -> "Memory":
        _call("cuMemcpyHtoD", self.address, values.ctypes.data, values.nbytes)
        return self

    def get(self, values: np.ndarray) -> np.ndarray:
        """Waits for the launches before it, and reports their errors."""
        _call("cuMemcpyDtoH", values.ctypes.data, self.address, values.nbytes)
        return values


class Launcher:
    def __init__(self, gpu: Cuda, binary: Binary) -> None:
        self.signature, self._gpu = binary.signature, gpu
        text = np.frombuffer(binary.image + b"\0", np.uint8)
        with gpu.current():
            module = _call("cuModuleLoadData", text.ctypes.data)
            weakref.finalize(self, gpu.release, "cuModuleUnload", module).atexit = False
            self._function = _call("cuModuleGetFunction", module, ENTRY.encode())

    def __call__(
        self, shared: np.ndarray, tables: dict[str, Memory], rows: np.ndarray
    ) -> np.ndarray:
        count, gpu = len(rows), self._gpu
        sent = np.concatenate([shared.view(np.uint8), rows.astype(np.int32).view(np.uint8)])
        with gpu.current():
            inputs, status = Memory(gpu, sent.nbytes).put(sent), Memory(gpu, count)
            values = [inputs.address + shared.nbytes, count, status.address, inputs.address]
            values += [tables[name].address for name in self.signature.tables]
            arguments = np.array(values, np.uint64)
            pointers = arguments.ctypes.data + 8 * np.arange(len(values), dtype=np.uint64)
            shape = -(-count // THREADS_PER_BLOCK), 1, 1, THREADS_PER_BLOCK, 1, 1
            _call("cuLaunchKernel", self._function, *shape, 0, 0, pointers.ctypes.data, 0)
            return status.get(np.empty(count, np.int8))
