import math
import pickle
import re

import jax
import pytest

from sweep import InputError, load_model
from sweep.experiment.request import build_experiment

EVERYTHING = """\
# Prey n and a predator p, at 20 °C
" {a=3} a note with an action
dN/dT = R*n*(1-N/k) - \\
   eaten*p
p' = eff*Eaten*P - m*p*heav(p-0.1)   # a state called p
eaten = holling(n, a)
Holling(x,K)=k*x/(1+k*h*x)
p r=1.5, K = 4  a=2
params h=.25,m=3e-1,
number half=0.5
!eff = half*ln(k)
init n=2
P(0)=0.5
aux eaten=eaten
aux P.E.=n+p
aux days=t/24
set rich {k=9}
b n-n'
@ total=100, meth=cvode
d
Notes of any sort, café and all.
"""


@pytest.fixture
def ode(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "model.ode").write_bytes(text.encode(encoding))
        return path

    return write


def rates(model):
    with jax.enable_x64(True):
        found = model.rates(0.0, list(model.initial.values()), list(model.parameters.values()))
        return [float(rate) for rate in found]


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_a_file_with_everything(ode, encoding, newline):
    model = load_model(ode(EVERYTHING.replace("\n", newline), encoding))
    assert model.initial == {"N": 2, "p": 0.5}
    assert model.parameters == {"r": 1.5, "K": 4, "a": 2, "h": 0.25, "m": 0.3, "half": 0.5}
    assert model.derived == {"eaten_aux": "eaten", "P_E": "N + p"}
    assert rates(model) == pytest.approx([1.5 - 1, 0.5 * math.log(4) - 0.15], rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^3^2", 64),
        ("-x**2", -4),
        ("1-(x-3)-x/(4/x)", 1),
        ("IF(x>1)THEN(if(x>3)then(1)else(2))ELSE(3)*5", 10),
        ("if(x>1&x<3)then(1)else(0)+(x<1|x>(1+2))+(x&5)", 2),
        ("not(x>1)+not(0)+not(x)", 1),
        ("sign(-x)+sign(0)+heav(0)", 0),
        ("flr(-x/4)+ceil(x/4)+mod(-x,3)", 1),
        ("cosh(x)-sinh(x)+atan2(x,-x)/PI", math.exp(-2) + 0.75),
        ("asin(1/x)+acos(1/x)+atan(x/2)", 0.75 * math.pi),
        ("3 × x² − x·x", 8),
    ],
)
def test_formulas(ode, formula, value):
    assert rates(load_model(ode(f"x'={formula}\nx(0)=2"))) == pytest.approx([value])


@pytest.mark.parametrize(
    "values",
    [
        "v(0)=-60, w(0)=2\npar a=3",
        "v(0) = -60 w (0) = 2;\npar a=3",
        "v(0)=-60[-90,0]\nw(0)=2 [0, 1e1]\npar a=3[0,5]",
        "init v=-60[-90,0],w=2[0,3]\npar a=3",
    ],
)
def test_starts_in_a_list_and_values_with_a_range(ode, values):
    model = load_model(ode(f"v'=a*w\nw'=-v\n{values}"))
    assert (model.initial, model.parameters) == ({"v": -60, "w": 2}, {"a": 3})


def test_arrays(ode):
    text = "x0=7\nx[1..2]'=x[j-1]*[2*j+1]\n%[1..2]\ny[j]'=[j-2]-x[j]\ninit x[j]=[j]\n%\n"
    model = load_model(ode(text))
    assert dict(zip(model.states, rates(model), strict=True)) == {
        "x1": 21,
        "x2": 5,
        "y1": -2,
        "y2": -2,
    }


