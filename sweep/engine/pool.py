"""Records of many runs, kept on the device, and kernels that update any subset of them.

A table holds one row for each run. A kernel gathers a block of rows into lanes, updates them and
writes them back, for as many blocks as it is given. So every kernel has one compiled shape, and
finished runs cost nothing.

Tables serve one batch after another, since new memory is slow to touch. A row ends in the number
of the batch that wrote it, and one left from an earlier batch reads as zeros.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from sweep.integrate.lanes import Averages, Flag, Mask, Number, Parameters, Vector, once

Table = Float[Array, "row field"]


@dataclass(frozen=True)
class TableLayout:
    """The shape of the tables, and the place in a row of each field of a record.

    A record is a NamedTuple whose fields are annotated with the array types of `lanes`.
    """

    states: int
    parameters: int
    derived: int
    capacity: int
    lanes: int

    def columns(self, record: type) -> dict[str, int | slice]:
        sizes = {Vector: self.states, Mask: self.states, Parameters: self.parameters}
        sizes[Averages] = self.states + self.derived
        columns: dict[str, int | slice] = {}
        start = 0
        for name, kind in record.__annotations__.items():
            columns[name] = start if kind in (Number, Flag) else slice(start, start + sizes[kind])
            start += sizes.get(kind, 1)
        return columns

    def shape(self, record: type) -> tuple[int, int]:
        *_, last = self.columns(record).values()
        return self.capacity, (last.stop if isinstance(last, slice) else last + 1) + 1

    def unpack(self, record: type, rows: Any) -> Any:
        """The record held in `rows`, a JAX or NumPy array."""
        fields = rows.T
        kinds = record.__annotations__
        return record(
            *(
                fields[where] != 0 if kinds[name] in (Flag, Mask) else fields[where]
                for name, where in self.columns(record).items()
            )
        )

    def pack(self, record: tuple, batch: Array) -> Table:
        fields = *record, jnp.full(self.lanes, batch)
        return jnp.concatenate([jnp.atleast_2d(field).astype(float) for field in fields]).T


@dataclass(frozen=True)
class Kernel:
    """`update(shared, *reads, *writes) -> writes`, a function of records, applied to tables.

    The first field of the first record that it writes is a small status code for the host.
    """

    update: Callable[..., tuple]
    reads: tuple[type, ...]
    writes: tuple[type, ...]

    def over_tables(self, layout: TableLayout) -> Any:
        """The jitted function that `Pool.run` calls."""

        def kernel(
            shared: Any,
            fixed: list[Table],
            tables: list[Table],
            rows: Array,
            blocks: Array,
            batch: Array,
        ) -> tuple[list[Table], Array]:
            def one_block(block: Array, carry: tuple) -> tuple[list[Table], Array]:
                tables, status = carry
                first = block * layout.lanes
                chosen = jax.lax.dynamic_slice(rows, (first,), (layout.lanes,))
                held = [table.at[chosen].get(mode="promise_in_bounds") for table in fixed + tables]
                records = [
                    layout.unpack(kind, once(jnp.where(values[:, -1:] == batch, values, 0)))
                    for kind, values in zip(self.reads + self.writes, held, strict=True)
                ]
                updated = once(self.update(shared, *once(records)))
                codes = updated[0][0].astype(jnp.int8)
                return [
                    table.at[chosen].set(layout.pack(record, batch), mode="promise_in_bounds")
                    for table, record in zip(tables, updated, strict=True)
                ], jax.lax.dynamic_update_slice(status, codes, (first,))

            return jax.lax.fori_loop(0, blocks, one_block, (tables, jnp.zeros(len(rows), jnp.int8)))

        return jax.jit(kernel, donate_argnums=2)

    def arguments(
        self, layout: TableLayout, shared: Any, device: jax.Device | None = None
    ) -> tuple:
        """The shapes and types with which the function is called."""
        sharding = None if device is None else jax.device_put(np.zeros(()), device).sharding
        like = partial(jax.ShapeDtypeStruct, sharding=sharding)
        return (
            jax.tree.map(lambda value: like(np.shape(value), np.float64), shared),
            [like(layout.shape(record), np.float64) for record in self.reads],
            [like(layout.shape(record), np.float64) for record in self.writes],
            like((layout.capacity,), np.int32),
            like((), np.int32),
            like((), np.float64),
        )


class Pool:
    """The tables of one batch of runs."""

    def __init__(self, layout: TableLayout, device: jax.Device) -> None:
        self.layout, self.device = layout, device
        self._tables: dict[type, Table] = {}
        self._batch = np.float64(0)

    def begin(self, record: type, fields: Sequence[Float[np.ndarray, "field row"]]) -> None:
        """Start a batch from these inputs."""
        self._batch += 1
        rows = np.empty(self.layout.shape(record))
        rows[: fields[0].shape[-1], -1] = self._batch
        for where, values in zip(self.layout.columns(record).values(), fields, strict=True):
            rows[: values.shape[-1], where] = values.T
        self._tables[record] = jax.device_put(rows, self.device)

    def read(self, record: type, count: int) -> Any:
        return self.layout.unpack(record, np.asarray(self._tables[record])[:count])

    def run(
        self, kernel: Kernel, function: Callable, shared: Any, rows: Int[np.ndarray, " row"]
    ) -> np.ndarray:
        """Update `rows` with the kernel's compiled function, and return their status codes."""
        # Spare lanes repeat the last row: they compute, and write back, the same values.
        padded = np.full(self.layout.capacity, rows[-1], np.int32)
        padded[: len(rows)] = rows
        fixed = [self._tables[record] for record in kernel.reads]
        tables = [self._take(record) for record in kernel.writes]
        blocks = np.int32(-(-len(rows) // self.layout.lanes))
        tables, status = function(shared, fixed, tables, padded, blocks, self._batch)
        self._tables.update(zip(kernel.writes, tables, strict=True))
        return np.asarray(status)[: len(rows)]

    def _take(self, record: type) -> Table:
        if record in self._tables:
            return self._tables.pop(record)
        return jax.device_put(np.zeros(self.layout.shape(record)), self.device, may_alias=False)
