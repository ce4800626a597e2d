import pytest

import sweep
from sweep.engine.engine import Engine
from tests.execute.sweeps import AXES, MODEL


@pytest.fixture(scope="session")
def uninterrupted():
    return sweep.run(MODEL, AXES, threads=1)


@pytest.fixture
def cells_computed(monkeypatch):
    counts, run = [], Engine.run

    def counting_run(engine, parameters, initial):
        counts.append(parameters.shape[1])
        return run(engine, parameters, initial)

    monkeypatch.setattr(Engine, "run", counting_run)
    return counts
