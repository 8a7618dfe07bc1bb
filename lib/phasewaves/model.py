"""The lattice model: a coupling H, a forcing f and the two states that a front joins."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .errors import ParameterError
from .numerics import Array, validate
from .numerics.functions import (
    ArrayFunction,
    estimate_derivative,
    estimate_lipschitz_constant,
    evaluate_on_copy,
    evaluate_or_nan,
    evaluate_with_validation,
    require_local_function,
    require_plain_values,
)

# The next five lengths are in units of the span between the end states.
# For fourth-order differences, this step balances truncation error and round-off near 1e-12.
FINITE_DIFFERENCE_STEP = 1e-4
# The step next to a closed end (see `AbstractModel.closed`), which the stencil must not cross.
MIN_DIFFERENCE_STEP = 1e-8
# The step of the second differences that detect a kink.
KINK_DETECTION_STEP = 1e-6
# The largest correction of an end state; relative to the state itself if that exceeds the span.
MAX_STATE_CORRECTION = 1e-5
# The distance by which f is extended beyond its domain: more than a time step overshoots.
FORCING_EXTENSION_LENGTH = 0.05
FLOAT_EPSILON = np.finfo(float).eps

EndFlags = tuple[bool, bool]
"""One flag for the left end state and one for the right."""


class AbstractModel(ABC):
    """The interface of Eq. (2) that the solvers use: k, H, f, their derivatives and the states.

    It validates nothing. ``Model`` is the implementation for the user's input, and the solvers
    derive others from it, such as its nondimensional form.
    """

    k: float
    mu: float = 0.0  # the asymmetry of the paper's coupling; 0 for any other coupling
    states: tuple[float, float] = (0.0, math.pi)
    # A closed end is an end state across which f is not smooth, or beyond which it is undefined.
    closed: EndFlags = (False, False)

    @property
    def is_standard(self) -> bool:
        """Whether H, f and the states are known to be the paper's."""
        return False

    @property
    def midpoint(self) -> float:
        """The phase midway between the end states, which defines a front's position."""
        return sum(self.states) / 2

    @property
    def span(self) -> float:
        """The distance between the end states: the unit in which phases are measured."""
        return abs(self.states[1] - self.states[0])

    @property
    def rate(self) -> float:
        """The unit of 1/time: the maximum |f′| between the end states, or k max |H′| if f′ = 0."""
        if max_forcing_slope := estimate_lipschitz_constant(self.f, *self.states):
            return max_forcing_slope
        return self.k * estimate_lipschitz_constant(self.H, -self.span, self.span)

    @property
    def magnitude(self) -> float:
        """The largest absolute value of an end state, which sets the round-off of the phases."""
        return max(map(abs, self.states))

    @property
    def angle(self) -> float:
        """μ reduced to [−π, π], so that adding a phase to a large μ loses no precision."""
        mu = self.mu
        return mu if abs(mu) <= math.pi else math.atan2(math.sin(mu), math.cos(mu))

    def with_parameter(self, parameter: str, value: float) -> Self:
        """Return a copy with ``parameter``, "k" or "mu", set to ``value``.

        The copy is not validated: it is meant for the solvers' trial points.
        """
        if value == getattr(self, parameter):
            return self
        modified = copy.copy(self)
        object.__setattr__(modified, parameter, float(value))
        return modified

    @abstractmethod
    def H(self, x: ArrayLike) -> Array:
        """Return the coupling function H at the phase differences ``x``."""

    @abstractmethod
    def f(self, theta: ArrayLike) -> Array:
        """Return the forcing function f at the phases ``theta``."""

    @abstractmethod
    def dH(self, x: ArrayLike) -> Array:
        """Return the derivative H′ at the phase differences ``x``."""

    @abstractmethod
    def df(self, theta: ArrayLike) -> Array:
        """Return the derivative f′ at the phases ``theta``."""


