"""Measurement of time and memory, and formatting of the result tables."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import numpy as np

from phasewaves.numerics import Array

TableRow = dict[str, str]


class BenchmarkUnavailableError(Exception):
    """A benchmark cannot run on this machine; the message names the missing requirement."""


def require_packages(*package_names: str) -> None:
    """Raise BenchmarkUnavailableError unless all of ``package_names`` are installed."""
    missing = [name for name in package_names if not find_spec(name)]
    if missing:
        raise BenchmarkUnavailableError(
            f"it needs {' and '.join(missing)}, from the benchmark extra"
        )


def measure_best_time[T](
    function: Callable[[], T], min_total_seconds: float = 2.0
) -> tuple[float, T]:
    """Return the shortest wall time of repeated calls of ``function``, and the last result.

    It is called at least once, and until the times add up to ``min_total_seconds``.
    """
    times: list[float] = []
    while True:
        start_time = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start_time)
        if sum(times) >= min_total_seconds:
            return min(times), result


def measure_interleaved_times(
    *functions: Callable[[], object], round_count: int = 6
) -> list[float]:
    """Return the shortest wall time of each of ``functions`` over ``round_count`` rounds.

    The calls are interleaved, so that a temporary load on the machine slows all of them equally.
    """
    round_times = [
        [measure_best_time(function, 0.2)[0] for function in functions] for _ in range(round_count)
    ]
    return [min(times) for times in zip(*round_times, strict=True)]


def run_in_subprocess[T](function: Callable[..., T], *arguments: object) -> T:
    """Return ``function(*arguments)``, computed in a new process.

    Earlier work therefore cannot affect its time or memory.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def get_peak_memory_mb(who: int = resource.RUSAGE_SELF) -> float:
    """Return the peak resident set size in MB, of this process or of its largest descendant.

    ``who`` is RUSAGE_SELF or RUSAGE_CHILDREN, as for ``resource.getrusage``.
    """
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def format_significant_digits(value: float) -> str:
    """Format ``value`` to three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):g}"


def format_duration(seconds: float) -> str:
    """Format ``seconds`` in ms or s, with the unit."""
    return (
        f"{format_significant_digits(1000 * seconds)} ms"
        if seconds < 1
        else f"{format_significant_digits(seconds)} s"
    )


def find_loosest_tolerance(
    make_runner: Callable[[float], Callable[[], Array | float]],
    tolerances: Iterable[float],
    reference: Array | float,
    max_error: float,
) -> tuple[float, float]:
    """Return the first of the decreasing ``tolerances`` that meets ``max_error``, and its error.

    The error is the largest difference between ``make_runner(tolerance)()`` and ``reference``.
    """
    for tolerance in tolerances:
        error = float(np.abs(make_runner(tolerance)() - reference).max())
        if error <= max_error:
            return tolerance, error
    raise RuntimeError(f"No tolerance reaches max_error={max_error:g}; add smaller tolerances.")


def make_comparison_row(
    workload: str, peer_name: str, library_time: float, peer_time: float, accuracy: str
) -> TableRow:
    """Return the table row that compares ``library_time`` with ``peer_time`` on ``workload``."""
    return {
        "Work": workload,
        "phasewaves": format_duration(library_time),
        "Peer": peer_name,
        "Peer's time": format_duration(peer_time),
        "Speed-up": f"{format_significant_digits(peer_time / library_time)} ×",
        "Accuracy": accuracy,
    }


def check_agreement(difference: float, max_error: float) -> str:
    """Return the Accuracy cell for the ``difference`` between two results.

    Raise RuntimeError if it exceeds ``max_error``: times are comparable only at equal accuracy.
    """
    if not difference <= max_error:
        raise RuntimeError(
            f"The results differ by {difference:.1e}, more than max_error={max_error:.0e}."
        )
    return f"agree to {difference:.0e}" if difference else "agree exactly"
