"""Maps and `global` in .ode files. Each reading was checked against XPPAUT 6.11."""

import pytest

from sweep import InputError, Model
from sweep.models.xppaut.reader import ode_table


def table(text):
    return ode_table(text, "model.ode")


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("x(t+1)=x/2", "discrete"),
        ("X ( T + 1 ) = x/2\n@ meth=euler", "discrete"),
        ("x'=x/2\n@ total=9, METH=disc", "discrete"),
        ("@ method=d\ndx/dt=x/2", "discrete"),
        ("x'=x/2\n@ meth=rk4\n@ meth=discrete", "discrete"),
        ("x'=x/2\n@ meth=discrete\n@ meth=rk4", "continuous"),
        ("x'=x/2\nset map {meth=discrete}", "continuous"),
    ],
)
def test_what_makes_a_map(text, time):
    model = Model.from_table(table(text))
    assert model.time == time
    assert model.probe(0, [3], []) == [1.5 - 3 * model.discrete]


def test_assignments_see_earlier_ones_but_fixed_quantities_do_not():
    text = "x'=1\ny'=0\nz'=0\nold=2*x\nf(u)=u+x\nG -1 {1-x} {X=x/2; y=f(old); z=y; out_put=1;}"
    (pulse,) = table(text)["pulses"]
    assert pulse == {"when": "1 <= x", "set": {"x": "x/2", "y": "old + x/2", "z": "old + x/2"}}


@pytest.mark.parametrize(
    ("lines", "timing", "ends"),
    [
        ("global 1 x-a {x=1}", {"when": "x >= a"}, None),
        ("global 0 x-a {x=1}\nglobal 1 x-a {x=1}", {"when": "x >= a"}, None),
        ("global -1 x*a {x=1}", {"when": "x*a <= 0"}, None),
        ("global 1 t-2*a {x=1}", {"when": "t >= 2*a"}, "2*a"),
        ("global -1 a-t {x=1}\nglobal 0 t-7 {x=2}", {"when": "t >= a"}, "max(a, 7)"),
        ("global 0 t {x=1}", {"when": "t >= 1e-09"}, "1e-09"),
        ("global 0 mod(t,a) {x=1}", {"every": "a", "at": "0"}, None),
        ("global 1 mod(t,a)-0.5 {x=1}", {"every": "a", "at": "0.5"}, None),
        ("global -1 mod(t,a)-0.5 {x=1}", {"every": "a"}, None),
        ("par due=1\nglobal 1 t-due {x=1;due=due+a}", {"every": "a", "at": "due"}, None),
        (
            "due'=0\ndue(0)=2\naux d=due\nglobal 1 t-due {due=a+t;x=1}",
            {"every": "a", "at": "2"},
            None,
        ),
    ],
)
def test_when_a_global_fires(lines, timing, ends):
    model = Model.from_table(table(f"x'=-x\npar a=3\n{lines}"))
    assert model.pulses[0] == {**timing, "set": {"x": "1"}}
    assert (model.states, model.forcing_ends) == (("x",), ends)


@pytest.mark.parametrize(
    "lines", ["y'=sin(t)", "global 1 sin(t) {x=0}", "global 1 x-2 {x=t}"], ids=str
)
def test_any_other_use_of_time_is_left_to_the_experiment(lines):
    with pytest.raises(InputError, match="need the period"):
        Model.from_table(table(f"x'=-x\nglobal 1 t-5 {{x=1}}\n{lines}"))