@dataclass(frozen=True)
class Model(AbstractModel):
    """A lattice of phase oscillators, and the two uniform states that a front joins.

    The chain is Eq. (2) of the paper, dθ_j/dt = k [H(θ_{j−1} − θ_j) + H(θ_{j+1} − θ_j)] + f(θ_j).
    By default H(x) = sin(x + μ) − sin μ and f(θ) = −sin 2θ.

    Parameters
    ----------
    k : float
        The strength of the coupling, above 0.
    mu : float, optional
        The asymmetry μ of the default coupling.
    coupling, forcing : callable, optional
        H and f, in place of the paper's. Each takes a 1-D array and returns one of that shape.
    states : pair of float, optional
        The equilibria on the left and on the right of a front; 0 and π by default. Values that
        are correct to six digits are refined to the exact equilibria.
    coupling_derivative, forcing_derivative : callable, optional
        H′ and f′. By default they are estimated by finite differences.

    Attributes
    ----------
    span, midpoint : float
        The distance between the end states, which is the unit of phase, and their mean.
    rate : float
        The unit of 1/time: the maximum slope of f between the end states, or of k H if f is flat.
    angle : float
        μ reduced to [−π, π].

    Raises
    ------
    ParameterError
        If ``k``, ``mu`` or ``states`` is invalid, a function fails on arrays or is noisy, a
        derivative does not match its function, or an end state is not an equilibrium.

    Examples
    --------
    >>> from phasewaves import Model
    >>> Model(k=1.5, mu=0.5)
    Model(k=1.5, mu=0.5)
    >>> Model(1, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - 0.7), states=(0, 1))
    Model(k=1, custom coupling, custom forcing, states=(0, 1))
    """

    k: float
    mu: float = 0.0
    coupling: ArrayFunction | None = None
    forcing: ArrayFunction | None = None
    states: tuple[float, float] = (0.0, math.pi)
    coupling_derivative: ArrayFunction | None = None
    forcing_derivative: ArrayFunction | None = None

    components = 1  # the number of state variables per site, as for a System
    # These and `closed` are detected from the user's functions when the model is created.
    undefined_beyond_ends = (False, False)  # whether f is undefined beyond each end state
    has_coupling_kink = False  # whether H has a kink at 0

    def __post_init__(self) -> None:
        # The dataclass is frozen, so its initialisation assigns through object.__setattr__.
        object.__setattr__(self, "k", validate.require_positive("k", self.k))
        object.__setattr__(self, "mu", validate.require_real("mu", self.mu))
        states = validate.require_finite_array("states", self.states)
        if states.size != 2 or states[0] == states[1]:
            raise ParameterError(
                "states must be two different numbers, "
                f"not {validate.format_argument(self.states)}."
            )
        object.__setattr__(self, "states", tuple(states.tolist()))
        if self.coupling is not None and self.mu != 0:
            raise ParameterError(
                f"mu={self.mu:g} applies only to the default coupling, but coupling was given. "
                "Leave mu at 0, and include the asymmetry in your coupling function."
            )
        if self.is_standard:
            return
        _check_user_functions(self)
        equilibria = _refine_equilibrium(self, 0), _refine_equilibrium(self, 1)
        object.__setattr__(self, "states", equilibria)
        undefined_beyond_ends, closed = _detect_nonsmooth_ends(self)
        object.__setattr__(self, "undefined_beyond_ends", undefined_beyond_ends)
        object.__setattr__(self, "closed", closed)
        object.__setattr__(self, "has_coupling_kink", _detect_coupling_kink(self))

    @property
    def is_standard(self) -> bool:
        """Whether H, f and the states are the paper's."""
        functions = (self.coupling, self.forcing, self.coupling_derivative, self.forcing_derivative)
        return all(function is None for function in functions) and self.states == (0.0, math.pi)

    def H(self, x: ArrayLike) -> Array:
        """Return the coupling function H at the phase differences ``x``."""
        if self.coupling is None:
            shifted = np.add(x, self.angle)
            return np.sin(shifted) - np.sin(self.angle)
        return evaluate_on_copy(self.coupling, x)

    def f(self, theta: ArrayLike) -> Array:
        """Return the forcing function f at the phases ``theta``.

        If the domain of f ends at an end state, f is extended a short distance beyond it.
        """
        if self.forcing is None:
            doubled = np.add(theta, theta)  # `2 * theta` would repeat a list
            return -np.sin(doubled)
        if not any(self.undefined_beyond_ends):
            return evaluate_on_copy(self.forcing, theta)
        forcing = partial(evaluate_on_copy, self.forcing)
        theta = np.asarray(require_plain_values(theta, "theta"), float)
        max_distance = FORCING_EXTENSION_LENGTH * self.span
        return evaluate_odd_extension(
            self, forcing, theta, self.undefined_beyond_ends, max_distance
        )

    def dH(self, x: ArrayLike) -> Array:
        """Return the derivative H′ at the phase differences ``x``."""
        if self.coupling is None:
            shifted = np.add(x, self.angle)
            return np.cos(shifted)
        x = np.asarray(require_plain_values(x, "x"), dtype=float)
        if self.coupling_derivative is not None:
            return _evaluate_derivative(self.coupling_derivative, x)
        step: Array | float = FINITE_DIFFERENCE_STEP * self.span
        if self.has_coupling_kink:  # the stencil must not cross the kink
            step = np.clip(np.abs(x) / 4, MIN_DIFFERENCE_STEP**2 * self.span, step)
        try:
            return estimate_derivative(self.H, x, step)
        except ValueError:  # an interpolation table that ends at a front's largest phase difference
            max_difference = self.span - 3 * step
            return estimate_derivative(self.H, np.clip(x, -max_difference, max_difference), step)

    def df(self, theta: ArrayLike) -> Array:
        """Return the derivative f′ at the phases ``theta``.

        At an end state where f is not smooth, this is the one-sided derivative from the interior.
        """
        if self.forcing is None:
            doubled = np.add(theta, theta)
            return -2 * np.cos(doubled)
        theta = np.asarray(require_plain_values(theta, "theta"), dtype=float)
        margin = 4 * MIN_DIFFERENCE_STEP * self.span
        step: Array | float = FINITE_DIFFERENCE_STEP * self.span
        for end_index in compress(range(2), self.closed):
            state = self.states[end_index]
            theta = reflect_at_end_states(
                self, theta, self.undefined_beyond_ends, FORCING_EXTENSION_LENGTH * self.span
            )
            interior_phase = state + margin * _get_inward_sign(self, end_index)
            theta = np.where(np.abs(theta - state) < margin, interior_phase, theta)
            step = np.minimum(step, np.abs(theta - state) / 4)
        if self.forcing_derivative is not None:
            return _evaluate_derivative(self.forcing_derivative, theta)
        return estimate_derivative(self.f, theta, step)

    def rates(self, left: Array, here: Array, right: Array) -> Array:
        """Return dθ/dt at sites with the phases ``here`` and neighbours ``left`` and ``right``."""
        return self.k * (self.H(left - here) + self.H(right - here)) + self.f(here)

    def __repr__(self) -> str:
        arguments = [f"k={self.k:.10g}"]
        arguments.append(f"mu={self.mu:.10g}" if self.coupling is None else "custom coupling")
        if self.forcing is not None:
            arguments.append("custom forcing")
        if self.states != (0.0, math.pi):
            arguments.append(f"states=({self.states[0]:.10g}, {self.states[1]:.10g})")
        return f"Model({', '.join(arguments)})"


