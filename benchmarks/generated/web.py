"""A model under construction, with each term written twice: for sweep, and for the reference."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from benchmarks.generated.amounts import Amount

T = TypeVar("T")


class Term(NamedTuple):
    """`text` equals `factor` times the states to their `powers`.

    `text` is as an ecologist would type it. `factor` is Python, may use `log_X` for a state X, and
    stays accurate when any state is rare.
    """

    text: str
    factor: str
    powers: Mapping[str, float]

    def times(self, text: str) -> "Term":
        """`text` must read the same in both languages."""
        return Term(f"{text}*{self.text}", f"{text}*{self.factor}", self.powers)


def product(coefficient: str, *states: str) -> Term:
    powers = {state: states.count(state) for state in states}
    return Term("*".join([coefficient, *states]), coefficient, powers)


class Pulse(NamedTuple):
    """It is timed, with a `share`, or else has a `condition`. A model has one of those at most."""

    keys: Mapping[str, str]  # every and at, or when
    values: Mapping[str, Amount]
    repeats: int = 0  # in each period of the whole model
    share: np.ndarray | None = None  # in each set: its time, over the time from one to the next
    condition: tuple[str, int, str] | None = None  # a state, 1 if it rises or -1, and a parameter


@dataclass
class State:
    role: str  # prey, predator, nutrient or trait; only a trait may be negative
    unit: float
    start: np.ndarray
    offset: float = 0  # the reference takes the log of this much more, so that it can touch zero
    terms: list[tuple[str, Term]] = field(default_factory=list)  # each with its sign

    @property
    def abiotic(self) -> bool:
        return self.role in ("nutrient", "trait")


class Web:
    """One model, and its values in each set. Set j does not depend on how many there are."""

    def __init__(self, name: str, seed: Sequence[int], sets: int) -> None:
        self.name, self.sets, self._seed = name, sets, seed
        self.random = np.random.default_rng([*seed, 0])  # for the structure alone
        self._draws = 0
        self.ingredients: set[str] = set()
        self.states: dict[str, State] = {}
        self.parameters: dict[str, np.ndarray] = {}
        self.rate = self.density = 1.0  # the units of 1/time and of density
        self.closed = False  # whether the sum of the states is conserved
        self.season: tuple[str, str] | None = None  # its text, and its Python
        self.unused_season: str | None = None  # wave or pulse, until a term takes it
        self.forcing_period: str | None = None
        self.edges = np.zeros((sets, 0))  # of the season in each set, as the reference wants them
        self.years = 1  # each as long as the last of those edges, in the period of the whole model
        self.pulses: list[Pulse] = []
        self.generation: dict[str, Amount] = {}  # each state's next value, if the model is a map

    def chance(self, probability: float) -> bool:
        return self.random.uniform() < probability

    def choose(self, weights: Mapping[T, float]) -> T:
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.random.choice(len(shares), p=shares / shares.sum())]

    def ingredient(self, weights: Mapping[str, float]) -> str:
        """Chooses one, and notes it unless it is the empty string."""
        self.ingredients |= {name := self.choose(weights)} - {""}
        return name

    def has(self, ingredient: str, probability: float) -> bool:
        return bool(self.ingredient({ingredient: probability, "": 1 - probability}))

    def draw(self, low: float, high: float) -> np.ndarray:
        """A value for each set: log-uniform, unless the range reaches zero."""
        self._draws += 1
        share = np.random.default_rng([*self._seed, self._draws]).uniform(size=self.sets)
        return low * (high / low) ** share if low > 0 else low + (high - low) * share

    def parameter(self, symbol: str, low: float, high: float, unit: Any = 1.0) -> str:
        numbered = (f"{symbol}{k}" for k in range(1, len(self.parameters) + 2))
        name = next(name for name in numbered if name not in self.parameters)
        self.parameters[name] = self.draw(low, high) * unit
        return name

    def state(self, name: str, role: str, low: float, high: float, unit: float = 1.0) -> str:
        """Adds a state that starts within this range. `unit` is relative to that of density."""
        unit = 1.0 if role == "trait" else unit * self.density
        states = {**self.states, name: State(role, unit, self.draw(low, high) * unit)}
        # With abiotic states last, more models share their kernels' traces.
        self.states = dict(sorted(states.items(), key=lambda item: item[1].abiotic))
        return name

    def unit(self, state: str) -> float:
        return self.states[state].unit

    def gain(self, state: str, term: Term) -> None:
        self.states[state].terms.append(("+", term))

    def lose(self, state: str, term: Term) -> None:
        self.states[state].terms.append(("-", term))

    def move(self, source: str, target: str, term: Term) -> None:
        self.lose(source, term)
        self.gain(target, term)

    def table(self, number: int) -> dict[str, Any]:
        """The [model] table, with the values of one set."""
        states = self.states.items()
        table = {
            "name": self.name,
            "description": ", ".join(sorted(self.ingredients)),
            "predators": [name for name, state in states if state.role == "predator"],
            "abiotic": [name for name, state in states if state.abiotic],
            "time": self.generation and "discrete",
            "forcing_period": self.forcing_period,
            "equations": _texts({name: self.generation[name] for name, _ in states})
            if self.generation
            else {
                name: " ".join(f"{sign} {t.text}" for sign, t in state.terms).removeprefix("+ ")
                for name, state in states
            },
            "definitions": self.season and {"season": self.season[0]},
            "parameters": {name: float(row[number]) for name, row in self.parameters.items()},
            "initial": {name: float(state.start[number]) for name, state in states},
            "pulses": [{**pulse.keys, "set": _texts(pulse.values)} for pulse in self.pulses],
        }
        return {key: value for key, value in table.items() if value}

    def experiment(self, number: int) -> str:
        """One set, as an experiment file."""
        table = self.table(number)
        keys = [key for key in table if isinstance(table[key], dict)]
        inner = [(f"model.{key}", table.pop(key)) for key in keys]
        for pulse in table.pop("pulses", []):
            inner += [("[model.pulses]", pulse), ("model.pulses.set", pulse.pop("set"))]
        return "\n".join(
            f"[{title}]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in entries.items())
            for title, entries in [("model", table), *inner]
        )

    def source(self) -> str:
        """The Python of the reference's field and jump, with time and each state in their units."""
        if self.generation:
            return self._jump([self.generation])
        jumps = [pulse.values for pulse in self.pulses]
        return self._field() + (f"\n{self._jump(jumps)}" if jumps else "")

    def _names(self, seasonal: bool) -> list[str]:
        lines = [f"{name} = p[{k}]" for k, name in enumerate(self.parameters)]
        if self.season and seasonal:
            lines += [f"t = time/{self.rate!r}", f"season = {self.season[1]}"]
        for k, (name, state) in enumerate(self.states.items()):
            plain = f"y[{k}]" if state.role == "trait" else f"exp(min(y[{k}], 100.0))"
            lines += [
                f"out[{len(self.states) + k}] = plain = {plain}",
                f"{name} = plain*{state.unit!r}",
                f"log_{name} = y[{k}] + {math.log(state.unit)!r}",
            ]
        return lines

    def _jump(self, jumps: Sequence[Mapping[str, Amount]]) -> str:
        lines = self._names(seasonal=bool(self.generation))
        for k, (name, state) in enumerate(self.states.items()):
            lines.append(f"out[{k}] = y[{k}]")
            lines += [
                f"if pulse == {index}: out[{k}] = {values[name].log} - {math.log(state.unit)!r}"
                for index, values in enumerate(jumps)
                if name in values
            ]
        return "\n    ".join(["def jump(time, pulse, y, p, out):", *lines])

    def _field(self) -> str:
        lines = self._names(seasonal=True)
        for k, (name, state) in enumerate(self.states.items()):
            per = None if state.role == "trait" else name
            terms = " ".join(f"{sign} {_per_capita(term, per)}" for sign, term in state.terms)
            lines.append(f"out[{k}] = ({terms})/{self.rate!r}")
        return "\n    ".join(["def field(time, in_season, y, p, out):", *lines])


def _texts(values: Mapping[str, Amount]) -> dict[str, str]:
    return {name: amount.text for name, amount in values.items()}


def ratio(above: str, below: str) -> str:
    """The Python of a ratio of states, which stays right when both underflow."""
    return _monomial({above: 1, below: -1})


def _per_capita(term: Term, state: str | None) -> str:
    powers = dict(term.powers)
    if state:
        powers[state] = powers.get(state, 0) - 1
    return f"{term.factor}*{_monomial({name: k for name, k in powers.items() if k})}"


def _monomial(powers: Mapping[str, float]) -> str:
    if all(power in (1, 2) for power in powers.values()):
        return "*".join(name for name, k in powers.items() for _ in range(int(k))) or "1.0"
    return f"exp(min({' + '.join(f'{k:.1f}*log_{name}' for name, k in powers.items())}, 300.0))"
