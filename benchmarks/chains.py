"""Adaptive integration of chains against heyoka, at equal accuracy. Compilation is not timed."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from phasewaves import Model, System, simulate, solve_wave
from phasewaves.numerics import Array

from .measurement import (
    BenchmarkUnavailableError,
    TableRow,
    find_loosest_tolerance,
    make_comparison_row,
    measure_interleaved_times,
    require_packages,
)
from .problems import compute_fitzhugh_nagumo_rates, integrate_with_dop853

OUTPUT_TIMES = np.linspace(0, 500, 101)
FIGURE_K_VALUES = (2.25, 1.5, 1.1)  # of Figures 2 to 4


def _compare_integrators(
    workload: str,
    model: Model | System,
    initial_state: Array,
    max_error: float,
    include_scipy: bool,
) -> list[TableRow]:
    """Return a row for each peer, with each integrator at its loosest tolerance for max_error."""
    require_packages("heyoka")
    from . import taylor

    if np.finfo(np.longdouble).eps > 1e-18:
        raise BenchmarkUnavailableError(
            "the reference solution needs np.longdouble with eps <= 1e-18"
        )
    site_count = initial_state.shape[-1]
    equations = (
        taylor.build_phase_equations(model, site_count)
        if isinstance(model, Model)
        else taylor.build_fitzhugh_nagumo_equations(site_count)
    )
    reference = taylor.make_taylor_runner(
        equations, initial_state.astype(np.longdouble), OUTPUT_TIMES, 1e-18
    )()

    def make_library_runner(tolerance: float) -> Callable[[], Array]:
        return lambda: simulate(model, initial_state, OUTPUT_TIMES, tolerance=tolerance).theta

    def make_scipy_runner(tolerance: float) -> Callable[[], Array]:
        assert isinstance(model, Model)
        return lambda: (
            integrate_with_dop853(
                model, initial_state, OUTPUT_TIMES[-1], tolerance, t_eval=OUTPUT_TIMES
            ).y.T
        )

    def select_runner(
        make_runner: Callable[[float], Callable[[], Array]], tolerances: Iterable[float]
    ) -> tuple[Callable[[], Array], float]:
        """Return the runner at the loosest sufficient one of ``tolerances``, and its error."""
        tolerance, error = find_loosest_tolerance(make_runner, tolerances, reference, max_error)
        return make_runner(tolerance), error

    run_library, error = select_runner(make_library_runner, max_error * np.geomspace(100, 1e-3, 41))
    # heyoka's order rises by one each time that its tolerance falls by e².
    make_compact_runner = partial(taylor.make_taylor_runner, equations, initial_state, OUTPUT_TIMES)
    taylor_tolerance, _ = find_loosest_tolerance(
        make_compact_runner, 1e3 * max_error * np.exp(-2.0 * np.arange(12)), reference, max_error
    )
    make_unrolled_runner = partial(make_compact_runner, compact_mode=False, fast_math=True)
    peers = {
        "heyoka, unrolled": select_runner(
            make_unrolled_runner, [taylor_tolerance, taylor_tolerance * np.exp(-2)]
        ),
        "heyoka, compact": select_runner(make_compact_runner, [taylor_tolerance]),
    }
    if include_scipy:
        peers["SciPy's DOP853"] = select_runner(
            make_scipy_runner, max_error * np.geomspace(0.1, 1e-4, 16)
        )
    library_time, *peer_times = measure_interleaved_times(
        run_library, *(run for run, _ in peers.values())
    )
    return [
        make_comparison_row(
            workload, peer_name, library_time, peer_time, f"errors {error:.0e}, {peer_error:.0e}"
        )
        for (peer_name, (_, peer_error)), peer_time in zip(peers.items(), peer_times, strict=True)
    ]


def _benchmark_figure_runs(max_error: float, include_scipy: bool) -> list[TableRow]:
    """Return the comparison rows for the simulations of Figures 2 to 4, at ``max_error``."""
    rows = []
    for k in FIGURE_K_VALUES:
        model = Model(k, 0.5)
        initial_state = solve_wave(model)(np.arange(81.0) - 10)
        rows += _compare_integrators(f"k = {k:g}", model, initial_state, max_error, include_scipy)
    return rows


def benchmark_chain() -> list[TableRow]:
    """Time the simulations of Figures 2 to 4 to an error of 1e-8, against heyoka and DOP853."""
    return _benchmark_figure_runs(1e-8, include_scipy=True)


def benchmark_high_accuracy_chain() -> list[TableRow]:
    """Time the simulations of Figures 2 to 4 to an error of 1e-12, against heyoka."""
    return _benchmark_figure_runs(1e-12, include_scipy=False)


def benchmark_system() -> list[TableRow]:
    """Time a FitzHugh–Nagumo pulse on 200 sites to an error of 1e-8, against heyoka."""
    initial_state = np.zeros((2, 200))
    initial_state[0, :10] = 1
    return _compare_integrators(
        "200 sites",
        System(compute_fitzhugh_nagumo_rates, ((0, 0), (0, 0))),
        initial_state,
        1e-8,
        include_scipy=False,
    )
