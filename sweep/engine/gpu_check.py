"""A GPU's fused kernels are trusted once each agrees with the CPU on some of the user's cells."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Int, UInt8

from sweep.classify.records import Stage
from sweep.compiler.graph import Unsupported
from sweep.labels import Dynamics
from sweep.outcomes import Outcomes

CELLS_CHECKED = 256  # for each kernel
MEASURES = "minimum", "maximum", "mean", "std", "period", "exponent", "invasion_rate", "derived"
AGREE = 1e-6  # relative. The arithmetic is the same on both, but for subnormals


def cells_to_check(
    visits: UInt8[np.ndarray, " cell"], stages: Iterable[Stage]
) -> Int[np.ndarray, " row"]:
    """An even sample of those that passed through each stage. A visit sets the stage's bit."""
    passed = (np.flatnonzero(visits >> stage & 1) for stage in stages)
    return np.unique(np.concatenate([rows[:: -(-len(rows) // CELLS_CHECKED)] for rows in passed]))


def require_agreement(gpu: Outcomes, cpu: Outcomes) -> None:
    same = (gpu.regime == cpu.regime) & (gpu.dynamics == cpu.dynamics)
    same &= (gpu.survives == cpu.survives).all(axis=1)
    for name in MEASURES:
        close = np.isclose(getattr(gpu, name), getattr(cpu, name), AGREE, 1e-300, equal_nan=True)
        same &= close.reshape(len(same), -1).all(axis=1) | (cpu.dynamics > Dynamics.CYCLE)
    if not same.all():
        raise Unsupported(
            f"this GPU, where {(~same).sum()} of {len(same)} cells differ from the CPU's"
        )
