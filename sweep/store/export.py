"""A result as a file for other tools."""

import os
from pathlib import Path

import xarray as xr

from sweep.store.netcdf import write_netcdf
from sweep.store.output import check_output, replacing
from sweep.store.reading import open_result
from sweep.store.tidy import write_tidy

_WRITERS = {".csv": write_tidy, ".nc": write_netcdf}


def export(result: xr.Dataset | str | os.PathLike[str], output: str | os.PathLike[str]) -> Path:
    """Write a dataset or a store as a tidy table (.csv) or as NetCDF (.nc), and return the path.

    Memory does not grow with the store. An existing file is replaced once the new one is whole.
    """
    path = check_output(output, list(_WRITERS), "an export")
    dataset = open_result(result)
    with replacing(path) as draft:
        _WRITERS[path.suffix.lower()](dataset, draft)
    return path
