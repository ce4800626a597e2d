from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import sweep
from sweep.analysis.bifurcations.continuation import distances
from sweep.analysis.bifurcations.window import NODES

HEADLINE = Path(__file__).parents[2] / "experiments" / "headline.toml"

# The Hopf normal form, unstable within a disc about (p, q) = (0, 0), and a population whose
# equilibria form a closed branch within a disc about (3, 0).
DISCS = sweep.Model(
    equations={
        "u": "mu*u - frequency*v + a*u*(u^2 + v^2)",
        "v": "frequency*u + mu*v + a*v*(u^2 + v^2)",
        "w": "w*(1 - (w - 2)^2 - (p - 3)^2 - q^2)",
    },
    definitions={"mu": "radius^2 - p^2 - q^2"},
    parameters={"p": 0, "q": 0, "radius": 1, "frequency": 3, "a": 0.6},
    initial={"u": 1, "v": 1, "w": 1},
    abiotic=("u", "v"),
)


def exact(model, axes, **parameters):
    return sweep.boundaries(model, axes, parameters=parameters, other=False)


@pytest.mark.parametrize(
    ("model", "axis", "ends", "expected"),
    [
        ("naji_specialist", "sigma1", (0, 16), [("hopf", 1.509661), ("transcritical", 13.789178)]),
        ("naji_specialist", "sigma2", (0.1, 4), [("hopf", 2.227168)]),
        ("naji_specialist", "r", (1, 8), [("hopf", 5.218572)]),
        ("naji_generalist", "sigma2", (3.2, 8), [("transcritical", 3.836538), ("fold", 6.193872)]),
        ("daga_reserve", "beta0", (1, 40), [("transcritical", 30.514996)]),
        ("matia_herd", "d", (0.01, 0.1), [("transcritical", 0.050985)]),
        ("singh_harvest", "h", (0.1, 0.3), [("transcritical", 0.185), ("fold", 0.208125)]),
        (
            "singh_harvest_dimensional",
            "q",
            (0.05, 0.15),
            [("transcritical", 0.0925), ("fold", 0.1040625)],
        ),
        ("rosenzweig_macarthur", "K", (0.1, 8), [("transcritical", 1), ("hopf", 3)]),
    ],
)
def test_known_thresholds_and_nothing_else_between_two_grid_points(model, axis, ends, expected):
    table = exact(model, {axis: list(ends)})
    kinds, values = zip(*expected, strict=True)
    assert tuple(table["kind"]) == kinds
    assert tuple(table[axis]) == pytest.approx(values, abs=5e-7)
    assert table["attractor"].all()


def test_the_collapse_of_the_allee_cycle_is_the_only_other():
    table = sweep.boundaries("allee_prey", {"m": [0.1, 1.2]})
    assert table["kind"].tolist() == ["transcritical", "other", "hopf", "transcritical"]
    assert table["m"].tolist() == pytest.approx([0.2, 0.53842, 0.6, 1], abs=1e-5)
    assert table["attractor"].tolist() == [False, True, True, True]
    assert table["between"][1] == "extinction|cycle"


def test_the_lower_fold_of_the_generalist_matches_elimination():
    def sigma2(x):
        """From the sum of the prey's equations, and then the reserve's."""
        z = 30 * (1 + 1.25 * x / (2 + x) / 3)
        growth = 2 * x * z / (2 + x) - 4 * x * (1 - x / 40)
        y = 25 - np.sqrt(625 - 50 * growth / 3.5)
        return (growth + 2.5 * x) / y

    fold = exact("naji_generalist", {"sigma2": [1, 3.5]})
    assert fold["kind"].tolist() == ["fold"]
    assert fold["sigma2"][0] == pytest.approx(minimize_scalar(sigma2, bounds=(1, 8)).fun, abs=1e-9)


@pytest.mark.parametrize("axis", [{"start": 1e-3, "stop": 1e4, "num": 3, "scale": "log"}, [1e3, 0]])
def test_log_wide_and_falling_axes(axis):
    table = exact("rosenzweig_macarthur", {"K": axis})
    assert table["K"].tolist() == pytest.approx([1, 3], abs=1e-10)
    assert table["invader"].tolist() == ["P", ""]


def test_the_lyapunov_coefficient_predicts_the_size_of_the_cycle():
    hopf = exact("rosenzweig_macarthur", {"K": [2, 4]}).iloc[0]
    assert hopf["frequency"] == pytest.approx(3**-0.5, abs=1e-12)
    assert hopf["criticality"] == "supercritical"
    capacity = 3.01
    growth = (1 - 3 / capacity) / 4
    # The eigenvector is (1, -2iω)/√(7/3), and N - 1 = 2 Re(z q₁).
    swing = 2 * np.sqrt(-growth / (hopf["frequency"] * hopf["lyapunov"]) * 3 / 7)
    assert swing == pytest.approx((1.148177 - 0.8651517) / 2, rel=0.01)


