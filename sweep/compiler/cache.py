"""Compiled kernels on disk, so that the second run of a model neither traces nor compiles.

JAX's own cache is a process-wide setting, which a library should leave alone, and it still
traces. An entry is machine code, so the folder is the user's own and closed to others.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import jax
import platformdirs
from jax.experimental import serialize_executable
from numpy._core._multiarray_umath import __cpu_features__

FOLDER_VARIABLE = "SWEEP_CACHE_DIR"  # set it to an empty string to keep nothing
MOST_ENTRIES = 500  # of about a megabyte each; the least recently used go first


def cached(name: str, device: jax.Device, build: Callable[[], jax.stages.Compiled]) -> Callable:
    """The executable called `name`, from disk, or else built and kept."""
    folder = _private_folder()
    if folder is None:
        return build()
    hardware = device.platform, device.device_kind, device.id, device.client.platform_version
    key = hashlib.sha256(repr((name, hardware, _environment())).encode()).hexdigest()
    path = folder / f"{key}.kernel"
    # A missing, torn or unloadable entry only costs the time to compile.
    with contextlib.suppress(Exception):
        code, inputs, outputs = pickle.loads(_checked(path.read_bytes()))
        path.touch()
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    compiled = build()
    with contextlib.suppress(OSError, ValueError):
        _keep(path, pickle.dumps(serialize_executable.serialize(compiled)))
    return compiled


def _private_folder() -> Path | None:
    chosen = os.environ.get(FOLDER_VARIABLE)
    if chosen == "":
        return None
    folder = Path(chosen or platformdirs.user_cache_dir("sweep")) / "kernels"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


def _checked(entry: bytes) -> bytes:
    """An entry ends in its own digest, so that damaged machine code never runs."""
    size = hashlib.sha256().digest_size
    if hashlib.sha256(entry[:-size]).digest() != entry[-size:]:
        raise ValueError("damaged entry")
    return entry[:-size]


def _keep(path: Path, content: bytes) -> None:
    handle, partial = tempfile.mkstemp(dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(content + hashlib.sha256(content).digest())
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
    for old in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-MOST_ENTRIES]:
        old.unlink()


@cache
def _environment() -> str:
    """Everything else that decides the machine code: our source, the libraries and the CPU."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for part in ("integrate", "classify"):
        for source in sorted((package / part).glob("*.py")):
            digest.update(source.read_bytes())
    libraries = [version(name) for name in ("jax", "jaxlib", "diffrax")]
    cpu = platform.machine(), sorted(name for name, has in __cpu_features__.items() if has)
    return repr((digest.hexdigest(), libraries, cpu, os.environ.get("XLA_FLAGS")))
