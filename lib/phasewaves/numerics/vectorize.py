"""Type promotion for ``np.vectorize`` in the user functions that this package calls.

Without ``otypes``, NumPy casts every output to the dtype of the first element's. So
``0 if u < 0.25 else u`` is truncated to integers whenever the first site is below 0.25. The cast
can occur at any depth of a user function and is undetectable in its result, so it is corrected in
``np.vectorize.__call__``. A call with no frame of this package on its stack is not affected.
"""

import functools
import inspect
import traceback
from typing import Any

import numpy as np
from numpy.typing import NDArray

PACKAGE_PREFIX = __name__.partition(".")[0] + "."


def install_dtype_promotion() -> None:
    """Wrap ``np.vectorize.__call__``. A repeated call replaces the previous wrapper."""
    numpy_call = inspect.unwrap(np.vectorize.__call__)

    @functools.wraps(numpy_call)
    def call_with_promotion(self: np.vectorize, /, *args: Any, **kwargs: Any) -> Any:
        result = numpy_call(self, *args, **kwargs)
        outputs = result if isinstance(result, tuple) else (result,)
        may_be_truncated = self.otypes is None and any(map(_has_narrow_dtype, outputs))
        if not (may_be_truncated and _is_called_from_package()):
            return result
        uncast = np.vectorize(
            self.pyfunc, "O" * len(outputs), excluded=self.excluded, signature=self.signature
        )
        objects = numpy_call(uncast, *args, **kwargs)
        if isinstance(result, tuple):
            return tuple(map(_cast_to_common_dtype, objects))
        return _cast_to_common_dtype(objects)

    np.vectorize.__call__ = call_with_promotion  # type: ignore[method-assign, assignment]


def _has_narrow_dtype(output: object) -> bool:
    """Return True for a real array whose dtype cannot represent every float64."""
    return isinstance(output, np.ndarray) and output.dtype.kind in "biuf" and output.dtype != float


def _is_called_from_package() -> bool:
    """Return True if another module of this package is on the current thread's stack."""
    frames = traceback.walk_stack(inspect.currentframe())
    module_names = (str(frame.f_globals.get("__name__")) for frame, _ in frames)
    return any(name.startswith(PACKAGE_PREFIX) and name != __name__ for name in module_names)


def _cast_to_common_dtype(objects: NDArray[np.object_]) -> NDArray[np.generic]:
    """Cast an object array to the dtype that holds all its elements; integers stay integers."""
    return objects.astype(np.array(objects.tolist()).dtype)
