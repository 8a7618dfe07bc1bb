"""Execution of compiled code: on threads by blocks of rows, in calls short enough for Ctrl-C."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from ..numerics import Array
from .integrators import FixedStepSegment
from .progress import TimeReporter
from .tableaux import RK4

RK4_STENCIL_RADIUS = RK4.stage_count  # rows that a perturbation spreads in a step, one per stage
VECTOR_WIDTH = 8  # floats in a cache line, and in the widest vector
# Site evaluations of the paper's right-hand side: about 50 ms. Python handles Ctrl-C between calls.
RHS_EVALUATIONS_PER_CALL = 40_000_000
MIN_SITES_PER_THREAD = 60_000  # a smaller block does not amortise the synchronisation
MIN_ROWS_PER_THREAD = 32
MAX_STEPS_PER_EXCHANGE = 8  # steps between two exchanges of ghost rows
ROWS_PER_EXCHANGE_STEP = 48  # rows of a block per such step, which limits the redundant work
EXCHANGES_PER_FINITE_CHECK = 32

# Held while the compiler is imported or running. A fork waits for it, because the child would
# otherwise inherit Python and LLVM locks that are held by a thread that it does not have.
COMPILER_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=COMPILER_LOCK.acquire,
        after_in_parent=COMPILER_LOCK.release,
        after_in_child=COMPILER_LOCK.release,
    )

type BlockStepper = Callable[[int, int, float, float], int]
"""``take_steps(completed_steps, step_count, start_time, h)`` takes ``step_count`` further steps of
size ``h`` in the segment that begins at ``start_time``."""

type BlockFactory = Callable[[Array, int], tuple[Array, BlockStepper]]
"""``make_block(rows, first_row)`` returns a copy of ``rows``, whose index in the lattice starts at
``first_row``, and a BlockStepper that advances that copy with free boundaries."""


def get_thread_limit() -> int:
    """Return the value of OMP_NUM_THREADS, or else the number of usable cores."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]  # it may list nested levels
    if limit.isdigit():
        return int(limit)
    return os.process_cpu_count() or 1


def count_max_blocks(rows: Array) -> int:
    """Return the largest number of threads among which it pays to divide ``rows``."""
    return max(1, min(rows.size // MIN_SITES_PER_THREAD, len(rows) // MIN_ROWS_PER_THREAD))


def divide_rows(rows: Array) -> list[tuple[int, int]]:
    """Return the start and stop index of each thread's block of ``rows``."""
    thread_count = max(1, min(count_max_blocks(rows), get_thread_limit()))
    return list(pairwise(len(rows) * index // thread_count for index in range(thread_count + 1)))


def call_on_threads(
    pool: ThreadPoolExecutor,
    functions: list[BlockStepper],
    *arguments: *tuple[int, int, float, float],
) -> None:
    """Call each of ``functions`` with ``arguments`` concurrently, and wait for all of them."""
    futures = [pool.submit(function, *arguments) for function in functions[1:]]
    functions[0](*arguments)  # on the calling thread, as waking another one is slow
    for future in futures:
        future.result()


def compute_steps_per_call(rows: Array, relative_cost: float) -> int:
    """Return the number of steps of ``rows`` that one call of compiled code may take.

    ``relative_cost`` is a step's cost per site, in evaluations of the paper's right-hand side.
    """
    lane_count = rows.size // rows.shape[-1] * max(rows.shape[-1], VECTOR_WIDTH)
    return max(1, int(RHS_EVALUATIONS_PER_CALL / (lane_count * relative_cost)))


def integrate_row_blocks(
    make_block: BlockFactory,
    state: Array,
    segments: Iterable[FixedStepSegment],
    relative_cost: float,
    report_time: TimeReporter | None = None,
) -> Iterator[Array]:
    """Yield ``state`` (rows first) after each of ``segments``, which ends early on a blow-up.

    Each thread advances a block of rows plus ghost rows. The error from a block's artificial
    boundary spreads RK4_STENCIL_RADIUS rows per step, and the ghost rows are exchanged before it
    crosses them, so the result is bitwise independent of the thread count.
    """
    row_count = len(state)
    row_ranges = divide_rows(state)
    thread_count = len(row_ranges)
    if thread_count > 1:
        steps_per_call = max(1, row_count // thread_count // ROWS_PER_EXCHANGE_STEP)
        steps_per_call = min(steps_per_call, MAX_STEPS_PER_EXCHANGE)
        finite_check_interval = steps_per_call * EXCHANGES_PER_FINITE_CHECK
    else:
        steps_per_call = compute_steps_per_call(state, relative_cost)
        finite_check_interval = steps_per_call
    ghost_row_count = RK4_STENCIL_RADIUS * steps_per_call
    blocks = []
    steppers = []
    for low, high in row_ranges:
        first_row = max(low - ghost_row_count, 0)
        block, stepper = make_block(state[first_row : high + ghost_row_count], first_row)
        blocks.append(block)
        steppers.append(stepper)
    with ThreadPoolExecutor(thread_count) as pool:  # it starts a thread only when it is given work
        for start_time, step_count, h in segments:
            for completed_steps in range(0, step_count, steps_per_call):
                is_check_due = completed_steps > 0 and completed_steps % finite_check_interval == 0
                if is_check_due and not all(np.isfinite(block).all() for block in blocks):
                    break
                call_step_count = min(steps_per_call, step_count - completed_steps)
                call_on_threads(pool, steppers, completed_steps, call_step_count, start_time, h)
                for upper, lower in pairwise(blocks):
                    upper[-ghost_row_count:] = lower[ghost_row_count : 2 * ghost_row_count]
                    lower[:ghost_row_count] = upper[-2 * ghost_row_count : -ghost_row_count]
                if report_time:
                    report_time(start_time + (completed_steps + call_step_count) * h)
            later_blocks = [block[2 * ghost_row_count :] for block in blocks[1:]]
            yield np.concatenate([blocks[0], *later_blocks])
