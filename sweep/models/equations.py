"""Rates written as text."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.models.cancellation import without_cancellation
from sweep.models.evaluate import Evaluator
from sweep.models.formulas import Scope
from sweep.models.operations import Value, compute
from sweep.models.syntax import COMPARISONS, TIME, Node
from sweep.models.terms import Term, inputs

if TYPE_CHECKING:
    from jaxtyping import Array

_SWITCHES = ("min", "max", "abs", "floor", "heaviside", "where", *COMPARISONS)


class TextRates:
    """The right-hand side of a model, from one expression per state."""

    def __init__(
        self,
        scope: Scope,
        equations: Mapping[str, str],
        kind: str = "the equation for",
        ramps: bool = True,
    ) -> None:
        """Without `ramps`, a step in a state is exact: only a flow can slide along one."""
        self._scope, self._ramps = scope, ramps
        trees = [scope.parse(text, f"{kind} {name}") for name, text in equations.items()]
        self._trees = trees
        self.uses = frozenset().union(*map(scope.uses, trees))
        self.uses_time = any(map(scope.uses_time, trees))
        self.switching = any(not scope.operators(tree).isdisjoint(_SWITCHES) for tree in trees)
        self.fingerprint = repr(list(equations.values()))

    def __call__(
        self, t: "Array", states: Sequence["Array"], parameters: Sequence["Array"]
    ) -> Sequence[Any]:
        if self._accurate:
            return compute(self._accurate, t, states, parameters)
        return self._as_written(t, *states, *parameters)

    @cached_property
    def terms(self) -> list[Value]:
        return self._as_written(*self._inputs)

    @property
    def best_terms(self) -> list[Value]:
        return self._accurate or self.terms

    def term_of(self, tree: Node) -> Value:
        return self._evaluator(self._inputs).value(tree)

    @property
    def _inputs(self) -> list[Term]:
        return inputs(len(self._scope.states), len(self._scope.parameters))

    @cached_property
    def _accurate(self) -> list[Value] | None:
        return without_cancellation(self.terms)

    def _as_written(self, *values: Value) -> list[Value]:
        return list(map(self._evaluator(values).value, self._trees))

    def _evaluator(self, values: Sequence[Value]) -> Evaluator:
        names = (TIME, *self._scope.states, *self._scope.parameters)
        return Evaluator(self._scope, dict(zip(names, values, strict=True)), self._ramps)

    def probe(self, t: Any, states: Sequence[Any], parameters: Sequence[Any]) -> Sequence[Any]:
        with np.errstate(all="ignore"):
            return self._as_written(t, *states, *parameters)

    def current_operations(self) -> str:
        return ""  # Text cannot change behind the model's back.
