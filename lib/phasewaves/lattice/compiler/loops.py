"""LLVM code generation for the time-stepping loop, with fixed or adaptive steps.

Each step iterates over a task table. A task is one stage on one row, and holds the workspace
offsets of the rows that it reads and writes.
"""

from collections.abc import Callable, Sequence
from functools import partial

from llvmlite import ir

from ..parallel import VECTOR_WIDTH
from ..step_size_controller import (
    END_TIME_INDEX,
    FIRST_STEP_INDEX,
    NORMS_PER_COMPONENT,
    STATE_FIELD_COUNT,
    STEP_SIZE_INDEX,
    TIME_INDEX,
    adapt_step_size,
    propose_step,
)
from .ir_builder import FLOAT_TYPE, FLOAT_VECTOR_TYPE, INTEGER_TYPE, INTEGER_VECTOR_TYPE
from .scheme import Vectors
from .stages import StageEmitter, StepResultVectors
from .tracing import trace_library_function

# The workspace offsets of the row's state before and after the step, of its features before the
# step, of the previous stage's features in three adjacent rows, of the earlier stages' rates, and
# of this stage's features.
TASK_OFFSET_FIELDS = (
    "state",
    "new_state",
    "initial",
    "above",
    "center",
    "below",
    "rates",
    "output",
)
TASK_FIELDS = ("stage", "row", "vertical_neighbor_count", *TASK_OFFSET_FIELDS)
UNBOUNDED_INDEX = 2**60  # larger than any row or column index
LLVM_TRUE = ir.IntType(1)(1)


class StepEmitter(StageEmitter):
    """Emits one step, for both the fixed-step and the adaptive loop.

    The active range spans the rows of a sheet, or the columns of a chain, whose state has changed.
    Without a stimulus, a site with no active site within the step's stencil cannot change. So such
    rows or columns are skipped, and a stationary lattice skips the entire step.
    """

    def load_active_range(self) -> list[ir.Value]:
        """Load the first and the last index of the active range."""
        pointer = self.variables["active_range"]
        return [self.builder.load_element(INTEGER_TYPE, pointer, index) for index in (0, 1)]

    def store_active_range(self, first_index: ir.Value, last_index: ir.Value) -> None:
        """Set the active range, which is empty if ``first_index`` exceeds ``last_index``."""
        self.builder.store_element(first_index, self.variables["active_range"], 0)
        self.builder.store_element(last_index, self.variables["active_range"], 1)

    def record_step_result(self, result: StepResultVectors) -> None:
        """Extend the active range to include each site of ``result`` that has changed."""
        builder = self.builder
        changed_lanes = INTEGER_TYPE(0)
        for pair in zip(result.old_state, result.new_state, strict=True):
            lane_bits = builder.bitcast(
                builder.fcmp_unordered("!=", *pair), ir.IntType(VECTOR_WIDTH)
            )
            changed_lanes = builder.or_(changed_lanes, builder.zext(lane_bits, INTEGER_TYPE))
        with builder.emit_if(builder.icmp_signed("!=", changed_lanes, INTEGER_TYPE(0))):
            if self.scheme.dimension_count == 1:
                first_lane = builder.cttz(changed_lanes, LLVM_TRUE)
                leading_zeros = builder.ctlz(changed_lanes, LLVM_TRUE)
                first_changed = builder.add(result.column, first_lane)
                last_lane = builder.sub(INTEGER_TYPE(63), leading_zeros)
                last_changed = builder.add(result.column, last_lane)
            else:
                first_changed = self.variables["row"]
                last_changed = self.variables["row"]
            first_active, last_active = self.load_active_range()
            self.store_active_range(
                builder.emit_integer_min(first_active, first_changed),
                builder.emit_integer_max(last_active, last_changed),
            )

    def emit_step(self, is_full_step: ir.Value) -> None:
        """Emit one step, which recomputes the active range only if ``is_full_step``.

        A very short step changes few sites, so it does not show which ones are stationary.
        """
        builder = self.builder
        stencil_radius = INTEGER_TYPE(self.tableau.stage_count)
        first_active, last_active = self.load_active_range()
        with builder.emit_if(builder.icmp_signed("<=", first_active, last_active)):
            if self.scheme.is_autonomous:
                with builder.emit_if(is_full_step):
                    self.store_active_range(INTEGER_TYPE(UNBOUNDED_INDEX), INTEGER_TYPE(-1))
            first_index = builder.sub(first_active, stencil_radius)
            last_index = builder.add(last_active, stencil_radius)
            if self.scheme.dimension_count == 1:
                self.emit_chain_stages(first_index, last_index)
            else:
                self.emit_sheet_stages(first_index, last_index)

    def emit_chain_stages(self, first_column: ir.Value, last_column: ir.Value) -> None:
        """Emit the stages of a step that can change only ``first_column`` to ``last_column``.

        In the other columns, the features left by earlier steps remain valid.
        """
        builder = self.builder
        start = self.round_down_to_vector(builder.emit_integer_max(first_column, INTEGER_TYPE(0)))
        stop = builder.add(last_column, INTEGER_TYPE(1))
        self.column_range = start, builder.emit_integer_min(stop, self.variables["column_count"])
        for stage in range(self.tableau.stage_count + 1):
            self.emit_task(INTEGER_TYPE(stage * len(TASK_FIELDS)), stage)

    def emit_sheet_stages(self, first_row: ir.Value, last_row: ir.Value) -> None:
        """Emit the stages of a step that can change only ``first_row`` to ``last_row``."""
        builder = self.builder
        stage_count = self.tableau.stage_count
        table_size = self.variables["task_table_size"]
        self.column_range = INTEGER_TYPE(0), self.variables["column_count"]
        with builder.emit_loop(INTEGER_TYPE(0), table_size, len(TASK_FIELDS)) as task_offset:
            task_stage = self.load_task_field(task_offset, "stage")
            row = self.load_task_field(task_offset, "row")
            distance = builder.emit_integer_max(
                builder.sub(first_row, row), builder.sub(row, last_row)
            )
            # A task's output propagates one row per stage, and is needed if it reaches those rows.
            arrival_stage = builder.add(distance, task_stage)
            is_needed = builder.icmp_signed("<=", arrival_stage, INTEGER_TYPE(stage_count))
            with builder.emit_if(is_needed):
                for stage in range(stage_count + 1):
                    with builder.emit_if(
                        builder.icmp_signed("==", task_stage, INTEGER_TYPE(stage))
                    ):
                        self.emit_task(task_offset, stage)

    def emit_task(self, task_offset: ir.Value, stage: int) -> None:
        """Emit the task at ``task_offset`` in the table, whose stage must equal ``stage``."""
        self.variables |= {name: self.load_task_field(task_offset, name) for name in TASK_FIELDS}
        if stage < self.tableau.stage_count:
            self.emit_stage(stage)
        else:
            with self.emit_last_stage() as result:
                self.record_step_result(result)

    def load_task_field(self, task_offset: ir.Value, field_name: str) -> ir.Value:
        """Load the field ``field_name`` of the task at ``task_offset`` in the table."""
        index = self.builder.add(task_offset, INTEGER_TYPE(TASK_FIELDS.index(field_name)))
        return self.builder.load_element(INTEGER_TYPE, self.variables["tasks"], index)


