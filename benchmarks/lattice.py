"""Time stepping against peers, in float64 and at equal accuracy. Compilation is not timed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from phasewaves import Model, simulate, solve_wave
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.simulation import rk4
from phasewaves.numerics import Array

from .measurement import (
    TableRow,
    check_agreement,
    format_duration,
    format_significant_digits,
    make_comparison_row,
    measure_best_time,
    measure_interleaved_times,
    require_packages,
)
from .problems import REFERENCE_MODEL, make_random_phases

# Used by every fixed-step simulation of a sheet.
SHEET_STEP_COUNT = 100
SHEET_DT = 0.01
NAGUMO_MODEL = Model(
    1, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - 0.3), states=(0, 1)
)


def _simulate_fixed_steps(
    model: Model, theta: Array, step_count: int = SHEET_STEP_COUNT, dt: float = SHEET_DT
) -> Array:
    return simulate(model, theta, [step_count * dt], dt).theta[0]


def _compare_with_peer(
    workload: str, run_library: Callable[[], Array], peer_name: str, run_peer: Callable[[], Array]
) -> TableRow:
    """Check that ``run_library`` and ``run_peer`` agree, and return the row of their times."""
    accuracy = check_agreement(np.abs(run_peer() - run_library()).max(), 1e-11)
    library_time, peer_time = measure_interleaved_times(run_library, run_peer)
    return make_comparison_row(workload, peer_name, library_time, peer_time, accuracy)


def benchmark_sheet() -> list[TableRow]:
    """Time the paper's model on 512 × 512 sites, against NumPy and JAX."""
    require_packages("jax")
    from .jax_lattice import integrate_rk4

    theta = make_random_phases(512, 512)
    workload = f"512 × 512, {SHEET_STEP_COUNT} steps"
    run_library = partial(_simulate_fixed_steps, REFERENCE_MODEL, theta)
    peer_time, expected = measure_best_time(
        lambda: rk4(partial(rhs, REFERENCE_MODEL), theta, [SHEET_STEP_COUNT * SHEET_DT], SHEET_DT),
        0,
    )
    accuracy = check_agreement(np.abs(expected - run_library()).max(), 1e-11)
    run_jax = partial(
        integrate_rk4, REFERENCE_MODEL.k, REFERENCE_MODEL.mu, theta, SHEET_STEP_COUNT, SHEET_DT
    )
    return [
        make_comparison_row(
            workload, "plain NumPy", measure_best_time(run_library)[0], peer_time, accuracy
        ),
        _compare_with_peer(workload, run_library, "jitted JAX", lambda: np.array(run_jax())),
    ]


def benchmark_default_stepping() -> list[TableRow]:
    """Time simulate with neither dt nor tolerance, against fixed RK4 steps of 0.1/S."""
    front = solve_wave(REFERENCE_MODEL)(np.arange(81.0) - 10)
    workloads = {
        "81 sites, Figure 3's front to t = 100": (REFERENCE_MODEL, front, 100),
        "512 × 512 to t = 2": (REFERENCE_MODEL, make_random_phases(512, 512), 2),
        "Nagumo's 512 × 512 to t = 5": (
            NAGUMO_MODEL,
            np.abs(make_random_phases(512, 512)) / np.pi,
            5,
        ),
    }
    rows = []
    for workload, (model, theta, end_time) in workloads.items():
        dt = simulate(model, theta, [0]).dt
        run_library = partial(simulate, model, theta, [end_time])
        run_fixed_steps = partial(run_library, dt)
        accuracy = check_agreement(
            np.abs(run_library().theta - run_fixed_steps().theta).max(), 1e-4
        )
        library_time, peer_time = measure_interleaved_times(run_library, run_fixed_steps)
        rows.append(make_comparison_row(workload, "fixed steps", library_time, peer_time, accuracy))
    return rows


def benchmark_nagumo() -> list[TableRow]:
    """Time Nagumo's equation as a custom model on 512 × 512 sites, against py-pde's RK4."""
    require_packages("pde", "jax")
    import jax
    import pde

    jax.config.update("jax_enable_x64", True)
    pde.config["backend.jax.dtype_downcasting"] = False
    initial_field = pde.ScalarField(
        pde.UnitGrid([512, 512]), np.abs(make_random_phases(512, 512)) / np.pi
    )

    def make_pde_runner(backend: str, multithreading: str) -> Callable[[], Array]:
        pde.config["backend.numba.multithreading"] = multithreading
        grid = pde.UnitGrid(initial_field.grid.shape)  # new, since a grid caches compiled operators
        equation = pde.PDE({"u": "laplace(u) + u * (1 - u) * (u - 0.3)"}, bc={"derivative": 0})
        solver = pde.solvers.RungeKuttaSolver(equation, backend=backend, adaptive=False)
        stepper = solver.make_stepper(pde.ScalarField(grid), SHEET_DT)

        def run_stepper() -> Array:
            field = initial_field.copy()
            stepper(field, 0.0, SHEET_STEP_COUNT * SHEET_DT)
            return field.data

        run_stepper()
        return run_stepper

    run_numba = min(
        (make_pde_runner("numba", multithreading) for multithreading in ("never", "always")),
        key=lambda run_stepper: measure_best_time(run_stepper, 1)[0],
    )
    peers = {
        "py-pde on Numba, its default": run_numba,
        "py-pde on JAX": make_pde_runner("jax", "always"),
    }
    run_library = partial(_simulate_fixed_steps, NAGUMO_MODEL, initial_field.data)
    return [
        _compare_with_peer(f"512 × 512, {SHEET_STEP_COUNT} steps", run_library, *item)
        for item in peers.items()
    ]


def benchmark_custom_model() -> list[TableRow]:
    """Time the paper's H and f as a custom model, against the built-in model."""
    custom_model = Model(
        REFERENCE_MODEL.k,
        coupling=lambda x: np.sin(x + REFERENCE_MODEL.mu) - np.sin(REFERENCE_MODEL.mu),
        forcing=lambda theta: -np.sin(2 * theta),
    )
    front = solve_wave(REFERENCE_MODEL)(np.arange(81.0) - 10)
    workloads = {
        f"512 × 512, {SHEET_STEP_COUNT} steps": (
            make_random_phases(512, 512),
            SHEET_STEP_COUNT,
            SHEET_DT,
        ),
        "81 sites, 5000 steps": (make_random_phases(81), 5000, 0.001),
        "81 sites, Figure 3's front to t = 100": (front, 10_000, SHEET_DT),
    }
    rows = []
    for workload, arguments in workloads.items():
        runners = [
            partial(_simulate_fixed_steps, model, *arguments)
            for model in (custom_model, REFERENCE_MODEL)
        ]
        first_call_time, result = measure_best_time(runners[0], 0)
        accuracy = check_agreement(np.abs(result - runners[1]()).max(), 1e-11)
        custom_time, builtin_time = measure_interleaved_times(*runners)
        rows.append(
            {
                "Work": workload,
                "Custom": format_duration(custom_time),
                "Its first call": format_duration(first_call_time),
                "Built-in": format_duration(builtin_time),
                "Slower by": f"{format_significant_digits(custom_time / builtin_time)} ×",
                "Accuracy": accuracy,
            }
        )
    return rows
