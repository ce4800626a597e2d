import pytest

from sweep.engine.engine import Engine


@pytest.fixture
def cells_computed(monkeypatch):
    counts, run = [], Engine.run

    def counting_run(engine, parameters, initial):
        counts.append(parameters.shape[1])
        return run(engine, parameters, initial)

    monkeypatch.setattr(Engine, "run", counting_run)
    return counts
