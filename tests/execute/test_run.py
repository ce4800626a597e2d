import shutil

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine.engine import Engine
from tests.synthetic import files_in, stored

MODEL = "rosenzweig_macarthur"
AXES = {"K": [0.4, 0.8, 1.6, 2.5, 4, 5], "m": [0.7, 0.9, 1, 1.1]}


@pytest.fixture(scope="module")
def reference():
    return sweep.run(MODEL, AXES)


def test_each_cell_has_the_label_and_prey_density_that_algebra_gives(reference):
    K, m = xr.broadcast(reference["K"], reference["m"])
    prey = m / (2 - m)
    expected = np.select([prey > K, 2 * prey + 1 > K], [2, 3], 4)
    np.testing.assert_array_equal(reference["regime"], expected)
    mean = reference["mean"].sel(state="N").values
    np.testing.assert_allclose(mean[expected < 4], np.minimum(prey, K).values[expected < 4], 1e-6)


@pytest.mark.parametrize(("threads", "chunk_size"), [(1, 24), (2, 5), (3, 1)])
def test_chunks_threads_and_storage_change_nothing(reference, tmp_path, threads, chunk_size):
    result = sweep.run(MODEL, AXES, store=tmp_path, threads=threads, chunk_size=chunk_size)
    xr.testing.assert_identical(result, reference)


def test_the_order_of_axes_changes_nothing(reference):
    result = sweep.run(MODEL, dict(reversed(AXES.items())))
    xr.testing.assert_equal(result.transpose("K", "m", "state"), reference)


def test_a_second_run_computes_only_what_is_missing(reference, tmp_path, cells_computed):
    sweep.run(MODEL, AXES, store=tmp_path, chunk_size=6)
    shutil.rmtree(tmp_path / "regime" / "c" / "1")
    cells_computed.clear()
    xr.testing.assert_identical(sweep.run(MODEL, AXES, store=tmp_path), reference)
    assert sum(cells_computed) == 12
    sweep.run(MODEL, AXES, store=tmp_path)
    assert sum(cells_computed) == 12


def test_keywords_change_an_experiment_file(reference, tmp_path):
    path = tmp_path / "experiment.toml"
    path.write_text(f'model = "{MODEL}"\n[sweep]\nK = {AXES["K"]}\nm = {AXES["m"]}\n')
    xr.testing.assert_identical(sweep.run(path), reference)
    xr.testing.assert_equal(sweep.run(path, parameters={"m": 0.9}), reference.sel(m=0.9, drop=True))
    assert sweep.run(path, {"K": [2]}, initial={"P": 0})["regime"].values.tolist() == [2]


def test_a_result_is_enough_to_run_again(reference):
    xr.testing.assert_identical(sweep.run(reference), reference)


def test_a_python_function_with_its_names():
    def rates(t, state, p):
        N, P = state
        return N * (1 - N / p["K"]) - N * P / (1 + N), 2 * N * P / (1 + N) - P

    result = sweep.run(
        rates, {"K": [0.5, 2]}, parameters={"K": 4}, initial={"N": 1, "P": 1}, predators=["P"]
    )
    assert result["regime"].values.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {"k": 1}}, "Did you mean 'K'"),
        ({"initial": {"N": -1}}, "cannot be negative"),
        ({"axes": {"K": []}}, "is empty"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"chunk_size": 0.5}, "chunk size must be a whole number"),
        ({"basins": {"samples": 0}}, "samples, in .basins., must be a whole number"),
        ({"persistence": "yes"}, r"\[persistence\] must be a table"),
    ],
)
def test_bad_input_computes_and_overwrites_nothing(tmp_path, cells_computed, arguments, message):
    before = files_in(stored(tmp_path, AXES))
    with pytest.raises(sweep.InputError, match=message):
        sweep.run(**{"model": MODEL, "axes": AXES} | arguments, store=tmp_path, overwrite=True)
    assert files_in(tmp_path) == before
    assert not cells_computed


def test_a_model_that_cannot_run_overwrites_nothing(tmp_path, monkeypatch):
    before = files_in(stored(tmp_path, AXES))
    monkeypatch.setattr(Engine, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sweep.run(MODEL, AXES, store=tmp_path, overwrite=True)
    assert files_in(tmp_path) == before
