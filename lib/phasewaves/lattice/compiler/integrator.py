"""The compiled integrator, and the memory layout of its workspace."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ...numerics import Array, IntArray
from ..equations import Stimulus
from ..integrators import FixedStepSegment, take_trial_steps
from ..parallel import (
    VECTOR_WIDTH,
    BlockStepper,
    call_on_threads,
    compute_steps_per_call,
    count_max_blocks,
    divide_rows,
    integrate_row_blocks,
)
from ..progress import TimeReporter
from ..step_size_controller import NORMS_PER_COMPONENT, AdaptiveStepper
from ..tableaux import RK4, Tableau, load_dop853_tableau
from .jit import compile_step_function
from .loops import TASK_FIELDS, UNBOUNDED_INDEX
from .scheme import Scheme

RING_BUFFER_ROWS = 4  # of each stage's features: a row is last read three rows after it is written


@dataclass(frozen=True, eq=False)
class CompiledIntegrator:
    """The compiled counterpart of ``NumpyIntegrator``. It references no user function."""

    scheme: Scheme
    constants: bytes  # a buffer of float64 values
    stimulus: Stimulus | None = None  # as traced, with the constants that it had at that time
    max_small_step: float = 0.0  # RK4 steps up to this size use ``scheme.emit_feature_update``

    def select_scheme(self, step_size: float) -> Scheme:
        """Return the fastest scheme that is valid for RK4 steps of up to ``step_size``."""
        return replace(self.scheme, has_small_steps=step_size < self.max_small_step)

    def integrate_fixed_steps(
        self,
        state: Array,
        segments: list[FixedStepSegment],
        report_time: TimeReporter | None = None,
    ) -> Iterator[Array]:
        """Integrate from ``state`` by RK4, and yield the state after each of ``segments``."""
        scheme = self.select_scheme(max(h for _, _, h in segments))

        def make_block(rows: Array, first_row: int) -> tuple[Array, BlockStepper]:
            workspace = _Workspace(scheme, RK4, self.constants, rows, [(0, len(rows))])
            return workspace.rows, workspace.bind_step_function(0, first_row)

        step_cost = self.scheme.relative_cost * RK4.stage_count
        for rows in integrate_row_blocks(
            make_block, self._to_row_major(state), segments, step_cost, report_time
        ):
            yield rows.swapaxes(0, 1).reshape(state.shape)

    def make_adaptive_stepper(
        self, state: Array, controller_state: Array
    ) -> tuple[Array, Callable[[int], int]]:
        """Return a copy of ``state``, and a function that advances it and ``controller_state``.

        ``AdaptiveStepperFactory`` in ``step_size_controller`` specifies that function.
        """
        rows = self._to_row_major(state)
        tableau = load_dop853_tableau()
        workspace = _Workspace(self.scheme, tableau, self.constants, rows, divide_rows(rows))
        # This reshape returns a view, because it removes only axes of length 1.
        state_view = workspace.rows.swapaxes(0, 1).reshape(state.shape)
        if count_max_blocks(rows) > 1:  # also on one thread, so that the results are identical
            return state_view, _make_parallel_stepper(workspace, controller_state)
        take_steps = workspace.bind_step_function(0, controller_state=controller_state)
        steps_per_call = compute_steps_per_call(
            rows, self.scheme.relative_cost * tableau.stage_count
        )
        return state_view, lambda max_attempts: take_steps(
            0, min(max_attempts, steps_per_call), 0.0, 0.0
        )

    def _to_row_major(self, state: Array) -> Array:
        """Return ``state`` with the axes (row, component, column); a chain has one row."""
        return state.reshape(self.scheme.component_count, -1, state.shape[-1]).swapaxes(0, 1)


class _Workspace:
    """A padded copy of ``rows``, and one thread's buffers for each of ``row_ranges``.

    The threads share the state, so there may be several only if steps write to a trial state.
    """

    def __init__(
        self,
        scheme: Scheme,
        tableau: Tableau,
        constants: bytes,
        rows: Array,
        row_ranges: list[tuple[int, int]],
    ) -> None:
        row_count, component_count, column_count = rows.shape
        # A row is padded to full vectors, with one vector of ghost cells at each end.
        stride = VECTOR_WIDTH * (math.ceil(column_count / VECTOR_WIDTH) + 2)
        state_size = row_count * component_count * stride
        build_table = partial(
            _build_task_table,
            row_count,
            component_count * stride,
            scheme.feature_count * stride,
            scheme.uses_state_as_features,
            tableau,
        )
        state_count = 2 if tableau.error_weights else 1
        size = state_count * state_size
        self.task_tables = []
        for row_range in row_ranges:
            tasks, size = build_table(row_range, size)
            self.task_tables.append(tasks)
        self.buffer = _allocate_aligned_zeros(size)
        states = self.buffer[: state_count * state_size].reshape(
            -1, row_count, component_count, stride
        )
        states = states[..., VECTOR_WIDTH : VECTOR_WIDTH + column_count]
        self.rows = states[0]
        self.trial_rows = states[-1]
        self.rows[...] = rows
        # The padding keeps the ranges, which the threads write often, in separate cache lines.
        self.active_ranges = np.zeros((len(row_ranges), 2 * VECTOR_WIDTH), np.int64)[:, :2]
        self.active_ranges[:, 1] = UNBOUNDED_INDEX
        self.constants = np.frombuffer(constants)
        self.sizes = (column_count, stride, state_size)
        self.step_function = compile_step_function(scheme, tableau)

    def bind_step_function(
        self,
        block_index: int,
        first_row: int = 0,
        controller_state: Array | None = None,
        norms: Array | None = None,
    ) -> BlockStepper:
        """Return the function that steps ``row_ranges[block_index]``.

        ``first_row`` is the index of ``rows[0]`` in the lattice.
        """
        tasks = self.task_tables[block_index]
        active_range = self.active_ranges[block_index]
        # The order is that of POINTER_ARGUMENTS and INTEGER_ARGUMENTS in jit.py.
        arrays = self.buffer, tasks, self.constants, active_range, controller_state, norms
        addresses = [0 if array is None else array.ctypes.data for array in arrays]
        argument_table = np.array([*addresses, tasks.size, *self.sizes, first_row], np.int64)
        take_steps = partial(self.step_function, argument_table.tobytes())
        vars(take_steps)["arrays"] = arrays  # keeps them alive while their addresses are in use
        return take_steps


def _make_parallel_stepper(workspace: _Workspace, controller_state: Array) -> AdaptiveStepper:
    """Return a stepper that computes each block of a trial step in ``workspace`` on its own thread.

    Only maxima and minima are combined across blocks, so the result is independent of them.
    """
    active_ranges = workspace.active_ranges
    norms = np.zeros((len(active_ranges), NORMS_PER_COMPONENT * workspace.rows.shape[1]))
    steppers = [
        workspace.bind_step_function(index, 0, controller_state, block_norms)
        for index, block_norms in enumerate(norms)
    ]

    def compute_trial(pool: ThreadPoolExecutor, t: float, h: float) -> tuple[Array, Array]:
        call_on_threads(pool, steppers, 0, 1, t, h)
        active_ranges[...] = active_ranges[:, 0].min(), active_ranges[:, 1].max()
        return workspace.trial_rows, norms.max(axis=0)

    def take_parallel_steps(max_attempts: int) -> int:
        with ThreadPoolExecutor(len(steppers)) as pool:
            return take_trial_steps(
                partial(compute_trial, pool), workspace.rows, controller_state, max_attempts
            )

    return take_parallel_steps


def _allocate_aligned_zeros(min_size: int) -> Array:
    """Return an array of at least ``min_size`` zeros that is aligned to a cache line."""
    buffer = np.zeros(min_size + VECTOR_WIDTH)
    address_in_floats = buffer.ctypes.data // buffer.itemsize
    return buffer[-address_in_floats % VECTOR_WIDTH :]


@lru_cache(maxsize=16)
def _build_task_table(
    row_count: int,
    state_row_size: int,
    feature_row_size: int,
    uses_state_as_features: bool,
    tableau: Tableau,
    row_range: tuple[int, int],
    rates_offset: int,
) -> tuple[IntArray, int]:
    """Return the tasks for one step of the rows in ``row_range``, and the offset after its buffers.

    Each stage lags the previous one by a row, so only a few rows are live and they stay in the
    cache. The workspace starts with the state, and a trial state if steps can be rejected. From
    ``rates_offset`` it holds a ring buffer of rates, and a ring buffer of features for each stage.
    That of stage 0 is unused if ``uses_state_as_features``.
    """
    stage_count = tableau.stage_count
    stage, row = np.indices((stage_count + 1, row_count)).reshape(2, -1)
    # A task's output propagates one row per stage, and is needed if it reaches the range.
    start_row, stop_row = row_range
    remaining_stages = stage_count - stage
    is_needed = (start_row <= row + remaining_stages) & (row - remaining_stages < stop_row)
    stage = stage[is_needed]
    row = row[is_needed]
    feature_buffer_rows = min(RING_BUFFER_ROWS, row_count)
    rate_buffer_rows = min(stage_count, row_count)
    # An adaptive step on a chain reads features only in the next stage, so two buffers alternate.
    buffer_count = 2 if row_count == 1 and tableau.error_weights else stage_count
    new_state_offset = row_count * state_row_size if tableau.error_weights else 0
    rate_row_size = (stage_count - 1) * state_row_size
    features_offset = rates_offset + rate_buffer_rows * rate_row_size

    def compute_feature_offsets(stages: IntArray, rows: IntArray) -> IntArray:
        rows = rows.clip(0, row_count - 1)
        buffer_rows = stages % buffer_count * feature_buffer_rows + rows % feature_buffer_rows
        offsets = features_offset + buffer_rows * feature_row_size
        return np.where(uses_state_as_features & (stages == 0), rows * state_row_size, offsets)

    row_offsets = {
        "state": row * state_row_size,
        "new_state": new_state_offset + row * state_row_size,
        "initial": compute_feature_offsets(np.zeros_like(stage), row),
        "above": compute_feature_offsets(stage - 1, row - 1),
        "center": compute_feature_offsets(stage - 1, row),
        "below": compute_feature_offsets(stage - 1, row + 1),
        "rates": rates_offset + row % rate_buffer_rows * rate_row_size,
        "output": compute_feature_offsets(stage, row),
    }
    fields = {name: offsets + VECTOR_WIDTH for name, offsets in row_offsets.items()}
    fields |= {
        "stage": stage,
        "row": row,
        "vertical_neighbor_count": np.sign(row) + np.sign(row_count - 1 - row),
    }
    table = np.column_stack([fields[name] for name in TASK_FIELDS]).astype(np.int64)
    execution_order = np.lexsort((stage, row + stage))
    workspace_size = features_offset + buffer_count * feature_buffer_rows * feature_row_size
    return table[execution_order], workspace_size
