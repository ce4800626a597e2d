"""How a run moves on: to another stage, or to its verdict."""

import jax.numpy as jnp
from jaxtyping import Array

from sweep.classify.records import Method, Run, Stage
from sweep.integrate.lanes import choose
from sweep.integrate.shapes import Flag, Number
from sweep.labels import Dynamics, Reason


def code(value: int | Number) -> Number:
    """A label as a record holds it."""
    return jnp.asarray(value, float)


def conclude(run: Run, where: Flag, dynamics: Dynamics | Number, **measures: Array) -> Run:
    """Give the verdict in the chosen lanes that have none yet."""
    done = run._replace(stage=code(Stage.DONE), dynamics=code(dynamics), **measures)
    return choose(where & (run.stage != Stage.DONE), done, run)


def give_up(run: Run, where: Flag, reason: Reason | Number) -> Run:
    return conclude(run, where, Dynamics.UNKNOWN, reason=code(reason))


def shooting_stage(run: Run, plain: Flag) -> Number:
    explicit = jnp.where(plain, code(Stage.SHOOT_PLAIN), code(Stage.SHOOT))
    return jnp.where(run.method == Method.STIFF, code(Stage.SHOOT_STIFF), explicit)


def surveying_stage(run: Run, plain: Flag) -> Number:
    explicit = jnp.where(plain, code(Stage.SURVEY_PLAIN), code(Stage.SURVEY))
    return jnp.where(run.method == Method.STIFF, code(Stage.SURVEY_STIFF), explicit)
