from functools import cache

import numpy as np
import pytest

import sweep
from papers import build, figures, pages
from papers.cells import Cells
from papers.claims import Example, Verdict, number, theorem
from papers.experiments import ROOT, SERIES, Experiments
from tests.papers import oracle

SIDE = 4


@cache
def tiny(paper):
    return Experiments(paper, SIDE)


FILES = [(paper, name) for paper in build.PAPERS for name in tiny(paper).names]


@pytest.mark.parametrize(("paper", "name"), FILES)
def test_each_experiment_runs_and_opens_with_its_own_command(paper, name):
    experiments = tiny(paper)
    assert (experiments.result(name)["regime"] < sweep.Regime.UNDECIDED).all()
    path = experiments.path(name)
    command = "simulate" if name.endswith(SERIES) else "run"
    assert f"sweep {command} {path.as_posix()}" in experiments.text(name)


@pytest.mark.slow
@pytest.mark.parametrize("paper", build.PAPERS)
def test_a_tiny_grid_agrees_with_the_committed_page(paper):
    claims, committed = build.check(build.PAPERS[paper], tiny(paper)), oracle.rows(paper)
    assert [claim.source for claim in claims] == list(committed)
    for claim in claims:
        printed, computed, verdict = committed[claim.source]
        assert claim.printed == printed
        if " cell" in computed:  # A coarser grid may miss a counterexample, but finds no new one.
            assert claim.verdict != Verdict.FAILS or verdict == Verdict.FAILS, claim
        else:
            assert claim.verdict == verdict, claim


@pytest.mark.slow
def test_a_paper_gets_a_figure_for_each_file_and_a_small_one_for_its_page(tmp_path):
    paper, experiments = build.PAPERS["daga"], tiny("daga")
    claims = build.build(paper, experiments, tmp_path, tmp_path / "docs")
    assert {path.stem for path in (tmp_path / "daga").iterdir()} >= set(experiments.names)
    assert (tmp_path / "docs" / "daga.png").stat().st_size < 60_000
    page = (tmp_path / "docs" / "daga.md").read_text(encoding="utf-8")
    assert "| Figure 1.1 | Their total is | 85.7879 | 75.788 | **fails** |" in page
    assert "(daga.md)" in pages.index({paper: claims})


def test_derived_quantities_get_figures_of_their_own(tmp_path):
    figures.draw(tiny("singh_bhadauria"), "economics_effort", tmp_path)
    assert (tmp_path / "economics_effort_rent.png").exists()


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [("36.41", Verdict.HOLDS), ("36.42", Verdict.HOLDS), ("36.40", Verdict.FAILS)],
)
def test_a_printed_number_may_be_rounded_or_cut_short(printed, verdict):
    assert number("", "", printed, 36.417, Example(ROOT, {})).verdict == verdict


def test_a_theorem_is_judged_only_where_its_condition_holds_and_the_engine_decided():
    cells = Cells(tiny("daga"), "death_rate")
    last = cells.p.beta0 == 40

    def judge(condition, outcome):
        return theorem(cells, "", "", "", condition, outcome)

    assert judge(~last, ~last).verdict == Verdict.HOLDS
    assert judge(cells.everywhere, ~last).counterexample.values == {"beta0": 40}
    assert judge(~cells.everywhere, last).verdict == Verdict.UNTESTED
    unsure = judge(cells.everywhere, np.ma.array(~last, mask=last))
    assert unsure.verdict == Verdict.HOLDS
    assert "1 more undecided" in unsure.computed
