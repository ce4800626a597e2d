"""Every kernel, by both compilers and for every kind of processor."""

import numpy as np
import pytest

import sweep
from sweep import Dynamics
from sweep.classify.records import Cell, Limits, Run, Stage
from sweep.compiler.backends import cpu
from sweep.compiler.backends.xla import Xla
from sweep.compiler.targets import Target, binary_for, build, host_target
from sweep.engine.pool import Pool, RowLayout
from sweep.engine.program import capacity_for
from sweep.engine.recipes import recipe_for
from sweep.models.structure import Formulas
from sweep.settings import Settings
from tests.cells import parameter_rows
from tests.execute.sweeps import MODEL

KERNELS = [(Stage.SETTLE, "float32"), *((s, "float64") for s in Stage if s != Stage.DONE)]
# XLA takes seconds over each kernel, but other tests need these from it in any case.
USUAL = [(Stage.SETTLE, "float64"), (Stage.SHOOT_PLAIN, "float64")]
ELF_AARCH64 = 183

model = sweep.load_model(MODEL)
formulas, limits, capacity = Formulas.of(model), Limits.of(Settings()), capacity_for(model, "cpu")
STEP_SIZE = RowLayout.of(model).columns(Run)["h"]


def for_each(kernels):
    return pytest.mark.parametrize(
        ("stage", "precision"), kernels, ids=lambda v: getattr(v, "name", v)
    )


every_kernel = for_each(KERNELS)
every_kernel_by_xla = for_each(
    [pytest.param(*kernel, marks=() if kernel in USUAL else pytest.mark.slow) for kernel in KERNELS]
)


def drafted(stage, precision, width):
    target = host_target()._replace(width=width, draft=True)
    return cpu.Loaded(binary_for(recipe_for(formulas, stage, precision), target))


def inputs_for(stage):
    """Equilibria of both kinds for the first stage. The others get runs that are near cycles."""
    values = np.linspace(*((0.5, 4.5) if stage == Stage.SETTLE else (3.6, 5)), 11)
    pool, rows = Pool(cpu.Cpu(host_target()), RowLayout.of(model), capacity), np.arange(len(values))
    start = np.full((2, len(values)), 0.5)
    pool.begin(Cell, (parameter_rows(model, K=values), start, start[:0]))
    if stage != Stage.SETTLE:
        pool.run(drafted(Stage.SETTLE, "float64", 8), limits, rows)
    return pool._tables, rows


def results(backend, kernel, inputs, rows):
    types = kernel.signature.tables
    tables = {name: backend.zeros(capacity, *kind.shape) for name, kind in types.items()}
    tables |= {name: backend.write(tables[name], given[rows]) for name, given in inputs.items()}
    status = kernel(np.array([*limits, 1.0]), tables, rows)
    return {name: backend.read(tables[name], len(rows)) for name in types} | {"status": status}


@every_kernel
def test_every_width_gives_the_same_bits(stage, precision):
    inputs, host = inputs_for(stage), cpu.Cpu(host_target())
    found, *others = (results(host, drafted(stage, precision, w), *inputs) for w in (1, 4, 8))
    for other in others:
        np.testing.assert_equal(other, found)


@every_kernel_by_xla
def test_every_kernel_agrees_with_xla(stage, precision):
    inputs, xla = inputs_for(stage), Xla.on("cpu", 0)
    found = results(cpu.Cpu(host_target()), drafted(stage, precision, 1), *inputs)
    expected = results(xla, xla.build(recipe_for(formulas, stage, precision), capacity), *inputs)
    np.testing.assert_array_equal(found.pop("status"), expected.pop("status"))
    if (
        precision == "float32"
    ):  # Its rounding is near the tolerance, so the steps themselves differ.
        ours, theirs = (RowLayout.of(model).unpack(Run, t["Run"].T) for t in (found, expected))
        np.testing.assert_allclose(ours.mean, theirs.mean, 1e-9)
        np.testing.assert_allclose(ours.high, theirs.high, 0.02)
    else:
        for tables in (found, expected):  # At rest, the next step is set by rounding error.
            run = RowLayout.of(model).unpack(Run, tables["Run"].T)
            tables["Run"] = tables["Run"].copy()
            tables["Run"][run.dynamics == Dynamics.EQUILIBRIUM, STEP_SIZE] = 0
        for name, table in found.items():
            np.testing.assert_allclose(table, expected[name], 1e-5, 1e-8, err_msg=name)


@every_kernel
def test_every_kernel_builds_for_aarch64(stage, precision):
    target = Target("aarch64-unknown-linux-gnu", "generic", "+neon", 4, stage != Stage.SETTLE)
    image = build(recipe_for(formulas, stage, precision).traced(), target).image
    assert (image[:4], image[18]) == (b"\x7fELF", ELF_AARCH64)


@pytest.mark.parametrize("stage", [Stage.SETTLE, Stage.SHOOT_PLAIN])
def test_a_draft_is_optimised_once_it_has_run_long_enough_and_no_bit_changes(stage, monkeypatch):
    monkeypatch.setattr(cpu, "is_built", lambda *_: False)
    monkeypatch.setattr(cpu, "DRAFT_BLOCKS", 1)
    host, inputs, found = cpu.Cpu(host_target()._replace(width=4)), inputs_for(stage), []
    for patience, still_a_draft in ((1e6, True), (0, False)):
        monkeypatch.setattr(cpu, "PATIENCE", patience)
        kernel = host.build(recipe_for(formulas, stage, "float64"), capacity)
        found.append(results(host, kernel, *inputs))
        assert kernel._drafting == still_a_draft
    np.testing.assert_equal(*found)
