"""Stopping a thread's work between two kernel calls, however deep in an analysis it is."""

import contextlib
import threading
from collections.abc import Iterator
from contextvars import ContextVar

_signal: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(Exception):
    """The run that this work belongs to has ended."""


@contextlib.contextmanager
def stopping_when(signal: threading.Event) -> Iterator[None]:
    token = _signal.set(signal)
    try:
        stop_if_asked()
        yield
    finally:
        _signal.reset(token)


def stop_if_asked() -> None:
    signal = _signal.get()
    if signal is not None and signal.is_set():
        raise Stopped
