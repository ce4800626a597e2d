"""A store of each released format, kept as it was written. Never regenerate one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import sweep
from sweep.store.reading import open_result
from sweep.store.schema import flag_names, name_in
from tests.plot.figures import legend_of, points_of


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path / "old.zarr")
    return tmp_path / "old.zarr"


def test_format_1_opens_whole(store):
    result = open_result(store)
    np.testing.assert_array_equal(result["regime"], [[2, 2], [3, 3], [4, 4]])
    np.testing.assert_array_equal(result["persistent"], [[1, 1], [2, 2], [2, 2]])
    np.testing.assert_array_equal(result["attractors"], 1)
    assert result["period"].sel(K=4, m=1) == pytest.approx(13.078099, rel=1e-4)
    assert result["revenue"].sel(K=2, m=1) == pytest.approx(3)
    assert set(result.data_vars) == set(xr.open_zarr(store).data_vars)


def test_format_1_is_recognised_as_its_own_finished_experiment(store):
    before = xr.open_zarr(store).load()
    xr.testing.assert_identical(sweep.run(store, store=store), before)


def test_an_unfinished_store_learns_the_codes_that_it_may_now_get(store):
    before = xr.open_zarr(store).load()
    assert sweep.Reason.ERROR_MAGNIFIED not in before["reason"].attrs["flag_values"]
    shutil.rmtree(store / "regime" / "c")
    after = sweep.run(store, store=store)
    assert flag_names(after["reason"]) == {code: code.name.lower() for code in sweep.Reason}
    xr.testing.assert_equal(after["regime"], before["regime"])
    assert after.attrs == before.attrs
    assert set(after.variables) == set(before.variables)
    assert name_in(after, "loops") is None


def test_format_1_is_retried_without_the_variables_that_it_lacks(store):
    before = xr.open_zarr(store).load()
    zarr.open_array(store / "regime", mode="r+")[2, 1] = sweep.Regime.UNDECIDED
    after = sweep.run(store, store=store, retry_undecided=3e6)
    xr.testing.assert_equal(after["regime"], before["regime"])
    assert set(after.variables) == set(before.variables)


def test_format_1_is_overwritten_with_all_that_is_now_stored(store):
    after = sweep.run(store, store=store, overwrite=True)
    np.testing.assert_array_equal(after["loops"], [[0, 0], [0, 0], [1, 1]])
    assert after.attrs["format_version"] == 2


def test_format_1_is_drawn_along_two_axes_and_along_one(store, tmp_path):
    before = xr.open_zarr(store).load()
    panel = sweep.plot_map(store, tmp_path / "map.png")
    assert legend_of(panel) == ["predator-free", "coexistence", "cycle"]
    prey, _ = sweep.plot_map(store, tmp_path / "diagram.png", at={"m": 1})
    highest = before["maximum"].sel(m=1).isel(state=0)
    np.testing.assert_allclose(points_of(prey), np.c_[before["K"], highest], rtol=1e-4)
    assert prey.get_ylabel().startswith("maxima of")
    xr.testing.assert_identical(xr.open_zarr(store).load(), before)