def check_model(model: object, require_homogeneous: bool = True) -> None:
    """Raise ParameterError unless ``model`` is a Model.

    With ``require_homogeneous``, its functions must also be local and the same at every site, and
    its end states must still be equilibria.
    """
    if not isinstance(model, Model):
        raise ParameterError(
            f"model must be a Model, such as Model(k=1.5, mu=0.5), not {type(model).__name__}."
        )
    if not require_homogeneous or model.is_standard:
        return
    _require_elementwise_functions(model)
    for end_index, state in enumerate(model.states):
        residual, _ = _compute_uniform_rate_and_slope(model, state, end_index)
        if abs(residual) > 100 * _compute_equilibrium_tolerance(model):
            raise ParameterError(
                f"The end state {state:g} is no longer an equilibrium (its rate is "
                f"{residual:.3g}): a parameter has changed since the Model was created. "
                "Create the Model again."
            )


def iter_user_functions(
    model: Model, point_count: int = 24
) -> Iterator[tuple[str, ArrayFunction, Array]]:
    """Yield (name, function, sample points) for each user-supplied function of ``model``.

    The ``point_count`` points cover the arguments that occur in a front; a derivative gets only
    the interior ones.
    """
    domains = {"coupling": (-model.span, model.span), "forcing": model.states}
    for name, bounds in domains.items():
        x = np.linspace(*bounds, point_count)
        function = getattr(model, name)
        derivative = getattr(model, f"{name}_derivative")
        if function is not None:
            yield name, partial(evaluate_on_copy, function), x
        if derivative is not None:
            if function is None:
                raise ParameterError(
                    f"{name}_derivative was given without {name}. Give both, or neither."
                )
            yield f"{name}_derivative", partial(_evaluate_derivative, derivative), x[1:-1]


