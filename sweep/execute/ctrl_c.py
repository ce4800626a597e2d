"""Keeping Ctrl-C from code and processes that it would leave half done."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import resource_tracker
from types import FrameType
from typing import TypeVar

Started = TypeVar("Started")


@contextlib.contextmanager
def deferring_ctrl_c() -> Iterator[Callable[[], None]]:
    """The first KeyboardInterrupt waits for the block's end, or for a call of what this yields."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return
    pressed = False

    def defer(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            if pressed:
                raise
            pressed = True

    def raise_if_pressed() -> None:
        if pressed:
            raise KeyboardInterrupt from None

    try:
        signal.signal(signal.SIGINT, defer)
        yield raise_if_pressed
    finally:
        if signal.getsignal(signal.SIGINT) is defer:  # The handler may have set its successor.
            signal.signal(signal.SIGINT, handler)
        raise_if_pressed()


def start_shielded(start: Callable[[], Started]) -> Started:
    """Threads that `start` makes, and their processes, never get a terminal's Ctrl-C."""
    # They inherit a mask. On this thread, it would keep a second Ctrl-C from killing.
    with ThreadPoolExecutor(1, initializer=_mask_ctrl_c) as masked:
        return masked.submit(start).result()


def _mask_ctrl_c() -> None:
    if hasattr(signal, "pthread_sigmask"):  # Windows has none.
        resource_tracker.ensure_running()  # Started later, it would lift the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
