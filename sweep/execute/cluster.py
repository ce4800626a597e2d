"""Running blocks on a Dask cluster. The store, not the scheduler, records what is done.

Interrupted in a call, Dask logs tracebacks or cannot close. So Ctrl-C waits for each call to end.
"""

import contextlib
import itertools
import logging
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, Nanny, Scheduler, SpecCluster, wait
from distributed.client import ClosedClientError

from sweep.engine.cores import available_cores
from sweep.engine.devices import count_gpus, gpu_environment
from sweep.environment import restoring
from sweep.errors import InputError
from sweep.execute import worker
from sweep.execute.ctrl_c import deferring_ctrl_c, start_shielded
from sweep.execute.job import Job, Rows
from sweep.store.blocks import Block
from sweep.versions import DISTRIBUTION, version_of

LOOPBACK = "127.0.0.1"
TASKS_PER_THREAD = 2  # One runs while the next waits, so no thread waits for the scheduler.
WAIT_SECONDS = 1  # How soon Ctrl-C and workers that join are noticed, if no task ends meanwhile.
STOP_SECONDS = 10  # How long to wait for abandoned tasks, whose workers may be gone.


class Cluster:
    """An `Executor` that keeps a bounded window of tasks on a scheduler."""

    def __init__(self, client: Client, device: str) -> None:
        self._client = client
        # As a task, this waits for the first worker, and makes an adaptive cluster start one.
        try:
            release, self.platform = self._ask(worker.describe, device)
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"The cluster cannot run a sweep ({error}). Install {DISTRIBUTION} "
                f"{version_of()} where its scheduler and its workers run."
            ) from error
        if release != version_of():
            raise InputError(
                f"The workers have {DISTRIBUTION} {release}, and this is {version_of()}. "
                "Install the same release on both."
            )

    @property
    def threads(self) -> int:
        with deferring_ctrl_c():
            return self._count_threads()

    def map(
        self, job: Job, blocks: Iterable[Block], on_done: Callable[[Block, Rows | None], None]
    ) -> None:
        run, packed, waiting = uuid.uuid4().hex, worker.pack(job), iter(blocks)
        running: dict[Future, Block] = {}
        with deferring_ctrl_c() as raise_if_pressed:
            try:
                while True:
                    raise_if_pressed()
                    room = max(TASKS_PER_THREAD * self._count_threads() - len(running), 0)
                    for block in itertools.islice(waiting, room):
                        running[self._submit(worker.run_block, run, packed, block)] = block
                    if not running:
                        return
                    for future in self._finished(list(running)):
                        on_done(running.pop(future), _result(future))
            finally:
                if running:
                    self._abandon(run, list(running))

    def _count_threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def _ask(self, task: Callable[..., Any], *arguments: Any) -> Any:
        with deferring_ctrl_c() as raise_if_pressed:
            future = self._submit(task, *arguments)
            while not self._finished([future]):
                raise_if_pressed()
            return _result(future)

    def _finished(self, futures: list[Future]) -> list[Future]:
        with contextlib.suppress(TimeoutError), self._client.as_current():
            wait(futures, WAIT_SECONDS, "FIRST_COMPLETED")
        return [future for future in futures if future.done()]

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        key = f"sweep_{task.__name__}-{uuid.uuid4().hex}"
        return self._client.submit(worker.answer, task, *arguments, key=key)

    def _abandon(self, run: str, futures: list[Future]) -> None:
        # Whatever ended the run matters more than a failure here.
        with contextlib.suppress(Exception), self._client.as_current():
            self._client.run(worker.stop_run, run, on_error="ignore")
            wait(futures, STOP_SECONDS)
        with contextlib.suppress(Exception):
            self._client.cancel(futures)


@contextlib.contextmanager
def cluster_for(
    device: str,
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
    client: Client | None,
) -> Iterator[Cluster]:
    """Whatever this starts, it closes. A client that the caller made stays open."""
    started = contextlib.ExitStack()
    try:
        with deferring_ctrl_c():
            if workers is not None:
                local = started.enter_context(local_cluster(workers, threads, device))
                client = started.enter_context(Client(local, set_as_default=False))
            elif scheduler is not None:
                client = started.enter_context(_connect(scheduler))
        if not isinstance(client, Client):
            raise InputError(
                "client must be a dask.distributed.Client, as in client=Client(cluster). "
                "For an address, use scheduler=."
            )
        with _reporting_losses():
            yield Cluster(client, device)
    finally:
        with deferring_ctrl_c():
            started.close()


@contextlib.contextmanager
def _reporting_losses() -> Iterator[None]:
    try:
        yield
    except KilledWorker as error:
        raise InputError(
            "Workers died again and again on one chunk, most likely for want of memory. Give "
            "each more, or fewer threads, and run again; finished chunks are kept."
        ) from error
    except (CancelledError, ClosedClientError, OSError) as error:
        raise InputError(
            f"The cluster was lost ({error}). Start it and run again; finished chunks are kept."
        ) from error


@contextlib.contextmanager
def local_cluster(workers: int, threads: int | None, device: str) -> Iterator[SpecCluster]:
    """Worker processes that share this machine's cores or GPUs, and listen on loopback alone."""
    gpus = count_gpus(device)
    # Dask opens an HTTP port even without a dashboard. It gets no routes.
    private = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    options = private | {
        "nthreads": threads or (1 if gpus else max(available_cores() // workers, 1)),
        "memory_limit": 0,  # Dask can free none of the engine's memory, and would only pause it.
        "preload": [worker.__name__],
        "silence_logs": logging.ERROR,
    }
    specifications = {
        index: {
            "cls": Nanny,
            "options": options | {"env": gpu_environment(index, gpus) if gpus else {}},
        }
        for index in range(workers)
    }
    settings = {
        "distributed.worker.multiprocessing-method": "spawn",  # JAX deadlocks after a fork.
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
    }
    scheduler = {"cls": Scheduler, "options": private | {"port": 0}}
    start = partial(SpecCluster, specifications, scheduler, silence_logs=logging.ERROR)
    # Dask passes these to its workers by setting them here.
    passed_on = [*dask.config.get("distributed.nanny.pre-spawn-environ")]
    passed_on += ["PYTHONHASHSEED", "__DASK_PARENT_PID"]
    with restoring(passed_on), dask.config.set(settings), start_shielded(start) as cluster:
        yield cluster


def _result(future: Future) -> Any:
    if isinstance(result := future.result(), Exception):
        raise result
    return result


def _connect(address: str) -> Client:
    try:
        if not str(address).strip():  # Given nothing, Client would start a cluster of its own.
            raise ValueError("the address is empty")
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, as in tcp://HOST:8786."
        ) from error