DOUBLING = "f0(x)=x+x\n" + "".join(f"f{n + 1}(x)=f{n}(f{n}(x))\n" for n in range(30))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("@ dt=1, METH=dopri", "line 2: XPPAUT takes meth=dopri for discrete"),
        ("y(t+1)=t\n@ t0=1", "write (t+1) for t"),
        ("y(t+1)=y\nglobal 1 x-1 {x=0}", "line 3: a map cannot have a global"),
        ("y'=delay(x,2)", "a delay"),
        ("y'=int{exp(-t)#x}", "integral equation"),
        ("volt y=x", "integral equation"),
        ("y'=normal(0,1)", "noise"),
        ("wiener w", "noise (wiener)"),
        ("markov z 2", "Markov"),
        ("global 2 x-1 {x=0}", "a sign of 1, -1 or 0"),
        ("global 1 x-1 x=0", "write global 1 x-0.5 {"),
        ("global 1 x-1 {x}", "'x' is not name=formula"),
        ("global 1 x-1 {y=0}", "y is set, but has no equation"),
        ("global 1 x-1 {arret=1}", "arret cannot be used"),
        ("global 0 x-1 {x=0}", "Write 1 for a rise"),
        ("global 1 t {x=1}", "write global 0 t"),
        ("par a=1\nglobal 1 x-1 {a=0}", "line 3: this sets the parameter a"),
        ("par a=1\ny'=a\nglobal 1 t-a {x=1;a=a+1}", "sets the parameter a"),
        ("a'=0\nglobal 1 t-a {x=1;a=a+1}", "a starts at 0, so XPPAUT never"),
        pytest.param("global 1 x {" + "x=x*x;" * 40 + "}", "100,000 long", id="squaring"),
        ("table w w.tab", "(table)"),
        ("special k=conv(even,3,1,w,x)", "(special)"),
        ("0=x-1", "algebraic"),
        ("solv y=1", "algebraic"),
        ("export {x} {y}", "(export)"),
        ("option a.opt", "(options)"),
        ("#include more.ode", "Paste that file"),
        ("y'=sum(0,1)of(x)", "sum is not supported"),
        ("y'=x>1+x", "as in x>(a+b)"),
        ("y'=if(x>1)then(2)", "with every bracket"),
        ("y'=2x", "write 2*x"),
        ("y'=r(1-x)", "write r*(...)"),
        ("y'=rate\npar rat=1", "unknown name 'rate'. Did you mean 'rat'?"),
        ("par X=1", "X is declared twice"),
        ("f(x)=1\nF(x)=2", "function f is declared twice"),
        ("par a=0,5", "decimals take a point"),
        ("x(0)=0,5", "decimals take a point"),
        ("x(0)=1 x", "'x' is not name=number"),
        ("a=1, b=2", "begin a list of values with par"),
        ("par a=1/3", "as in !a=1/3"),
        ("init y=1", "y has a start but no equation"),
        ("let a=1", "'let' is not a command"),
        ("+x", "there is no = here"),
        ("x''=1", "cannot read the left side"),
        ("%[1..2]\ny[j]'=1", "never closed"),
        ("init a[1..2]=1,b[3..4]=1", "two different ranges"),
        ("f(x)=f(x)\ny'=f(y)", "no function call itself"),
        ("a[1..999999999]=1", "more than 5,000 statements"),
        pytest.param(DOUBLING + "y'=f30(y)", "100,000 long", id="doubling"),
        pytest.param("y'=" + "x+\\\n" * 30_000, "longer than 50,000", id="long"),
    ],
)
def test_faults_are_named(ode, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_model(ode(f"x'=-x\n{line}\n"))


def test_a_file_without_equations(ode):
    with pytest.raises(InputError, match="has no equation"):
        load_model(ode("par a=1\n"))


def test_roles_are_demanded_only_to_run(ode):
    path = ode("v'=sin(w*t)-v\nu'=v-u\npar w=2\ninit v=-1,u=-2")
    assert pickle.loads(pickle.dumps(load_model(path))).initial == {"v": -1, "u": -2}
    with pytest.raises(InputError, match=re.escape('abiotic = ["v", "u"]')):
        build_experiment(load_model(path))
    with pytest.raises(InputError, match="forcing_period"):
        build_experiment({"model": path, "abiotic": ["v", "u"]})
    tables = {"model": path, "abiotic": ["v", "u"], "forcing_period": "2*pi/w"}
    assert build_experiment(tables).model.forced


def test_warnings_of_states_that_cross_zero_or_never_leave_it(ode, caplog):
    path = ode("v'=1-y\ny'=y*(v-1)\ninit v=1")
    build_experiment(path)
    assert 'abiotic = ["v"]' in caplog.text
    assert "y starts at 0 and stays there" in caplog.text
    caplog.clear()
    build_experiment({"model": path, "abiotic": [], "predators": [], "initial": {"y": 0}})
    build_experiment(ode(EVERYTHING), predators=["p"])
    assert not caplog.text
