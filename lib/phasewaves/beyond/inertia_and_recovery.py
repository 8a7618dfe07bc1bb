"""Extensions of the paper's chain with inertia or a recovery variable, and their simulation."""

import numpy as np
from numpy.typing import ArrayLike

from ..lattice.simulation import Trajectory, simulate
from ..model import Model, check_model
from ..numerics import Array, validate
from ..system import System


def rightward(k: float, mu: float) -> Model:
    """Return the paper's model at ``k`` and ``mu``, mirrored if its front would move left."""
    return Model(k, abs(Model(k, mu).angle))


def inertial(model: Model, mass: float) -> System:
    """Return ``model`` with inertia: m θ″ + θ′ = the right-hand side of Eq. (2).

    m is ``mass``. The components are θ and θ′.
    """
    check_model(model)
    mass = validate.require_positive("mass", mass)

    def compute_inertial_rates(left: Array, here: Array, right: Array) -> tuple[Array, Array]:
        return here[1], (model.rates(left[0], here[0], right[0]) - here[1]) / mass

    return System(compute_inertial_rates, [(state, 0) for state in model.states])


def recovering(model: Model, gain: float, eps: float) -> System:
    """Return ``model`` with a recovery variable w, which makes a chain that supports pulses.

    θ′ = the right-hand side of Eq. (2) + w, and w′ = ε (g sin²(θ/2) − w), where g is ``gain`` and ε
    is ``eps``.
    """
    check_model(model)
    gain = validate.require_real("gain", gain)
    eps = validate.require_positive("eps", eps)

    def compute_recovery_rates(left: Array, here: Array, right: Array) -> tuple[Array, Array]:
        theta, w = here
        drive = gain * np.sin(theta / 2) ** 2
        return model.rates(left[0], theta, right[0]) + w, eps * (drive - w)

    return System(compute_recovery_rates, ((0, 0), (0, 0)))


def launch(system: System, times: ArrayLike, sites: int = 80, at: int = 30) -> Trajectory:
    """Simulate ``system`` on ``sites`` sites from a smooth front at the index ``at``.

    The trajectory is sampled at ``times``. A pulse starts as a front from −π.
    """
    left_state, right_state = np.array(system.states)
    if left_state[0] == right_state[0]:
        left_state[0] -= np.pi
    right_weight = (1 + np.tanh(np.arange(sites) - at)) / 2
    initial_state = np.outer(left_state, 1 - right_weight) + np.outer(right_state, right_weight)
    return simulate(system, initial_state, np.atleast_1d(times))
