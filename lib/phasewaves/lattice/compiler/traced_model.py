"""Compilation of a model's own functions, with the constants that they have when traced."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from itertools import islice

import numpy as np
from llvmlite import ir
from numpy.random import default_rng

from ...model import Model
from ...numerics import Array
from ...system import System
from ..equations import LatticeModel, Stimulus, compute_component_bounds, get_lattice_shape
from ..integrators import Integrator, NumpyIntegrator
from ..step_size_controller import END_TIME_INDEX, TIME_INDEX, StepSizeController
from ..tableaux import RK4, Tableau
from .harmonics import find_harmonics
from .integrator import CompiledIntegrator
from .ir_builder import LIBM_FUNCTIONS, VectorBuilder
from .nodes import UntraceableError
from .paper_model import MAX_COMPILED_PHASE, make_sine_cosine_integrator
from .scheme import RateEmitter, Scheme, SiteStencil, Vectors
from .tracing import (
    Program,
    Trace,
    describe_tracing_error,
    evaluate_trace,
    trace_library_function,
    trace_model_functions,
)

# The lattice on which compiled code is verified has every kind of boundary and a partial vector.
VERIFICATION_SHAPE = (3, 19)
# Linear coupling, the most common kind, needs no differences between neighbours.
IDENTITY_PROGRAM, _ = trace_library_function(lambda x: [x], ())
EMPTY_PROGRAM = Program()  # denotes a function that the model does not have
VERIFICATION_TOLERANCE = 1e-9  # on the difference from NumPy, relative to a step's largest change
# The costs of operations, relative to one rate of the paper's model.
LIBM_CALL_COST = 15
VECTOR_OPERATION_COST = 1 / 20


@dataclass(frozen=True)
class _TracedScheme(Scheme):
    """The traced ``equations.rhs``: a Model's coupling and forcing, or a System's rate."""

    coupling: Program = EMPTY_PROGRAM
    forcing: Program = EMPTY_PROGRAM
    rate: Program = EMPTY_PROGRAM
    stimulus: Program = EMPTY_PROGRAM

    @property
    def relative_cost(self) -> float:
        d = self.dimension_count
        call_counts = (
            (self.coupling, 2 * d),
            (self.forcing, 1),
            (self.rate, d),
            (self.stimulus, 1),
        )
        operations = (
            name for program, count in call_counts for name, _ in program.instructions * count
        )
        costs = (
            LIBM_CALL_COST if name in LIBM_FUNCTIONS else VECTOR_OPERATION_COST
            for name in operations
        )
        return 1 + sum(costs)

    def make_rate_emitter(
        self, builder: VectorBuilder, constants: Iterator[ir.Value]
    ) -> RateEmitter:
        def bind_constants(program: Program) -> Callable[..., Vectors]:
            program_constants = list(islice(constants, program.constant_count))
            return lambda *inputs: program.evaluate_with(builder, inputs, program_constants)

        H = bind_constants(self.coupling)
        f = bind_constants(self.forcing)
        rate = bind_constants(self.rate)
        stimulus = bind_constants(self.stimulus)
        add = partial(builder, "add")
        subtract = partial(builder, "subtract")
        if self.coupling != EMPTY_PROGRAM:
            # The compiled H(0) is subtracted for every neighbour, and NumPy's H(0) is added for
            # those that exist. So a uniform state has exactly the same rate as in NumPy.
            k = next(constants)
            numpy_offset = next(constants)
            compiled_offset_sum = builder("multiply", *H(0.0), 2.0 * self.dimension_count)

        def emit_laplacian(stencil: SiteStencil) -> ir.Value:
            neighbor_sum = reduce(add, (add(*a, *b) for a, b in stencil.neighbor_pairs))
            return builder("fma", *stencil.center, -2.0 * self.dimension_count, neighbor_sum)

        def emit_coupling_sum(stencil: SiteStencil) -> ir.Value:
            def emit_coupling(neighbor: Vectors) -> ir.Value:
                (value,) = H(subtract(*neighbor, *stencil.center))
                return value

            pair_sums = (add(emit_coupling(a), emit_coupling(b)) for a, b in stencil.neighbor_pairs)
            sum_without_offsets = subtract(reduce(add, pair_sums), compiled_offset_sum)
            return builder("fma", stencil.neighbor_count, numpy_offset, sum_without_offsets)

        def emit_system_rates(stencil: SiteStencil) -> Vectors:
            center = stencil.center
            rates_by_axis = [rate(*left, *center, *right) for left, right in stencil.neighbor_pairs]
            rates = rates_by_axis[0]
            for axis_rates in rates_by_axis[1:]:
                uniform_rates = rate(*center, *center, *center)
                coupling_terms = map(subtract, axis_rates, uniform_rates, strict=True)
                rates = list(map(add, rates, coupling_terms, strict=True))
            return rates

        def emit_rates(stencil: SiteStencil) -> Vectors:
            if self.coupling == EMPTY_PROGRAM:
                rates = emit_system_rates(stencil)
            elif self.coupling == IDENTITY_PROGRAM:
                rates = [builder("fma", k, emit_laplacian(stencil), *f(*stencil.center))]
            else:
                rates = [builder("fma", k, emit_coupling_sum(stencil), *f(*stencil.center))]
            if self.is_autonomous:
                return rates
            return list(map(add, rates, stimulus(*stencil.indices, stencil.t), strict=True))

        return emit_rates


def compile_traced_model(
    model: LatticeModel,
    stimulus: Stimulus | None,
    state: Array,
    duration: float,
    step_size: float,
    tableau: Tableau = RK4,
) -> CompiledIntegrator:
    """Trace and compile ``model`` and ``stimulus``; return an integrator for states like ``state``.

    The code is verified against NumPy on one step of ``step_size`` at t = ``duration`` / 3. Raises
    UntraceableError if it cannot be generated or verified, and ArithmeticError if the two differ.
    """
    with np.errstate(all="ignore"):
        compiled_integrator = _trace_integrator(model, stimulus, state)
        test_state = _make_verification_state(model, state)
        step_arguments = (tableau, test_state, model.components, duration / 3, step_size)
        actual = _take_single_step(compiled_integrator, *step_arguments)
        expected = _take_single_step(NumpyIntegrator(model, stimulus), *step_arguments)
        _require_agreement(actual, expected, test_state, model.components)
    return compiled_integrator


def _require_agreement(
    actual: Array, expected: Array, initial: Array, component_count: int
) -> None:
    """Raise unless the compiled step from ``initial`` to ``actual`` matches ``expected``."""
    if not np.isfinite(expected).all():
        raise UntraceableError("the rates are not finite on the verification lattice")
    shape = (component_count, -1)
    change = (expected - initial).reshape(shape)
    max_change = np.abs(change).max(axis=1, keepdims=True)
    roundoff = 8 * np.spacing(np.abs(expected)).reshape(shape)
    difference = (actual - expected).reshape(shape)
    if not np.all(np.abs(difference) <= VERIFICATION_TOLERANCE * max_change + roundoff):
        raise ArithmeticError(
            "the compiled code does not agree with NumPy: the results of a test step differ by "
            f"{np.abs(difference).max():.1e}"
        )


def _take_single_step(
    integrator: Integrator,
    tableau: Tableau,
    state: Array,
    component_count: int,
    t: float,
    step_size: float,
) -> Array:
    """Return ``state`` after one step from ``t``, whatever its error; NaN if that is not finite."""
    if not tableau.error_weights:
        return next(integrator.integrate_fixed_steps(state, [(t, 1, step_size)]))
    controller = StepSizeController(math.inf, (1.0,) * component_count, step_size)
    controller_state = controller.make_initial_state(state, t)
    controller_state[END_TIME_INDEX] = t + step_size
    new_state, take_trial_steps = integrator.make_adaptive_stepper(state, controller_state)
    take_trial_steps(1)
    return new_state if controller_state[TIME_INDEX] > t else new_state * math.nan


def _trace_integrator(
    model: LatticeModel, stimulus: Stimulus | None, state: Array
) -> CompiledIntegrator:
    """Return an unverified integrator of the traced functions, for a lattice like ``state``."""
    lattice_shape = get_lattice_shape(model, state)
    component_count = model.components
    try:
        traces = trace_model_functions(model, stimulus, lattice_shape)
    except Exception as error:  # a user's function can raise any exception when given tracers
        raise UntraceableError(describe_tracing_error(error)) from error
    if isinstance(model, Model) and stimulus is None:
        integrator = _match_sine_cosine_form(model, traces, state)
        if integrator is not None:
            return integrator
    programs = {name: program for name, (program, _) in traces.items()}
    constants = [value for _, values in traces.values() for value in values]
    coupling_constants = [] if isinstance(model, System) else [model.k, float(model.H(0.0))]
    scheme = _TracedScheme(
        len(lattice_shape),
        component_count,
        component_count,
        stimulus is None,
        has_small_steps=False,
        **programs,
    )
    traced_stimulus = None if stimulus is None else partial(evaluate_trace, traces["stimulus"])
    constant_bytes = np.array(constants + coupling_constants).tobytes()
    return CompiledIntegrator(scheme, constant_bytes, traced_stimulus)


def _match_sine_cosine_form(
    model: Model, traces: dict[str, Trace], state: Array
) -> CompiledIntegrator | None:
    """Return the integrator of ``paper_model`` if ``traces`` have its form, and otherwise None.

    The end states must be multiples of π. That form has rounding errors at any other uniform
    state, which would perturb an unstable one.
    """
    coupling = find_harmonics(traces["coupling"])
    forcing = find_harmonics(traces["forcing"])
    if coupling is None or forcing is None:
        return None
    (sin_mu, *higher_cosines), (cos_mu, *higher_sines) = coupling
    forcing_cosines, (a, b) = forcing
    (forcing_offset,) = evaluate_trace(traces["forcing"], 0.0)
    other_terms = (*higher_cosines, *higher_sines, *forcing_cosines, model.H(0.0), forcing_offset)
    end_state_offsets = [math.remainder(end_state, math.pi) for end_state in model.states]
    if any(other_terms) or any(end_state_offsets) or np.abs(state).max() > MAX_COMPILED_PHASE:
        return None
    if not any((cos_mu, sin_mu)):
        return None
    return make_sine_cosine_integrator(
        state.ndim, (model.k * cos_mu, model.k * sin_mu), (a, b), flushes_small_phases=False
    )


def _make_verification_state(model: LatticeModel, state: Array) -> Array:
    """Return a small lattice of random values in the range of ``state`` and the rest states."""
    axis_count = len(get_lattice_shape(model, state))
    sample_shape = (math.prod(VERIFICATION_SHAPE[-axis_count:]), model.components)
    samples = default_rng(0).uniform(*compute_component_bounds(model, state), sample_shape)
    return samples.T.reshape(state.shape[:-axis_count] + VERIFICATION_SHAPE[-axis_count:])
