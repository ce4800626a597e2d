"""Webs that are culled, stocked and sprayed, or that breed, at moments."""

from collections.abc import Mapping

import numpy as np

from benchmarks.generated.amounts import Amount, density, exponential, plain
from benchmarks.generated.families import FAMILIES, Families, draw_flow
from benchmarks.generated.ingredients import die, feed
from benchmarks.generated.web import Pulse, Web, product

TIMED = {"cull": 3, "spray and release": 2, "stocking": 2, "birth pulse": 1.5, "quota": 1}
TRIGGERED = {
    "triggered harvest": 3,
    "triggered spray": 3,
    "triggered release": 1.5,
    "triggered stocking": 1.5,
}
# The years in the whole period, and how often each pulse comes in it.
RHYTHMS = {(1, (1,)): 6, (1, (1, 1)): 2, (1, (1, 2)): 1, (1, (2, 3)): 0.7, (1, (1, 1, 4)): 0.3}
SEASONAL_RHYTHMS = {(1, (1,)): 3, (1, (1, 1)): 1, (1, (3,)): 1, (2, (1,)): 1, (2, (3,)): 0.5}
# Their neutral directions leave a pulsed run with no attractor to find.
NEUTRAL = "Lotka-Volterra", "epidemic", "frequencies"


def draw_pulsed(web: Web) -> None:
    draw_flow(web, WEBS)
    timed, triggered = web.choose({(True, False): 5.5, (False, True): 3.5, (True, True): 1})
    if timed and not web.pulses:
        _add_timed(web, apart=triggered)
    if triggered:
        _add_triggered(web)


def breeders(web: Web) -> None:
    """All of a year's young are born at once."""
    adults = young = web.state("N", "prey", 0.2, 1.5)
    if web.has("stages", 0.6):
        young = web.state("J", "prey", 0.2, 1.5)
        web.move(young, adults, product(web.parameter("g", 0.3, 2, web.rate), young))
    for x in web.states:
        web.lose(x, product(web.parameter("d", 0.2, 1, web.rate), x))
    if web.chance(0.6):
        feed(web, adults, web.state("P", "predator", 0.05, 0.6), 0.7)
        die(web, "P", 0.5)
    year = _year(web, 1, 4)
    born = _births(web, adults, 3, 200)
    web.pulses.append(Pulse({"every": year}, {young: density(young) + born}, 1, np.ones(web.sets)))


def _year(web: Web, shortest: float, longest: float) -> str:
    year = web.parameter("T", shortest, longest, 1 / web.rate)
    web.edges = np.outer(web.parameters[year] * web.rate, [0, 1])
    return year


def _add_timed(web: Web, apart: bool) -> None:
    """With `apart`, no two pulses come at the same moment."""
    web.years, counts = web.choose(SEASONAL_RHYTHMS if web.season else RHYTHMS)
    year = web.forcing_period or _year(web, 1.5, 20)
    if len(counts) > 1:
        web.ingredients.add("several timed pulses")
    if {web.years, *counts} != {1}:
        web.ingredients.add("commensurate periods")
    for count in counts:
        every = f"{web.years}*{year}/{count}".removeprefix("1*").removesuffix("/1")
        keys, share = {"every": every}, np.ones(web.sets)
        if (apart and web.pulses) or web.chance(0.5):
            phase = web.parameter("phase", 0, 1)
            keys["at"], share = f"{phase}*{every}", web.parameters[phase]
        elif len(counts) == 1 and web.chance(0.2):
            keys["at"], share = "0", 0 * share
        web.pulses.append(Pulse(keys, _timed_values(web), count, share))


def _timed_values(web: Web) -> Mapping[str, Amount]:
    x = _anyone(web)
    if web.closed:
        return _recycled(web, x)
    possible = {kind: weight for kind, weight in TIMED.items() if kind != "quota" or _alone(web, x)}
    kind = web.ingredient(possible)
    if kind == "cull":
        return {x: _culled(web, x)}
    if kind == "stocking":
        return {x: density(x) + _batch(web, x)}
    if kind == "birth pulse":
        return {x: density(x) + _births(web, x, 0.5, 10)}
    if kind == "quota":
        return {x: plain(f"{x} - {web.parameter('quota', 0.003, 0.3, web.unit(x))}")}
    return _sprayed(web, _anyone(web, "prey"), released=True)


def _add_triggered(web: Web) -> None:
    kind = "triggered harvest" if web.closed else web.ingredient(TRIGGERED)
    x = _anyone(web, "prey" if kind in ("triggered spray", "triggered release") else None)
    sign, (low, high) = 1, (0.3, 1.5) if web.states[x].role == "prey" else (0.1, 0.8)
    values: Mapping[str, Amount]
    if kind == "triggered harvest":
        values = _recycled(web, x) if web.closed else {x: _culled(web, x)}
    elif kind == "triggered spray":
        values = _sprayed(web, x, released=web.chance(0.5))
    elif kind == "triggered release":
        y = _anyone(web, "predator")
        values = {y: density(y) + _batch(web, y)}
    else:
        sign, low, high, values = -1, 0.01, 0.3, {x: density(x) + _batch(web, x)}
    level = web.parameter("level", low, high, web.unit(x))
    when = f"{x} {'>=' if sign > 0 else '<='} {level}"
    web.pulses.append(Pulse({"when": when}, values, condition=(x, sign, level)))


def _anyone(web: Web, role: str | None = None) -> str:
    """A population, with this role if any has it."""
    living = [name for name, state in web.states.items() if not state.abiotic]
    fitting = [name for name in living if web.states[name].role == role]
    return web.choose(dict.fromkeys(fitting or living, 1))


def _alone(web: Web, x: str) -> bool:
    """Whether nothing flows into x, which the reference needs of a state that is emptied."""
    return all(term.powers.get(x, 0) >= 1 for sign, term in web.states[x].terms if sign == "+")


def _culled(web: Web, x: str, most: float = 0.95) -> Amount:
    return plain(f"(1 - {web.parameter('p', 0.1, most)})") * density(x)


def _batch(web: Web, x: str) -> Amount:
    return plain(web.parameter("batch", 0.02, 0.8, web.unit(x)))


def _births(web: Web, x: str, fewest: float, most: float) -> Amount:
    b, k = web.parameter("b", fewest, most), web.parameter("k", 0.3, 1.5, web.unit(x))
    crowding = exponential(f"-{x}/{k}") if web.chance(0.7) else plain(f"{k}/({k} + {x})")
    return plain(b) * density(x) * crowding


def _sprayed(web: Web, pest: str, released: bool) -> dict[str, Amount]:
    values = {pest: _culled(web, pest)}
    if (enemy := _anyone(web, "predator")) != pest:
        left = _culled(web, enemy, 0.6)
        values[enemy] = left + _batch(web, enemy) if released else left
    return values


def _recycled(web: Web, x: str) -> dict[str, Amount]:
    """A cull that keeps a closed system's total."""
    web.ingredients.add("cull that is recycled")
    pool, share = list(web.states)[-1], web.parameter("p", 0.1, 0.95)
    return {x: density(x) * f"(1 - {share})", pool: density(pool) + density(x) * share}


WEBS: Families = {name: family for name, family in FAMILIES.items() if name not in NEUTRAL}
WEBS["seasonal breeders"] = 10, breeders
