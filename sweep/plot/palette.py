"""Colours for labels that have none of their own, kept apart for colour-blind readers too."""

from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.colors import to_rgba_array

# From Paul Tol's palettes. None is a regime's, so a regime's colour never means anything else.
_POOL = (
    *("#882255", "#DDCC77", "#117733", "#AA4499", "#44AA99", "#999933", "#CC6677", "#EE8866"),
    *("#BBCC33", "#FFAABB", "#99DDFF", "#666633", "#225555", "#EEDD88", "#6699CC", "#CC3311"),
    *("#004488", "#EE3377", "#997700", "#33BBEE"),
)
MOST_COLOURS = 10  # More of them than this cannot be told apart on a map.

# Linear RGB as seen with normal vision, protanopia and deuteranopia (Machado and others, 2009).
_VISIONS = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ]
)
# The two steps to Oklab, in which distance is about the difference that is seen.
_CONES = np.array([[0.412, 0.536, 0.051], [0.212, 0.681, 0.107], [0.088, 0.282, 0.630]])
_OPPONENTS = np.array([[0.210, 0.794, -0.004], [1.978, -2.429, 0.451], [0.026, 0.783, -0.809]])
_GAMMA = 2.2


def further_colours(count: int, taken: Iterable[str]) -> list[str]:
    """Each as far as can be from those `taken` and those before it."""
    chosen = [*taken]
    for _ in range(count):
        chosen.append(_POOL[differences(_POOL, chosen).min(axis=1, initial=np.inf).argmax()])
    return chosen[len(chosen) - count :]


def differences(some: Sequence[str], others: Sequence[str]) -> Float[np.ndarray, "some other"]:
    """Between each pair, for the reader who sees least of it. Black and white differ by 1."""
    return np.linalg.norm(_seen(some)[:, :, None] - _seen(others)[:, None], axis=-1).min(axis=0)


def _seen(colours: Sequence[str]) -> Float[np.ndarray, "vision colour 3"]:
    light = (to_rgba_array(colours)[:, :3] ** _GAMMA @ _VISIONS.transpose(0, 2, 1)).clip(0, 1)
    return np.cbrt(light @ _CONES.T) @ _OPPONENTS.T
