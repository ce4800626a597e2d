"""The frequency and the first Lyapunov coefficient of a Hopf point, or a map's torus or flip.

The formula is the projection method of Kuznetsov, "Elements of Applied Bifurcation Theory", with
an eigenvector of unit length in the model's own units. For a flip it gives -3 times his cubic
coefficient, so that a negative value is supercritical there too.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from scipy.linalg import eig, matrix_balance

from sweep.analysis.bifurcations.continuation import Curve
from sweep.analysis.bifurcations.defining import FaceSystem
from sweep.analysis.equilibria.spectrum import Face
from sweep.engine.laws import Laws
from sweep.engine.rows import pick

DEGENERATE = 1e-9  # of the terms that make up the coefficient: what is left is rounding error
LINEAR = 1e-14  # of the frequency, at a swing as large as the states: the terms are rounding error
SIGNS = {"supercritical": -1, "degenerate": 0, "subcritical": 1}


class Hopf(NamedTuple):
    frequency: float  # radians for each unit of time, or for each period of a map's cycle
    lyapunov: float
    criticality: str


def hopfs_at(system: FaceSystem, points: Curve, flip: bool = False) -> list[Hopf]:
    inputs = system.face.points(system.states(points), system.parameters(points))
    laws = system.window.laws(points[:, system.size :])
    return [
        _describe(system.face, row, pick(laws, np.array([k])), flip) for k, row in enumerate(inputs)
    ]


def _describe(face: Face, point: Float[np.ndarray, " input"], laws: Laws, flip: bool) -> Hopf:
    jacobian = face.derivatives.jacobian(point[None], face.members)[0]
    pull = face.pull(point[None, : len(face.present)], laws, np.linalg.eigvals(jacobian)[None])
    jacobian = jacobian - (pull @ laws.weights)[0][np.ix_(face.members, face.members)]
    jacobian, (unit, _) = matrix_balance(jacobian, permute=False, separate=True)
    directions = face.derivatives.state_directions[face.members] * unit[:, None]

    def form(*vectors: Complex[np.ndarray, " present"]) -> Complex[np.ndarray, " present"]:
        """The derivative along complex vectors, from those along their two parts."""
        choices = np.array(list(product((0, 1), repeat=len(vectors))))
        parts = (np.array([v.real, v.imag])[c] for v, c in zip(vectors, choices.T, strict=True))
        values = face.derivatives(point, *(part @ directions for part in parts))[len(vectors)]
        return 1j ** choices.sum(axis=1) @ values[:, face.members] / unit

    values, lefts, rights = eig(jacobian, left=True)
    if face.model.discrete:
        flips = (values.imag == 0) & (values.real < -1)
        growth = np.abs(np.abs(1 + values) - 1)
        critical = np.where(flips if flip else values.imag > 0, growth, np.inf).argmin()
        multiplier = 1 + values[critical]
        frequency = np.nan if flip else np.angle(multiplier)
        doubled, weight = multiplier**2 - 1, multiplier
    else:
        critical = np.where(values.imag > 0, np.abs(values.real), np.inf).argmin()
        frequency = weight = values[critical].imag
        doubled = 2j * frequency
    q = rights[:, critical] / np.linalg.norm(rights[:, critical] * unit)
    p = lefts[:, critical].conj() / (lefts[:, critical].conj() @ q)
    try:
        shift = np.linalg.solve(jacobian, form(q, q.conj()))
        overtone = np.linalg.solve(doubled * np.eye(len(q)) - jacobian, form(q, q))
    except np.linalg.LinAlgError:  # A fold or a resonance at the same point.
        return Hopf(frequency, np.nan, "degenerate")
    terms = p / (2 * weight) * [form(q, q, q.conj()), -2 * form(q, shift), form(q.conj(), overtone)]
    total = terms.sum().real
    swing = np.abs(q * unit / np.hypot(point[face.members], face.scale[face.members])).max()
    if not abs(total) > DEGENERATE * np.abs(terms).sum() + LINEAR * swing**2 / 2:
        return Hopf(frequency, total, "degenerate")
    return Hopf(frequency, total, "subcritical" if total > 0 else "supercritical")
