"""Wave and spectrum solvers against peers at equal accuracy, and their worst-case times."""

from functools import partial

import numpy as np

from phasewaves import ConvergenceError, Model, NoTravelingWave, floquet, solve_wave
from phasewaves.numerics import Array
from phasewaves.numerics.continuation import LinearSolver, newton
from phasewaves.paper.shapes import kink
from phasewaves.stability.arnoldi import spectrum_in_window
from phasewaves.stability.spectra import spectrum
from phasewaves.waves.advance_delay import Profile
from phasewaves.waves.grid import SCHEMES, uniform_grid

from .measurement import (
    TableRow,
    check_agreement,
    find_loosest_tolerance,
    format_duration,
    format_significant_digits,
    make_comparison_row,
    measure_best_time,
    measure_interleaved_times,
)
from .problems import REFERENCE_MODEL, integrate_with_dop853

# Figure 7's range of Re λ, and its largest |Im λ|.
SPECTRUM_WINDOW = (-9, 0.5), 7.5
SLOW_POINTS = [(2.855615, 4.73499), (2.6974, 0.692), (2.0816, 0.461)]  # (μ, k) known to be slow
RANDOM_POINT_COUNT = 60  # in addition to SLOW_POINTS


def benchmark_paper_scheme() -> list[TableRow]:
    """Time one wave by the paper's scheme, against Newton's method with dense solves."""
    run_solve_wave = partial(solve_wave, REFERENCE_MODEL, "forward", 2001, 25)
    grid = uniform_grid(2001, 25, SCHEMES["forward"])
    # This is solve_wave's initial guess. The peer's time excludes computing it.
    converged_wave = solve_wave(REFERENCE_MODEL)
    guess = np.append(converged_wave(grid.z), converged_wave.speed)

    def linearize_equations(x: Array) -> tuple[Array, LinearSolver]:
        profile = Profile(REFERENCE_MODEL, grid, x[:-1], x[-1])

        def solve_dense(right_hand_side: Array) -> Array:
            matrix = np.zeros((x.size, x.size))
            matrix[:-1, :-1] = profile.jacobian().toarray()
            matrix[:-1, -1] = profile.slope()
            matrix[-1, grid.left] = 1
            return np.linalg.solve(matrix, right_hand_side)

        return np.append(profile.residual(), x[grid.left] - np.pi / 2), solve_dense

    run_dense_newton = partial(newton, linearize_equations, guess)
    accuracy = check_agreement(abs(run_dense_newton().x[-1] - run_solve_wave().speed), 1e-10)
    *library_times, peer_time = measure_interleaved_times(
        Profile(REFERENCE_MODEL, grid, guess[:-1], guess[-1]).solve_equation,
        run_solve_wave,
        run_dense_newton,
    )
    return [
        make_comparison_row(
            f"2001 nodes, {name}", "dense Newton", library_time, peer_time, accuracy
        )
        for name, library_time in zip(
            ["Newton alone", "with its initial guess"], library_times, strict=True
        )
    ]


def benchmark_converged_wave() -> list[TableRow]:
    """Time one converged wave, against measuring a lattice front's speed with DOP853."""
    reference_speed = solve_wave(REFERENCE_MODEL).speed
    site_coordinates = np.arange(-20.0, 41)

    def measure_speed_by_crossings(tolerance: float) -> float:
        theta = kink(site_coordinates)
        speed = np.inf

        def compute_crossing_event(_: float, y: Array) -> float:
            return y[21] - np.pi / 2

        compute_crossing_event.terminal = True  # type: ignore[attr-defined]
        for _ in range(100):
            solution = integrate_with_dop853(
                REFERENCE_MODEL, theta, 100, tolerance, events=compute_crossing_event
            )
            theta = np.append(solution.y[1:, -1], np.pi)  # shift to the comoving frame
            previous_speed = speed
            speed = 1 / solution.t[-1]
            if abs(speed - previous_speed) < 1e-10:
                break
        return speed

    tolerances = np.geomspace(1e-8, 1e-13, 11)
    tolerance, error = find_loosest_tolerance(
        lambda x: partial(measure_speed_by_crossings, x), tolerances, reference_speed, 1e-10
    )
    library_time, peer_time = measure_interleaved_times(
        partial(solve_wave, REFERENCE_MODEL), partial(measure_speed_by_crossings, tolerance)
    )
    peer_name = "DOP853 until converged"
    return [
        make_comparison_row(
            "One converged wave", peer_name, library_time, peer_time, check_agreement(error, 1e-10)
        )
    ]


