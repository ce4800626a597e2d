import pytest

from sweep import InputError
from sweep.experiment import Experiment


def experiment(period):
    model = {
        "equations": {"x": "x*(1 + eps*cos(w*t) - x)"},
        "parameters": {"eps": 0, "w": 2},
        "initial": {"x": 1},
        "forcing_period": period,
    }
    return Experiment.from_table({"model": model, "sweep": {"eps": [0, 0.5]}})


@pytest.mark.parametrize("period", ["2*pi/w", "4*pi/w", 3.14159])
def test_a_period_of_the_forcing_is_accepted(period):
    assert experiment(period).model.forced


@pytest.mark.parametrize("period", [1, "w", "pi/w"])
def test_any_other_is_refused(period):
    with pytest.raises(InputError, match="rate of x does not repeat after forcing_period"):
        experiment(period)


def harvested(season, period):
    model = {"equations": {"x": f"x*(1 - x - 1e4*({season}))"}, "initial": {"x": 1}}
    return Experiment.from_table({"model": model | {"forcing_period": period}})


@pytest.mark.parametrize(
    ("season", "period"),
    [
        ("t - floor(t) > 0.9999", 1),
        ("abs(t/0.1 - floor(t/0.1) - 0.5) < 1e-7", 0.3),
        ("sin(t) > 0.99999", 6.28319),
        ("exp(1e8*(cos(t) - 1))", 6.28319),
        ("cos(t)^2000", 3.14159),
    ],
)
def test_short_seasons_that_repeat_are_accepted(season, period):
    assert harvested(season, period).model.forced


@pytest.mark.parametrize(
    "season",
    [
        "sin(5*t) > 0.999999",
        "exp(-1e8*(t/5 - floor(t/5) - 0.7)^2)",
    ],
)
def test_short_seasons_that_do_not_are_refused(season):
    with pytest.raises(InputError, match="does not repeat"):
        harvested(season, 1)
