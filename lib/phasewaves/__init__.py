"""Travelling waves in a chain of periodically forced oscillators (arXiv:1505.00208).

The public names are imported on first use, so that the command line starts without NumPy.
"""

lazy from .beyond.phase_diagram import phase_boundaries
lazy from .errors import (
    ConvergenceError,
    NoTravelingWave,
    ParameterError,
    PhasewavesError,
    PulledFront,
)
lazy from .lattice.fronts import footnote_speed, front_positions, front_speed
lazy from .lattice.simulation import Trajectory, simulate
lazy from .lattice.standing import standing_front
lazy from .model import Model
lazy from .paper.boundaries import branch_end, period_doubling, propagation_threshold
lazy from .paper.split_states import critical_asymmetry, split_state_bifurcations
lazy from .plots.results import plot
lazy from .proof import Instability, NotProved, Proof, prove_instability, prove_wave
lazy from .shooting.solver import periodic_orbit
lazy from .solvers.bifurcation_curves import continue_bifurcation
lazy from .solvers.branches import continue_branch
lazy from .solvers.curves import speed_curve
lazy from .solvers.depinning import depinning_point
lazy from .solvers.one_wave import planar_speed, solve_wave
lazy from .solvers.regimes import classify
lazy from .solvers.speed_map import sweep_speeds
lazy from .stability.arnoldi import spectrum_in_window
lazy from .stability.background import background_rate, background_spectrum
lazy from .stability.multipliers import floquet, instability
lazy from .stability.spectra import eigenvalues_near, spectrum
lazy from .system import System
lazy from .waves.wave import Wave, evolve_cotravelling

__version__ = "3.0.0"
__all__ = [
    "ConvergenceError",
    "Instability",
    "Model",
    "NoTravelingWave",
    "NotProved",
    "ParameterError",
    "PhasewavesError",
    "Proof",
    "PulledFront",
    "System",
    "Trajectory",
    "Wave",
    "background_rate",
    "background_spectrum",
    "branch_end",
    "classify",
    "continue_bifurcation",
    "continue_branch",
    "critical_asymmetry",
    "depinning_point",
    "eigenvalues_near",
    "evolve_cotravelling",
    "floquet",
    "footnote_speed",
    "front_positions",
    "front_speed",
    "instability",
    "period_doubling",
    "periodic_orbit",
    "phase_boundaries",
    "planar_speed",
    "plot",
    "propagation_threshold",
    "prove_instability",
    "prove_wave",
    "simulate",
    "solve_wave",
    "spectrum",
    "spectrum_in_window",
    "speed_curve",
    "split_state_bifurcations",
    "standing_front",
    "sweep_speeds",
]