def test_the_normal_form_has_its_own_coefficient_and_an_isolated_branch_its_two_folds():
    table = exact(DISCS, {"p": [-2, 5]})
    assert table["kind"].tolist() == ["hopf", "hopf", "fold", "fold"]
    assert table["p"].tolist() == pytest.approx([-1, 1, 2, 4], abs=1e-10)
    assert table["frequency"][:2].tolist() == pytest.approx([3, 3])
    assert table["lyapunov"][:2].tolist() == pytest.approx([2 * 0.6 / 3] * 2)
    assert table["criticality"][0] == "subcritical"
    assert exact(DISCS, {"p": [0, 1.5]}, a=0)["criticality"].tolist() == ["degenerate"]


def test_two_hopf_points_within_one_step_are_both_found():
    table = exact(DISCS, {"p": [-1.3, 1.5]}, radius=1e-3)
    assert table["p"].tolist() == pytest.approx([-1e-3, 1e-3], abs=1e-10)


def test_closed_curves_are_traced_once():
    table = exact(DISCS, {"p": [-2, 5], "q": [-2, 2]})
    curves = [curve for _, curve in table.groupby("curve")]
    assert [curve["kind"].iloc[0] for curve in curves] == ["hopf", "fold"]
    for curve, centre in zip(curves, (0, 3), strict=True):
        points = (curve["p"] - centre + 1j * curve["q"]).to_numpy()
        np.testing.assert_allclose(np.abs(points), 1, atol=1e-10)
        assert abs(np.angle(points[1:] / points[:-1]).sum()) == pytest.approx(2 * np.pi)


def test_a_pitchfork_is_a_branch_point_and_not_a_fold():
    model = sweep.Model(
        equations={"x": "r*x - x^3"}, parameters={"r": 1}, initial={"x": 1}, abiotic=("x",)
    )
    table = exact(model, {"r": [-1, 2]})
    assert table["kind"].tolist() == ["branch_point"]
    assert table["r"][0] == pytest.approx(0, abs=1e-8)  # Singular, so Newton cannot polish it.


def test_an_axis_named_like_a_column_keeps_its_name():
    table = exact(DISCS, {"p": [0, 1.5], "frequency": [1, 2]})
    np.testing.assert_allclose(table["frequency_"], table["frequency"])
    assert table["frequency"].agg(["min", "max"]).tolist() == pytest.approx([1, 2])


def test_the_harvest_curves_match_their_formulas():
    alpha = 0.5
    table = exact("singh_harvest", {"beta": [0.05, 4], "h": [0.01, 6]})
    formulas = {
        "transcritical": lambda beta: beta,
        "fold": lambda beta: beta * (1 + alpha) ** 2 / (4 * alpha),
        "hopf": lambda beta: beta**2 * (beta - 1 - alpha) / (beta - 1) ** 2,
    }
    *curves, point = table.groupby("curve")["kind"].first()
    assert (sorted(curves), point) == (sorted(formulas), "bogdanov_takens")
    assert table[["beta", "h"]].iloc[-1].tolist() == pytest.approx([3, 3.375], abs=1e-9)
    for kind, curve in table[:-1].groupby("kind"):
        np.testing.assert_allclose(curve["h"], formulas[kind](curve["beta"]), rtol=0, atol=1e-8)
    assert table.query("kind == 'fold'")["beta"].agg(["min", "max"]).tolist() == [0.05, 4]
    # The formula goes on as a neutral saddle beyond the Bogdanov-Takens point at beta = 3.
    hopf = table.query("kind == 'hopf'")
    assert hopf["h"].min() == pytest.approx(0.01)
    assert hopf["beta"].max() == pytest.approx(3, abs=1e-5)
    x, y, beta = hopf["x"], hopf["y"], hopf["beta"]
    np.testing.assert_allclose(hopf["frequency"] ** 2, x * (alpha * beta * y - x), atol=1e-9)


def test_a_fold_ends_where_it_leaves_the_orthant():
    fold = exact("singh_harvest", {"alpha": [0.2, 2], "h": [0.1, 0.5]}).query("kind == 'fold'")
    assert fold["alpha"].max() == pytest.approx(1, abs=1e-6)
    assert (fold["y"] > 0).all()


def test_the_headline_curves_run_between_the_differently_labelled_cells():
    table = sweep.boundaries(HEADLINE)
    assert table.groupby("curve")["kind"].first().tolist() == ["hopf", "transcritical"]
    axes = {"sigma1": np.linspace(0.1, 16, 48), "sigma2": np.linspace(0.1, 4, 48)}
    regime = sweep.run("naji_specialist", axes)["regime"].values
    first, step = np.array([(values[0], values[1] - values[0]) for values in axes.values()]).T
    for kind, label in (
        ("hopf", sweep.Regime.CYCLE),
        ("transcritical", sweep.Regime.PREDATOR_FREE),
    ):
        curve = (table.loc[table["kind"] == kind, list(axes)].to_numpy() - first) / step
        changes = np.concatenate(
            [np.argwhere(np.diff(regime == label, axis=k)) + np.eye(2)[k] / 2 for k in (0, 1)]
        )
        assert distances(changes, curve).max() <= 0.5
        assert np.linalg.norm(curve[:, None] - changes, axis=2).min(axis=1).max() <= 1


