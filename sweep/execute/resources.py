"""Where a sweep runs. None of it is part of the experiment."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from sweep.engine.compilers import COMPILERS
from sweep.engine.devices import CHOICES
from sweep.errors import InputError
from sweep.execute.threads import Threads
from sweep.models.checks import as_integer, require_known
from sweep.store.blocks import Block

if TYPE_CHECKING:
    from distributed import Client

    from sweep.execute.job import Job, Rows


class Executor(Protocol):
    """Threads, or a Dask cluster."""

    platform: str

    @property
    def threads(self) -> int: ...

    def map(
        self, job: "Job", blocks: Iterable[Block], on_done: Callable[[Block, "Rows | None"], None]
    ) -> None:
        """Run `job` on each block, and `on_done` on the calling thread as each one ends.

        After an error or Ctrl-C, the blocks under way are abandoned at their next kernel call.
        """


@dataclass(frozen=True)
class Resources:
    device: str = "auto"
    threads: int | None = None
    chunk_size: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    client: "Client | None" = None
    compiler: str = "auto"

    def __post_init__(self) -> None:
        require_known([self.device], CHOICES, "device", "the run's options")
        require_known([self.compiler], COMPILERS, "compiler", "the run's options")
        for name, label in (
            ("threads", "threads"),
            ("workers", "workers"),
            ("chunk_size", "The chunk size"),
        ):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_integer(value, label, least=1))
        if len(self._clusters) > 1:
            raise InputError(f"{' and '.join(self._clusters)} each name a cluster. Give only one.")
        if self.threads is not None and self._clusters not in ([], ["workers"]):
            raise InputError(
                "An existing cluster's workers have their own threads. Drop threads here, and "
                "set it where they start."
            )

    @property
    def _clusters(self) -> list[str]:
        names = ("workers", "scheduler", "client")
        return [name for name in names if getattr(self, name) is not None]

    def start(self) -> contextlib.AbstractContextManager[Executor]:
        if not self._clusters:
            return contextlib.nullcontext(Threads(self.device, self.threads))
        from sweep.execute.cluster import cluster_for

        return cluster_for(self.device, self.threads, self.workers, self.scheduler, self.client)
