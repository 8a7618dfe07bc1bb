"""The end of the paper's solution branch at large k, for cos μ < 0.

Behind the front the phase undershoots 0, by more as k increases. The branch either turns back in a
fold, or continues until the undershoot forms a plateau at the unstable phase −π/2.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError, NoTravelingWave
from ..numerics.continuation import (
    add_hyperplane_constraint,
    compute_tangent,
    evaluate_fold_event,
    iter_continuation,
    locate_event,
    make_unit_vector,
    newton,
    take_arclength_step,
)
from ..waves.advance_delay import Profile
from ..waves.continuation import CONTINUATION_TOLERANCE, continue_to_parameter
from ..waves.nondimensionalization import get_dimensional_model
from ..waves.refinement import estimate_domain_extent, resample_profile, solve_with_mesh_adaptation

MAX_BRANCH_NODE_COUNT = 25_000  # on a larger grid each continuation step would take seconds
# A wave that undershoots this phase is a good initial guess for the front from −π/2 to π.
PLATEAU_PHASE_THRESHOLD = -1.56


@dataclass(frozen=True)
class BranchEnd:
    """The largest ``k`` with a wave, and the ``kind`` of the branch's end: "fold" or "plateau"."""

    k: float
    kind: str


def trace_branch_to_k(
    wave: Profile, target_k: float, accuracy: float = CONTINUATION_TOLERANCE
) -> tuple[Profile, BranchEnd | None]:
    """Continue the rightward ``wave`` toward a larger ``target_k``, by pseudo-arclength steps.

    Return the last wave below ``target_k``, and the branch's end if it was reached. A plateau is
    located on its own grids, independently of ``accuracy``. A fold is not.
    """

    steps = iter_continuation(
        lambda _, step_size: _take_step_in_k(wave, step_size),
        _StepInK(wave, is_fold=False),
        0.2,
        lambda _: 0.4,
        min_step=1e-6,
        max_steps=400,
    )
    while wave.phi.min() >= PLATEAU_PHASE_THRESHOLD:
        if wave.grid.size > MAX_BRANCH_NODE_COUNT:
            raise ConvergenceError(
                f"Continuation to k={target_k:g} reached its limit of nodes at {wave.model}, "
                f"on {wave.grid.size} nodes (at most {MAX_BRANCH_NODE_COUNT})."
            )
        next_wave, is_fold = next(steps)  # from `wave`, which is on the adapted grid
        if is_fold and accuracy > CONTINUATION_TOLERANCE:
            raise ConvergenceError(
                f"The grid is too coarse to locate a fold: accuracy={accuracy:g} > "
                f"{CONTINUATION_TOLERANCE:g}."
            )
        if is_fold:
            return wave, BranchEnd(next_wave.parameter, "fold")
        if next_wave.parameter >= target_k:
            return wave, None
        wave = solve_with_mesh_adaptation(next_wave, accuracy)
    return wave, BranchEnd(_locate_plateau_k(wave), "plateau")


class _StepInK(NamedTuple):
    """The ``wave`` after a step, and whether a fold ended the step there."""

    wave: Profile
    is_fold: bool


def _take_step_in_k(wave: Profile, step_size: float) -> _StepInK:
    """Take an arclength step from ``wave`` toward larger k, on its grid, but not past a fold."""
    x = wave.unknowns()
    curve = wave.make_branch_equations()
    metric = np.append(wave.grid.spacing / max(1, x[-1]), x[-2:] ** -2.0)
    tangent = compute_tangent(curve, x, make_unit_vector(x.size, -1), metric)
    step = take_arclength_step(curve, x, tangent, step_size, metric, 1e-9)
    if step.tangent[-1] >= 0:
        return _StepInK(wave.with_unknowns(step.x), is_fold=False)
    fold, _ = locate_event(curve, x, tangent, step_size, evaluate_fold_event, metric, 1e-9)
    return _StepInK(wave.with_unknowns(fold), is_fold=True)


def continue_to_larger_k(
    wave: Profile, target_k: float, accuracy: float = CONTINUATION_TOLERANCE
) -> Profile:
    """Continue ``wave`` to ``target_k``, or raise NoTravelingWave if its branch ends first."""
    wave, end = trace_branch_to_k(wave, target_k, accuracy)
    if end is not None and target_k >= end.k:
        cause = "in a fold" if end.kind == "fold" else "when its tail reaches an unstable phase"
        raise NoTravelingWave(
            f"at this μ the branch of waves from 0 to π ends at k = {end.k:.5f}, {cause}.",
            reason="branch ends",
        )
    return continue_to_parameter(wave, target_k, accuracy=accuracy)


def _locate_plateau_k(wave: Profile) -> float:
    """Return the k at which a front joins the unstable phase −π/2 to π, starting from ``wave``.

    The undershoot of ``wave`` must be near −π/2. Such a front satisfies one more condition than a
    wave from 0 to π: it has no component along the mode that leaves −π/2 toward z = −∞. That
    condition determines k.
    """
    phi = wave.phi.copy()
    minimum_index = np.argmin(wave.phi)
    nodes_per_site = wave.grid.per_site
    phi[:minimum_index] = -np.pi / 2
    model = replace(get_dimensional_model(wave.model), states=(-np.pi / 2, np.pi))
    front = replace(wave, model=model, phi=phi)
    left_extent = float(wave.grid.left - minimum_index) / nodes_per_site + 2
    right_extent = wave.grid.right / nodes_per_site
    previous_k = np.inf
    for _ in range(7):
        front = _solve_plateau_front(
            resample_profile(front, nodes_per_site, left_extent, right_extent)
        )
        required_left, required_right, is_domain_sufficient = estimate_domain_extent(front, 1e-5)
        if abs(front.model.k - previous_k) < 1e-7 and is_domain_sufficient:
            return front.model.k
        previous_k = front.model.k
        nodes_per_site = nodes_per_site + nodes_per_site // 4
        left_extent = max(left_extent + 2, required_left)
        right_extent = max(right_extent + 2, required_right)
    raise ConvergenceError(
        f"The end of the branch near {wave.model} did not converge under grid refinement, "
        f"up to {front.grid.size} nodes."
    )


def _solve_plateau_front(front: Profile) -> Profile:
    """Solve for ``front`` with its first node fixed at −π/2, and k as an additional unknown."""
    x = front.unknowns()
    x[0] = front.model.states[0]
    system = add_hyperplane_constraint(
        front.make_branch_equations(), make_unit_vector(x.size, 0), x
    )
    return front.with_unknowns(newton(system, x, 10 * front.tolerance()).x)
