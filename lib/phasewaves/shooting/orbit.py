"""The ``Orbit`` result, and multiple shooting on a chain of fixed length."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..errors import ConvergenceError
from ..lattice.fingerprint import Fingerprint, make_model_fingerprint
from ..model import Model
from ..numerics import Array, IntArray, validate
from ..numerics.continuation import LinearSolver, newton
from ..system import System
from .cycle import Cycle

MAX_SHOOTING_STEP = 0.3  # of Newton's method, as a fraction of the wave's amplitude and period


class OrbitNotFoundError(ConvergenceError):
    """Newton's method found no orbit near its initial guess."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """The state ``theta`` at ``sites`` that returns after ``period``, shifted by one site.

    A System's ``theta`` has its components first. ``error`` estimates the error of ``speed``, and
    ``residual`` is relative to the wave's amplitude.
    """

    model: Model | System
    speed: float
    period: float
    sites: IntArray
    theta: Array
    residual: float
    iterations: int
    error: float
    cycle: Cycle
    _fingerprint: Fingerprint = Fingerprint()

    def profile(self, per_site: int = 8) -> tuple[Array, Array]:
        """Return points z = j − ct, ``per_site`` of them per site, and the wave's values there."""
        self._fingerprint.check_unchanged("orbit")
        direction = self.cycle.frame.direction
        per_site = validate.whole("per_site", per_site)
        period_fractions = np.arange(per_site)[::-direction] / per_site
        frame_states = self.cycle.compute_states_at(period_fractions)
        states = self.cycle.frame.to_lattice_coordinates(frame_states).swapaxes(1, 2)
        z = (self.sites[:, None] - direction * period_fractions).ravel()
        return z, states.reshape(*self.theta.shape[:-1], -1)

    def __repr__(self) -> str:
        period = f"{self.period:.8f}" if 0.1 < self.period < 1e3 else f"{self.period:.8g}"
        speed = f"{self.speed:.9f}" if 0.01 < abs(self.speed) < 10 else f"{self.speed:.8g}"
        return f"Orbit of {self.model}: period {period}, c = {speed}"


