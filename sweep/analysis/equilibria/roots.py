"""Every non-negative equilibrium of many cells at once, by damped Newton steps from many starts.

Each invariant face is searched alone, for zeros of the per-capita rates, so a search cannot fall
into an equilibrium of a smaller face. Steps are relative, so nothing depends on the units.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from sweep.analysis.equilibria.faces import (
    TRACE,
    Faces,
    flows_at_zero,
    invariant_faces,
    populations_of,
)
from sweep.engine.batches import Batched
from sweep.engine.program import CPU_LANES
from sweep.engine.rows import join, pick
from sweep.integrate import linalg
from sweep.integrate.lanes import (
    Flag,
    Mask,
    Matrix,
    Parameters,
    Vector,
    choose,
    every,
    largest,
    once,
    some,
)
from sweep.models import Model
from sweep.models.system import System, scales_of

STARTS_PER_STATE = 8  # on a face, for each state that is present
ALIKE = 6  # one start in this many scales all the states by about the same factor
START_DECADES = 3  # the starts' spread about the scale; the steps reach much further
ITERATIONS = 48  # enough to cross the whole range and then halve the way to a double root
BALANCING = 3  # first steps on linked populations' plain rates, which brings them into proportion
REACHES = (10.0, 10.0, 3.0)  # the factor by which a step may change a density; uneven, lest it loop
RAREST, DENSEST = 1e-12, 1e15  # of the scale: a search that gets this far is leaving its face
CONVERGED = 1e-7  # relative size of the last step; the error left is about its square
DAMPING = 1e-12  # of the balanced Jacobian, so that a line of equilibria can be solved for
SINGULAR = 1e10  # a balanced Jacobian that magnifies this much has a line of equilibria
ROUNDING = 1e-14  # of its row of the Jacobian: a rate that is as good as zero
NEGLIGIBLE = 1e-25  # a per-capita rate below this comes from the TRACE of an absent population
SAME = 1e-5  # relative distance within which two roots are one; a double root is good to CONVERGED
LANES = 2048
SEARCHES_AT_ONCE = 2**18  # bounds the memory


class Roots(NamedTuple):
    """Equilibria in order of cell, then of face. An absent population is exactly 0."""

    cell: Int[np.ndarray, " root"]
    state: Float[np.ndarray, "root state"]
    present: Bool[np.ndarray, "root state"]
    # Taken at a trace of the absent populations, so a root's infinite slope is huge but finite.
    # Take eigenvalues of the present and the absent block apart, or that slope swamps the rest.
    jacobian: Float[np.ndarray, "root state state"]
    drained: Bool[np.ndarray, "root state"]  # held at zero by a negative rate, as by a quota
    isolated: Bool[np.ndarray, " root"]  # if not, it stands for a whole line or plane of them


def find_roots(
    model: Model,
    parameters: Float[np.ndarray, "parameter cell"],
    faces: Faces | None = None,
    effort: int = 1,
) -> Roots:
    """The equilibria of an unforced model on `faces`, by default all the invariant ones.

    `effort` multiplies the number of starts, which are spread about the model's own start.
    """
    parameters = np.asarray(parameters, float)
    faces = invariant_faces(model, parameters) if faces is None else faces
    count, size = parameters.shape[1], len(model.states)
    parts = [_no_roots(size)]
    for present, invariant in zip(*faces, strict=True):
        starts = _starts(model, present, effort)
        stride = max(SEARCHES_AT_ONCE // starts.shape[1], 1)
        for cells in np.split(np.flatnonzero(invariant), range(stride, count, stride)):
            if len(cells):
                roots = _on_face(model, present, starts, parameters[:, cells])
                parts.append(roots._replace(cell=cells[roots.cell]))
    roots = join(*parts)
    return pick(roots, np.argsort(roots.cell, kind="stable"))


def _no_roots(size: int) -> Roots:
    states, masks = np.zeros((0, size)), np.zeros((0, size), bool)
    return Roots(np.zeros(0, int), states, masks, np.zeros((0, size, size)), masks, masks[:, 0])


def _starts(
    model: Model, present: Bool[np.ndarray, " state"], effort: int
) -> Float[np.ndarray, "state start"]:
    """In units of the scale: a Latin hypercube, closer together near the model's own start."""
    count = max(STARTS_PER_STATE * effort * int(present.sum()), 1)
    random = np.random.default_rng(0)
    even = random.permuted(np.tile(np.linspace(-1, 1, count), (len(present), 1)), axis=1)
    # Populations are often all dense or all rare, a corner that few random starts reach.
    along = np.linspace(0.9, -0.7, len(even[0, ::ALIKE]))
    even[:, ::ALIKE] = along + even[:, ::ALIKE] / 10
    signs = np.where(populations_of(model)[:, None], 1, random.choice([-1, 1], even.shape))
    starts = signs * 10 ** (START_DECADES * even * (1 + 2 * even**2) / 3)
    return np.where(present[:, None], starts, TRACE)


def _on_face(
    model: Model,
    present: Bool[np.ndarray, " state"],
    starts: Float[np.ndarray, "state start"],
    parameters: Float[np.ndarray, "parameter cell"],
) -> Roots:
    (size, tries), cells = starts.shape, parameters.shape[1]
    scale = scales_of(model)[:, None]
    # Neighbouring lanes share a start, so that they finish together.
    x, found, isolated = _SEARCH.for_model(model)(
        np.repeat(starts * scale, cells, axis=1),
        np.broadcast_to(present[:, None], (size, tries * cells)),
        np.broadcast_to(scale, (size, tries * cells)),
        np.tile(parameters, tries),
    )
    x, isolated = x.reshape(size, tries, cells), isolated.reshape(tries, cells)
    floor = np.where(populations_of(model)[:, None], 0, scale)
    start, cell = np.nonzero(_distinct(x, found.reshape(tries, cells), isolated, floor))
    order = np.lexsort(x[::-1, start, cell])
    start, cell = start[order], cell[order]
    x, parameters = x[:, start, cell], parameters[:, cell]
    (jacobian,) = _JACOBIAN.for_model(model)(x, parameters)
    return Roots(
        cell,
        np.where(present, x.T, 0),
        np.tile(present, (len(cell), 1)),
        np.moveaxis(jacobian, -1, 0),
        flows_at_zero(model, present, parameters)[1].T,
        isolated[start, cell],
    )


