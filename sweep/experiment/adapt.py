"""Applies an experiment's values, definitions and roles to the model that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.experiment.grid import Grid
from sweep.experiment.tables import is_table, with_tables_read
from sweep.models.checks import as_table
from sweep.models.model import Model
from sweep.models.names import INITIAL_PREFIX, keyed_by_state
from sweep.models.parser import parse
from sweep.models.pulses import formulas_in, pulse_tables
from sweep.models.spelling import suggest
from sweep.models.syntax import PI_NAMES, TIME, names_in

ROLE_KEYS = ("predators", "abiotic", "forcing_period", "forcing_ends")


def adapt_model(base: Mapping[str, Any], tables: Mapping[str, Any], grid: Grid) -> Model:
    """The model that results when an experiment's `tables` change the [model] table `base`."""
    table, values = _merged(base, tables), as_table(tables.get("parameters"), "[parameters]")
    offered = {axis.name: axis.values[0] for axis in grid.columns} | values
    wanted = _undeclared_names(table)
    table["parameters"] |= {name: value for name, value in offered.items() if name in wanted}
    model = Model.from_table(table).with_values(values)

    replaceable = [*(base.get("definitions") or ()), *(base.get("parameters") or ())]
    for name in tables.get("definitions") or ():
        if name not in replaceable and name not in model.used_names:
            advice = suggest(name, replaceable, "names that it can replace")
            raise InputError(f"The model does not use {name}, from [definitions]. {advice}")
    return model


def read_sweep(base: Mapping[str, Any], tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The [sweep] table with its files read. The model's names say what each column is."""
    entries = as_table(tables.get("sweep"), "[sweep]")
    if not any(map(is_table, entries.values())):
        return entries
    table = _merged(base, tables)
    starts = (f"{INITIAL_PREFIX}{state}" for state in table["initial"])
    values = {*table["parameters"], *_undeclared_names(table), *starts}
    others = {*table["initial"], *table["definitions"], *table["derived"]}
    return with_tables_read(entries, others, values, folder)


def _merged(base: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    def own(key: str) -> dict[str, Any]:
        return as_table(base.get(key), f"[model.{key}]")

    def given(key: str) -> dict[str, Any]:
        return as_table(tables.get(key), f"[{key}]")

    table = {**base, **{key: tables[key] for key in ROLE_KEYS if tables.get(key) is not None}}
    equations, initial = keyed_by_state(own("equations"), own("initial"))
    _, changed = keyed_by_state(equations or initial, given("initial"))
    table["equations"], table["initial"] = equations, initial | changed
    table["definitions"] = own("definitions") | given("definitions")
    table["derived"] = own("derived") | given("derived")
    table["pulses"] = pulse_tables(base.get("pulses") or (), tables.get("pulses") or ())
    # A definition may take the place of a parameter, which ties it to others.
    table["parameters"] = {
        name: value for name, value in own("parameters").items() if name not in given("definitions")
    }
    return table


def _undeclared_names(table: Mapping[str, Any]) -> set[str]:
    """The names that a model's expressions use and that it gives no meaning."""
    equations = as_table(table.get("equations"), "[model.equations]")
    texts = {
        **{f"the equation for {name}": text for name, text in equations.items()},
        **{f"the definition of {name}": text for name, text in table["definitions"].items()},
        **{f"the derived quantity {name}": text for name, text in table["derived"].items()},
        "forcing_period": table.get("forcing_period"),
        "forcing_ends": table.get("forcing_ends"),
    }
    for k, pulse in enumerate(table["pulses"], 1):
        texts |= {f"{part}, in pulse {k}": text for part, text in formulas_in(pulse).items()}
    trees = [parse(text, place) for place, text in texts.items() if isinstance(text, str)]
    used = {node.name for tree in trees for node in names_in(tree)}
    declared = (*equations, *table["initial"], *table["definitions"], *table["parameters"])
    return used.difference(declared, PI_NAMES, [TIME])