class ShootingEquations:
    """The equations of multiple shooting on the sites and snapshots of ``guess``.

    The unknowns are the snapshots and the logarithm of the speed relative to that of ``guess``.
    Each snapshot must evolve into the next, and the last into the first shifted by one site: the
    rear site is dropped, and a site at rest is appended. The phase condition fixes the unknown
    whose time derivative is largest.
    """

    def __init__(self, guess: Cycle) -> None:
        self.guess = guess
        component_count, _, site_count = guess.snapshots.shape
        size = guess.snapshots.size
        self.block_size = component_count * site_count
        self.shift_matrix = sparse.eye_array(size, k=-self.block_size) + sparse.diags_array(
            np.ones(self.block_size - component_count),
            offsets=size - self.block_size + component_count,
            shape=(size, size),
        )
        self.initial_unknowns = np.append(_flatten_states(guess.snapshots), 0.0)
        initial_rates = _flatten_states(guess.frame.compute_rates(guess.snapshots))
        self.phase_index = int(np.abs(initial_rates).argmax())

    def unpack_cycle(self, unknowns: Array) -> Cycle:
        """Return the cycle with these ``unknowns``; raise if it is far from the guess."""
        component_count, snapshot_count, site_count = self.guess.snapshots.shape
        states = unknowns[:-1].reshape(snapshot_count, site_count, component_count)
        period = self.guess.period * float(np.exp(-unknowns[-1]))
        cycle = replace(self.guess, period=period, snapshots=states.transpose(2, 0, 1))
        if abs(unknowns[-1]) > 1 or cycle.amplitude < self.guess.amplitude / 3:
            raise ConvergenceError(
                "The period changed by more than a factor of e, or the amplitude fell below a "
                "third of the guess's: the wave stops or decays."
            )
        return cycle

    def compute_residual(self, cycle: Cycle, tolerance: float) -> tuple[Array, Array]:
        """Return the residual at ``cycle``, and the states into which its snapshots evolve."""
        final_states = cycle.frame.integrate_states(
            cycle.snapshots, cycle.snapshot_interval, tolerance
        )
        states = _flatten_states(cycle.snapshots)
        state_residual = self.shift_matrix @ _flatten_states(final_states) - states
        phase_residual = states[self.phase_index] - self.initial_unknowns[self.phase_index]
        return np.append(state_residual, phase_residual), final_states

    def compute_jacobian(self, cycle: Cycle, final_states: Array) -> sparse.csc_array:
        """Return the Jacobian at ``cycle``, whose snapshots evolve into ``final_states``."""
        size = cycle.snapshots.size
        propagator = cycle.frame.compute_propagator(cycle.snapshots, cycle.snapshot_interval, 1e-7)
        state_jacobian = self.shift_matrix @ propagator - sparse.eye_array(size)
        fill_per_row = min(self.block_size, state_jacobian.nnz // size * cycle.snapshots.shape[1])
        float_count = 5 * size * fill_per_row
        validate.check_memory_limit("Shooting", float_count, "Choose a narrower or faster wave")
        final_rates = _flatten_states(cycle.frame.compute_rates(final_states))
        speed_column = -cycle.snapshot_interval * (self.shift_matrix @ final_rates)
        phase_row = sparse.eye_array(1, size, k=self.phase_index)
        blocks = [[state_jacobian, speed_column[:, None]], [phase_row, None]]
        return sparse.block_array(blocks, format="csc")


def _flatten_states(states: Array) -> Array:
    return states.transpose(1, 2, 0).ravel()


def solve_by_multiple_shooting(guess: Cycle) -> Orbit:
    """Solve for the orbit near ``guess`` by Newton's method, on the same sites."""
    frame = guess.frame
    equations = ShootingEquations(guess)
    factorization: SuperLU | None = None
    previous_mismatch = np.inf

    def evaluate_system(unknowns: Array, tolerance: float = 1e-9) -> tuple[Array, LinearSolver]:
        """Return the residual at ``unknowns``, and a solver for the Jacobian there."""
        cycle = equations.unpack_cycle(unknowns)
        residual, final_states = equations.compute_residual(cycle, tolerance)

        def solve_linearized(right_hand_side: Array) -> Array:
            nonlocal factorization, previous_mismatch
            mismatch = np.abs(right_hand_side).max()
            # Reuse the factorisation while the mismatch decreases quickly or is already small.
            if factorization is None or mismatch > max(previous_mismatch / 20, 1e-9):
                factorization = splu(equations.compute_jacobian(cycle, final_states))
            previous_mismatch = mismatch
            return factorization.solve(right_hand_side)

        return residual, solve_linearized

    try:
        root = newton(
            evaluate_system, equations.initial_unknowns, 1e-7, limit=16, reach=MAX_SHOOTING_STEP
        )
        # A small residual does not imply a small error, so iterate until the step is small too.
        unknowns = root.x
        iterations = root.iterations
        for _ in range(8):
            residual, solve_linearized = evaluate_system(unknowns, 1e-13)
            step = solve_linearized(residual)
            unknowns = unknowns - step
            iterations += 1
            if abs(step[-1]) < 1e-12 * max(1, frame.max_growth_rate * guess.period):
                break
        solution = equations.unpack_cycle(unknowns)
    except (ConvergenceError, RuntimeError) as error:  # raised by SuperLU for a singular matrix
        raise OrbitNotFoundError(
            f"Shooting found no wave of {frame.model} near its guess. {error} "
            "If you are continuing a wave, take a smaller parameter step, unless its solution "
            "branch ends here."
        ) from error
    relative_error = abs(float(step[-1])) + 1e-12
    return build_orbit(solution, float(np.abs(residual).max()), iterations, relative_error)


def build_orbit(solution: Cycle, residual: float, iterations: int, relative_error: float) -> Orbit:
    """Return the user's Orbit for ``solution``, whose speed has the given ``relative_error``."""
    frame = solution.frame
    direction = frame.direction
    theta = frame.to_lattice_coordinates(solution.snapshots[:, 0])
    theta = theta if isinstance(frame.model, System) else theta[0]
    return Orbit(
        model=frame.model,
        speed=direction / solution.period,
        period=solution.period,
        sites=direction * (np.arange(solution.site_count) - solution.rear_site_count)[::direction],
        theta=theta,
        residual=residual,
        iterations=iterations,
        error=relative_error / solution.period,
        cycle=solution,
        _fingerprint=make_model_fingerprint(frame.model, theta),
    )
