"""Who eats whom: the outlines of the models, which the ingredients fill in."""

from collections.abc import Callable
from itertools import permutations

from benchmarks.generated.ingredients import (
    SEASONS,
    add_season,
    die,
    feed,
    grow,
    harvest,
    intake,
    seasonal,
    use_season,
)
from benchmarks.generated.web import Term, Web, product

Families = dict[str, tuple[float, Callable[[Web], None]]]  # each with its weight

GRAZING = {"Holling I": 1, "Holling II": 3, "Holling III": 1.5, "Ivlev": 2}


def draw_flow(web: Web, families: Families) -> None:
    if web.has("other units", 0.4):
        web.rate = 10.0 ** int(web.random.integers(-4, 4))
        web.density = 10.0 ** int(web.random.integers(-6, 9))
    fill(web, families)


def fill(web: Web, families: Families) -> None:
    families[web.ingredient({name: weight for name, (weight, _) in families.items()})][1](web)


def _prey(web: Web, name: str) -> str:
    return web.state(name, "prey", 0.2, 1.5)


def _predator(web: Web, name: str) -> str:
    return web.state(name, "predator", 0.05, 0.6, predator_unit(web))


def predator_unit(web: Web) -> float:
    return 10.0 ** -int(web.random.integers(4)) if "other units" in web.ingredients else 1


def _sometimes_seasons(web: Web, probability: float) -> None:
    if web.chance(probability):
        add_season(web, 2, 25, SEASONS)


def _pair(web: Web, prey: str = "N", predator: str = "P", isolated: bool = True) -> None:
    x, y = _prey(web, prey), _predator(web, predator)
    grow(web, x, feared=y)
    feed(web, x, y, isolated=isolated)
    die(web, y)
    harvest(web, x, isolated)


def pair(web: Web) -> None:
    _sometimes_seasons(web, 0.4)
    immigrants = web.has("immigration", 0.1)
    _pair(web, isolated=not immigrants)
    if immigrants:
        web.gain("N", product(web.parameter("inflow", 1e-5, 0.05, web.rate * web.density)))
    harvest(web, "P", isolated=True)
    use_season(web, web.choose({"N": 2, "P": 1}))


def lotka_volterra(web: Web) -> None:
    x, y = _prey(web, "N"), _predator(web, "P")
    web.gain(x, product(web.parameter("r", 0.3, 3, web.rate), x))
    web.lose(x, eaten := intake(web, x, y, 1, {"Holling I": 1}))
    web.gain(y, eaten.times(web.parameter("e", 0.1, 0.9, web.unit(y) / web.unit(x))))
    web.lose(y, product(web.parameter("m", 0.1, 1, web.rate), y))


def chain(web: Web) -> None:
    _sometimes_seasons(web, 0.1)
    _pair(web)
    pace, below = web.choose({0.06: 2, 0.15: 2, 0.4: 1}), "P"
    for name in "ZW"[: web.choose({1: 5, 2: 1})]:
        feed(web, below, _predator(web, name), pace)
        die(web, name, 0.6 * pace)
        pace, below = pace / 2, name
    use_season(web, "N")


def two_prey(web: Web) -> None:
    _sometimes_seasons(web, 0.15)
    _pair(web)
    grow(web, _prey(web, "M"))
    feed(web, "M", "P", 0.5)
    for x, rival in permutations("NM"):
        web.lose(x, product(web.parameter("c", 0.05, 1, web.rate / web.density), x, rival))
    use_season(web, "M")


def two_predators(web: Web) -> None:
    _sometimes_seasons(web, 0.15)
    _pair(web)
    feed(web, "N", _predator(web, "Q"), 0.6)
    die(web, "Q", 0.7)
    if web.has("intraguild predation", 0.6):
        feed(web, "P", "Q", 0.3)
    use_season(web, "N")


def stages(web: Web) -> None:
    _sometimes_seasons(web, 0.2)
    if web.chance(0.5):
        adult = _predator(web, "P")
        young = web.state("J", "predator", 0.05, 0.6, web.unit(adult) / web.density)
        grow(web, _prey(web, "N"), feared=adult)
        feed(web, "N", adult, 1.3, young, isolated=True)
    else:
        adult, young = _prey(web, "N"), _prey(web, "J")
        web.gain(young, product(seasonal(web, web.parameter("r", 1, 4, web.rate)), adult))
        web.lose(adult, product(web.parameter("c", 0.2, 1, web.rate / web.density), adult, adult))
        web.lose(adult, product(web.parameter("d", 0.05, 0.4, web.rate), adult))
        feed(web, web.choose({adult: 1, young: 1}), _predator(web, "P"))
    web.move(young, adult, product(web.parameter("g", 0.2, 3, web.rate), young))
    web.lose(young, product(web.parameter("d", 0.02, 0.3, web.rate), young))
    die(web, "P")
    use_season(web, "N")


