"""Expressions in a scope of states, parameters and named definitions."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

from sweep.errors import InputError
from sweep.models.notation import latex_advice
from sweep.models.parser import parse
from sweep.models.spelling import suggest
from sweep.models.syntax import (
    FUNCTIONS,
    MAX_DEPTH,
    PI_NAMES,
    TIME,
    Apply,
    Name,
    Node,
    names_in,
    point_at,
    walk,
)


class Scope:
    """The names that expressions may use. A declared name hides t or pi."""

    def __init__(
        self, states: Collection[str], parameters: Collection[str], definitions: Mapping[str, str]
    ) -> None:
        self.states = tuple(states)
        self.parameters = tuple(parameters)
        self._declared = dict.fromkeys((*states, *parameters, *definitions))
        self.definitions = {
            name: self._resolve(text, f"the definition of {name}")
            for name, text in definitions.items()
        }
        self._uses: dict[str, frozenset[str]] = {}
        self._operators: dict[str, frozenset[str]] = {}
        self._depths: dict[str, int] = {}
        for name in self._definition_order():
            tree = self.definitions[name]
            self._depths[name] = self._depth(tree, f"the definition of {name}")
            self._uses[name] = self.uses(tree)
            self._operators[name] = self.operators(tree)

    def parse(self, text: str, place: str) -> Node:
        """The tree of an expression, every name of which is known."""
        tree = self._resolve(text, place)
        self._depth(tree, place)
        return tree

    def uses(self, tree: Node) -> frozenset[str]:
        """The names that a tree uses, directly or through definitions."""
        direct = frozenset(node.name for node in names_in(tree))
        return direct.union(*(self._uses.get(name, ()) for name in direct))

    def operators(self, tree: Node) -> frozenset[str]:
        """The operators and functions that a tree uses, directly or through definitions."""
        direct = frozenset(node.operator for node, _ in walk(tree) if isinstance(node, Apply))
        return direct.union(*(self._operators.get(node.name, ()) for node in names_in(tree)))

    def written_out(self, node: Node) -> Node:
        while isinstance(node, Name) and node.name in self.definitions:
            node = self.definitions[node.name]
        return node

    def uses_state(self, tree: Node) -> bool:
        return not self.uses(tree).isdisjoint(self.states)

    def uses_time(self, tree: Node) -> bool:
        return TIME not in self._declared and TIME in self.uses(tree)

    def _resolve(self, text: str, place: str) -> Node:
        tree = parse(text, place)
        for name, position in names_in(tree):
            if name in self._declared or name in (TIME, *PI_NAMES):
                continue
            if latex := latex_advice(text):
                advice = latex
            elif name in ("e", "E") and text[position + 1 :].lstrip().startswith(("^", "**")):
                advice = "Write the exponential as exp(x)."
            elif name in FUNCTIONS:
                advice = f"To call the function, write {name}(...)."
            else:
                nearest = suggest(name, self._declared, "known names")
                advice = f"{nearest} A new parameter needs a value in the parameters table."
            raise InputError(
                f"In {place}, at character {position + 1}: unknown name {name!r}. {advice}"
                + point_at(text, position)
            )
        return tree

    def _definition_order(self) -> list[str]:
        needs = {
            name: [node.name for node in names_in(tree) if node.name in self.definitions]
            for name, tree in self.definitions.items()
        }
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = " uses ".join(reversed(error.args[1]))
            raise InputError(
                f"The definitions are circular: {circle}. Write one of them without the other."
            ) from None

    def _depth(self, tree: Node, place: str) -> int:
        deepest = max(
            depth + (self._depths.get(node.name, 0) if isinstance(node, Name) else 0)
            for node, depth in walk(tree)
        )
        if deepest > MAX_DEPTH:
            raise InputError(
                f"With its definitions written out, {place} is more than {MAX_DEPTH} operations "
                "deep. Simplify it."
            )
        return deepest
