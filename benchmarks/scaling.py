"""Scaling of time and memory, from the typical problem size to about ten times that."""

from collections.abc import Callable
from functools import partial

import numpy as np

from phasewaves import simulate, solve_wave, sweep_speeds

from .measurement import (
    TableRow,
    format_duration,
    format_significant_digits,
    get_peak_memory_mb,
    measure_best_time,
    run_in_subprocess,
)
from .problems import REFERENCE_MODEL, make_random_phases


def _simulate_chain(site_count: int) -> object:
    return simulate(REFERENCE_MODEL, make_random_phases(site_count), [5], 0.001)


def _simulate_sheet(site_count: int) -> object:
    side_length = round(site_count**0.5)
    return simulate(REFERENCE_MODEL, make_random_phases(side_length, side_length), [1], 0.01)


def _solve_at_fixed_spacing(node_count: int) -> object:
    return solve_wave(REFERENCE_MODEL, "forward", node_count, (node_count - 1) / 80)


def _solve_on_fixed_domain(node_count: int) -> object:
    return solve_wave(REFERENCE_MODEL, "forward", node_count, 25)


def _run_speed_sweep(point_count: int) -> object:
    mu = np.linspace(0.3, 1.2, point_count // 60)
    k = np.linspace(0.5, 2.5, 60)
    return sweep_speeds(mu, k, progress=False)


# Each workload's function and sizes. The first size is a warm-up, which only loads the code.
SCALING_WORKLOADS: dict[str, tuple[Callable[[int], object], list[int]]] = {
    "Sites of a chain, 5000 steps": (_simulate_chain, [8, 81, 810]),
    "Sites of a sheet (512², 1620², 2048²), 100 steps": (
        _simulate_sheet,
        [128**2, 512**2, 1620**2, 2048**2],
    ),
    "Nodes of a wave, longer domain": (_solve_at_fixed_spacing, [801, 2001, 20001]),
    "Nodes of a wave, finer grid": (_solve_on_fixed_domain, [501, 2001, 20001]),
    "Points of a sweep, one core": (_run_speed_sweep, [60, 360, 3600]),
}


def _measure_time_and_memory(
    workload: Callable[[int], object], warmup_size: int, size: int
) -> tuple[float, float]:
    """Return the seconds and the added MB of ``workload(size)``, after one at ``warmup_size``."""
    workload(warmup_size)
    baseline_mb = get_peak_memory_mb()
    return measure_best_time(partial(workload, size), 1)[0], get_peak_memory_mb() - baseline_mb


def benchmark_scaling() -> list[TableRow]:
    """Measure time and memory against the numbers of sites, nodes and sweep points."""
    rows = []
    for name, (workload, (warmup_size, *sizes)) in SCALING_WORKLOADS.items():
        measurements = [
            run_in_subprocess(_measure_time_and_memory, workload, warmup_size, size)
            for size in sizes
        ]
        for size, (seconds, megabytes) in zip(sizes, measurements, strict=True):
            time_ratio = format_significant_digits(seconds / measurements[0][0])
            size_ratio = format_significant_digits(size / sizes[0])
            growth = f"{time_ratio} × for {size_ratio} ×"
            rows.append(
                {
                    "Work": name if size == sizes[0] else "",
                    "Size": f"{size:,}",
                    "Time": format_duration(seconds),
                    "Added memory": f"{megabytes:.0f} MB",
                    "Time against size": growth if size > sizes[0] else "",
                }
            )
    return rows
