"""Independent tasks, run sequentially or on an executor, with a progress bar."""

import io
import pickle
from annotationlib import ForwardRef
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, InterpreterPoolExecutor, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any, override

import cloudpickle
from tqdm import tqdm

from ..errors import ParameterError

PICKLING_ERROR_MESSAGE = (
    "The function family, or an object that it references, cannot be sent to another process. "
    "Define it at the top level of a module that the workers can import"
)


class _AnnotationSafePickler(cloudpickle.Pickler):
    """A cloudpickle pickler that omits annotations which cannot be evaluated at run time."""

    @override
    def reducer_override(self, obj: object) -> object:
        if isinstance(obj, ForwardRef):  # a dataclass field's type, which holds a module's globals
            return ForwardRef, (obj.__forward_arg__,)
        try:
            return super().reducer_override(obj)
        except NameError:  # an annotation uses a name that is imported under TYPE_CHECKING
            if not isinstance(obj, FunctionType):
                raise
            unannotated_copy = FunctionType(
                obj.__code__,
                obj.__globals__,
                argdefs=obj.__defaults__,
                closure=obj.__closure__,
                kwdefaults=obj.__kwdefaults__,
            )
            vars(unannotated_copy).update(vars(obj))
            return super().reducer_override(unannotated_copy)


def _serialize_function(function: Callable[..., object]) -> bytes:
    """Pickle ``function`` by value, because a spawned worker cannot import it from a notebook."""
    with suppress(pickle.PicklingError, TypeError):
        stream = io.BytesIO()
        _AnnotationSafePickler(stream).dump(function)
        return stream.getvalue()
    try:  # by reference, which works if a script's function uses an open file, for example
        return pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ParameterError(f"{PICKLING_ERROR_MESSAGE} ({error}).") from error


def _call_serialized_function(pickled_function: bytes, item: object) -> Any:
    try:
        function = pickle.loads(pickled_function)
    except (AttributeError, ImportError) as error:
        raise ParameterError(f"{PICKLING_ERROR_MESSAGE} ({error}).") from error
    return function(item)


def map_with_progress[Item, Result](
    function: Callable[[Item], Result],
    items: Sequence[Item],
    executor: Executor | None,
    progress: bool | None,
    unit: str,
    count_units: Callable[[Item], int] = lambda _: 1,
) -> list[Result]:
    """Return ``function(item)`` for each of ``items``, computed on ``executor`` if there is one.

    The progress bar, labelled with ``unit``, advances by ``count_units(item)`` for each item. With
    ``progress=None`` it is shown only on a terminal.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise ParameterError(
            f"executor must be a concurrent.futures executor, not {type(executor).__name__}; "
            "for Dask, pass client.get_executor()."
        )
    if isinstance(executor, InterpreterPoolExecutor):
        raise ParameterError(
            "executor cannot be an InterpreterPoolExecutor, because NumPy does not load in a "
            "subinterpreter. Use a ProcessPoolExecutor."
        )
    if isinstance(executor, ProcessPoolExecutor):
        function = partial(_call_serialized_function, _serialize_function(function))
    disable_bar = None if progress is None else not progress
    results = []
    with tqdm(total=sum(map(count_units, items)), unit=unit, disable=disable_bar) as progress_bar:
        # If a task fails, Executor.map cancels the pending tasks.
        result_iterator = executor.map(function, items) if executor else map(function, items)
        for item, result in zip(items, result_iterator, strict=True):
            results.append(result)
            progress_bar.update(count_units(item))
    return results
