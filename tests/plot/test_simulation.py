import numpy as np
import pytest

import sweep
from tests.synthetic import in_memory


@pytest.fixture
def simulation():
    cell = in_memory({}).assign_coords(state=["_prey", "sigma2"], time=[0.0, 1.0, 2.0])
    return cell.assign(trajectory=(("time", "state"), np.array([[1, 4], [2, 5], [3, 6.0]])))


def test_a_time_series_and_a_portrait(simulation, tmp_path):
    series, portrait = sweep.plot_simulation(simulation, tmp_path / "run.svg")
    assert series.lines[1].get_xydata().tolist() == [[0, 4], [1, 5], [2, 6]]
    assert [text.get_text() for text in series.get_legend().texts] == ["_prey", r"$σ_{\mathrm{2}}$"]
    assert portrait.lines[0].get_xydata().tolist() == [[1, 4], [2, 5], [3, 6]]
    assert series.figure.get_suptitle() == "rosenzweig_macarthur: cycle"


def test_one_state_has_no_portrait(simulation, tmp_path):
    panel = sweep.plot_simulation(simulation.isel(state=[0]), tmp_path / "run.svg")
    assert panel.figure.axes == [panel]


def test_a_sweep_is_not_a_simulation():
    with pytest.raises(sweep.InputError, match="no trajectory"):
        sweep.plot_simulation(in_memory({}))
