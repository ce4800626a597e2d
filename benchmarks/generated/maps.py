"""Models in separate generations."""

import numpy as np

from benchmarks.generated.amounts import Amount, density, exponential, plain
from benchmarks.generated.families import Families, fill, predator_unit
from benchmarks.generated.web import Web

LAWS = {"Ricker": 4, "Beverton-Holt": 1.5, "Hassell": 1.5, "Maynard Smith": 1.5}
# This one can go negative, so it is for a population to which nothing is added.
ANY_LAW = LAWS | {"logistic map": 1.5}
SEARCHES = {"random search": 3, "interference": 1, "wasted time": 1, "saturating attack": 1.5}


def draw_map(web: Web) -> None:
    if web.has("other units", 0.4):
        web.density = 10.0 ** int(web.random.integers(-6, 9))
    web.edges = np.tile([0.0, 1.0], (web.sets, 1))
    if web.has("periodic parameter", 0.2):
        year = web.forcing_period = web.parameter("year", 2, 13)
        web.edges[:, 1] = web.parameters[year] = np.floor(web.parameters[year])
        text = f"(1 + {web.parameter('eps', 0.02, 0.6)}*cos(2*pi*t/{year}))"
        web.season, web.unused_season = (text, text), "wave"
    fill(web, MAPS)


def _host(web: Web, name: str) -> str:
    return web.state(name, "prey", 0.2, 0.9)


def _enemy(web: Web, name: str) -> str:
    return web.state(name, "predator", 0.05, 0.5, predator_unit(web))


def _in_season(web: Web, text: str) -> str:
    """The first to ask varies with the season, if there is one."""
    taken, web.unused_season = web.unused_season, None
    return f"{text}*season" if taken else text


def offspring(web: Web, x: str, laws: dict[str, float], crowd: str | None = None) -> Amount:
    """Those of x, which `crowd` holds to about its unit. By default that is x itself."""
    law, unit = web.ingredient(laws), web.unit(x)
    z = f"{crowd or x}/({_in_season(web, web.parameter('k', 1, 2.5, unit))})"
    if law == "Ricker":
        each = exponential(f"{web.parameter('r', 0.7, 3.6)}*(1 - {z})")
    elif law == "Beverton-Holt":
        each = plain(f"{web.parameter('R', 0.9, 8)}/(1 + {z})")
    elif law == "Hassell":
        each = plain(f"{web.parameter('R', 3, 80)}/(1 + {z})**{web.parameter('b', 2, 9)}")
    elif law == "Maynard Smith":
        each = plain(f"{web.parameter('R', 1.3, 8)}/(1 + ({z})**{web.parameter('b', 1.2, 6)})")
    else:
        each = plain(f"{web.parameter('R', 2, 4.2)}*(1 - {z})")
    allee = web.ingredient({"": 8, "mate finding": 1, "predator satiation": 0.7})
    if allee == "mate finding":
        each *= density(x) * f"1/({x} + {web.parameter('l', 0.005, 0.3, unit)})"
    elif allee:
        half = web.parameter("l", 0.02, 0.3, unit)
        each *= exponential(f"-{web.parameter('m', 0.3, 3)}/(1 + {x}/{half})")
    return density(x) * each


