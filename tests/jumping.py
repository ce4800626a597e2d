"""Maps, pulses and forcing that ends. Each is general, since each costs seconds to compile."""

from sweep import Model

# Ricker's host with a parasitoid, or with `crowding` a logistic one, which can go negative.
GENERATIONS = Model(
    time="discrete",
    predators=["P"],
    equations={"H": "H*exp(r*(1 - H) - P)*(1 - crowding*H)", "P": "c*H*(1 - exp(-P))"},
    parameters={"r": 1, "c": 0, "crowding": 0},
    initial={"H": 0.3, "P": 0.2},
)

# A pest is sprayed and its enemy released every T, after an influx of pests from t = 5 to 6.
SPRAYED = Model(
    predators=["y"],
    forcing_ends=6,
    equations={"x": "x*(1 - x - y) + influx*(t >= 5)*(t < 6)", "y": "y*(e*x - 0.5)"},
    pulses=[{"every": "T", "set": {"x": "(1 - p)*x - quota", "y": "y + release"}}],
    parameters={"p": 0.5, "T": 1, "quota": 0, "release": 0, "e": 0, "influx": 0},
    initial={"x": 0.3, "y": 0.1},
)

# Without its predator the prey cycles with period log 3, and that is invaded for q < 0.2302.
CULLED = Model(
    predators=["y"],
    equations={"x": "x*(1 - x - y)", "y": "y*(2*x - 0.5)"},
    pulses=[{"when": "x >= level", "set": {"x": "0.25", "y": "(1 - q)*y"}}],
    parameters={"q": 0.3, "level": 0.5},
    initial={"x": 0.3, "y": 0.1},
)
