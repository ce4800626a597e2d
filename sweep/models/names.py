"""The names of a model's states, roles and other quantities, and what they must satisfy."""

from collections.abc import Collection, Mapping, Sequence

from sweep.errors import InputError
from sweep.models.checks import require_known
from sweep.models.parser import is_name

# The test for an equilibrium and the search of faces are too dear for many more.
MAX_STATES = 20

# An axis or an override called initial_x is the start of the state x.
INITIAL_PREFIX = "initial_"


def values_by_name(
    parameters: Mapping[str, float], initial: Mapping[str, float]
) -> dict[str, float]:
    """The parameters and then the starts, under the names by which they are swept."""
    return {**parameters, **{INITIAL_PREFIX + state: start for state, start in initial.items()}}


def check_source(function: object, has_formulas: bool, states: Sequence[str]) -> None:
    if function is not None:
        if not callable(function):
            raise InputError(
                "This model is a Python function, whose code a file or a store does not hold. "
                "Pass the function itself from Python, or name it as file.py:name."
            )
        if has_formulas:
            raise InputError("A Python function takes no equations or definitions. Drop them.")
        if not states:
            raise InputError('Name the states and their starts, as in initial={"x": 1}.')
    elif not states:
        raise InputError('The model has no equations. Add [model.equations], with x = "r*x".')


def check_states(states: Sequence[str], initial: Collection[str]) -> None:
    if len(states) > MAX_STATES:
        raise InputError(
            f"The model has {len(states)} states, and the limit is {MAX_STATES}. "
            "Merge or remove some."
        )
    require_known(initial, states, "state", "the start values")
    if missing := [state for state in states if state not in initial]:
        raise InputError(
            f"There is no start for {', '.join(missing)}. "
            f"Add one under [model.initial], as in {missing[0]} = 1."
        )


def check_names(
    states: Sequence[str],
    parameters: Collection[str],
    definitions: Collection[str],
    derived: Collection[str],
    meanings: Collection[str],
) -> None:
    kinds = {f"{INITIAL_PREFIX}{state}": f"the start of {state}" for state in states}
    for kind, names in (
        ("a state", states),
        ("a parameter", parameters),
        ("a definition", definitions),
        ("a derived quantity", derived),
    ):
        for name in names:
            if not is_name(name):
                raise InputError(
                    f"{name!r} cannot name {kind}. "
                    "Use letters, digits and underscores, and do not begin with a digit."
                )
            if name in kinds:
                raise InputError(f"{name} is both {kinds[name]} and {kind}. Rename one.")
            kinds[name] = kind
    require_known(meanings, kinds, "name", "[model.meanings]")


def states_in_role(states: Sequence[str], names: object, role: str) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple | set | frozenset):
        raise InputError(f'{role} must be a list of states, as in {role} = ["{states[-1]}"].')
    require_known(names, states, "state", role)
    return tuple(state for state in states if state in names)
