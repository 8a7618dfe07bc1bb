"""A chain with any number of components at a site, coupled to its nearest neighbours."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import ParameterError
from .numerics import Array, validate
from .numerics.functions import (
    evaluate_with_validation,
    require_local_function,
    require_plain_values,
    to_numeric_array,
)

# Maximum error of a rest state, relative to its magnitude; a larger one would affect wave speeds.
REST_STATE_RTOL = 1e-10
# Maximum absolute error of a component that is 0 in both rest states, and so has no magnitude.
REST_STATE_ATOL = 1e-13


# A user's rate(left, here, right). It is called with arrays, and with tracers when it is compiled.
type SystemRateFunction = Callable[..., object]


@dataclass(frozen=True)
class System:
    """The chain du_j/dt = rate(u_{j−1}, u_j, u_{j+1}), where each u_j has several components.

    Parameters
    ----------
    rate : callable
        ``rate(left, here, right)`` takes three arrays of shape (components, sites) and returns
        one rate per component. It must treat all sites alike, however many it is given.
    states : pair of sequences of float
        The rest states on the left and on the right, with one number per component. They are
        equal for a pulse.

    Raises
    ------
    ParameterError
        If ``rate`` fails on such arrays or is noisy, or a state is not at rest.

    Examples
    --------
    FitzHugh and Nagumo's nerve:

    >>> from phasewaves import System
    >>> def nerve(left, here, right):
    ...     u, w = here
    ...     coupling = left[0] - 2 * u + right[0]
    ...     return coupling + u * (1 - u) * (u - 0.1) - w, 0.002 * (u - 2 * w)
    >>> System(nerve, states=((0, 0), (0, 0)))
    System(nerve, states=((0, 0), (0, 0)))
    """

    rate: SystemRateFunction
    states: Sequence[Any]  # given as numbers or sequences of numbers; stored as tuples of floats

    def __post_init__(self) -> None:
        if not callable(self.rate):
            raise ParameterError(
                f"rate must be a function rate(left, here, right), not {type(self.rate).__name__}."
            )
        states = validate.require_finite_array("states", self.states, ndim=(1, 2))
        if len(states) != 2:
            raise ParameterError(
                "states must be the two rest states, left and right, each with one number per "
                f"component, such as ((0, 0), (1, 0)); not shape {states.shape}."
            )
        left_state, right_state = states.reshape(2, -1).tolist()
        object.__setattr__(self, "states", (tuple(left_state), tuple(right_state)))
        self._check_rest_states()

    @property
    def components(self) -> int:
        """The number of components at each site."""
        return len(self.states[0])

    def rates(self, left: Array, here: Array, right: Array) -> Array:
        """Return ``rate(left, here, right)`` as an array with the shape of ``here``.

        ``rate`` receives copies of the arguments, so it may modify them.
        """
        rates = self.rate(left.copy(), here.copy(), right.copy())
        return to_component_array("rate", rates, here.shape)

    def check_homogeneous(self, state: Array) -> None:
        """Raise ParameterError unless ``rate`` is local and the same at each site.

        It is sampled within the range of each component of ``state``, of shape (components, sites).
        """
        low = state.min(axis=1, keepdims=True)
        high = state.max(axis=1, keepdims=True)
        fractions = np.random.default_rng(0).random((3, self.components, 24))
        samples = low + fractions * (high - low)
        require_local_function("rate", self._evaluate_stacked_rates, samples)

    def _evaluate_stacked_rates(self, stacked_states: Array) -> Array:
        """Return the rates for ``stacked_states``, whose first axis is (left, here, right)."""
        return self.rates(*stacked_states)

    def _check_rest_states(self) -> None:
        """Raise ParameterError unless ``rate`` is finite and vanishes at both ``states``."""
        requirement = (
            "take three arrays of shape (components, sites), "
            f"and the states have {self.components} component(s)"
        )
        for state in self.states:
            # Use more sites than components, so that the two axes cannot be confused.
            stacked_states = np.tile(np.array(state)[:, None], (3, 1, self.components + 2))
            rest_rates = evaluate_with_validation(
                "rate(left, here, right)", self._evaluate_stacked_rates, stacked_states, requirement
            )[:, 0]
            if not np.isfinite(rest_rates).all():
                raise ParameterError(f"rate must be finite at the state {_format_state(state)}.")
            if (np.abs(rest_rates) > self._compute_rest_rate_tolerance(stacked_states)).any():
                # If the rate is not homogeneous, report that as the cause.
                self.check_homogeneous(np.transpose(self.states))
                raise ParameterError(
                    f"The state {_format_state(state)} is not at rest: its rate is "
                    f"{_format_state(rest_rates)}, not 0. "
                    "Give states at which the rate vanishes, to full precision."
                )

    def _compute_rest_rate_tolerance(self, stacked_states: Array) -> Array:
        """Return the change of each rate when ``stacked_states`` has the maximum allowed error."""
        magnitudes = np.abs(self.states).max(axis=0)
        tolerance = np.zeros(self.components)
        for side, component in np.ndindex(3, self.components):
            perturbation = REST_STATE_RTOL * magnitudes[component] or REST_STATE_ATOL
            perturbed_states = stacked_states.copy()
            perturbed_states[side, component, :2] += perturbation, -perturbation
            # The rate may be undefined on one side of the state: it is then NaN, or masked.
            with np.errstate(all="ignore"), suppress(ParameterError):
                rates = self.rates(*perturbed_states)
                # A separate statement: mypy takes minutes to resolve nested NumPy overloads.
                rate_changes = rates[:, :2] - rates[:, 2:3]
                tolerance += np.nan_to_num(np.abs(rate_changes)).max(axis=1)
        return tolerance

    def __repr__(self) -> str:
        name = getattr(self.rate, "__name__", "rate").replace("<lambda>", "rate")
        left_text, right_text = map(_format_state, self.states)
        return f"System({name}, states=({left_text}, {right_text}))"


def to_component_array(function_name: str, values: Any, shape: tuple[int, ...]) -> Array:
    """Convert ``values``, returned by a user's function, to an array of ``shape``.

    The first axis of ``shape`` is the component. Error messages name ``function_name``.
    """
    is_sequence = isinstance(require_plain_values(values), tuple | list)
    has_component_axis = is_sequence or np.ndim(values) == len(shape)
    if not has_component_axis and np.ndim(values) > len(shape) and np.shape(values)[0] != 1:
        raise ParameterError(
            f"{function_name} must return an array of shape {shape}, with one row per component, "
            "not shape "
            f"{np.shape(values)}. Remove the extra axis; for a SymPy Matrix, lambdify list(matrix)."
        )
    rows = values if has_component_axis else [values]
    if len(rows) != shape[0]:
        raise ParameterError(
            f"{function_name} must return one rate per component, {shape[0]} in all, not "
            f"{len(rows)}. "
            "Return a list of them; an entry may be 0."
        )
    result: Array = np.empty(shape)
    try:
        for component, row in enumerate(rows):
            np.copyto(result[component], to_numeric_array(row))
    except (TypeError, ValueError) as error:
        raise ParameterError(
            f"{function_name} must return real rates, one for each site, shape {shape[1:]}: {error}"
        ) from error
    return result


def _format_state(state: Sequence[float] | Array) -> str:
    """Return ``state`` as text: a number for one component, otherwise a tuple."""
    text = ", ".join(f"{value:.10g}" for value in state)
    return text if len(state) == 1 else f"({text})"
