"""A model: its equations, its values and the role of each state. Importing it needs no JAX."""

import hashlib
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.display.symbols import latex_name
from sweep.errors import InputError
from sweep.models.checks import as_expression, as_number, as_table, as_text, require_known
from sweep.models.equations import TextRates
from sweep.models.formulas import Scope
from sweep.models.names import (
    INITIAL_PREFIX,
    check_names,
    check_source,
    check_states,
    keyed_by_state,
    refuse_assignments,
    states_in_role,
)
from sweep.models.parser import parse
from sweep.models.pulses import fixed_in_time, pulse_tables, read_pulse
from sweep.models.syntax import TIME
from sweep.models.timing import PreludeTiming, Timing
from sweep.models.writing import as_latex, pulse_as_latex

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike

    from sweep.models.function import FunctionRates

CONTINUOUS, DISCRETE = "continuous", "discrete"


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """A system of differential equations or a map, checked when it is made.

    The arguments are the keys of a model file. Give either `equations`, the text of each state's
    rate, or `function`, a function of (t, state, parameters) written with jax.numpy, whose states
    are in the order of `initial`. A sweep reports the mean of each `derived` expression. With
    `time="discrete"` they give the next generation instead. Each of `pulses` is a table with `set`,
    and `every` or `when`.
    """

    name: str = "model"
    description: str = ""
    source: str = ""
    predators: tuple[str, ...] = ()
    abiotic: tuple[str, ...] = ()
    forcing_period: str | float | None = None
    forcing_ends: str | float | None = None
    time: str = CONTINUOUS
    function: Callable[..., Any] | None = None
    equations: Mapping[str, str] = field(default_factory=dict)
    definitions: Mapping[str, str] = field(default_factory=dict)
    derived: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)
    pulses: Sequence[Mapping[str, Any]] = ()

    if TYPE_CHECKING:
        scope: Scope = field(init=False)
        timing: Timing = field(init=False)
        _rates: "TextRates | FunctionRates" = field(init=False)
        _derived: TextRates = field(init=False)

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        for name in ("name", "description", "source"):
            as_text(getattr(self, name), f"The model's {name}")
        require_known([self.time], (CONTINUOUS, DISCRETE), "value", "the model's time")
        store("pulses", pulse_tables(self.pulses or ()))
        for name, convert, label in (
            ("equations", as_expression, "The equation for"),
            ("definitions", as_expression, "The definition of"),
            ("derived", as_expression, "The derived quantity"),
            ("parameters", as_number, "The parameter"),
            ("initial", as_number, "The start of"),
            ("meanings", as_text, "The meaning of"),
        ):
            table = as_table(getattr(self, name), f"The model's {name}")
            converted = {key: convert(value, f"{label} {key}") for key, value in table.items()}
            store(name, MappingProxyType(converted))
        equations, initial = keyed_by_state(self.equations, self.initial)
        store("equations", MappingProxyType(equations))
        store("initial", initial)
        named = self.states if self.function is not None else tuple(self.equations)
        check_source(self.function, bool(self.equations or self.definitions), named)
        check_states(self.states, self.initial)
        check_names(self.states, self.parameters, self.definitions, self.derived, self.meanings)
        store("predators", states_in_role(self.states, self.predators, "predators"))
        store("abiotic", states_in_role(self.states, self.abiotic, "abiotic"))
        if both := [state for state in self.predators if state in self.abiotic]:
            raise InputError(f"{both[0]} is in both predators and abiotic. Remove it from one.")
        store("initial", MappingProxyType({state: self.initial[state] for state in self.states}))
        known = {*self.states, *self.parameters, *self.definitions, TIME}
        refuse_assignments(self.equations, known, rates=True)
        refuse_assignments({**self.definitions, **self.derived}, known, rates=False)
        store("scope", Scope(self.states, self.parameters, self.definitions))
        store("_rates", self._build_rates())
        store("_derived", TextRates(self.scope, self.derived, "the derived quantity"))
        store("timing", self._build_timing())
        self.check_period({})
        self._check_roles()

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations or self.initial)

    @property
    def forced(self) -> bool:
        """Whether seasons or timed pulses give the model a period."""
        return bool(self.timing.periods)

    @property
    def discrete(self) -> bool:
        return self.time == DISCRETE

    @property
    def uses_time(self) -> bool:
        pulsed = TIME not in (*self.states, *self.parameters, *self.definitions) and any(
            TIME in pulse.uses for pulse in self.timing.pulses
        )
        return self._rates.uses_time or self._derived.uses_time or pulsed

    @cached_property
    def prelude(self) -> "Model | None":
        """The model up to the end of its forcing. This one's formulas are those from then on."""
        return None if self.forcing_ends is None else Prelude(**self._arguments())

    @property
    def switching(self) -> bool:
        """Whether the rates have corners or steps."""
        return self._rates.switching

    @cached_property
    def key(self) -> str:
        """A fingerprint of everything but values and descriptions."""
        roles = (self.states, self.predators, self.abiotic, tuple(self.parameters))
        formulas = (self._rates.fingerprint, sorted(self.definitions.items()), self.forcing_period)
        timing = [self._arguments()[name] for name in ("time", "forcing_ends", "pulses")]
        added = [] if timing == [CONTINUOUS, None, []] else [timing, isinstance(self, Prelude)]
        return hashlib.sha256(
            repr((roles, formulas, self._derived.fingerprint, *added)).encode()
        ).hexdigest()

    def formulas_key(self) -> str:
        """As `key`, but it also follows a Python function that has changed since."""
        return self.key + self._rates.current_operations()

    @property
    def used_names(self) -> frozenset[str]:
        """The names on which any formula depends."""
        pulsed = (pulse.uses for pulse in self.timing.pulses)
        return self._rates.uses.union(self._derived.uses, self.period_names, *pulsed)

    @property
    def period_names(self) -> frozenset[str]:
        """The names on which the times of the forcing and of pulses depend."""
        return self.timing.names

    def by_name(self, parameters: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.parameters, parameters, strict=True))

    def time_shown(self, t: Any, parameters: Iterable[Any]) -> Any:
        """The time that the formulas are given, which differs only with `forcing_ends`."""
        return self.timing.shown(t, self.by_name(parameters))

    def rates(
        self, t: "ArrayLike", states: Sequence["ArrayLike"], parameters: Sequence["ArrayLike"]
    ) -> tuple["Array", ...]:
        """d(state)/dt, elementwise, broadcast to a common shape and in the states' dtype.

        For a map it is the change in one generation.
        """
        values = _elementwise(self, self._rates, t, states, parameters)
        return tuple(map(operator.sub, values, states)) if self.discrete else values

    def probe(self, t: Any, states: Iterable[Any], parameters: Iterable[Any]) -> np.ndarray:
        """`rates` as one NumPy array of doubles. For equations in text, this needs no JAX."""
        t, *values = (np.asarray(value, float) for value in (t, *states, *parameters))
        shape = np.broadcast_shapes(t.shape, *(value.shape for value in values))
        states, parameters = values[: len(self.states)], values[len(self.states) :]
        with np.errstate(all="ignore"):
            rates = self._rates.probe(
                np.asarray(self.time_shown(t, parameters)), states, parameters
            )
            rates = list(map(operator.sub, rates, states)) if self.discrete else rates
        return np.array([np.broadcast_to(rate, shape) for rate in rates], float)

    def derived_values(
        self, t: "ArrayLike", states: Sequence["ArrayLike"], parameters: Sequence["ArrayLike"]
    ) -> tuple["Array", ...]:
        """Each derived quantity, in the same form as `rates`."""
        return _elementwise(self, self._derived, t, states, parameters)

    def period(self, parameters: Sequence["ArrayLike"]) -> "Array":
        """The forcing period of a forced model, in the parameters' common shape."""
        import jax.numpy as jnp

        cast = partial(jnp.asarray, dtype=jnp.result_type(*parameters, float))
        values = self.by_name(map(cast, parameters))
        shape = jnp.broadcast_shapes(*(value.shape for value in values.values()))
        return jnp.broadcast_to(cast(self.timing.period(values)), shape)

    def with_values(
        self,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
    ) -> "Model":
        """A copy with some parameters or start values replaced."""
        parameters, initial = as_table(parameters, "parameters"), as_table(initial, "initial")
        self.check_parameters(parameters, "the parameters")
        _, initial = keyed_by_state(self.initial, initial)
        return replace(
            self, parameters={**self.parameters, **parameters}, initial={**self.initial, **initial}
        )

    def to_table(self) -> dict[str, Any]:
        """The [model] table of a model file. A Python function is recorded, but not its code."""
        table = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self._arguments().items()
            if value and (name, value) != ("time", CONTINUOUS)
        }
        if self.function is not None:
            name = getattr(self.function, "__name__", type(self.function).__name__)
            table["function"] = {"name": name, "fingerprint": self._rates.fingerprint}
        return table

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Model":
        """The model that a [model] table describes."""
        table = as_table(table, "[model]")
        require_known(table, [entry.name for entry in fields(cls)], "key", "[model]")
        return cls(**table)

    def check_parameters(self, names: Iterable[str], place: str) -> None:
        """Refuses a name that is not a parameter."""
        for name in names:
            if name in self.states:
                raise InputError(
                    f"{name}, in {place}, is a state. Set its start under [initial], "
                    f"or set or sweep {INITIAL_PREFIX}{name}."
                )
            if name in self.definitions:
                raise InputError(
                    f"{name}, in {place}, is defined as {self.definitions[name]}. "
                    "Use the parameters in that definition, or replace it under [definitions]."
                )
            require_known([name], self.parameters, "parameter", place)

    def check_start(self, state: str, value: float) -> None:
        """Refuses a negative density."""
        if value < 0 and state not in self.abiotic:
            below = (name for name, start in self.initial.items() if start < 0)
            listed = ", ".join(f'"{s}"' for s in dict.fromkeys((*self.abiotic, state, *below)))
            raise InputError(
                f"The start of {state} is {value:g}, but a population cannot be negative. "
                f"Use 0 or more, or list {state} under abiotic if it is not a population: "
                f"put abiotic = [{listed}] at the top of the experiment."
            )

    def check_period(self, parameters: Mapping[str, float]) -> float:
        """The forcing period with these parameters changed. Refuses one that is useless."""
        self.timing.check(values := {**self.parameters, **parameters})
        return self.timing.period(values)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.states)}>"

    def _repr_latex_(self) -> str | None:
        """The equations, as a notebook shows them."""
        left = "{{{}}}_{{t+1}}" if self.discrete else r"\frac{{d{}}}{{dt}}"
        sides = {left.format(latex_name(s)): rate for s, rate in self.equations.items()}
        sides |= {latex_name(name): text for name, text in self.definitions.items()}
        formulas = (f"{left} &= {as_latex(parse(text))}" for left, text in sides.items())
        rows = r" \\ ".join((*formulas, *map(pulse_as_latex, self.pulses)))
        return rf"$$\begin{{aligned}} {rows} \end{{aligned}}$$" if rows else None

    def __hash__(self) -> int:
        return hash((self.name, self.states))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_table, (self._arguments(),)

    def _arguments(self) -> dict[str, Any]:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        values["pulses"] = [{**pulse, "set": dict(pulse["set"])} for pulse in self.pulses]
        return {name: dict(v) if isinstance(v, Mapping) else v for name, v in values.items()}

    def _build_rates(self) -> "TextRates | FunctionRates":
        if self.function is None:
            return TextRates(self.scope, self.equations, ramps=not self.discrete)
        from sweep.models.function import FunctionRates

        return FunctionRates(self.function, self.states, tuple(self.parameters))

    def _check_roles(self) -> None:
        for state, value in self.initial.items():
            self.check_start(state, value)
        if self.uses_time and not self.forced and self.forcing_ends is None:
            raise InputError(
                "The equations use the time t, so they need the period with which they repeat. "
                "Add it to the model or at the top of the experiment, as in forcing_period = 1 "
                'or forcing_period = "2*pi/w". If they change only for a while, as with a ramp or '
                "a one-off influx, give the time at which that is over, as in forcing_ends = 6."
            )

    def _build_timing(self) -> Timing:
        if self.discrete and self.pulses:
            raise InputError(
                'A model with time = "discrete" cannot have pulses. Put them in its equations, '
                'as in x = "where(x > 1, x/2, x)*exp(r)".'
            )
        trees = []
        for name in ("forcing_period", "forcing_ends"):
            value = getattr(self, name)
            if not isinstance(value, str | None):
                object.__setattr__(self, name, value := as_number(value, name))
            trees.append(None if value is None else fixed_in_time(self.scope, str(value), name))
        pulses = [read_pulse(self.scope, t, f"pulse {k}") for k, t in enumerate(self.pulses, 1)]
        return Timing(self.scope, self.discrete, trees[0], trees[1], pulses)


class ModelWithoutRoles(Model):
    """A model in a format that cannot give `abiotic` or `forcing_period`, so it may lack them.

    It can be shown and evaluated. An experiment makes a Model of it, which demands them if need be.
    """

    def _check_roles(self) -> None:
        pass


class Prelude(Model):
    """A model until its forcing ends, as the first period of a forced one."""

    prelude = None
    forced = True

    def _build_timing(self) -> Timing:
        return PreludeTiming(**vars(super()._build_timing()))


def _elementwise(
    model: Model,
    formulas: Callable[..., Sequence[Any]],
    t: "ArrayLike",
    states: Sequence["ArrayLike"],
    parameters: Sequence["ArrayLike"],
) -> tuple["Array", ...]:
    import jax.numpy as jnp

    cast = partial(jnp.asarray, dtype=jnp.result_type(*states, float))
    time, densities, values = cast(t), [*map(cast, states)], [*map(cast, parameters)]
    shape = jnp.broadcast_shapes(*(array.shape for array in (time, *densities, *values)))
    time = cast(model.time_shown(time, values))
    return tuple(jnp.broadcast_to(cast(rate), shape) for rate in formulas(time, densities, values))
