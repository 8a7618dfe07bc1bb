"""Conversion of a NumPy function to a list of instructions, by calling it once on tracers.

A trace is correct by construction, not by sampling. A tracer records an operation exactly or
raises, and a sandboxed function can neither catch that exception nor read anything but constants.
The constants are recorded separately from the instructions, so other values give the same program.
"""

import sys
import sysconfig
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from traceback import walk_tb

import numpy as np
from numpy.typing import ArrayLike

from ...numerics import Array
from ...system import System
from ..equations import LatticeModel, Stimulus
from ..site_indices import IndexArray
from .nodes import PACKAGE_DIRECTORY, Node, UntraceableError
from .sandbox import Sandbox
from .tracer import TracedValue, Tracer, as_tracer

MAX_PROGRAM_LENGTH = 2000  # compilation time grows superlinearly with the number of instructions
LIBRARY_DIRECTORIES = (
    PACKAGE_DIRECTORY,
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("platlib"),
)

type Instruction = tuple[str, tuple[int, ...]]
"""An operation's name and the indices of its operands; "constant" loads the next constant."""


@dataclass(frozen=True)
class Program:
    """A straight-line program, whose values are its inputs followed by one per instruction."""

    instructions: tuple[Instruction, ...] = ()
    output_indices: tuple[int, ...] = ()

    @property
    def constant_count(self) -> int:
        """The number of constants that the program loads."""
        return sum(name == "constant" for name, _ in self.instructions)

    def evaluate_with[T](
        self, apply_operation: Callable[..., T], inputs: Sequence[T], constants: Sequence[T]
    ) -> list[T]:
        """Return the outputs, using ``apply_operation(name, *operands)`` for each operation."""
        remaining_constants = iter(constants)
        values = list(inputs)
        for name, operand_indices in self.instructions:
            if name == "constant":
                values.append(next(remaining_constants))
            else:
                operands = (values[index] for index in operand_indices)
                values.append(apply_operation(name, *operands))
        return [values[index] for index in self.output_indices]


type Trace = tuple[Program, list[float]]
"""The program that computes a function at one site, and its constants."""


@np.errstate(all="ignore")
def evaluate_trace(trace: Trace, *inputs: Array | float) -> list[Array | float]:
    """Return the outputs of ``trace`` for ``inputs``, computed by NumPy."""
    program, constants = trace
    return program.evaluate_with(_apply_operation, [1.0 * value for value in inputs], constants)


def _apply_operation(name: str, *operands: ArrayLike) -> Array | float:
    function = getattr(np, name, None) or getattr(sys.modules["scipy.special"], name)
    return 1.0 * function(*operands)  # a program represents booleans as floats


def trace_model_functions(
    model: LatticeModel, stimulus: Stimulus | None, lattice_shape: tuple[int, ...]
) -> dict[str, Trace]:
    """Return the traces of the functions of ``model`` and of ``stimulus``, by name.

    Each function receives the same types as from ``equations``. Raises if one cannot be traced.
    """
    site_ndim = len(lattice_shape)
    component_count = model.components
    traces = {}
    if isinstance(model, System):
        rate_arguments = [_make_input_tracer(np.ones((component_count, 1)), 1) for _ in range(3)]
        traces["rate"] = _trace_in_sandbox(model.rate, rate_arguments, component_count, 1)
    else:
        for name, function in (("coupling", model.H), ("forcing", model.f)):
            traces[name] = _trace_in_sandbox(function, [_make_input_tracer(np.ones(1), 1)], 1, 1)
    if stimulus is not None:
        prototype = np.ones((1,) * site_ndim, np.int64).view(IndexArray)
        indices = [_make_input_tracer(prototype, site_ndim, bound) for bound in lattice_shape]
        for index in indices:
            index.nodes.flags.writeable = False
        traces["stimulus"] = _trace_in_sandbox(
            stimulus, [*indices, _make_input_tracer(1.0)], component_count, site_ndim
        )
    return traces


def describe_tracing_error(error: Exception) -> str:
    """Return the cause of ``error``, with the innermost line of the user's code that led to it."""
    reason = str(error)
    if isinstance(error, AttributeError) and isinstance(error.obj, Tracer):
        reason = f"the array attribute {error.name} is not supported"
    elif not isinstance(error, UntraceableError):
        reason = f"tracing raised {type(error).__name__}: {error}"
    for frame, line_number in reversed(list(walk_tb(error.__traceback__))):
        filename = frame.f_code.co_filename
        is_sandboxed = not frame.f_builtins
        if is_sandboxed and not filename.startswith(LIBRARY_DIRECTORIES):
            return f"{reason}, at line {line_number} of {filename}"
    return reason


def trace_library_function(
    function: Callable[..., Sequence[object]], *shapes: tuple[int, ...]
) -> Trace:
    """Trace ``function``, which maps float arrays of ``shapes`` to a list of scalars.

    There is no sandbox, so ``function`` must be one of this package's own.
    """
    arguments = [_make_input_tracer(np.ones(shape)[()]) for shape in shapes]
    inputs = [node for argument in arguments for node in argument.nodes.flat]
    result = function(*arguments)
    return _flatten_graph(inputs, result)


def _make_input_tracer(prototype: TracedValue, site_ndim: int = 0, bound: int = 1) -> Tracer:
    """Return a tracer of input nodes like ``prototype``; integers are at most ``bound``."""
    nodes = np.array([Node("input", bound=bound) for _ in range(np.size(prototype))])
    return Tracer(nodes.reshape(np.shape(prototype)), prototype, site_ndim)


def _trace_in_sandbox(
    function: Callable[..., object], arguments: list[Tracer], component_count: int, site_ndim: int
) -> Trace:
    """Trace a user's ``function``, whose result must be valid for ``to_component_array``."""
    sandbox = Sandbox()
    inputs = [node for argument in arguments for node in argument.nodes.flat]
    result = sandbox(function)(*arguments)
    sandbox.require_unmodified()
    has_component_axis = isinstance(result, list | tuple) or as_tracer(result).ndim == site_ndim + 1
    components = list(result) if has_component_axis else [result]
    if len(components) != component_count:
        raise UntraceableError(
            f"the function returns {len(components)} rates for {component_count} components"
        )
    return _flatten_graph(inputs, components)


def _flatten_graph(inputs: list[Node], outputs: Sequence[TracedValue]) -> Trace:
    """Return the trace of the graph from ``inputs`` to ``outputs``, in topological order."""
    instructions: list[Instruction] = []
    index_by_node_id = {id(node): index for index, node in enumerate(inputs)}
    constants: list[float] = []

    def visit_node(node: Node) -> int:
        """Append the instructions that ``node`` still needs, and return the index of its value."""
        if id(node) not in index_by_node_id:
            if len(instructions) > MAX_PROGRAM_LENGTH:
                raise UntraceableError(
                    f"the function has more than {MAX_PROGRAM_LENGTH} operations"
                )
            instructions.append((node.operation, tuple(map(visit_node, node.operands))))
            if node.operation == "constant":
                constants.append(node.constant_value)
            index_by_node_id[id(node)] = len(index_by_node_id)
        return index_by_node_id[id(node)]

    output_nodes = [as_tracer(output).nodes for output in outputs]
    if any(nodes.size != 1 for nodes in output_nodes):
        raise UntraceableError("the function returns an array with a separate value for each site")
    output_indices = tuple(visit_node(nodes.item()) for nodes in output_nodes)
    return Program(tuple(instructions), output_indices), constants