class FixedStepEmitter(StepEmitter):
    """Emits a loop of equal steps. Skipping stationary sites changes no bit of its result."""

    def emit_step_loop(self) -> ir.Value:
        """Emit the loop, and return the number of steps taken."""
        # All rows start active, because another thread may have updated the ghost rows.
        self.store_active_range(INTEGER_TYPE(0), INTEGER_TYPE(UNBOUNDED_INDEX))
        with self.builder.emit_loop(INTEGER_TYPE(0), self.variables["step_count"]) as step:
            self.variables["step_index"] = self.builder.add(self.variables["step_index"], step)
            self.emit_step(LLVM_TRUE)
        return self.variables["step_count"]


class AdaptiveStepEmitter(StepEmitter):
    """Emits a loop of trial steps, controlled by ``propose_step`` and ``adapt_step_size``.

    A trial step writes to the ``state_size`` floats after the state, which are copied back if it
    is accepted. Magnitudes are compared as integers, which preserves their order and makes NaN
    the largest.

    If the pointer ``norms`` is not null, a trial step only stores its norms there. The caller then
    combines them with those of other threads, and accepts or rejects the step.
    """

    maximum_slots: list[ir.Value]  # stack slots with the running maxima for each norm, per lane

    def emit_step_loop(self) -> ir.Value:
        """Emit the loop, and return the number of steps attempted."""
        builder = self.builder
        norm_count = NORMS_PER_COMPONENT * self.scheme.component_count
        self.maximum_slots = [builder.alloca(INTEGER_VECTOR_TYPE) for _ in range(norm_count)]
        with builder.emit_loop(
            INTEGER_TYPE(0),
            self.variables["step_count"],
            emit_break_test=self.emit_termination_test,
        ) as attempt_index:
            self.emit_trial_step()
        return builder.add(attempt_index, INTEGER_TYPE(1))

    def emit_trial_step(self) -> None:
        """Emit one trial step, and the resulting updates of the controller state and the state."""
        builder = self.builder
        field_count = STATE_FIELD_COUNT + self.scheme.component_count
        controller_state = [self.load_broadcast("controller_state", n) for n in range(field_count)]
        proposal = self.emit_traced_function(propose_step, controller_state)
        for slot in self.maximum_slots:
            builder.store(INTEGER_VECTOR_TYPE(None), slot)
        (next_time,) = proposal
        h = builder("subtract", next_time, controller_state[TIME_INDEX])
        self.variables["t"] = self.extract_first_lane(controller_state[TIME_INDEX])
        self.variables["h"] = self.extract_first_lane(h)
        is_full_step = builder("greater", h, controller_state[FIRST_STEP_INDEX])
        self.emit_step(self.emit_is_nonzero(is_full_step))

        norms = [self.load_norm(slot) for slot in self.maximum_slots]
        norm_address = builder.ptrtoint(self.variables["norms"], INTEGER_TYPE)
        is_deferred = builder.icmp_signed("!=", norm_address, INTEGER_TYPE(0))
        with builder.emit_if(is_deferred):
            for index, norm in enumerate(norms):
                builder.store_element(self.extract_first_lane(norm), self.variables["norms"], index)
        with builder.emit_if(builder.not_(is_deferred)):
            self.emit_step_decision(controller_state, proposal, norms)

    def emit_step_decision(
        self, controller_state: Vectors, proposal: Vectors, norms: Vectors
    ) -> None:
        """Emit the update of the controller state and, if the step is accepted, of the state."""
        builder = self.builder
        is_accepted, *new_controller_state = self.emit_traced_function(
            adapt_step_size, controller_state, proposal, norms
        )
        for index, value in enumerate(new_controller_state):
            scalar = self.extract_first_lane(value)
            builder.store_element(scalar, self.variables["controller_state"], index)
        with builder.emit_if(self.emit_is_nonzero(is_accepted)):
            self.copy_trial_state_to_state()

    def load_norm(self, maximum_slot: ir.Value) -> ir.Value:
        """Return the maximum over the lanes of ``maximum_slot``, broadcast to a float vector."""
        builder = self.builder
        intrinsic_name = f"llvm.vector.reduce.smax.v{VECTOR_WIDTH}i64"
        bits = builder.call_by_name(intrinsic_name, INTEGER_TYPE, builder.load(maximum_slot))
        return builder.bitcast(builder.broadcast_scalar(bits), FLOAT_VECTOR_TYPE)

    def copy_trial_state_to_state(self) -> None:
        """Emit a loop that overwrites the state with the result of the trial step."""
        builder = self.builder
        workspace = self.variables["workspace"]
        state_size = self.variables["state_size"]
        with builder.emit_loop(INTEGER_TYPE(0), state_size, VECTOR_WIDTH) as offset:
            trial_offset = builder.add(offset, state_size)
            new_values = builder.load_element(FLOAT_VECTOR_TYPE, workspace, trial_offset)
            builder.store_element(new_values, workspace, offset)

    def emit_termination_test(self) -> ir.Value:
        """Return a condition that is true at the end time, or if the step size has become 0."""
        builder = self.builder
        t = self.load_broadcast("controller_state", TIME_INDEX)
        end_time = self.load_broadcast("controller_state", END_TIME_INDEX)
        h = self.load_broadcast("controller_state", STEP_SIZE_INDEX)
        next_step_size = builder("where", builder("less", t, end_time), h, 0.0)
        return builder.not_(self.emit_is_nonzero(next_step_size))

    def record_step_result(self, result: StepResultVectors) -> None:
        """Extend the active range, and update the running maxima with the sites of ``result``."""
        super().record_step_result(result)
        builder = self.builder
        deviations = []
        first_origin_index = STATE_FIELD_COUNT + self.scheme.component_count
        for component, new_value in enumerate(result.new_state):
            old_value = result.old_state[component]
            origin = self.load_broadcast("controller_state", first_origin_index + component)
            deviations += [error[component] for error in result.error_estimates]
            deviations += [
                builder("subtract", new_value, old_value),
                builder("subtract", new_value, origin),
            ]
        emit_max = partial(
            builder.call_by_name, f"llvm.smax.v{VECTOR_WIDTH}i64", INTEGER_VECTOR_TYPE
        )
        for deviation, slot in zip(deviations, self.maximum_slots, strict=True):
            bits = builder.bitcast(builder("absolute", deviation), INTEGER_VECTOR_TYPE)
            site_bits = builder.select(result.site_mask, bits, INTEGER_VECTOR_TYPE(None))
            builder.store(emit_max(site_bits, builder.load(slot)), slot)

    def emit_traced_function(
        self, function: Callable[..., Sequence[object]], *arguments: Vectors
    ) -> Vectors:
        """Trace the NumPy ``function``, emit its code for ``arguments``, and return its outputs."""
        shapes = [(len(argument),) for argument in arguments]
        program, constants = trace_library_function(function, *shapes)
        inputs = [vector for argument in arguments for vector in argument]
        return program.evaluate_with(self.builder, inputs, constants)

    def extract_first_lane(self, vector: ir.Value) -> ir.Value:
        """Return the scalar in lane 0 of ``vector``."""
        return self.builder.extract_element(vector, INTEGER_TYPE(0))

    def emit_is_nonzero(self, vector: ir.Value) -> ir.Value:
        """Return a condition that is true if lane 0 of ``vector`` is neither 0 nor NaN."""
        return self.builder.fcmp_ordered("!=", self.extract_first_lane(vector), FLOAT_TYPE(0))
