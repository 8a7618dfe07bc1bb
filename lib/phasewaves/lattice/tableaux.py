"""Butcher tableaux of explicit Runge-Kutta methods, and one step of any of them in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..numerics import Array

type RightHandSide = Callable[[float, Array], Array]
"""The right-hand side of dy/dt = rate(t, y)."""

type StageWeights = tuple[float, ...]
"""The coefficients of a linear combination of the derivatives of the stages so far."""


@dataclass(frozen=True, eq=False)
class Tableau:
    """A Butcher tableau, whose stage n evaluates the derivative at ``t + nodes[n] * h``.

    ``weights[n]`` gives the state of the next stage, or after the last stage the step's result. An
    embedded method also has ``error_weights``, which give the differences between that result and
    the results of lower order.
    """

    nodes: tuple[float, ...]
    weights: tuple[StageWeights, ...]
    error_weights: tuple[StageWeights, ...] = ()

    @property
    def stage_count(self) -> int:
        """The number of stages, and so of sites that a perturbation spreads in one step."""
        return len(self.nodes)

    def take_step(
        self, rate: RightHandSide, y: Array, t: float, h: float, step_index: int = 0
    ) -> tuple[Array, list[Array]]:
        """Return the state one step of size ``h`` after ``y``, and its error estimates.

        ``y`` is the state at time ``t + step_index * h``.
        """
        rates = np.empty((self.stage_count, *y.shape), y.dtype)
        stage_state = y
        for stage, (node, weights) in enumerate(zip(self.nodes, self.weights, strict=True)):
            rates[stage] = rate(t + (step_index + node) * h, stage_state)
            stage_state = y + _compute_stage_increment(h, weights, rates)
        return stage_state, [
            _compute_stage_increment(h, weights, rates) for weights in self.error_weights
        ]


def _compute_stage_increment(h: float, weights: StageWeights, rates: Array) -> Array:
    """Return ``h`` times the sum of ``rates`` weighted by ``weights``.

    BLAS is avoided: it may round two equal sites differently, which would trigger an instability.
    """
    return h * np.einsum("n,n...->...", weights, rates[: len(weights)])


RK4 = Tableau(
    nodes=(0.0, 1 / 2, 1 / 2, 1.0),
    weights=((1 / 2,), (0, 1 / 2), (0, 0, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
)


@cache
def load_dop853_tableau() -> Tableau:
    """Return Dormand and Prince's method of order 8, with embedded methods of orders 5 and 3."""
    from scipy.integrate import DOP853  # slow to import, and needed only for its coefficients

    stage_count = DOP853.n_stages
    rows = [*(DOP853.A[n, :n] for n in range(1, stage_count)), DOP853.B]
    return Tableau(
        nodes=tuple(DOP853.C.tolist()),
        weights=tuple(tuple(row.tolist()) for row in rows),
        error_weights=tuple(tuple(row[:stage_count].tolist()) for row in (DOP853.E5, DOP853.E3)),
    )