def _distinct(
    x: Float[np.ndarray, "state start cell"],
    found: Bool[np.ndarray, "start cell"],
    isolated: Bool[np.ndarray, "start cell"],
    floor: Float[np.ndarray, "state 1"],
) -> Bool[np.ndarray, "start cell"]:
    """The first search to reach each root. All that are not isolated count as one."""
    kept, left, cells = np.zeros_like(found), found.copy(), np.arange(found.shape[1])
    while left.any():
        first = left.argmax(axis=0)
        kept[first, cells] |= left[first, cells]
        root = x[:, first, cells]
        with np.errstate(invalid="ignore"):
            near = np.abs(x - root[:, None]) <= SAME * np.maximum(np.abs(root), floor)[:, None]
        left &= ~near.all(axis=0) & (isolated | isolated[first, cells])
        left[first, cells] = False
    return kept


class _Search(NamedTuple):
    x: Vector
    searching: Flag
    found: Flag
    isolated: Flag


def _newton_step(
    system: System, x: Vector, present: Mask, unit: Vector, parameters: Parameters, balancing: Array
) -> tuple[Vector, Flag, Flag]:
    """The step in `unit`s, whether the Jacobian is singular, and whether the rates are zero."""
    one, t = linalg.identity(system.size), 0 * x[0]
    rates = system.rates(t, x, parameters) / unit
    slopes = system.derivatives(t, x, parameters, one * unit) / unit[:, None]
    # Linked populations share one divisor, their geometric mean, so fast migration stays linear.
    linked = np.zeros((system.size, system.size, 1))
    for block in system.blocks:
        linked[np.ix_(block, block)] = 1
    shares = jnp.where(present & ~(balancing & (linked.sum(axis=1, keepdims=True) > 1)), linked, 0)
    slopes -= rates[:, None] * shares / jnp.maximum(linalg.row_sizes(shares), 1)[:, None]
    rates = jnp.where(present & ~(jnp.abs(rates) < NEGLIGIBLE), rates, 0)
    slopes = jnp.where(present[:, None] & present & ~(jnp.abs(slopes) < NEGLIGIBLE), slopes, 0)
    rates, slopes = once((rates, jnp.where(present, slopes, one)))

    rows = linalg.row_sizes(slopes)
    balanced = every(jnp.abs(rates) <= ROUNDING * rows)
    rows = jnp.where(rows > 0, rows, NEGLIGIBLE)
    slopes = slopes / rows[:, None]
    columns = largest(jnp.abs(slopes))
    columns = jnp.where(columns > 0, columns, 1)
    generic = np.sqrt(np.arange(2, system.size + 2))[:, None] + 0 * t
    right = jnp.stack([rates / rows, generic], axis=1)
    solved = linalg.solve(DAMPING * one - slopes / columns, right)
    return solved[:, 0] / columns, largest(jnp.abs(solved[:, 1])) > SINGULAR, balanced


def _search_block(
    system: System, start: Vector, present: Mask, scale: Vector, parameters: Parameters
) -> tuple[Vector, Flag, Flag]:
    population = system.population

    def iterate(carry: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, search = carry
        x = search.x
        unit = jnp.where(population, x, jnp.maximum(jnp.abs(x), scale))
        balancing = count < BALANCING
        step, singular, balanced = _newton_step(system, x, present, unit, parameters, balancing)
        step = jnp.where(present & ~(singular & balanced), step, 0)
        reach = jnp.array(REACHES)[count % len(REACHES)]
        x += unit * jnp.clip(step, jnp.where(population, 1 / reach - 1, 1 - reach), reach - 1)
        within = (jnp.abs(x) < DENSEST * scale) & (~population | (x > RAREST * scale))
        astray = some(present & ~within)
        found = every(jnp.abs(step) <= CONVERGED) & ~astray
        moved = _Search(x, ~found & ~astray, found, ~singular)
        return count + 1, choose(search.searching, moved, search)

    wanted = scale[0] > 0  # not padding
    _, search = jax.lax.while_loop(
        lambda carry: (carry[0] < ITERATIONS) & jnp.any(carry[1].searching),
        iterate,
        (jnp.array(0), _Search(start, wanted, jnp.zeros_like(wanted), wanted)),
    )
    return search.x, search.found, search.isolated


def _search(system: System, *arrays: Array) -> tuple[Array, ...]:
    shape = LANES // CPU_LANES, CPU_LANES
    blocks = [array.reshape(len(array), *shape).swapaxes(0, 1) for array in arrays]
    x, found, isolated = jax.lax.map(lambda block: _search_block(system, *block), blocks)
    return x.swapaxes(0, 1).reshape(-1, LANES), found.ravel(), isolated.ravel()


def _jacobian(system: System, x: Vector, parameters: Parameters) -> tuple[Matrix]:
    along = linalg.identity(system.size) * jnp.ones_like(x)
    return (system.derivatives(0 * x[0], x, parameters, along),)


_SEARCH, _JACOBIAN = Batched(_search, LANES), Batched(_jacobian, LANES)
