"""The kinds of model that can be drawn."""

from collections.abc import Callable
from functools import partial

from benchmarks.generated.families import FAMILIES, draw_flow
from benchmarks.generated.maps import draw_map
from benchmarks.generated.pulses import draw_pulsed
from benchmarks.generated.web import Web

KINDS: dict[str, Callable[[Web], None]] = {
    "flow": partial(draw_flow, families=FAMILIES),
    "pulsed": draw_pulsed,
    "discrete": draw_map,
}


def generate(seed: int, number: int, sets: int, kind: str = "flow") -> Web:
    """Model `number` of this seed and kind, with as many sets of values."""
    if kind == "flow":
        web = Web(f"generated_{seed}_{number}", (seed, number), sets)
    else:
        web = Web(f"{kind}_{seed}_{number}", (seed, number, 0, list(KINDS).index(kind)), sets)
    KINDS[kind](web)
    return web
