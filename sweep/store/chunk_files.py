"""Reading and writing whole chunks of a store, from any thread or machine."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import zarr

from sweep.errors import InputError
from sweep.store.blocks import Block, block_size
from sweep.store.folder import is_laid_out, read_metadata
from sweep.store.location import Folder
from sweep.store.reading import reporting_damage
from sweep.store.schema import ResultLayout


class ChunkFiles:
    """The arrays of the store that `folder` holds now."""

    def __init__(self, folder: Folder, layout: ResultLayout) -> None:
        self._folder, self._layout = folder, layout
        self._identity = self._identify()

    @cached_property
    def arrays(self) -> dict[str, zarr.Array]:
        with self._folder.writing():
            return dict(zarr.open_group(self._folder.zarr_store(), mode="r+").arrays())

    def read(self, block: Block) -> dict[str, np.ndarray]:
        """One row for each cell. `regime` is read first, so the rest are at least as new."""
        self._check_identity()
        rows = {}
        for variable in sorted(self._layout.variables, key=lambda v: v.name != "regime"):
            with reporting_damage():
                values = np.array(self.arrays[variable.name][block])
            rows[variable.name] = values.reshape(block_size(block), *values.shape[len(block) :])
        return rows

    def write(self, block: Block, rows: Mapping[str, np.ndarray]) -> None:
        self._check_identity()
        with self._folder.writing():
            for name, values in self._layout.arrange(block, rows):
                self.arrays[name][block] = values

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "arrays"}

    def _identify(self) -> tuple[Any, ...] | None:
        metadata = read_metadata(self._folder)
        if metadata is None or not is_laid_out(metadata):
            return None
        regime = metadata["consolidated_metadata"]["metadata"]["regime"]
        return metadata["attributes"]["experiment"], regime["chunk_grid"]

    def _check_identity(self) -> None:
        """A worker may see another disk, or outlive its run and find the store replaced."""
        if self._identify() != self._identity:
            raise InputError(
                f"{self._folder} was removed or replaced during the run, or a worker cannot see "
                "it. On a cluster, use a shared file system or an object store's URL."
            )