def patches(web: Web) -> None:
    _sometimes_seasons(web, 0.15)
    count = web.choose({1: 4, 2: 4, 3: 0.7, 4: 0.4})  # of patches with predators
    low, high = (10, 1e4) if web.has("fast migration", 0.3) else (0.005, 0.5)
    for patch in range(1, count + 1):
        web.state(f"N{patch}", "prey", 0.2, 1.5)
    if count == 1:
        grow(web, _prey(web, "N2"))
    for patch in range(1, count + 1):
        x, y = f"N{patch}", web.state(f"P{patch}", "predator", 0.05, 0.6)
        grow(web, x)
        feed(web, x, y)
        die(web, y)
    for kind in "N" if count == 1 else web.choose({"NP": 2, "N": 1, "P": 1}):
        rate = web.parameter("move", low, high, web.rate)
        for patch in range(1, max(count, 2)):
            for source, target in permutations([f"{kind}{patch}", f"{kind}{patch + 1}"]):
                web.move(source, target, product(rate, source))
    use_season(web, "N1")


def infected_prey(web: Web) -> None:
    _sometimes_seasons(web, 0.15)
    healthy, sick, y = _prey(web, "S"), web.state("I", "prey", 0.01, 0.3), _predator(web, "P")
    grow(web, healthy)
    beta = seasonal(web, web.parameter("beta", 0.7, 5, web.rate / web.density))
    web.move(healthy, sick, product(beta, healthy, sick))
    web.lose(sick, product(web.parameter("d", 0.15, 0.8, web.rate), sick))
    if web.chance(0.4):
        web.move(sick, healthy, product(web.parameter("g", 0.05, 0.5, web.rate), sick))
    feed(web, sick, y)
    if web.chance(0.7):
        feed(web, healthy, y, 0.4)
    die(web, y)
    use_season(web, healthy)


def evolving_prey(web: Web) -> None:
    """A defence q lowers the attack rate, costs more away from q0, and climbs its gradient."""
    x, y, q = _prey(web, "N"), _predator(web, "P"), web.state("q", "trait", -0.5, 0.5)
    grow(web, x)
    a = web.parameter("a", 1, 4, web.rate * web.density / web.unit(y))
    b, best = web.parameter("b", 0.2, 1, web.density), web.parameter("best", -1, 0.3)
    cost, speed = web.parameter("c", 0.2, 2, web.rate), web.parameter("v", 0.01, 1)
    risk = f"{a}*exp(-{q})/({b} + {x})"
    web.lose(x, product(f"{cost}*({q} - {best})**2", x))
    web.lose(x, product(risk, x, y))
    web.gain(y, product(f"{web.parameter('e', 0.4, 0.9, web.unit(y) / web.density)}*{risk}", x, y))
    die(web, y)
    web.gain(q, product(f"{speed}*({risk}*{y} - 2*{cost}*({q} - {best}))"))


def plankton(web: Web) -> None:
    web.closed = web.ingredient({"closed nutrient": 3, "open nutrient": 2}) == "closed nutrient"
    if web.chance(0.25):
        add_season(web, 5, 60, {"sinusoidal season": 1} if web.closed else SEASONS)
    algae, grazer = web.state("A", "prey", 0.1, 0.6), web.state("Z", "predator", 0.05, 0.3)
    pool = waste = web.state("R", "nutrient", 0.2, 3)
    v = seasonal(web, web.parameter("v", 1, 3, web.rate), 1 if web.closed else 0.5)
    k = web.parameter("k", 0.1, 1.5, web.density)
    uptake = Term(f"{v}*{pool}/({k} + {pool})*{algae}", f"{v}/({k} + {pool})", {pool: 1, algae: 1})
    web.move(pool, algae, uptake)
    if web.chance(0.3):
        waste = web.state("D", "nutrient", 0.02, 0.3)
        web.move(waste, pool, product(web.parameter("g", 0.05, 0.5, web.rate), waste))
    grazed, e = intake(web, algae, grazer, 0.7, GRAZING), web.parameter("e", 0.3, 0.8)
    web.lose(algae, grazed)
    web.gain(grazer, grazed.times(e))
    web.gain(waste, grazed.times(f"(1 - {e})"))
    web.move(algae, waste, product(web.parameter("d", 0.03, 0.2, web.rate), algae))
    web.move(grazer, waste, product(web.parameter("m", 0.08, 0.4, web.rate), grazer))
    if not web.closed:
        flow = web.parameter("flow", 0.01, 0.3, web.rate)
        web.gain(pool, product(f"{flow}*{web.parameter('supply', 0.5, 4, web.density)}"))
        for state in web.states:
            web.lose(state, product(flow, state))
        use_season(web, algae)


