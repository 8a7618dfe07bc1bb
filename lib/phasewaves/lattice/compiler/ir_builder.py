"""NumPy's ufuncs as LLVM instructions on vectors of ``VECTOR_WIDTH`` floats."""

import ctypes
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from llvmlite import binding, ir

from ..parallel import VECTOR_WIDTH
from .nodes import UntraceableError

type Operand = ir.Value | float
"""An LLVM vector of floats, or a constant that is broadcast to one."""

FLOAT_TYPE = ir.DoubleType()
INTEGER_TYPE = ir.IntType(64)
FLOAT_VECTOR_TYPE = ir.VectorType(FLOAT_TYPE, VECTOR_WIDTH)
INTEGER_VECTOR_TYPE = ir.VectorType(INTEGER_TYPE, VECTOR_WIDTH)
POINTER_TYPE = ir.PointerType()

LLVM_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
COMPARISON_OPERATORS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
}
LLVM_INTRINSICS = {"absolute": "fabs", "fma": "fmuladd"} | {
    name: name for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")
}
# The C names of the ufuncs that call the C math library, once per lane.
LIBM_FUNCTIONS = (
    {name: name for name in "log log2 log10 log1p exp2 expm1 tan sinh cosh erf erfc".split()}  # noqa: SIM905
    | {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")}
    | {"power": "pow", "cbrt": "cbrt", "hypot": "hypot", "fmod": "fmod"}
)
# The ufuncs that VectorBuilder emits.
PRIMITIVE_UFUNCS = frozenset((
    *LLVM_INSTRUCTIONS, *COMPARISON_OPERATORS, *LLVM_INTRINSICS, *LIBM_FUNCTIONS,
    "negative", "not_equal", "minimum", "maximum", "sin", "cos", "exp", "tanh",
))  # fmt: skip

# π/2 in three parts. The first two have 33 bits, so their products with n < 2²⁰ are exact.
HALF_PI_PARTS = (1.57079632673412561417, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
ROUNDING_SHIFT = 1.5 * 2.0**52  # adding this rounds to an integer, stored in the low mantissa bits
# Minimax coefficients on [−π/4, π/4], highest power first, from Sun's fdlibm.
SINE_COEFFICIENTS = (
    1.58969099521155010221e-10,
    -2.50507602534068634195e-08,
    2.75573137070700676789e-06,
    -1.98412698298579493134e-04,
    8.33333333332248946124e-03,
    -1.66666666666666324348e-01,
)
COSINE_COEFFICIENTS = (
    -1.13596475577881948265e-11,
    2.08757232129817482790e-09,
    -2.75573143513906633035e-07,
    2.48015872894767294178e-05,
    -1.38888888888741095749e-03,
    4.16666666666666019037e-02,
)
# A Chebyshev fit of (sin r − r)/r³ on [−π/2, π/2] in powers of r², with an error of 4e-19.
WIDE_SINE_COEFFICIENTS = (
    2.7314368769379893e-15,
    -7.643969663988074e-13,
    1.6058977292642743e-10,
    -2.505210761669045e-08,
    2.7557319219160833e-06,
    -0.00019841269841254966,
    0.008333333333333316,
    -0.16666666666666666,
)
# The Taylor coefficients of (eʳ − 1 − r)/r², for |r| ≤ ln 2/2.
EXP_COEFFICIENTS = [1 / math.factorial(n) for n in range(13, 1, -1)]
LN2_PARTS = (6.93147180369123816490e-01, 1.90821492927058770002e-10)  # from Sun's fdlibm
MAX_EXP_ARGUMENT = 750.0  # at a larger magnitude, exp underflows or overflows
MAX_TANH_ARGUMENT = 20.0  # at a larger magnitude, tanh rounds to ±1


class VectorBuilder(ir.IRBuilder):
    """An LLVM IR builder that can also be called with a ufunc's name and operands.

    ``builder("add", x, y)`` adds float vectors; LLVM's own ``builder.add(m, n)`` adds integers.
    Common subexpressions of ufuncs are emitted once. A user's products and sums are never fused,
    so they round exactly as in NumPy.
    """

    def __init__(self, block: ir.Block) -> None:
        super().__init__(block)
        self.emitted_values: dict[tuple[str | float, ...], ir.Value] = {}

    def __call__(self, name: str, *operands: Operand) -> ir.Value:
        key = (name, *(x if isinstance(x, float) else x.get_reference() for x in operands))
        if key not in self.emitted_values:
            vectors = (
                FLOAT_VECTOR_TYPE([x] * VECTOR_WIDTH) if isinstance(x, float) else x
                for x in operands
            )
            self.emitted_values[key] = self._emit_operation(name, *vectors)
        return self.emitted_values[key]

    def broadcast_scalar(self, scalar: ir.Value) -> ir.Value:
        """Return a vector with ``scalar`` in every lane."""
        index_type = ir.IntType(32)
        undefined_vector = ir.VectorType(scalar.type, VECTOR_WIDTH)(ir.Undefined)
        vector = self.insert_element(undefined_vector, scalar, index_type(0))
        zero_indices = ir.VectorType(index_type, VECTOR_WIDTH)(None)
        return self.shuffle_vector(vector, vector, zero_indices)

    def compute_address(self, pointer: ir.Value, index: ir.Value | int) -> ir.Value:
        """Return the address of ``pointer[index]``. Floats and integers have the same size."""
        index = INTEGER_TYPE(index) if isinstance(index, int) else index
        return self.gep(pointer, [index], source_etype=FLOAT_TYPE)

    def load_element(
        self, value_type: ir.Type, pointer: ir.Value, index: ir.Value | int = 0
    ) -> ir.Value:
        """Load a scalar or vector of ``value_type`` from ``pointer[index]``."""
        return self.load(self.compute_address(pointer, index), align=8, typ=value_type)

    def store_element(self, value: ir.Value, pointer: ir.Value, index: ir.Value | int = 0) -> None:
        """Store the scalar or vector ``value`` at ``pointer[index]``."""
        self.store(value, self.compute_address(pointer, index), align=8)

    def broadcast_as_float(self, integer: ir.Value) -> ir.Value:
        """Return a float vector with the value of ``integer`` in every lane."""
        return self.broadcast_scalar(self.sitofp(integer, FLOAT_TYPE))

    def emit_integer_min(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return the minimum of the signed integers ``a`` and ``b``."""
        return self.call_by_name("llvm.smin.i64", INTEGER_TYPE, a, b)

    def emit_integer_max(self, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return the maximum of the signed integers ``a`` and ``b``."""
        return self.call_by_name("llvm.smax.i64", INTEGER_TYPE, a, b)

    @contextmanager
    def emit_if(self, condition: ir.Value) -> Iterator[None]:
        """Emit ``if condition:``. Values emitted in its body are not reused after it."""
        outer_values = dict(self.emitted_values)
        with self.if_then(condition):
            yield
        self.emitted_values = outer_values

    @contextmanager
    def emit_loop(
        self,
        start: ir.Value,
        stop: ir.Value,
        step: int = 1,
        emit_break_test: Callable[[], ir.Value] | None = None,
    ) -> Iterator[ir.Value]:
        """Emit ``for index in range(start, stop, step):``, and yield ``index``.

        The range must not be empty. The loop ends early after an iteration in which the condition
        that ``emit_break_test`` emits is true.
        """
        entry_block = self.block
        body_block = self.append_basic_block()
        self.branch(body_block)
        self.position_at_end(body_block)
        index = self.phi(INTEGER_TYPE)
        yield index
        next_index = self.add(index, INTEGER_TYPE(step))
        exit_block = self.append_basic_block()
        index.add_incoming(start, entry_block)
        index.add_incoming(next_index, self.block)
        should_continue = self.icmp_signed("<", next_index, stop)
        if emit_break_test is not None:
            should_continue = self.and_(should_continue, self.not_(emit_break_test()))
        self.cbranch(should_continue, body_block, exit_block)
        self.position_at_end(exit_block)

    def call_by_name(self, name: str, return_type: ir.Type, *operands: ir.Value) -> ir.Value:
        """Emit a call to the intrinsic or external function ``name``, declaring it if necessary."""
        function_type = ir.FunctionType(return_type, [x.type for x in operands])
        function = self.module.globals.get(name) or ir.Function(self.module, function_type, name)
        return self.call(function, operands)

    def _emit_operation(self, name: str, *operands: ir.Value) -> ir.Value:
        zeros = FLOAT_VECTOR_TYPE(None)
        if name in LLVM_INSTRUCTIONS:
            return getattr(self, LLVM_INSTRUCTIONS[name])(*operands)
        if name in LLVM_INTRINSICS:
            intrinsic_name = f"llvm.{LLVM_INTRINSICS[name]}.v{VECTOR_WIDTH}f64"
            return self.call_by_name(intrinsic_name, FLOAT_VECTOR_TYPE, *operands)
        if name in COMPARISON_OPERATORS:
            mask = self.fcmp_ordered(COMPARISON_OPERATORS[name], *operands)
            return self.select(mask, FLOAT_VECTOR_TYPE([1.0] * VECTOR_WIDTH), zeros)
        if name in LIBM_FUNCTIONS:
            return self._call_libm_per_lane(LIBM_FUNCTIONS[name], operands)
        match name:
            case "negative":
                return self.fneg(*operands)
            case "not_equal":
                return self("subtract", 1.0, self("equal", *operands))
            case "where":
                condition, if_true, if_false = operands
                return self.select(self.fcmp_unordered("!=", condition, zeros), if_true, if_false)
            case "minimum":
                return self._emit_extremum("<", *operands)
            case "maximum":
                return self._emit_extremum(">", *operands)
            case "sin":
                return self._emit_sine(operands[0], 0.0)
            case "cos":
                return self._emit_sine(operands[0], 0.5)
            case "exp":
                return self._emit_exp(*operands)
            case "tanh":
                return self._emit_tanh(*operands)
        raise UntraceableError(f"the ufunc {name} is not supported")

    def _emit_extremum(self, comparison: str, a: ir.Value, b: ir.Value) -> ir.Value:
        """Return ``a`` where ``a comparison b`` holds, else ``b``. NaN propagates, as in NumPy."""
        selects_a = self.fcmp_ordered(comparison, a, b)
        is_a_nan = self.fcmp_unordered("uno", a, a)
        return self.select(self.or_(selects_a, is_a_nan), a, b)

    def _call_libm_per_lane(self, name: str, operands: Sequence[ir.Value]) -> ir.Value:
        library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
        symbol = f"phasewaves_{name}"  # LLVM might resolve the plain name in another library
        binding.add_symbol(symbol, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
        result = FLOAT_VECTOR_TYPE(ir.Undefined)
        for lane in map(INTEGER_TYPE, range(VECTOR_WIDTH)):
            arguments = [self.extract_element(operand, lane) for operand in operands]
            value = self.call_by_name(symbol, FLOAT_TYPE, *arguments)
            result = self.insert_element(result, value, lane)
        return result

    def emit_polynomial(self, coefficients: Sequence[float], x: Operand) -> ir.Value:
        """Evaluate a polynomial at ``x`` by Horner's rule; ``coefficients`` descend in degree."""
        total: Operand = coefficients[0]
        for coefficient in coefficients[1:]:
            total = self("fma", total, x, coefficient)
        return total

    def extract_rounded_integer(self, shifted: ir.Value, left_shift: int) -> ir.Value:
        """Return ``n << left_shift`` as integers, where ``shifted`` is ``n + ROUNDING_SHIFT``."""
        bits = self.bitcast(shifted, INTEGER_VECTOR_TYPE)
        return self.shl(bits, INTEGER_VECTOR_TYPE([left_shift] * VECTOR_WIDTH))

    def _emit_sine(self, angle: ir.Value, half_turns: float) -> ir.Value:
        """Return sin(``angle`` + π ``half_turns``) for ``half_turns`` = 0 or 1/2."""
        shifted = self("add", self("fma", angle, 1 / math.pi, half_turns), ROUNDING_SHIFT)
        multiple = self("subtract", shifted, ROUNDING_SHIFT)
        if half_turns:
            multiple = self("subtract", multiple, half_turns)
        for part in HALF_PI_PARTS:
            angle = self("fma", multiple, -2 * part, angle)
        square = self("multiply", angle, angle)
        # The even and the odd coefficients form two chains, which the processor overlaps.
        fourth_power = self("multiply", square, square)
        odd_terms = self.emit_polynomial(WIDE_SINE_COEFFICIENTS[::2], fourth_power)
        even_terms = self.emit_polynomial(WIDE_SINE_COEFFICIENTS[1::2], fourth_power)
        series = self("fma", odd_terms, square, even_terms)
        sine = self("fma", self("multiply", angle, square), series, angle)
        sign_bit = self.extract_rounded_integer(shifted, 63)
        return self.bitcast(
            self.xor(self.bitcast(sine, INTEGER_VECTOR_TYPE), sign_bit), FLOAT_VECTOR_TYPE
        )

    def emit_sine_and_cosine(self, angle: Operand) -> list[ir.Value]:
        """Return the sine and the cosine of ``angle``, accurate to 2 ulp."""
        shifted = self("fma", angle, 2 / math.pi, ROUNDING_SHIFT)
        quadrant = self("subtract", shifted, ROUNDING_SHIFT)
        for part in HALF_PI_PARTS:
            angle = self("fma", quadrant, -part, angle)
        square = self("multiply", angle, angle)
        cube = self("multiply", angle, square)
        sine = self("fma", cube, self.emit_polynomial(SINE_COEFFICIENTS, square), angle)
        cosine = self.emit_polynomial((*COSINE_COEFFICIENTS, -0.5, 1.0), square)
        # Bits 0 and 1 of the quadrant, each tested in the sign bit, select rotations by π/2 and π.
        zeros = INTEGER_VECTOR_TYPE(None)
        is_odd_quadrant = self.icmp_signed("<", self.extract_rounded_integer(shifted, 63), zeros)
        is_negated = self.icmp_signed("<", self.extract_rounded_integer(shifted, 62), zeros)
        rotated_sine = self.select(is_odd_quadrant, cosine, sine)
        rotated_cosine = self.select(is_odd_quadrant, self.fneg(sine), cosine)
        return [self.select(is_negated, self.fneg(x), x) for x in (rotated_sine, rotated_cosine)]

    def _emit_reduced_exp(self, x: ir.Value) -> tuple[ir.Value, ir.Value]:
        """Return the integer n and the remainder p such that eˣ = 2ⁿ (1 + p)."""
        n = self("subtract", self("fma", x, 1 / math.log(2), ROUNDING_SHIFT), ROUNDING_SHIFT)
        for part in LN2_PARTS:
            x = self("fma", n, -part, x)
        return n, self("fma", self("multiply", x, x), self.emit_polynomial(EXP_COEFFICIENTS, x), x)

    def _emit_power_of_two(self, exponent: ir.Value) -> ir.Value:
        biased_exponent = self("add", exponent, ROUNDING_SHIFT + 1023)
        return self.bitcast(self.extract_rounded_integer(biased_exponent, 52), FLOAT_VECTOR_TYPE)

    def _emit_exp(self, x: ir.Value) -> ir.Value:
        clipped = self("minimum", MAX_EXP_ARGUMENT, self("maximum", -MAX_EXP_ARGUMENT, x))
        n, p = self._emit_reduced_exp(clipped)
        # 2ⁿ itself may overflow, so it is applied as two factors.
        half_n = self("subtract", self("fma", n, 0.5, ROUNDING_SHIFT), ROUNDING_SHIFT)
        first_factor = self._emit_power_of_two(half_n)
        partial_product = self("fma", first_factor, p, first_factor)
        second_factor = self._emit_power_of_two(self("subtract", n, half_n))
        return self("multiply", partial_product, second_factor)

    def _emit_tanh(self, x: ir.Value) -> ir.Value:
        magnitude = self("minimum", MAX_TANH_ARGUMENT, self("absolute", x))
        n, p = self._emit_reduced_exp(self("add", magnitude, magnitude))
        power = self._emit_power_of_two(n)
        expm1 = self("fma", power, p, self("subtract", power, 1.0))
        return self("copysign", self("divide", expm1, self("add", expm1, 2.0)), x)