def _evaluate_derivative(derivative: ArrayFunction, x: Array) -> Array:
    """Evaluate a user-supplied ``derivative`` at ``x``, broadcasting a scalar result."""
    return evaluate_on_copy(lambda flat_x: np.broadcast_to(derivative(flat_x), flat_x.shape), x)


def _check_user_functions(model: Model) -> None:
    """Raise ParameterError if a function of ``model`` fails on arrays or a derivative is wrong."""
    for name, function, x in iter_user_functions(model):
        values = evaluate_with_validation(name, function, x, "take and return NumPy arrays")
        if np.iscomplexobj(values) or not np.isfinite(values).all():
            raise ParameterError(f"{name} must return finite real values on [{x[0]:g}, {x[-1]:g}].")
        if values.shape != x.shape:
            raise ParameterError(
                f"{name} must return an array of its argument's shape, {x.shape}, "
                f"not {values.shape}."
            )
        base_name = name.removesuffix("_derivative")
        if base_name == name:
            continue
        base_function = partial(evaluate_on_copy, getattr(model, base_name))
        expected = estimate_derivative(base_function, x, FINITE_DIFFERENCE_STEP * model.span)
        is_mismatch = np.abs(values - expected) > 1e-4 * np.abs(expected).max()
        # One mismatch is allowed: a sample may lie on a kink, where finite differences are wrong.
        if np.count_nonzero(is_mismatch) > 1:
            _require_elementwise_functions(model)  # a non-local function would be the root cause
            raise ParameterError(
                f"{name} is not the derivative of {base_name}: it differs from finite differences "
                "by more than 1e-4 of the largest slope. Correct it, or omit it."
            )


def _require_elementwise_functions(model: Model) -> None:
    """Raise ParameterError unless each user-supplied function of ``model`` acts elementwise."""
    for name, function, x in iter_user_functions(model):
        require_local_function(name, function, x)


def _refine_equilibrium(model: Model, end_index: int) -> float:
    """Return ``model.states[end_index]``, corrected by Newton's method if it is no equilibrium."""
    initial_state = model.states[end_index]
    tolerance = _compute_equilibrium_tolerance(model)
    initial_residual, slope = _compute_uniform_rate_and_slope(model, initial_state, end_index)
    if abs(initial_residual) <= tolerance:
        return initial_state
    state = initial_state
    residual = initial_residual
    state_scale = max(model.span, abs(initial_state))
    max_correction = min(MAX_STATE_CORRECTION * state_scale, model.span / 100)
    for _ in range(8):
        if slope == 0 or not abs(state - initial_state) <= max_correction:
            break
        state -= residual / slope
        residual, slope = _compute_uniform_rate_and_slope(model, state, end_index)
    if abs(state - initial_state) <= max_correction and abs(residual) <= tolerance:
        return float(state)
    _require_elementwise_functions(model)  # a non-local function would be the root cause
    raise ParameterError(
        f"The end state {initial_state:g} is not an equilibrium: 2k H(0) + f({initial_state:g}) = "
        f"{initial_residual:.3g}, not 0. Give states=(a, b) at which it vanishes."
    )


