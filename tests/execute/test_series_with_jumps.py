"""Series, peaks and their figures for maps and pulses, against plain iteration and SciPy."""

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.integrate import solve_ivp

import sweep
from tests.jumping import CULLED, GENERATIONS, SPRAYED

TIGHT = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13, "dense_output": True}


def iterated(count, r, c=0):
    orbit = [(0.3, 0.2)]
    for _ in range(count):
        host, enemy = orbit[-1]
        orbit.append((host * np.exp(r * (1 - host) - enemy), -c * host * np.expm1(-enemy)))
    return np.array(orbit)


def test_a_map_has_each_generation_as_a_point():
    cell = sweep.simulate(GENERATIONS, parameters={"c": 2.8})
    count = cell.sizes["time"]
    assert cell["time"].values.tolist() == list(range(count))
    np.testing.assert_allclose(cell["trajectory"], iterated(count - 1, 1, 2.8), rtol=1e-8)
    series, _ = sweep.plot_simulation(cell)
    assert (series.get_xlabel(), series.lines[0].get_linestyle()) == ("generation", "None")


def test_skipped_generations_hide_no_point_of_a_cycle():
    cell = sweep.simulate(GENERATIONS, parameters={"r": 2.6}, duration=400, points=101)
    assert cell.sizes["time"] <= 101
    expected = iterated(400, 2.6)[cell["time"].values.astype(int)]
    np.testing.assert_allclose(cell["trajectory"], expected, rtol=1e-8)
    assert len(np.unique(expected[-12:, 0].round(4))) == 4


def test_timed_pulses_go_on_through_the_end_of_an_influx():
    cell = sweep.simulate(SPRAYED, parameters={"release": 0.1, "influx": 1})
    times, states = cell["time"].values, cell["trajectory"].values
    assert times[-1] >= 6 + 5
    state = [0.3, 0.1]
    for k in range(int(times[-1])):

        def rates(t, s, influx=k == 5):
            return s[0] * (1 - s[0] - s[1]) + influx, -0.5 * s[1]

        run = solve_ivp(rates, (k, k + 1), state, **TIGHT)
        within = (times >= k * (1 - 1.5e-12)) & (times < (k + 1) * (1 - 1.5e-12))
        np.testing.assert_allclose(states[within], run.sol(times[within]).T, rtol=1e-4)
        assert times[within][-1] == pytest.approx(k + 1, rel=1e-11)
        state = run.y[:, -1] * [0.5, 1] + [0, 0.1]


def test_a_triggered_pulse_is_drawn_from_its_condition():
    cell = sweep.simulate(CULLED, initial={"y": 0}, duration=4)
    _, jumps, *_ = sweep.plot_simulation(cell)[0].lines
    times, heights = (np.reshape(side, (-1, 3))[:, :2] for side in jumps.get_data())
    np.testing.assert_allclose(times[:, 0], np.log(7 / 3) + np.log(3) * np.arange(3), rtol=1e-6)
    np.testing.assert_allclose(heights, [[0.5, 0.25]] * 3, rtol=1e-6)


def test_the_peaks_of_a_map_are_its_points():
    result = sweep.run(GENERATIONS, {"r": [1, 2.3, 2.6, 2.8]}, peaks={"count": 8})
    peaks = result["peaks"].sel(state="H")
    assert peaks.count("peak").values.tolist() == [1, 2, 4, 8]
    for r, period in ((2.3, 2), (2.6, 4)):
        expected = np.sort(iterated(2000, r)[-period:, 0])
        np.testing.assert_allclose(np.sort(peaks.sel(r=r)[:period]), expected, rtol=1e-6)
    chaos = peaks.sel(r=2.8).values
    np.testing.assert_allclose(chaos[1:], (chaos * np.exp(2.8 * (1 - chaos)))[:-1], rtol=1e-9)
    labels = [panel.get_ylabel() for panel in sweep.plot_map(result, var="period").figure.axes]
    assert "period, in generations" in labels


@pytest.mark.parametrize("p", [0.3, 0.001])
def test_a_pulsed_run_has_its_maxima_at_the_jumps(p):
    """The enemy is at its most just after a release, and the pest just before it is sprayed."""
    result = sweep.run(SPRAYED, parameters={"p": p, "release": 0.001}, peaks=True)
    peaks = result["peaks"]
    assert peaks.count("peak").values.tolist() == [1, 1]
    enemy = 0.001 / -np.expm1(-0.5)

    def rate(t, x):
        return x * (1 - x - enemy * np.exp(-0.5 * t))

    pest = 1.0
    for _ in range(30):
        pest = solve_ivp(rate, (0, 1), [(1 - p) * pest], **TIGHT).y[0, -1]
    np.testing.assert_allclose(peaks.isel(peak=0), [pest, enemy], rtol=1e-6)


def drawn(panel, label):
    return np.vstack([line.get_xydata() for line in panel.lines if line.get_label() == label])


def test_the_portrait_of_a_map_has_its_cycle_as_points():
    panel = sweep.plot_portrait(GENERATIONS, parameters={"r": 2.3, "c": 0.5}, hide=["basins"])
    cycle = np.unique(drawn(panel, "stable cycle")[:, 0].round(5))
    np.testing.assert_allclose(cycle, np.sort(iterated(500, 2.3)[-2:, 0]), atol=1e-5)
    np.testing.assert_allclose(drawn(panel, "saddle"), [[0, 0], [1, 0]], atol=1e-9)


def test_the_portrait_of_a_triggered_pulse_has_its_jumps_and_its_condition():
    panel = sweep.plot_portrait(CULLED, parameters={"q": 0.5}, hide=["basins", "flow"])
    ends = drawn(panel, "pulse").reshape(-1, 3, 2)
    np.testing.assert_allclose(ends[:, :2, 0], [[0.5, 0.25]] * len(ends), rtol=1e-6)
    np.testing.assert_allclose(ends[:, 1, 1], ends[:, 0, 1] / 2, rtol=1e-6)
    assert "pulse when x >= level" in [text.get_text() for text in panel.figure.findobj(Text)]
