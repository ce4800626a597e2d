"""A model's formulas as rows of plain text."""

from collections.abc import Mapping
from typing import Any

_TIMES = {"forcing_period": "forcing period", "forcing_ends": "forcing ends"}


def formula_rows(model: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The equations, definitions, pulses and times of forcing in a [model] table."""
    left = "{}(t+1)" if model.get("time") == "discrete" else "d{}/dt"
    rows = [(left.format(state), f"= {text}") for state, text in model.get("equations", {}).items()]
    rows += [(name, f"= {text}") for name, text in model.get("definitions", {}).items()]
    for number, pulse in enumerate(model.get("pulses", ()), 1):
        times = ", ".join(f"{key} {text}" for key, text in pulse.items() if key != "set")
        jumps = ", ".join(f"{state} -> {text}" for state, text in pulse["set"].items())
        rows.append((f"pulse {number}", f"{times}: {jumps}"))
    return rows + [(label, f"= {model[key]}") for key, label in _TIMES.items() if key in model]


def function_note(model: Mapping[str, Any]) -> str:
    if "function" not in model:
        return ""
    gives = "The next generation is" if model.get("time") == "discrete" else "The rates are"
    return f"{gives} the Python function {model['function']['name']}."
