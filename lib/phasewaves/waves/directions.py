"""The normal (p, q) of a planar front on the sheet, which depends on n = p i + q j alone."""

import math
from collections.abc import Sequence

from ..errors import ParameterError
from ..model import Model
from ..numerics import validate

MAX_NORMAL_COMPONENT = 300  # a larger component needs a grid beyond the solver's size limit


def validate_and_reduce_normal(model: Model, normal: Sequence[int]) -> tuple[int, int]:
    """Return ``normal`` in lowest terms; raise if it is invalid or ``model`` has H(0) ≠ 0."""
    components = validate.require_finite_array("normal", normal)
    if components.size != 2 or not components.any() or (components % 1).any():
        raise ParameterError(
            "normal must be two whole numbers, not both 0; "
            f"it is {validate.format_argument(normal)}."
        )
    if abs(model.k * model.H(0.0)) > 1e-12 * model.rate * model.span:
        raise ParameterError(
            "With H(0) ≠ 0 the chain's end states are not equilibria of the square lattice, where "
            "a site has four neighbours. Move H(0) from coupling into forcing."
        )
    divisor = math.gcd(*map(int, normal))  # not `components`, whose floats may have lost digits
    p, q = (int(component) // divisor for component in normal)
    if max(abs(p), abs(q)) > MAX_NORMAL_COMPONENT:
        raise ParameterError(
            f"The components of normal may be at most {MAX_NORMAL_COMPONENT} in lowest terms, not "
            f"{(p, q)}: the grid grows as their square. Choose a nearby direction with smaller "
            "components."
        )
    return p, q


def compute_normal_length(normal: tuple[int, int] | None) -> float:
    """Return √(p² + q²), the change in n per unit length along ``normal``; 1 on the chain."""
    return 1.0 if normal is None else math.hypot(*normal)


def get_neighbor_shifts(normal: tuple[int, int] | None) -> tuple[int, ...]:
    """Return the nonzero distances in n to a site's neighbours on one side, for ``normal``."""
    return tuple(abs(component) for component in normal or (1,) if component)
