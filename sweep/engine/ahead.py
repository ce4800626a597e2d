"""Tracing in a second process, while a command is still importing what it writes and draws with.

Both hold the GIL throughout, so a thread would gain nothing. If the process fails in any way, the
command traces for itself.
"""

import contextlib
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, wait
from typing import IO, Any

from sweep.compiler.cache import cached
from sweep.engine.stopping import stop_if_asked

WAIT_SECONDS = 0.1  # between looks at whether the run has been stopped

Piece = tuple[Hashable, Callable[[], Any]]  # a name in the cache, and a function that pickles

_coming: dict[Hashable, Future[bytes | None]] = {}


def obtain(name: Hashable, build: Callable[[], Any]) -> Any:
    """From the cache, from the second process if it was asked for this, or else built here."""

    def await_or_build() -> Any:
        if future := _coming.get(name):
            while not wait([future], WAIT_SECONDS).done:
                stop_if_asked()
            if content := future.result():
                return pickle.loads(content)
        return build()

    return cached(name, await_or_build)


@contextlib.contextmanager
def building_ahead(pieces: list[Piece]) -> Iterator[None]:
    """Starts on the pieces in order, and abandons those that are left at the end."""
    # A session of its own keeps Ctrl-C from it.
    command = [sys.executable, "-c", _PROGRAM, *sys.path]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            process = subprocess.Popen(
                command, stderr=subprocess.DEVNULL, start_new_session=True, **pipes
            )
            _coming.update({name: Future() for name, _ in pieces})
            talk = threading.Thread(
                target=_talk, args=(process, pieces, dict(_coming)), daemon=True
            )
            talk.start()
            for undo in (_coming.clear, talk.join, process.kill):
                stack.callback(undo)
        yield


def _talk(process: Any, pieces: list[Piece], futures: dict[Hashable, Future]) -> None:
    with contextlib.suppress(Exception), process:
        with process.stdin:
            pickle.dump(pieces, process.stdin)
        for future in futures.values():
            future.set_result(pickle.load(process.stdout))
    for future in futures.values():
        if not future.done():
            future.set_result(None)


def serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    for name, build in pickle.load(requests):
        pickle.dump(pickle.dumps(cached(name, build)), answers)
        answers.flush()


_PROGRAM = f"""
import gc, sys
gc.disable()
sys.path[:], answers, sys.stdout = sys.argv[1:], sys.stdout.buffer, sys.stderr
from {__name__} import serve
serve(sys.stdin.buffer, answers)
"""