def attack(web: Web, x: str, y: str, clumped: float = 0.35) -> tuple[Amount, Amount]:
    """The share of x that escapes y, and the new y that each x gives."""
    kind, unit = web.ingredient(SEARCHES), web.unit(y)
    if kind == "interference":
        q, m = web.parameter("q", 0.7, 4), web.parameter("m", 0.05, 0.7)
        log = f"log({q}) + (1 - {m})*(log_{y} - log({unit!r}))"
        risk = Amount(f"{q}*({y}/{unit!r})**(1 - {m})", log)
    else:
        a = web.parameter("a", 0.7, 5, 1 / unit)
        if kind != "random search":
            busy = y if kind == "wasted time" else x
            a = f"{a}/(1 + {web.parameter('h', 0.05, 1, 1 / web.unit(busy))}*{busy})"
        risk = plain(a) * density(y)
    escapes = exponential(f"-{risk.text}")
    if web.has("aggregation", clumped):
        k = web.parameter("clump", 0.3, 4)
        hazard = f"log({k}) + logs.log_one_plus({risk.log} - log({k}))"
        escapes = Amount(f"(1 + {risk.text}/{k})**(-{k})", f"(-exp({hazard}))")
    else:
        hazard = risk.log
    caught = Amount(f"(1 - {escapes.text})", f"logs.one_minus_exp_minus({hazard})")
    if web.has("refuge", 0.2):
        safe = web.parameter("s", 0.01, 0.4)
        escapes, caught = plain(safe) + escapes * f"(1 - {safe})", caught * f"(1 - {safe})"
    return escapes, caught * web.parameter("e", 0.6, 1.5, unit / web.unit(x))


def _parasitise(web: Web, x: str, y: str) -> None:
    """Adds the enemy y, or gives it another host."""
    escapes, young = attack(web, x, y if y in web.states else _enemy(web, y))
    web.generation[x] *= escapes
    young = density(x) * young
    web.generation[y] = web.generation[y] + young if y in web.generation else young


def single(web: Web) -> None:
    x = _host(web, "N")
    kind = web.ingredient({"": 3, "overlapping generations": 1, "immigration": 1, "quota": 1})
    new = offspring(web, x, LAWS if kind else ANY_LAW)
    if kind == "overlapping generations":
        new += density(x) * web.parameter("s", 0.02, 0.6)
    elif kind == "immigration":
        new += plain(web.parameter("inflow", 1e-4, 0.2, web.density))
    elif kind == "quota":
        new = plain(f"{new.text} - {web.parameter('h', 0.003, 0.3, web.density)}")
    web.generation[x] = new


def host_and_parasitoid(web: Web) -> None:
    web.generation["H"] = offspring(web, _host(web, "H"), ANY_LAW)
    _parasitise(web, "H", "P")


def unchecked_host(web: Web) -> None:
    """Nicholson and Bailey's, in which only the parasitoid holds the host down."""
    x, y = _host(web, "H"), _enemy(web, "P")
    escapes, young = attack(web, x, y, clumped=0.8)
    web.generation[x] = density(x) * _in_season(web, web.parameter("R", 1.1, 5)) * escapes
    web.generation[y] = density(x) * young


def predator_and_prey(web: Web) -> None:
    """Prey that are eaten are subtracted, so they can go negative."""
    x, y = _host(web, "N"), _enemy(web, "P")
    r, k = _in_season(web, web.parameter("R", 1.8, 4)), web.parameter("k", 1, 1.3, web.density)
    a = web.parameter("a", 0.5, 2, 1 / web.unit(y))
    e = web.parameter("e", 1.8, 4.2, 1 / web.density)
    full = f"/(1 + {web.parameter('h', 0.05, 1, 1 / web.density)}*{x})" * web.chance(0.5)
    left = density(x) * f"({r}*(1 - {x}/{k}) - {a}*{y}{full})"
    web.generation[x] = Amount(f"{r}*{x}*(1 - {x}/{k}) - {a}*{x}*{y}{full}", left.log)
    web.generation[y] = plain(e + full) * density(x) * density(y)
    if web.has("overlapping generations", 0.4):
        web.generation[y] += density(y) * web.parameter("s", 0.02, 0.5)


def competitors(web: Web) -> None:
    names = [_host(web, f"N{k + 1}") for k in range(web.choose({2: 3, 3: 1}))]
    for x in names:
        crowd = (y if y == x else f"{web.parameter('c', 0.1, 1.3)}*{y}" for y in names)
        web.generation[x] = offspring(web, x, LAWS, f"({' + '.join(crowd)})")
    if len(names) == 2 and web.has("shared parasitoid", 0.4):
        for x in names:
            _parasitise(web, x, "P")