def _classify_solver_outcome(mu: float, k: float) -> str:
    """Return the Outcome cell for solve_wave at ``mu`` and ``k``: a wave, or why it failed."""
    try:
        solve_wave(Model(k, mu))
    except NoTravelingWave as error:
        return error.reason
    except ConvergenceError:
        return "no convergence"
    return "a wave"


def benchmark_slowest_wave() -> list[TableRow]:
    """Time the slowest result or error of solve_wave for k ≤ 20, relative to a typical wave."""
    reference_time, _ = measure_best_time(partial(solve_wave, REFERENCE_MODEL))
    rng = np.random.default_rng(0)
    mu = rng.uniform(0, 2 * np.pi, RANDOM_POINT_COUNT)
    k = 20 * 100 ** -rng.random(RANDOM_POINT_COUNT)
    timed_samples = [
        (*measure_best_time(partial(_classify_solver_outcome, *point), 0), point)
        for point in zip(mu, k, strict=True)
    ]
    timed_samples.sort()
    cases = [("A known slow point", point) for point in SLOW_POINTS]
    cases += [
        (f"The slowest of {RANDOM_POINT_COUNT}", timed_samples[-1][2]),
        ("Their median", timed_samples[RANDOM_POINT_COUNT // 2][2]),
    ]
    rows = []
    for name, point in cases:
        seconds, outcome = measure_best_time(partial(_classify_solver_outcome, *point), 1)
        rows.append(
            {
                "Point": name,
                "μ, k": f"{point[0]:.7g}, {point[1]:.7g}",
                "Outcome": outcome,
                "Time": format_duration(seconds),
                "Relative time": format_significant_digits(seconds / reference_time),
            }
        )
    return rows


def benchmark_transverse_stability() -> list[TableRow]:
    """Time the transverse stability of a diagonal front, at the paper's μ and an unstable μ."""
    rows = []
    for mu in (0.5, 1.2):
        wave = solve_wave(Model(1.3, mu), normal=(1, 1))
        seconds, least_stable_mode = measure_best_time(partial(floquet, wave))
        rows.append(
            {
                "μ, k": f"{mu}, 1.3",
                "Rate": f"{least_stable_mode.rate:.6f}",
                "Time": format_duration(seconds),
            }
        )
    return rows


def benchmark_spectrum_window() -> list[TableRow]:
    """Time Figure 7's window at 16001 nodes, against dense eigenvalues extrapolated from 4001."""
    coarse_wave, fine_wave = (
        solve_wave(REFERENCE_MODEL, "forward", node_count, 200) for node_count in (4001, 16001)
    )
    library_time, _ = measure_best_time(lambda: spectrum_in_window(fine_wave, *SPECTRUM_WINDOW))
    peer_time, dense_eigenvalues = measure_best_time(lambda: spectrum(coarse_wave, periodic=True))
    (min_real, max_real), max_imag = SPECTRUM_WINDOW
    dense_eigenvalues = dense_eigenvalues[
        (min_real <= dense_eigenvalues.real)
        & (dense_eigenvalues.real <= max_real)
        & (np.abs(dense_eigenvalues.imag) <= max_imag)
    ]
    distances = np.abs(
        dense_eigenvalues[:, None] - spectrum_in_window(coarse_wave, *SPECTRUM_WINDOW)
    )
    accuracy = check_agreement(max(distances.min(axis=axis).max() for axis in (0, 1)), 1e-5)
    peer_name = "dense, extrapolated as n³ from 4001"
    peer_time = peer_time * (16001 / 4001) ** 3
    return [
        make_comparison_row(
            "Figure 7's window, 16001 nodes",
            peer_name,
            library_time,
            peer_time,
            f"{accuracy} at 4001",
        )
    ]
