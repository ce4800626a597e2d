"""How a model's kernels are made. Nothing here imports JAX until something must be traced."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING

from sweep.classify.records import Stage
from sweep.compiler.backends import Recipe
from sweep.compiler.cache import cached
from sweep.compiler.graph import Graph, Kernel, Traced
from sweep.models.structure import Formulas, Structure, structure_of

if TYPE_CHECKING:
    from sweep.models.system import System

Maker = Callable[["System"], Kernel]


def recipe_for(formulas: Formulas, stage: Stage, precision: str) -> Recipe:
    single = stage == Stage.SETTLE and precision == "float32" and not formulas.model.forced

    def kernel(system: "System") -> Kernel:
        from sweep.engine.kernels import kernel_of

        return kernel_of(system, stage, single)

    return recipe_of((stage, single), formulas, kernel, ("float64", "float32")[: 1 + single])


def recipe_of(name: Hashable, formulas: Formulas, kernel: Maker, dtypes: tuple[str, ...]) -> Recipe:
    """`name` stands for `kernel`. It has holes in these precisions, or else is traced whole."""

    def whole() -> Kernel:
        from sweep.models.system import ModelSystem

        return kernel(ModelSystem(formulas.model))

    def traced() -> Traced:
        if not dtypes:
            from sweep.compiler.tracing import trace_kernel

            return trace_kernel(whole())
        holes: dict[str, Graph] = {}
        for dtype in dtypes:
            holes |= cached(("holes", formulas.key, dtype), partial(_holes, formulas, dtype))
        structure = structure_of(formulas.model)
        outline = cached(("outline", name, structure), partial(_outline, kernel, structure))
        return outline._replace(holes=holes)

    return Recipe((name, formulas.key), whole, traced)


def _holes(formulas: Formulas, dtype: str) -> dict[str, Graph]:
    """Raises Unsupported if any of them is, so that no run changes compiler part of the way."""
    from sweep.compiler.lowering import lower
    from sweep.engine.outline import trace_formulas

    graphs = trace_formulas(formulas.model, dtype)
    for graph in graphs.values():
        lower(graph, {})
    return graphs


def _outline(kernel: Maker, structure: Structure) -> Traced:
    from sweep.compiler.tracing import trace_kernel
    from sweep.engine.outline import Outline

    return trace_kernel(kernel(Outline(structure)))
