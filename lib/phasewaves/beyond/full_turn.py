"""The stability region of the full-turn front, from −π to π, in the (μ, k) plane."""

import math
from functools import partial

import numpy as np

from ..model import AbstractModel, Model
from ..numerics import Array
from ..numerics.continuation import continue_to_first_event, evaluate_fold_event, make_unit_vector
from ..stability.period_doubling import compute_staggered_decay_rate
from ..waves.advance_delay import Profile
from ..waves.continuation import continue_to_parameter
from ..waves.refinement import solve_with_mesh_adaptation
from ..waves.search import find_converged_wave
from ..waves.strategies import GENERAL_SEARCH_PLAN

ParameterPair = tuple[float, float]

# Start points (μ, k) just inside the region, in anticlockwise order, grouped by the direction in
# which to search for the boundary. They only initialise the searches. The region's four narrow
# tips are not resolved to their ends.
DECREASING_MU = (-1, 0)
INCREASING_MU = (1, 0)
DECREASING_K = (0, -1)
INCREASING_K = (0, 1)
BOUNDARY_SEARCH_STARTS: list[tuple[ParameterPair, list[ParameterPair]]] = [
    (DECREASING_MU, [(0.73, 2.55), (0.68, 2.4)]),
    (INCREASING_K, [(0.58, 2.28), (0.465, 2.198)]),
    (DECREASING_K, [(0.465, 2.198), (0.56, 2.24), (0.66, 2.22)]),
    (DECREASING_MU, [(0.79, 2.05), (0.92, 1.8), (1.03, 1.5), (1.06, 1.29)]),
    (DECREASING_K, [(1.06, 1.29), (1.15, 1.38), (1.23, 1.4), (1.3, 1.38)]),
    (DECREASING_MU, [(1.38, 1.25), (1.43, 1.05), (1.45, 0.89), (1.45, 0.82), (1.45, 0.8)]),
    (DECREASING_K, [(1.46, 0.8), (1.6, 0.74), (1.8, 0.65), (2.0, 0.56), (2.25, 0.475)]),
    (INCREASING_K, [(2.25, 0.475), (2.07, 0.56)]),
    (INCREASING_MU, [(1.9, 0.73), (1.81, 1.0), (1.74, 1.5), (1.7, 2.55)]),
]
BOUNDARY_WAVE_TOLERANCE = 1e-5  # sufficient to locate the boundary to 1e-3


def full_turn(k: float, mu: float) -> Model:
    """Return the paper's model at ``k`` and ``mu``, with the end states −π and π."""
    return Model(k, mu, states=(-math.pi, math.pi))


def _move_parameters(
    model: AbstractModel, direction: ParameterPair, distance: float
) -> AbstractModel:
    """Return ``model`` with (μ, k) displaced by ``distance`` times ``direction``."""
    shifted_model = model.with_parameter("mu", model.mu + distance * direction[0])
    return shifted_model.with_parameter("k", model.k + distance * direction[1])


def _find_stability_boundary(front: Profile) -> tuple[AbstractModel, int]:
    """Continue the stable ``front`` by arclength to its first bifurcation.

    Returns the model there and the critical multiplier: 1 at a fold, −1 at a period doubling.
    """
    x = front.unknowns()
    metric = np.append(front.grid.spacing / 4, [1, 1])
    event_functions = [
        evaluate_fold_event,
        lambda point, _: compute_staggered_decay_rate(front.with_unknowns(point), 1e-4),
    ]
    event_function, point, _ = continue_to_first_event(
        front.make_branch_equations(),
        x,
        make_unit_vector(x.size, -1),
        event_functions,
        0.075,
        math.inf,
        metric,
        BOUNDARY_WAVE_TOLERANCE,
    )
    multiplier = 1 if event_function is evaluate_fold_event else -1
    return front.with_unknowns(point).model, multiplier


def full_turn_boundary() -> Array:
    """Return the boundary of the stability region, for k ≤ 2.55 and to an accuracy of 1e-3.

    The three rows are μ, k and the multiplier that leaves the unit circle there: 1 at a fold, where
    the front ceases to exist, and −1 at a period doubling. The points run anticlockwise from the
    top left.
    """
    front = find_converged_wave(full_turn(1.8, 1.4), GENERAL_SEARCH_PLAN).equation
    points = []
    for direction, start_points in BOUNDARY_SEARCH_STARTS:
        for mu, k in start_points:
            segment = partial(
                _move_parameters, front.model, (mu - front.model.mu, k - front.model.k)
            )
            front = continue_to_parameter(front.with_family(segment, 0.0), 1.0, 1.0)
            front_on_ray = solve_with_mesh_adaptation(front, BOUNDARY_WAVE_TOLERANCE).with_family(
                partial(_move_parameters, front.model, direction), 0.0
            )
            model, multiplier = _find_stability_boundary(front_on_ray)
            points.append([model.mu, model.k, multiplier])
    return np.array(points).T
