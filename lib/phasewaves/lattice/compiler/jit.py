"""JIT compilation of the time-stepping loop for any Runge-Kutta tableau and lattice scheme."""

import ctypes
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache

from llvmlite import binding, ir

from ..parallel import COMPILER_LOCK
from ..tableaux import Tableau
from .ir_builder import FLOAT_TYPE, INTEGER_TYPE, POINTER_TYPE, VectorBuilder
from .loops import AdaptiveStepEmitter, FixedStepEmitter
from .scheme import Scheme

# ctypes is slow to convert each argument. So the compiled function takes one table of these
# pointers and integers, followed by the arguments that change between calls.
POINTER_ARGUMENTS = ("workspace", "tasks", "constants", "active_range", "controller_state", "norms")
INTEGER_ARGUMENTS = ("task_table_size", "column_count", "stride", "state_size", "first_row")
# Fixed steps have size `h`, and `step_index` counts them from time `t`. With adaptive steps the
# controller state holds `t` and `h`, and `step_index` is 0.
PER_CALL_ARGUMENTS = {
    "step_index": INTEGER_TYPE,
    "step_count": INTEGER_TYPE,
    "t": FLOAT_TYPE,
    "h": FLOAT_TYPE,
}
# The FTZ and DAZ bits of x86's MXCSR register. The subnormals in a decaying tail are very slow.
FLUSH_TO_ZERO_FLAGS = 0x8040


@lru_cache(maxsize=64)
def compile_step_function(scheme: Scheme, tableau: Tableau) -> Callable[..., int]:
    """Return a native function that takes steps of ``tableau`` for the equations of ``scheme``.

    The function returns the number of steps attempted. It releases the GIL and is stateless.
    """
    with COMPILER_LOCK:
        llvm_ir = _generate_llvm_ir(scheme, tableau)
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.check_jit_execution()
        target = binding.Target.from_triple(binding.get_process_triple())
        target_machine = target.create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
        )
        engine = binding.create_mcjit_compiler(binding.parse_assembly(llvm_ir), target_machine)
        engine.finalize_object()
        address = engine.get_function_address("take_steps")
    argument_types = (
        ctypes.c_double if llvm_type is FLOAT_TYPE else ctypes.c_int64
        for llvm_type in PER_CALL_ARGUMENTS.values()
    )
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, *argument_types)(address)
    function.engine = engine  # type: ignore[attr-defined]  # the engine owns the machine code
    return function


def _generate_llvm_ir(scheme: Scheme, tableau: Tableau) -> str:
    """Return the LLVM IR of the function ``take_steps`` for ``scheme`` and ``tableau``."""
    signature = ir.FunctionType(INTEGER_TYPE, [POINTER_TYPE, *PER_CALL_ARGUMENTS.values()])
    function = ir.Function(ir.Module(), signature, "take_steps")
    argument_table, *arguments = function.args
    variables = dict(zip(PER_CALL_ARGUMENTS, arguments, strict=True))
    builder = VectorBuilder(function.append_basic_block())
    for index, name in enumerate([*POINTER_ARGUMENTS, *INTEGER_ARGUMENTS]):
        value_type = INTEGER_TYPE if name in INTEGER_ARGUMENTS else POINTER_TYPE
        variables[name] = builder.load_element(value_type, argument_table, index)
    emitter_class = AdaptiveStepEmitter if tableau.error_weights else FixedStepEmitter
    with _flush_subnormals_to_zero(builder):
        attempt_count = emitter_class(scheme, tableau, builder, variables).emit_step_loop()
    builder.ret(attempt_count)
    return str(function.module)


@contextmanager
def _flush_subnormals_to_zero(builder: VectorBuilder) -> Iterator[None]:
    """On x86, enable flush-to-zero mode for the code that is emitted in the ``with`` block."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        yield
        return
    register_type = ir.IntType(32)
    stack_slot = builder.alloca(register_type)
    builder.call_by_name("llvm.x86.sse.stmxcsr", ir.VoidType(), stack_slot)
    original_flags = builder.load(stack_slot)

    def set_control_register(flags: ir.Value) -> None:
        builder.store(flags, stack_slot)
        builder.call_by_name("llvm.x86.sse.ldmxcsr", ir.VoidType(), stack_slot)

    set_control_register(builder.or_(original_flags, register_type(FLUSH_TO_ZERO_FLAGS)))
    yield
    set_control_register(original_flags)