def test_an_axis_of_starts_finds_the_edge_of_a_basin():
    table = sweep.boundaries("singh_harvest", {"initial_y": [0.01, 0.9]})
    assert table["between"].tolist() == ["predator_free|coexistence"]

    def rates(_, state):
        x, y = state
        return x * (1 - x - 0.5 * y), y * (0.185 * x - 0.2 / (1 + y))

    starts = table["initial_y"][0] + np.array([-1e-5, 1e-5])
    ends = [solve_ivp(rates, (0, 4000), (0.6, y), rtol=1e-10, atol=1e-12).y[1, -1] for y in starts]
    assert ends == pytest.approx([0, 0.796374], abs=1e-3)


def test_a_start_does_not_move_a_bifurcation():
    table = exact("rosenzweig_macarthur", {"initial_N": [0, 3], "K": [0.5, 2]})
    assert set(table["curve"]) == {0}
    np.testing.assert_allclose(table["K"], 1, atol=1e-12)
    assert table["initial_N"].agg(["min", "max"]).tolist() == pytest.approx([0, 3])


def test_an_axis_of_one_value_is_held_and_other_counts_are_refused():
    held = exact("rosenzweig_macarthur", {"K": [0.1, 1], "m": [0.5]})
    assert held["K"].tolist() == pytest.approx([1 / 3])
    with pytest.raises(sweep.InputError, match="nothing is swept"):
        sweep.boundaries("rosenzweig_macarthur")
    with pytest.raises(sweep.InputError, match=r"3 are swept.*--set r=1"):
        sweep.boundaries("rosenzweig_macarthur", {"K": [1, 2], "m": [1, 2], "r": [1, 2]})


def test_branch_points_across_two_axes_join_into_one_curve():
    model = sweep.Model(
        equations={"x": "(r - s)*x - x^3"},
        parameters={"r": 1, "s": 0},
        initial={"x": 1},
        abiotic=("x",),
    )
    table = exact(model, {"r": [-1, 0.05], "s": [0, 1]})
    assert (table["kind"].unique().tolist(), table["curve"].nunique()) == (["branch_point"], 1)
    np.testing.assert_allclose(table["r"], table["s"], atol=1e-7)
    assert table["s"].is_monotonic_increasing or table["s"].is_monotonic_decreasing


def test_two_basins_of_one_regime_are_told_apart_by_their_survivors(monkeypatch):
    monkeypatch.setitem(NODES, 2, (9, 9))
    model = sweep.Model(
        equations={
            "R": "R*(5 - 0.4*R - N - P)",
            "N": "N*(R - 1 - P)",
            "P": "P*(0.5*R + 0.1*N - 1.2)",
        },
        initial={"R": 1, "N": 1, "P": 1},
    )
    table = sweep.boundaries(model, {"initial_N": [0.05, 6], "initial_P": [0.05, 6]})
    assert set(table["between"]) <= {"R + N|R + P", "R + P|R + N"}
    assert len(table) > 5

    def rates(_, logs):
        R, N, P = np.exp(logs)
        return 5 - 0.4 * R - N - P, R - 1 - P, 0.5 * R + 0.1 * N - 1.2

    for N, P in table[["initial_N", "initial_P"]].to_numpy()[:: len(table) // 3]:
        starts = np.log([1, N, P]) + np.outer([1, -1], [0, 0.01, -0.01])
        ends = np.array([solve_ivp(rates, (0, 150), s, rtol=1e-8).y[:, -1] for s in starts])
        assert (ends[:, 1] > ends[:, 2]).tolist() == [True, False]


def test_a_cycle_on_a_face_is_told_from_an_equilibrium_there():
    """A stable focus, in an unstable cycle of radius 1, in a stable one. z is always lost."""
    model = sweep.Model(
        equations={"x": "x*(u*g - v)", "y": "y*(v*g + u)", "z": "-z"},
        definitions={"u": "log(x)", "v": "log(y)", "g": "(u^2 + v^2 - 1)*(2 - u^2 - v^2)"},
        initial={"x": 1, "y": 1, "z": 1},
        predators=["z"],
    )
    table = sweep.boundaries(model, {"initial_x": [1.5, 4]})
    assert table["between"].tolist() == ["predator-free|predator-free, cycle"]
    assert table["initial_x"][0] == pytest.approx(np.e, abs=1e-4)
