"""A libcuda for NVIDIA's real bindings to load, whose GPUs are this processor.

It runs the very text that became the PTX, one thread at a time. So all but PTX itself is tested.
"""

import ctypes
import re
import shutil
import subprocess
import sys
import threading
from collections import Counter
from ctypes import c_char_p, c_int, c_size_t, c_uint, c_void_p

import numpy as np
import pytest

from sweep.compiler import targets
from sweep.compiler.backends.cpu import link
from sweep.compiler.entry import ENTRY, THREADS_PER_BLOCK

SHIM = """
void *(*find)(const char *);
int cuGetProcAddress_v2(const char *name, void **function, int version, long flags, int *found) {
    *function = find(name);
    return 0;
}
"""
INVALID_VALUE, INVALID_CONTEXT, LAUNCH_FAILED = 1, 201, 719
CAPABILITY = {75: 8, 76: 6}  # by attribute

_functions = {}


def exported(*types, in_context=True):
    def register(method):
        def call(*arguments):
            if in_context and not getattr(DRIVER.thread, "contexts", None):
                return INVALID_CONTEXT
            return method(DRIVER, *arguments) or 0

        _functions[method.__name__] = ctypes.CFUNCTYPE(c_int, *types)(call)
        return method

    return register


def give(pointer, value, kind=c_void_p):
    kind.from_address(pointer).value = value


class Driver:
    def __init__(self):
        self.thread, self.memory, self.modules = threading.local(), {}, []
        self.launches, self.edit, self.status = Counter(), lambda text: text, 0

    def owns(self, address, size):
        gpu, block = self.memory.get(address, (None, ()))
        return gpu == self.thread.contexts[-1] and size <= len(block)

    @exported(c_uint, in_context=False)
    def cuInit(self, flags):
        pass

    @exported(c_void_p, c_int, in_context=False)
    def cuDeviceGet(self, device, ordinal):
        give(device, ordinal, c_int)

    @exported(c_void_p, c_int, c_int, in_context=False)
    def cuDeviceGetAttribute(self, value, attribute, device):
        give(value, CAPABILITY[attribute], c_int)

    @exported(c_void_p, c_int, in_context=False)
    def cuDevicePrimaryCtxRetain(self, context, device):
        give(context, device + 1)

    @exported(c_void_p, in_context=False)
    def cuCtxPushCurrent(self, context):
        vars(self.thread).setdefault("contexts", []).append(context - 1)

    @exported(c_void_p)
    def cuCtxPopCurrent(self, context):
        give(context, self.thread.contexts.pop() + 1)

    @exported(c_void_p, c_size_t)
    def cuMemAlloc(self, address, size):
        block = np.full(size, 0xA5, np.uint8)
        self.memory[block.ctypes.data] = self.thread.contexts[-1], block
        give(address, block.ctypes.data)

    @exported(c_void_p)
    def cuMemFree(self, address):
        del self.memory[address]

    @exported(c_void_p, ctypes.c_ubyte, c_size_t)
    def cuMemsetD8(self, address, value, size):
        ctypes.memset(address, value, size)

    @exported(c_void_p, c_void_p, c_size_t)
    def cuMemcpyHtoD(self, device, host, size):
        return 0 * ctypes.memmove(device, host, size) if self.owns(device, size) else INVALID_VALUE

    @exported(c_void_p, c_void_p, c_size_t)
    def cuMemcpyDtoH(self, host, device, size):
        return 0 * ctypes.memmove(host, device, size) if self.owns(device, size) else INVALID_VALUE

    @exported(c_void_p, c_char_p)
    def cuModuleLoadData(self, module, ptx):
        text = re.sub(r"declare i32 @llvm\.nvvm.*|target triple.*|ptx_kernel", "", ptx.decode())
        text = re.sub(
            r"call i32 @llvm\.nvvm\.read\.ptx\.sreg\.(\w+)\.x\(\)", r"add i32 %\1, 0", text
        )
        text = self.edit(text.replace(f"@{ENTRY}(", f"@{ENTRY}(i32 %tid, i32 %ctaid, "))
        count = re.search(rf"@{ENTRY}\((.*?)\)", text)[1].count(",") - 1
        library = link(targets._machine_code(text, targets.host_target()._replace(draft=True)))
        kind = ctypes.CFUNCTYPE(None, c_int, c_int, *[c_void_p] * count)
        self.modules.append(entry := (kind(library[ENTRY]), count, library))
        give(module, self.modules.index(entry) + 1)

    @exported(c_void_p)
    def cuModuleUnload(self, module):
        pass

    @exported(c_void_p, c_void_p, c_char_p)
    def cuModuleGetFunction(self, function, module, name):
        give(function, module)
        return 0 if name.decode() == ENTRY else INVALID_VALUE

    @exported(c_void_p, *[c_uint] * 7, c_void_p, ctypes.POINTER(c_void_p), c_void_p)
    def cuLaunchKernel(self, module, blocks, *rest):
        (*shape, _, pointers, _), (function, count, _) = rest, self.modules[module - 1]
        arguments = [c_void_p.from_address(pointers[k]).value for k in range(count)]
        on_this_gpu = all(self.owns(address, 0) for address in arguments[2:])
        if shape != [1, 1, THREADS_PER_BLOCK, 1, 1, 0] or not on_this_gpu:
            return INVALID_VALUE
        for block, thread in np.ndindex(blocks, THREADS_PER_BLOCK):
            function(thread, block, *arguments)
        self.launches[self.thread.contexts[-1]] += 1
        return self.status


DRIVER = Driver()


@ctypes.CFUNCTYPE(c_void_p, c_char_p)
def _find(name):
    return ctypes.cast(_functions.get(name.decode()), c_void_p).value


def install(folder):
    if sys.platform != "linux" or not shutil.which("cc") or shutil.which("nvidia-smi"):
        pytest.skip("The stand-in needs Linux, a C compiler, and no real driver.")
    path = folder / "libcuda.so.1"
    command = ["cc", "-shared", "-fPIC", f"-Wl,-soname,{path.name}", "-o", path, "-x", "c", "-"]
    subprocess.run(command, input=SHIM, text=True, check=True)
    c_void_p.in_dll(ctypes.CDLL(path), "find").value = ctypes.cast(_find, c_void_p).value
    return DRIVER
