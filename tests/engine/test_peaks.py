import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import sweep
from sweep.engine.engine import Engine
from sweep.engine.peaks import find_peaks
from sweep.settings import Settings
from tests.cells import PLANKTON, SEASONAL, parameter_rows
from tests.classify.test_seasons import DAY, HARVESTED

CHAIN = {"model": "hastings_powell", "initial": {"x": 0.8, "y": 0.2, "z": 9}}


def chain(t, x, y, z, b1):
    grazing, hunting = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
    return x * (1 - x) - grazing, grazing - hunting - 0.4 * y, hunting - 0.01 * z


def seasonal(t, x, y, b, eps):
    eaten = 4 * np.pi * x * y / (b * (1 + eps * np.cos(2 * np.pi * t)) + x)
    return 2 * np.pi * x * (1 - x) - eaten, eaten - 2 * np.pi * y


def plankton(t, N, P, Z):
    uptake, grazing = 2 * N * P / (1 + N), 1.5 * P * Z / (1 + P)
    growth = uptake - grazing - 0.1 * P, 0.7 * grazing - 0.2 * Z
    return -sum(growth), *growth


class Cells:
    def __init__(self, model, start=None, **values):
        self.model, self.values = sweep.load_model(model), values
        self.parameters = parameter_rows(self.model, **values)
        start = np.array(start or [*self.model.initial.values()], float)
        self.start = start[:, None].repeat(self.parameters.shape[1], axis=1)
        self.outcomes = Engine(self.model, Settings()).run(self.parameters, self.start)

    def peaks(self, count=64, **changes):
        outcomes = self.outcomes._replace(**changes)
        return find_peaks(self.model, Settings(), self.parameters, self.start, outcomes, count)

    def scipy(self, rates, duration):
        """From the first cell's point: each state's maxima, as whole points in its coordinates."""
        logs = np.array([name not in self.model.abiotic for name in self.model.states])

        def field(t, y):
            x = np.where(logs, np.exp(y), y)
            return rates(t + self.outcomes.end_time[0], *x, **self.values) / np.where(logs, x, 1)

        events = [lambda t, y, k=k: field(t, y)[k] for k in range(len(logs))]
        for event in events:
            event.direction = -1
        options = {"rtol": 1e-10, "atol": 1e-10, "events": events}
        points = solve_ivp(field, (0, duration), self.outcomes.end[0], "DOP853", **options).y_events
        return points, [np.where(logs, np.exp(y), y)[:, k] for k, y in enumerate(points)]


def found(values):
    return np.asarray(values)[np.isfinite(values)]


@pytest.fixture(scope="module")
def cascade():
    return sweep.run(CHAIN, {"b1": [2, 2.2, 2.34, 2.385, 3]}, peaks={"count": 40})


@pytest.mark.parametrize(
    ("b1", "maxima"),
    [
        (2, [13.75]),
        (2.2, [12.998]),
        (2.34, [12.480, 12.370]),
        (2.385, [12.313, 12.221, 12.290, 12.199]),
    ],
)
def test_the_maxima_double_along_the_cascade(cascade, b1, maxima):
    assert cascade["peaks"].dims == ("b1", "state", "peak")
    assert found(cascade["peaks"].sel(b1=b1, state="z")) == pytest.approx(maxima, abs=5e-4)


def test_a_cell_depends_on_no_other_and_a_count_only_cuts(cascade, tmp_path):
    options = {"peaks": {"count": 3}, "store": tmp_path, "chunk_size": 1}
    apart = sweep.run(CHAIN, {"b1": [3, 2.385]}, **options)["peaks"]
    xr.testing.assert_equal(apart, cascade["peaks"].sel(b1=[3, 2.385], peak=[0, 1, 2]))


def test_chaos_fills_the_count_with_successive_maxima():
    cells = Cells("hastings_powell", b1=3)
    (peaks,) = cells.peaks(40)
    assert np.isfinite(peaks).all()
    for own, expected in zip(peaks, cells.scipy(chain, 300)[1], strict=True):
        assert own[: len(expected)] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "rates", "start", "values"),
    [
        ("hastings_powell", chain, (0.8, 0.2, 9), {"b1": 2.34}),
        (SEASONAL, seasonal, None, {"b": 0.45, "eps": 0.5}),
        (PLANKTON, plankton, (3, 0.3, 0.1), {}),
    ],
    ids=["doubled", "subharmonic", "conserved"],
)
def test_a_cycle_has_each_of_its_maxima_once(model, rates, start, values):
    cells = Cells(model, start, **values)
    _, maxima = cells.scipy(rates, *cells.outcomes.period)
    for own, expected in zip(*cells.peaks(), maxima, strict=True):
        assert found(own) == pytest.approx(np.roll(expected, -expected.argmax()), rel=1e-5)


def test_a_start_at_a_maximum_neither_loses_nor_doubles_it():
    cells = Cells("hastings_powell", (0.8, 0.2, 9), b1=2.34)
    usual = cells.peaks()
    for point in np.concatenate(cells.scipy(chain, *cells.outcomes.period)[0]):
        np.testing.assert_allclose(cells.peaks(end=point[None]), usual, rtol=1e-5)


def test_plateaus_jitter_and_deep_troughs_add_no_maxima():
    """This model's one cycle has one maximum of each state, from its Hopf point at K = 3 on."""
    K, r = np.array([(3.000001, 1), (300, 1), (3000, 1e-3), (30, 100), (4, 1e4), (300, 1e4)]).T
    cells = Cells("rosenzweig_macarthur", K=K, r=r)
    peaks, outcomes = cells.peaks(), cells.outcomes
    assert {*outcomes.stiff} == {False, True}
    assert (outcomes.minimum == 0).any()
    assert np.isnan(peaks[:, :, 1:]).all()
    np.testing.assert_allclose(peaks[:, :, 0], outcomes.maximum, rtol=1e-5)


def test_a_maximum_at_a_corner():
    """The stock is greatest as the harvest opens, and 1/N is linear in and out of the season."""
    rate, rest = 0.5 - 0.25 / DAY, np.exp(-0.5 * (1 - DAY))
    season = np.exp(-rate * DAY)
    inverse = (1 - rest + rest * 0.5 / rate * (1 - season)) / (1 - rest * season)
    for own in Cells(HARVESTED, at=np.array([0, 0.4, 1 - DAY])).peaks():
        assert found(own) == pytest.approx([1 / inverse], rel=1e-6)


def test_a_lost_population_has_zero_and_an_undecided_cell_nothing():
    (on_a_face,) = Cells("hastings_powell", b1=3, d2=0.2).peaks()
    assert [len(found(own)) for own in on_a_face] == [1, 1, 1]
    assert on_a_face[2, 0] == 0
    starved = sweep.run(CHAIN, settings={"max_steps": 1}, peaks=True)
    assert starved["peaks"].shape == (3, 64)
    assert starved["peaks"].isnull().all()


def test_an_orbit_that_is_not_the_cells_cycle_gives_no_maxima():
    cells = Cells("rosenzweig_macarthur")
    assert np.isnan(cells.peaks(maximum=1.1 * cells.outcomes.maximum)).all()
