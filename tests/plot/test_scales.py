import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm, Normalize

from sweep.display.symbols import numeral
from sweep.plot.scales import clipped_ends, number_scale, ticks_of

EVEN = np.linspace(10, 20, 1000)


def norm_of(values, **options):
    return number_scale(xr.DataArray(values), **options).norm


@pytest.mark.parametrize(
    "values", [EVEN, EVEN - 10, -EVEN, [1.0, 2, 2, 3], np.r_[EVEN, [10] * 9000]]
)
def test_plain_values_get_a_plain_scale_from_end_to_end(values):
    norm = norm_of(values)
    assert (type(norm), norm.vmin, norm.vmax) == (Normalize, min(values), max(values))


@pytest.mark.parametrize("outliers", [[1e6], [1e4] * 15, np.geomspace(1e3, 1e9, 80)])
def test_outliers_cannot_flatten_the_rest(outliers):
    values = np.r_[EVEN, outliers]
    norm = norm_of(values)
    assert np.ptp(norm(EVEN)) > 0.9
    assert clipped_ends(xr.DataArray(values), norm) == (False, True)


def test_values_over_many_decades_get_a_log_scale():
    norm = norm_of(np.geomspace(1e-9, 50, 100))
    assert (type(norm), norm.vmin, norm.vmax) == (LogNorm, 1e-9, 50)
    assert type(norm_of(np.geomspace(1e-9, 50, 100), scale="linear")) is Normalize


def test_solver_error_is_not_magnified():
    assert np.ptp(norm_of(8 + 1e-12 * EVEN)([8, 8 + 1e-10])) < 1e-6
    assert np.ptp(norm_of(np.r_[8 + 1e-5 * EVEN, 9])([8, 8.0002])) < 1e-3


@pytest.mark.parametrize("positive", [[0.003], EVEN / 1e4, EVEN * 1e5])
def test_a_signed_measure_has_ticks_on_both_sides_of_zero(positive):
    norm = norm_of(np.r_[-EVEN, -1e7, positive])
    ticks = ticks_of(norm)
    assert (norm(0), norm.vmin) == (0.5, pytest.approx(-20, rel=0.02))
    assert 0 in ticks
    assert norm.vmin <= ticks[0] < 0 < ticks[-1] <= norm.vmax


def test_numerals():
    assert [*map(numeral, (0, -0.5, 2e6, 1e-5, -1e-12))] == ["0", "−0.5", "2×10⁶", "10⁻⁵", "−10⁻¹²"]
