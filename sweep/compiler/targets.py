"""The processors that kernels are built for, and LLVM's code generator."""

import contextlib
import platform
import threading
import time
from collections.abc import Iterator
from functools import cache
from types import ModuleType
from typing import NamedTuple

from sweep.compiler.backends import Recipe
from sweep.compiler.cache import cached, is_cached
from sweep.compiler.graph import Signature, Traced, Unsupported

_starting = threading.Lock()


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    width: int  # lanes in a vector
    # A draft compiles four times sooner and runs a few times slower. It gives the same bits.
    draft: bool = False

    @property
    def architecture(self) -> str:
        return self.triple.partition("-")[0].replace("arm64", "aarch64")


class Binary(NamedTuple):
    signature: Signature
    image: bytes  # an object file, or PTX; `entry` says how it is called
    scratch_bytes: int
    seconds: float = 0  # that it took to build


@cache
def processor() -> Target:
    """This machine, to the last feature that a compiler may use."""
    llvm = llvm_binding()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # As on some ARM systems, where the name implies them.
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, 4)


def host_target() -> Target:
    target = processor()
    features = set(target.features.split(","))
    if target.architecture == "aarch64":  # Two of NEON's 32 registers make a vector.
        return target
    if target.architecture == "x86_64" and {"+avx2", "+fma"} <= features:
        return target._replace(width=8 if "+avx512dq" in features else 4)
    raise Unsupported(f"a {platform.machine()} processor with neither AVX2 nor NEON")


def cuda_target(capability: int) -> Target:
    return Target("nvptx64-nvidia-cuda", f"sm_{capability}", "", 1)


def binary_for(recipe: Recipe, target: Target) -> Binary:
    return cached((recipe.name, target), lambda: build(recipe.traced(), target))


def is_built(recipe: Recipe, target: Target) -> bool:
    return is_cached((recipe.name, target))


def build(traced: Traced, target: Target) -> Binary:
    started = time.thread_time()
    text, slots = module_text(traced, target)
    image = _machine_code(text, target)
    return Binary(traced.signature, image, 8 * target.width * slots, time.thread_time() - started)


def module_text(traced: Traced, target: Target) -> tuple[str, int]:
    """LLVM's text, and the vectors of scratch memory that it needs."""
    from sweep.compiler.entry import cpu_entry, gpu_entry
    from sweep.compiler.lowering import lower
    from sweep.compiler.printing import Printer

    printer = Printer(target.width)
    body = printer.module(lower(traced.graph, traced.holes))
    if target.architecture == "nvptx64":
        entry, slots = gpu_entry(traced.signature, printer.slots["body"]), 0
    else:
        entry, slots = cpu_entry(
            traced.signature, printer.slots["body"], target.architecture, target.width
        )
    # Unless the stack is realigned, every spilled vector straddles two lines of the cache.
    attributes = f'nounwind "stackrealign" "min-legal-vector-width"="{64 * target.width}"'
    head = f'target triple = "{target.triple}"\nattributes #0 = {{ {attributes} }}'
    return "\n".join([head, body, entry]), slots


@cache
def llvm_binding() -> ModuleType:
    import llvmlite.binding as llvm

    with _starting:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
    return llvm


@contextlib.contextmanager
def llvm_may_refuse() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise Unsupported(f"this system, where LLVM says: {str(error).strip()[:200]}") from error


@llvm_may_refuse()
def _machine_code(text: str, target: Target) -> bytes:
    llvm = llvm_binding()
    machine = llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=0 if target.draft else 2, reloc="pic", codemodel="small"
    )
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.verify()
        if target.architecture == "nvptx64":
            # Inlining shows LLVM which memory each pointer is in, which decides its speed there.
            passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            passes.getModulePassManager().run(module, passes)
            return machine.emit_assembly(module).encode()
        return machine.emit_object(module)
