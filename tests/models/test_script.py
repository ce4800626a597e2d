import json
import pickle
import re

import cloudpickle
import pytest
import xarray as xr

from sweep import InputError, load_model
from sweep.experiment.request import build_experiment

SCRIPT = """\
import numpy as np
from sweep import Model

def growth(t, state, p):
    return p.r * state

def with_numpy(t, state, p):
    return np.exp(state)

def with_if(t, state, p):
    return state if state[0] > 1 else -state

model = Model(function=growth, initial={"x": 1}, parameters={"r": 3})

if __name__ == "__main__":
    raise SystemExit
"""


@pytest.fixture(autouse=True)
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(SCRIPT)


def test_a_model_or_a_function_that_workers_can_receive():
    model = load_model("own.py:model")
    tables = {"model": "own.py:growth", "initial": {"x": 1}, "parameters": {"r": 3}}
    assert build_experiment(tables).model.key == model.key
    assert pickle.loads(cloudpickle.dumps(model)).rates(0, [2.0], [3.0])[0] == 6


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("own.py:with_numpy", "Use jax.numpy instead"),
        ("own.py:with_if", "Use jnp.where"),
        ("own.py:grwth", "Did you mean 'growth'?"),
        ("own.py", "needs the name of its model. Write own.py:NAME"),
        ("absent.py:f", "Cannot read absent.py"),
    ],
)
def test_faults_are_named(spec, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_experiment(spec, initial={"x": 1})


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (b"x = 1\n1/0", "line 2, raised ZeroDivisionError"),
        (b"def f(:", "not valid Python"),
        ("x = 1".encode("utf-16"), "save it as UTF-8"),
        (b"import sweep\nsweep.Model()", "In bad.py: The model has no equations"),
        (b"def f(t, x, p): return x", "needs the names of its states"),
    ],
)
def test_a_faulty_file(tmp_path, code, message):
    (tmp_path / "bad.py").write_bytes(code)
    with pytest.raises(InputError, match=message):
        load_model("bad.py:f")


def test_a_result_cannot_name_a_file_to_run():
    result = xr.Dataset({"regime": 0}, attrs={"experiment": json.dumps({"model": "own.py:model"})})
    with pytest.raises(InputError, match="A result's model must be a table"):
        build_experiment(result)