def essential_resources(web: Web) -> None:
    """Each consumer needs most of one resource and takes most of the next, which can cycle."""
    count, consumers = web.choose({(2, 2): 2, (2, 3): 1, (3, 3): 2, (3, 5): 1})
    flow = web.parameter("flow", 0.2, 0.3, web.rate)
    pools = [web.state(f"R{k + 1}", "nutrient", 5, 10) for k in range(count)]
    for pool in pools:
        supply = web.parameter("supply", 8, 12, web.density)
        web.gain(pool, product(f"{flow}*({supply} - {pool})"))
    for j in range(consumers):
        x, limits = web.state(f"N{j + 1}", "prey", 0.1, 1), []
        for k, pool in enumerate(pools):
            need = (1, 0.25, 0.75)[(k - j) % count] * (1 + 0.1 * (j >= count))
            limits.append(f"{pool}/({web.parameter('k', 0.8, 1.2, need * web.density)} + {pool})")
        growth = product(f"{web.parameter('r', 0.9, 1.1, web.rate)}*min({', '.join(limits)})", x)
        web.gain(x, growth)
        web.lose(x, product(flow, x))
        for k, pool in enumerate(pools):
            content = (0.04, 0.04, 0.08)[(k - j) % count] if count > 2 else 0.05
            web.lose(pool, growth.times(web.parameter("c", 0.6, 1.6, content)))


def epidemic(web: Web) -> None:
    kind = web.ingredient({"single outbreak": 1, "waning immunity": 1, "births and deaths": 1.5})
    web.closed = kind != "births and deaths"
    if kind != "single outbreak" and web.chance(0.6):
        add_season(web, 10, 60, {"sinusoidal season": 1})
    healthy, sick = web.state("S", "prey", 0.5, 1), web.state("I", "prey", 1e-6, 1e-2)
    beta = seasonal(web, web.parameter("beta", 0.8, 10, web.rate / web.density), 1)
    caught = web.state("E", "prey", 1e-6, 1e-2) if web.chance(0.4) else sick
    web.move(healthy, caught, product(beta, healthy, sick))
    if caught != sick:
        web.move(caught, sick, product(web.parameter("s", 0.5, 2, web.rate), caught))
    web.lose(sick, recovery := product(web.parameter("g", 0.6, 1.5, web.rate), sick))
    if kind == "waning immunity" or (web.closed and web.chance(0.5)):
        web.gain(web.state("R", "prey", 1e-3, 0.1), recovery)
    web.closed = "R" in web.states
    if kind == "waning immunity":
        web.move("R", healthy, product(web.parameter("w", 0.003, 0.1, web.rate), "R"))
    elif kind == "births and deaths":
        mu = web.parameter("mu", 0.002, 0.03, web.rate)
        web.gain(healthy, product(f"{mu}*{web.parameter('n', 0.8, 1.2, web.density)}"))
        for state in web.states:
            web.lose(state, product(mu, state))


def competition(web: Web) -> None:
    kind = web.ingredient({"": 2, "cyclic competition": 2, "mutualism": 1})
    count = {"": int(web.random.integers(3, 7)), "cyclic competition": 3, "mutualism": 2}[kind]
    names = [_prey(web, f"N{k + 1}") for k in range(count)]
    for i, x in enumerate(names):
        crowd = [x]
        for j, other in enumerate(names):
            ranges = {"": (0.2, 1.5), "mutualism": (-1.6, 0)}
            low, high = ranges.get(kind, (0.4, 0.95) if (j - i) % 3 == 1 else (1.05, 1.8))
            crowd += [f"{web.parameter('c', low, high)}*{other}"] if j != i else []
        r, k = web.parameter("r", 0.6, 1.6, web.rate), web.parameter("k", 0.9, 1.1, web.density)
        web.gain(x, product(f"{r}*(1 - ({' + '.join(crowd)})/{k})", x))


def frequencies(web: Web) -> None:
    web.closed, web.density = True, 1.0
    names = [_prey(web, f"X{k + 1}") for k in range(web.choose({3: 3, 4: 1}))]
    total = sum(state.start for state in web.states.values())
    base, payoffs = web.parameter("base", -1, 1, web.rate), {}
    for x in names:
        games = (f"{web.parameter('a', -1, 0 if y == x else 1, web.rate)}*{y}" for y in names)
        payoffs[x] = f"({base} + {' + '.join(games)})"
    average = " + ".join(f"{x}*{payoff}" for x, payoff in payoffs.items())
    for x, payoff in payoffs.items():
        web.states[x].start /= total
        web.gain(x, product(f"({payoff} - ({average}))", x))


FAMILIES: Families = {
    "predator and prey": (26, pair),
    "Lotka-Volterra": (1, lotka_volterra),
    "food chain": (13, chain),
    "two prey": (6, two_prey),
    "two predators": (6, two_predators),
    "stages": (7, stages),
    "patches": (8, patches),
    "infected prey": (5, infected_prey),
    "evolving trait": (4, evolving_prey),
    "plankton": (11, plankton),
    "Liebig's minimum": (3, essential_resources),
    "epidemic": (5, epidemic),
    "competition": (4, competition),
    "frequencies": (1.5, frequencies),
}
