"""Fused kernels in this process, on tables that are NumPy arrays."""

import ctypes
import sys
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.compiler.backends import Recipe
from sweep.compiler.entry import ENTRY
from sweep.compiler.targets import Binary, Target, binary_for, llvm_binding

ALIGNMENT = 64  # bytes, of the widest vector

_thread = threading.local()


@dataclass(frozen=True)
class Cpu:
    target: Target

    @property
    def lanes(self) -> int:
        return self.target.width

    def build(self, recipe: Recipe, capacity: int) -> "Loaded":
        return Loaded(binary_for(recipe, self.target))

    def zeros(self, capacity: int, fields: int) -> np.ndarray:
        return np.zeros((capacity, fields))

    def write(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        table[: len(rows)] = rows
        return table

    def read(self, table: np.ndarray, count: int) -> np.ndarray:
        return table[:count]


class Loaded:
    """A call releases the GIL."""

    def __init__(self, binary: Binary) -> None:
        self.signature, self._scratch_bytes = binary.signature, binary.scratch_bytes
        self._names = list(self.signature.tables)
        self._library = link(binary.image)  # The code is unloaded with it.
        pointers = [ctypes.c_void_p] * (3 + len(self._names))
        prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, *pointers)
        self._function = prototype(self._library[ENTRY])

    def __call__(
        self, shared: np.ndarray, tables: dict[str, np.ndarray], rows: np.ndarray
    ) -> np.ndarray:
        rows, status = np.ascontiguousarray(rows, np.int32), np.empty(len(rows), np.int8)
        arrays = (
            status,
            shared,
            _scratch(self._scratch_bytes),
            *map(tables.__getitem__, self._names),
        )
        self._function(rows.ctypes.data, len(rows), *(array.ctypes.data for array in arrays))
        return status


def link(image: bytes) -> Any:
    llvm = llvm_binding()
    # JITLink keeps the code beside its constants, as the small code model needs.
    linker = llvm.create_lljit_compiler(use_jit_link=sys.platform != "win32")
    builder = llvm.JITLibraryBuilder().add_object_img(image).add_current_process()
    library = builder.export_symbol(ENTRY).link(linker, "sweep")
    library.linker = linker  # which must outlive it
    return library


def _scratch(size: int) -> np.ndarray:
    if len(getattr(_thread, "scratch", ())) < size:
        memory = np.empty(size + ALIGNMENT, np.uint8)
        _thread.scratch = memory[-memory.ctypes.data % ALIGNMENT :]
    return _thread.scratch
