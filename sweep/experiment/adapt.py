"""Applies an experiment's values, definitions and roles to the model that it names."""

from collections.abc import Mapping
from typing import Any

from sweep.errors import InputError
from sweep.experiment.grid import Grid
from sweep.models.checks import as_table, suggest
from sweep.models.model import Model
from sweep.models.parser import parse
from sweep.models.syntax import PI_NAMES, TIME, names_in

ROLE_KEYS = ("predators", "abiotic", "forcing_period")


def adapt_model(base: Mapping[str, Any], tables: Mapping[str, Any], grid: Grid) -> Model:
    """The model that results when an experiment's `tables` change the [model] table `base`."""

    def own(key: str) -> dict[str, Any]:
        return as_table(base.get(key), f"[model.{key}]")

    def given(key: str) -> dict[str, Any]:
        return as_table(tables.get(key), f"[{key}]")

    table = {**base, **{key: tables[key] for key in ROLE_KEYS if tables.get(key) is not None}}
    table["initial"] = own("initial") | given("initial")
    table["definitions"] = own("definitions") | given("definitions")
    table["derived"] = own("derived") | given("derived")
    # A definition may take the place of a parameter, which ties it to others.
    table["parameters"] = {
        name: value for name, value in own("parameters").items() if name not in given("definitions")
    }
    offered = {axis.name: axis.values[0] for axis in grid.columns} | given("parameters")
    wanted = _undeclared_names(table)
    table["parameters"] |= {name: value for name, value in offered.items() if name in wanted}
    model = Model.from_table(table).with_values(given("parameters"))

    replaceable = [*own("definitions"), *own("parameters")]
    for name in given("definitions"):
        if name not in replaceable and name not in model.used_names:
            advice = suggest(name, replaceable, "names that it can replace")
            raise InputError(f"The model does not use {name}, from [definitions]. {advice}")
    return model


def _undeclared_names(table: Mapping[str, Any]) -> set[str]:
    """The names that a model's expressions use and that it gives no meaning."""
    equations = as_table(table.get("equations"), "[model.equations]")
    texts = {
        **{f"the equation for {name}": text for name, text in equations.items()},
        **{f"the definition of {name}": text for name, text in table["definitions"].items()},
        **{f"the derived quantity {name}": text for name, text in table["derived"].items()},
        "forcing_period": table.get("forcing_period"),
    }
    trees = [parse(text, place) for place, text in texts.items() if isinstance(text, str)]
    used = {node.name for tree in trees for node in names_in(tree)}
    declared = (*equations, *table["initial"], *table["definitions"], *table["parameters"])
    return used.difference(declared, PI_NAMES, [TIME])
