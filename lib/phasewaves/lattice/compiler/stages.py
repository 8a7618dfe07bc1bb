"""LLVM code generation for one Runge-Kutta stage on one row of a lattice.

Stage 0 computes the features of the state; each later stage computes rates.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from llvmlite import ir

from ..parallel import VECTOR_WIDTH
from ..tableaux import StageWeights, Tableau
from .ir_builder import (
    FLOAT_TYPE,
    FLOAT_VECTOR_TYPE,
    INTEGER_TYPE,
    INTEGER_VECTOR_TYPE,
    VectorBuilder,
)
from .scheme import Scheme, SiteStencil, Vectors


class StepResultVectors(NamedTuple):
    """A step's result for the vector that starts at ``column``; ``site_mask`` excludes padding."""

    column: ir.Value
    site_mask: ir.Value
    old_state: Vectors
    new_state: Vectors
    error_estimates: list[Vectors]


class StageEmitter:
    """Emits the code of each stage for one row.

    ``variables`` maps the names of the compiled function's arguments (see ``jit``) and of the
    current task's fields (see ``loops``) to their LLVM values.
    """

    column_range: tuple[ir.Value, ir.Value]  # the start and stop of the columns that a step updates

    def __init__(
        self,
        scheme: Scheme,
        tableau: Tableau,
        builder: VectorBuilder,
        variables: dict[str, ir.Value],
    ):
        self.scheme = scheme
        self.tableau = tableau
        self.variables = variables
        self.builder = builder
        constants = (self.load_broadcast("constants", index) for index in count())
        self.emit_rates = scheme.make_rate_emitter(builder, constants)

    def load_broadcast(self, array_name: str, index: int) -> ir.Value:
        """Load element ``index`` of the float array ``array_name`` into every lane of a vector."""
        scalar = self.builder.load_element(FLOAT_TYPE, self.variables[array_name], index)
        return self.builder.broadcast_scalar(scalar)

    def emit_stage(self, stage: int) -> None:
        """Emit ``stage``, which must not be the last one, and the update of its ghost cells."""
        if stage:
            self.emit_intermediate_stage(stage)
        else:
            self.emit_feature_loop("state")
        self.fill_ghost_cells(*self.column_range)

    def emit_feature_loop(self, row_name: str) -> None:
        """Emit a loop that writes the features of the state in ``row_name`` to the output row.

        In a separate loop, the processor pipelines more sites.
        """
        if not self.scheme.uses_state_as_features:
            with self.builder.emit_loop(*self.column_range, VECTOR_WIDTH) as column:
                state = self.load_vectors(row_name, column)[: self.scheme.component_count]
                self.store_vectors("output", column, self.scheme.emit_features(self.builder, state))

    def emit_intermediate_stage(self, stage: int) -> None:
        """Emit code that stores the rates of ``stage`` and the features for the next stage."""
        builder = self.builder
        weights = self.tableau.weights[stage - 1]
        h = builder.broadcast_scalar(self.variables["h"])
        with builder.emit_loop(*self.column_range, VECTOR_WIDTH) as column:
            rates = self.emit_rates(self.load_stencil(column, self.tableau.nodes[stage - 1]))
            slopes = self.emit_weighted_sum(weights, rates, column)
            if self.scheme.has_small_steps:
                increments = [builder("multiply", h, slope) for slope in slopes]
                initial_features = self.load_vectors("initial", column)
                output = self.scheme.emit_feature_update(builder, initial_features, increments)
            else:
                pairs = zip(slopes, self.load_vectors("state", column), strict=True)
                output = [builder("fma", h, *pair) for pair in pairs]
            rate_addresses = self.compute_rate_addresses(stage - 1, column)
            for rate, address in zip(rates, rate_addresses, strict=True):
                builder.store_element(rate, address)
            self.store_vectors("output", column, output)
        if not self.scheme.has_small_steps:
            self.emit_feature_loop("output")

    @contextmanager
    def emit_last_stage(self) -> Iterator[StepResultVectors]:
        """Emit the loop that computes the new state and its error estimates, and yield them.

        Code emitted in the ``with`` block is appended to the loop's body.
        """
        builder = self.builder
        h = builder.broadcast_scalar(self.variables["h"])
        with builder.emit_loop(*self.column_range, VECTOR_WIDTH) as column:
            rates = self.emit_rates(self.load_stencil(column, self.tableau.nodes[-1]))
            slopes = self.emit_weighted_sum(self.tableau.weights[-1], rates, column)
            error_slopes = [
                self.emit_weighted_sum(weights, rates, column)
                for weights in self.tableau.error_weights
            ]
            old_state = self.load_vectors("state", column)
            site_mask = self.emit_site_mask(column)
            new_state = []
            for slope, old_value in zip(slopes, old_state, strict=True):
                value = self.scheme.emit_stored_value(builder, builder("fma", h, slope, old_value))
                new_state.append(builder.select(site_mask, value, old_value))
            errors = [[builder("multiply", h, slope) for slope in row] for row in error_slopes]
            self.store_vectors("new_state", column, new_state)
            yield StepResultVectors(column, site_mask, old_state, new_state, errors)

    def emit_weighted_sum(
        self, weights: StageWeights, current_rates: Vectors, column: ir.Value
    ) -> Vectors:
        """Return the sum, with ``weights``, of the earlier stages' rates and ``current_rates``."""
        total: Vectors = [0.0] * len(current_rates)
        for stage, weight in enumerate(weights):
            if weight == 0:
                continue
            if stage == len(weights) - 1:
                rates = current_rates
            else:
                addresses = self.compute_rate_addresses(stage, column)
                rates = [
                    self.builder.load_element(FLOAT_VECTOR_TYPE, address) for address in addresses
                ]
            total = [self.builder("fma", weight, *pair) for pair in zip(rates, total, strict=True)]
        return total

    def compute_rate_addresses(self, stage: int, column: ir.Value) -> list[ir.Value]:
        """Return the address of each component of the rates of ``stage`` at ``column``.

        The rates of all stages for one vector of sites are contiguous.
        """
        builder = self.builder
        component_count = self.scheme.component_count
        rates_per_site = INTEGER_TYPE((self.tableau.stage_count - 1) * component_count)
        offset = builder.add(self.variables["rates"], builder.mul(column, rates_per_site))
        base_address = builder.compute_address(self.variables["workspace"], offset)
        return [
            builder.compute_address(
                base_address, VECTOR_WIDTH * (stage * component_count + component)
            )
            for component in range(component_count)
        ]

    def load_stencil(self, column: ir.Value, step_fraction: float) -> SiteStencil:
        """Load the stencil of the vector at ``column``, at ``step_fraction`` of the step."""
        builder = self.builder
        variables = self.variables
        d = self.scheme.dimension_count
        i = builder.broadcast_as_float(builder.add(variables["row"], variables["first_row"]))
        lane_indices = FLOAT_VECTOR_TYPE([float(lane) for lane in range(VECTOR_WIDTH)])
        j = builder("add", builder.broadcast_as_float(column), lane_indices)
        horizontal_count = self.count_horizontal_neighbors(j)
        t = self.emit_stage_time(step_fraction)
        neighbor_pairs = [
            (self.load_vectors("above", column), self.load_vectors("below", column)),
            (self.load_horizontal_neighbors(column, -1), self.load_horizontal_neighbors(column, 1)),
        ]
        vertical_count = builder.broadcast_as_float(variables["vertical_neighbor_count"])
        neighbor_count = builder("add", vertical_count, horizontal_count)
        center = self.load_vectors("center", column)
        return SiteStencil(center, neighbor_pairs[-d:], neighbor_count, [i, j][-d:], t)

    def count_horizontal_neighbors(self, column_indices: ir.Value) -> ir.Value:
        """Return the number of neighbours within the row for the sites at ``column_indices``."""
        builder = self.builder
        left_count = builder("greater", column_indices, 0.0)
        right_indices = builder("add", column_indices, 1.0)
        column_count = builder.broadcast_as_float(self.variables["column_count"])
        right_count = builder("less", right_indices, column_count)
        return builder("add", left_count, right_count)

    def emit_stage_time(self, step_fraction: float) -> ir.Value:
        """Return ``t + (step_index + step_fraction) * h``, rounded as in the NumPy integrator."""
        builder = self.builder
        step_index = builder.broadcast_as_float(self.variables["step_index"])
        elapsed_steps = builder("add", step_index, step_fraction)
        h = builder.broadcast_scalar(self.variables["h"])
        elapsed_time = builder("multiply", elapsed_steps, h)
        return builder("add", builder.broadcast_scalar(self.variables["t"]), elapsed_time)

    def fill_ghost_cells(self, start: ir.Value, stop: ir.Value) -> None:
        """Copy each boundary site to its ghost cells, if it is in columns ``start`` to ``stop``."""
        builder = self.builder
        column_count = self.variables["column_count"]
        last_column = builder.sub(column_count, INTEGER_TYPE(1))
        ghost_column = self.round_down_to_vector(column_count)

        def broadcast_features(column: ir.Value) -> Vectors:
            addresses = self.compute_row_addresses("output", column)
            scalars = (builder.load_element(FLOAT_TYPE, address) for address in addresses)
            return [builder.broadcast_scalar(scalar) for scalar in scalars]

        with builder.emit_if(builder.icmp_signed("==", start, INTEGER_TYPE(0))):
            first_features = broadcast_features(INTEGER_TYPE(0))
            self.store_vectors("output", INTEGER_TYPE(-VECTOR_WIDTH), first_features)
        last_vector_column = self.round_down_to_vector(last_column)
        with builder.emit_if(builder.icmp_signed(">", stop, last_vector_column)):
            features = self.load_vectors("output", ghost_column)
            pairs = zip(features, broadcast_features(last_column), strict=True)
            blended = [builder.select(self.emit_site_mask(ghost_column), *pair) for pair in pairs]
            self.store_vectors("output", ghost_column, blended)

    def round_down_to_vector(self, column: ir.Value) -> ir.Value:
        """Return the first column of the vector that contains ``column``."""
        return self.builder.and_(column, INTEGER_TYPE(-VECTOR_WIDTH))

    def emit_site_mask(self, column: ir.Value) -> ir.Value:
        """Return a mask of the lanes of the vector at ``column`` that hold sites, not padding."""
        builder = self.builder
        remaining_count = builder.sub(self.variables["column_count"], column)
        lane_indices = INTEGER_VECTOR_TYPE(list(range(VECTOR_WIDTH)))
        return builder.icmp_signed("<", lane_indices, builder.broadcast_scalar(remaining_count))

    def load_horizontal_neighbors(self, column: ir.Value, direction: int) -> Vectors:
        """Load the features of the left (``direction`` -1) or right (1) neighbours at ``column``.

        A chain shuffles two aligned loads: one load that spans two recent stores would stall on
        both. A sheet's row was stored long enough ago.
        """
        builder = self.builder
        if self.scheme.dimension_count == 2:
            return self.load_vectors("center", builder.add(column, INTEGER_TYPE(direction)))
        source_lanes = [(lane + direction) % (2 * VECTOR_WIDTH) for lane in range(VECTOR_WIDTH)]
        shuffle_mask = ir.VectorType(ir.IntType(32), VECTOR_WIDTH)(source_lanes)
        center = self.load_vectors("center", column)
        adjacent_column = builder.add(column, INTEGER_TYPE(direction * VECTOR_WIDTH))
        adjacent = self.load_vectors("center", adjacent_column)
        return [
            builder.shuffle_vector(*pair, shuffle_mask)
            for pair in zip(center, adjacent, strict=True)
        ]

    def compute_row_addresses(self, row_name: str, column: ir.Value) -> list[ir.Value]:
        """Return the address of ``column`` in each component or feature of the row ``row_name``."""
        builder = self.builder
        variables = self.variables
        is_state_row = row_name in ("state", "new_state")
        array_count = self.scheme.component_count if is_state_row else self.scheme.feature_count
        addresses = []
        for index in range(array_count):
            offset_in_row = builder.mul(variables["stride"], INTEGER_TYPE(index))
            offset = builder.add(variables[row_name], offset_in_row)
            array_address = builder.compute_address(variables["workspace"], offset)
            addresses.append(builder.compute_address(array_address, column))
        return addresses

    def load_vectors(self, row_name: str, column: ir.Value) -> Vectors:
        """Load one vector at ``column`` for each component or feature of the row ``row_name``."""
        addresses = self.compute_row_addresses(row_name, column)
        return [self.builder.load_element(FLOAT_VECTOR_TYPE, address) for address in addresses]

    def store_vectors(self, row_name: str, column: ir.Value, values: Vectors) -> None:
        """Store ``values`` at ``column`` in the first components or features of ``row_name``."""
        addresses = self.compute_row_addresses(row_name, column)
        for value, address in zip(values, addresses, strict=False):
            self.builder.store_element(value, address)