def _compute_uniform_rate_and_slope(
    model: Model, state: float, end_index: int
) -> tuple[float, float]:
    """Return dθ/dt of a uniform chain at the phase ``state``, and its one-sided derivative.

    The derivative is taken from end state ``end_index`` towards the other end state.
    """
    step = 1e-7 * model.span * _get_inward_sign(model, end_index)
    forcing_values = evaluate_or_nan(model.f, np.array([state, state + step]))
    rate, interior_rate = _compute_coupling_offset(model) + forcing_values
    return rate, (interior_rate - rate) / step


def _compute_equilibrium_tolerance(model: Model) -> float:
    """Return the largest |dθ/dt| at an end state that does not affect a speed accurate to 1e-10."""
    rate = model.rate
    round_off = 4 * FLOAT_EPSILON * (rate * model.magnitude + abs(_compute_coupling_offset(model)))
    return float(1e-12 * rate * model.span + round_off)


def _compute_coupling_offset(model: Model) -> float:
    """Return 2k H(0), the coupling term of ``model`` in a uniform chain."""
    return 2 * model.k * float(model.H(0.0))


def _get_inward_sign(model: Model, end_index: int) -> float:
    """Return the sign of the direction from ``model.states[end_index]`` to the other end state."""
    return math.copysign(1, model.states[1 - end_index] - model.states[end_index])


def _compute_second_difference(function: ArrayFunction, center: float, step: float) -> float:
    """Return the absolute second difference of ``function`` at ``center``; NaN if undefined."""
    values = evaluate_or_nan(function, center + step * np.arange(-1, 2))
    return float(abs(np.diff(values, 2)[0]))


def _detect_nonsmooth_ends(model: Model) -> tuple[EndFlags, EndFlags]:
    """Return the flags ``undefined_beyond_ends`` and ``closed`` for ``model``."""
    step = KINK_DETECTION_STEP * model.span
    round_off = 8 * FLOAT_EPSILON * model.magnitude
    tolerance = model.rate * (1e-3 * step + round_off)
    is_undefined = []
    is_closed = []
    for end_index, state in enumerate(model.states):
        second_difference = _compute_second_difference(model.f, state, step)
        is_undefined.append(not math.isfinite(second_difference))
        try:
            with np.errstate(all="ignore"):
                model.f(np.full(2, state - model.span * _get_inward_sign(model, end_index)))
            is_closed.append(not second_difference <= tolerance)
        except Exception:  # an interpolation table that ends somewhere beyond this state
            is_closed.append(True)
    return (is_undefined[0], is_undefined[1]), (is_closed[0], is_closed[1])


def _detect_coupling_kink(model: Model) -> bool:
    """Return True if the coupling function of ``model`` has a kink at 0."""
    step = KINK_DETECTION_STEP * model.span
    max_slope = estimate_lipschitz_constant(model.H, -model.span, model.span)
    return _compute_second_difference(model.H, 0, step) > 1e-3 * max_slope * step


def reflect_at_end_states(
    model: Model, theta: Array, ends: EndFlags, max_distance: float = math.inf
) -> Array:
    """Return ``theta`` with phases up to ``max_distance`` beyond the flagged ``ends`` reflected."""
    for end_index, is_flagged in enumerate(ends):  # the compiler cannot trace itertools.compress
        if not is_flagged:
            continue
        state = model.states[end_index]
        overshoot = (state - theta) * _get_inward_sign(model, end_index)
        theta = np.where((overshoot > 0) & (overshoot < max_distance), 2 * state - theta, theta)
    return theta


def evaluate_odd_extension(
    model: Model, f: ArrayFunction, theta: Array, ends: EndFlags, max_distance: float = math.inf
) -> Array:
    """Return ``f(theta)``, with ``f`` extended as an odd function about the flagged ``ends``.

    The extension covers ``max_distance`` beyond each end state, and preserves the slope there.
    """
    reflected = reflect_at_end_states(model, theta, ends, max_distance)
    is_unreflected = reflected == theta  # computed first, since f may modify its argument
    values = f(reflected)
    return np.where(is_unreflected, values, -2 * _compute_coupling_offset(model) - values)
