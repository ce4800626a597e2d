"""Running blocks on a pool of threads."""

import itertools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any

from sweep.engine.cores import available_cores
from sweep.engine.devices import devices_for
from sweep.store.blocks import Block

WAIT_SECONDS = 0.1  # An endless wait misses a Ctrl-C that lands as it begins, or on Windows.


class Threads:
    """An `Executor` in this process: by default, a thread for each core or for each GPU."""

    def __init__(self, device: str, threads: int | None) -> None:
        devices = devices_for(device)
        self.platform: str = devices[0].platform
        cores = available_cores() if self.platform == "cpu" else 0
        self.threads = threads or max(cores, len(devices))

    def map(
        self,
        job: Callable[[Block, threading.Event], Any],
        blocks: Iterable[Block],
        on_done: Callable[[Block, Any], None],
    ) -> None:
        waiting, stop = iter(blocks), threading.Event()
        with ThreadPoolExecutor(self.threads, thread_name_prefix="sweep") as pool:
            try:
                first = itertools.islice(waiting, self.threads)
                running = {pool.submit(job, block, stop): block for block in first}
                while running:
                    for future in wait(running, WAIT_SECONDS, FIRST_COMPLETED).done:
                        rows = future.result()
                        if (block := next(waiting, None)) is not None:
                            running[pool.submit(job, block, stop)] = block
                        on_done(running.pop(future), rows)
            finally:
                stop.set()
