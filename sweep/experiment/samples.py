"""An axis given as a Sobol or Latin-hypercube sample of a box of parameters.

A store records only the recipe, so the points must never change. SciPy and NumPy may change how
they shuffle, so chance comes only from the raw bits of PCG64, which NumPy promises to keep.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from sweep.errors import InputError
from sweep.experiment.grid import Axis, TableAxis
from sweep.models.checks import as_integer, as_number, as_table, require_known

# Every column is held whole, as a coordinate, and this many numbers take 400 MB.
MAX_NUMBERS = 5 * 10**7
MAX_RANGES = 1000  # More than any model has parameters, and within what Sobol's method allows.

_BITS = 32
_FORM = 'Write ranges = { K = [1, 8], m = { start = 0.1, stop = 2, scale = "log" } }.'


def _random_bits(seed: int, count: int) -> np.ndarray:
    return np.random.PCG64(seed).random_raw(count) >> np.uint64(64 - _BITS)


def _sobol(count: int, size: int, seed: int) -> Float[np.ndarray, "column point"]:
    """Sobol's sequence with a random digital shift, which keeps its evenness."""
    from scipy.stats import qmc

    engine = qmc.Sobol(size, scramble=False, bits=_BITS)
    points = engine.random_base2((count - 1).bit_length())[:count]
    return ((points * 2**_BITS).astype(np.uint64) ^ _random_bits(seed, size)).T / 2**_BITS


def _latin_hypercube(count: int, size: int, seed: int) -> Float[np.ndarray, "column point"]:
    order, within = _random_bits(seed, 2 * size * count).reshape(2, size, count)
    return (np.argsort(order, kind="stable") + within / 2**_BITS) / count


_METHODS = {"sobol": _sobol, "latin_hypercube": _latin_hypercube}


def is_sample(entry: object) -> bool:
    return isinstance(entry, Mapping) and "sample" in entry


def read_sample(name: str, entry: Mapping[str, Any]) -> TableAxis:
    place = f"the axis {name}"
    require_known(entry, ("sample", "num", "seed", "ranges"), "key", place)
    require_known([entry["sample"]], _METHODS, "method", place)
    given = as_table(entry.get("ranges"), f"ranges, in {place},")
    if not given or "num" not in entry:
        raise InputError(f"The sample {name} needs num, its number of points, and ranges. {_FORM}")
    count = as_integer(entry["num"], f"num, in {place},", least=1)
    seed = as_integer(entry.get("seed", 0), f"seed, in {place},", least=0)
    if count * len(given) > MAX_NUMBERS or len(given) > MAX_RANGES:
        raise InputError(
            f"The sample {name} is too large. Keep to {MAX_RANGES:,} ranges, and num times their "
            f"number to {MAX_NUMBERS:,}."
        )
    ranges = {key: _range(f"range of {key} in {place}", span) for key, span in given.items()}
    units = _METHODS[entry["sample"]](count, len(ranges), seed)
    table = tuple(
        _column(key, unit, **ranges[key]) for key, unit in zip(ranges, units, strict=True)
    )
    recipe = {"sample": entry["sample"], "num": count, "seed": seed, "ranges": ranges}
    return TableAxis(name, np.arange(count), table=table, recipe=recipe)


def _range(place: str, span: Any) -> dict[str, Any]:
    if isinstance(span, list | tuple) and len(span) == 2:
        span = {"start": span[0], "stop": span[1]}
    if not isinstance(span, Mapping) or set(span) - {"scale"} != {"start", "stop"}:
        raise InputError(f"The {place} needs two ends. {_FORM}")
    scale = span.get("scale", "linear")
    require_known([scale], ("linear", "log"), "scale", f"the {place}")
    start, stop = (as_number(span[end], f"Each end of the {place}") for end in ("start", "stop"))
    if start >= stop or (scale == "log" and start <= 0):
        raise InputError(
            f"The {place} runs from {start:g} to {stop:g}. "
            "Give a low end, then a high, and keep a log scale above 0."
        )
    return {"start": start, "stop": stop, "scale": scale}


def _column(name: str, unit: np.ndarray, start: float, stop: float, scale: str) -> Axis:
    if scale == "log":
        return Axis(name, start ** (1 - unit) * stop**unit, log=True)
    return Axis(name, start * (1 - unit) + stop * unit)
