"""Tracing in a second process, while a command is still importing what it writes and draws with.

Both hold the GIL throughout, so a thread would gain nothing. If the process fails in any way, the
command traces for itself.
"""

import contextlib
import itertools
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, wait
from queue import PriorityQueue
from subprocess import DEVNULL, PIPE
from typing import IO, Any

from sweep.compiler.cache import cached
from sweep.engine.stopping import stop_if_asked

WAIT_SECONDS = 0.1  # between looks at whether the run has been stopped

Piece = tuple[Hashable, Callable[[], Any]]  # a name in the cache, and a function that pickles

_PROGRAM = f"""
import gc, sys
gc.disable()
sys.path[:], answers, sys.stdout = sys.argv[1:], sys.stdout.buffer, sys.stderr
from {__name__} import serve
serve(sys.stdin.buffer, answers)
"""
NEEDED, LIKELY, LAST = range(3)  # the order in which requests are served


class _Tracer:
    def __init__(self, process: Any, offered: list[Piece]) -> None:
        self._process, self._builds = process, dict(offered)
        self.results: dict[Hashable, Future[bytes]] = {name: Future() for name in self._builds}
        self._requests: PriorityQueue[tuple[int, int, Hashable]] = PriorityQueue()
        self._turns = itertools.count()
        self._thread = threading.Thread(target=self._talk, daemon=True)
        self._thread.start()

    def request(self, name: Hashable, urgency: int) -> None:
        self._requests.put((urgency, next(self._turns), name))

    def close(self) -> None:
        self._process.kill()
        self.request(None, LAST)
        self._thread.join()

    def _talk(self) -> None:
        with contextlib.suppress(Exception), self._process as process:
            while (name := self._requests.get()[2]) is not None:
                if not self.results[name].done():
                    pickle.dump((name, self._builds[name]), process.stdin)
                    process.stdin.flush()
                    self.results[name].set_result(pickle.load(process.stdout))
        for result in self.results.values():
            if not result.done():
                result.set_result(b"")


_tracer: _Tracer | None = None


def obtain(name: Hashable, build: Callable[[], Any]) -> Any:
    """From the cache, from the second process if it can build this, or else built here."""

    def await_or_build() -> Any:
        if (tracer := _tracer) and (result := tracer.results.get(name)):
            tracer.request(name, NEEDED)
            while not wait([result], WAIT_SECONDS).done:
                stop_if_asked()
            if result.result():
                return pickle.loads(result.result())
        return build()

    return cached(name, await_or_build)


@contextlib.contextmanager
def building_ahead(likely: list[Piece], possible: list[Piece]) -> Iterator[None]:
    """Starts on the likely pieces, and takes on any of the others when it is asked for."""
    global _tracer
    command = [sys.executable, "-c", _PROGRAM, *sys.path]
    streams: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "stderr": DEVNULL}
    with contextlib.suppress(OSError):  # A session of its own keeps Ctrl-C from it.
        _tracer = _Tracer(
            subprocess.Popen(command, start_new_session=True, **streams), likely + possible
        )
        for name, _ in likely:
            _tracer.request(name, LIKELY)
    try:
        yield
    finally:
        if _tracer:
            _tracer.close()
        _tracer = None


def serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    """Until the requests end, as they do if the command is killed."""
    while True:
        pickle.dump(pickle.dumps(cached(*pickle.load(requests))), answers)
        answers.flush()