def two_parasitoids(web: Web) -> None:
    """The second attacks the hosts that escape the first, or else the first's young."""
    x, y, z = _host(web, "H"), _enemy(web, "P"), _enemy(web, "Q")
    escapes, young = attack(web, x, y)
    web.generation = {x: offspring(web, x, LAWS) * escapes, y: density(x) * young}
    victim = y if web.has("hyperparasitoid", 0.6) else x
    exposed = web.generation[y] if victim == y else density(x) * escapes
    escapes, young = attack(web, victim, z, clumped=0.6)
    web.generation[victim] *= escapes
    web.generation[z] = exposed * young


def flour_beetles(web: Web) -> None:
    """Larvae, pupae and adults, which eat eggs and pupae."""
    larvae, pupae, adults = (_host(web, name) for name in "LUA")
    by_larvae, by_adults = (web.parameter("c", 0.5, 1.5, 1 / web.density) for _ in range(2))
    eggs = density(adults) * _in_season(web, web.parameter("b", 2, 40))
    eaten = exponential(f"-{web.parameter('c', 0.3, 50, 1 / web.density)}*{adults}")
    web.generation = {
        larvae: eggs * exponential(f"-{by_larvae}*{larvae} - {by_adults}*{adults}"),
        pupae: density(larvae) * web.parameter("s", 0.4, 0.9),
        adults: density(pupae) * eaten + density(adults) * web.parameter("s", 0.03, 0.8),
    }


def stages(web: Web) -> None:
    young, adults = _host(web, "J"), _host(web, "A")
    crowd = f"({adults} + {web.parameter('c', 0.05, 1)}*{young})" if web.chance(0.5) else adults
    grown = density(young) * web.parameter("s", 0.3, 0.95)
    web.generation = {
        young: offspring(web, adults, LAWS, crowd),
        adults: grown + density(adults) * web.parameter("s", 0.05, 0.7),
    }
    if web.chance(0.4):
        _parasitise(web, adults, "P")


def delay(web: Web) -> None:
    """Crowding acts a generation or two late."""
    names = [_host(web, name) for name in ("N", "N1", "N2")[: web.choose({2: 3, 3: 1})]]
    crowd = f"({web.parameter('c', 0.1, 1.5)}*N + {web.parameter('c', 0.2, 1)}*{names[-1]})"
    web.generation = dict(zip(names[1:], map(density, names), strict=False))
    web.generation["N"] = offspring(web, "N", ANY_LAW, crowd)


def patches(web: Web) -> None:
    count, kinds = web.choose({(2, "H"): 2, (3, "H"): 1, (2, "HP"): 2})
    for k in range(count):
        web.generation[f"H{k}"] = offspring(web, _host(web, f"H{k}"), LAWS)
        if "P" in kinds:
            web.state(f"P{k}", "predator", 0.05, 0.5)
            _parasitise(web, f"H{k}", f"P{k}")
    born = dict(web.generation)
    for kind in kinds:
        leaves = web.parameter("move", 0.003, 0.4)
        for k in range(count):
            stay, arrive = born[f"{kind}{k}"], born[f"{kind}{(k + 1) % count}"]
            web.generation[f"{kind}{k}"] = stay * f"(1 - {leaves})" + arrive * leaves


MAPS: Families = {
    "single population": (12, single),
    "host and parasitoid": (26, host_and_parasitoid),
    "Nicholson-Bailey": (7, unchecked_host),
    "predator and prey": (8, predator_and_prey),
    "competitors": (11, competitors),
    "two parasitoids": (11, two_parasitoids),
    "flour beetles": (4, flour_beetles),
    "stages": (7, stages),
    "delay": (6, delay),
    "patches": (8, patches),
}
