"""Newton's method, continuation, banded solves and argument checks, independent of the lattice."""

import numpy as np
from numpy.typing import NDArray

# Each alias fixes its dtype: for an array of Any, mypy tries every overload of a NumPy operator.
type Array = NDArray[np.float64]
type BoolArray = NDArray[np.bool]
type ComplexArray = NDArray[np.complex128]
type IntArray = NDArray[np.int64]
type StringArray = NDArray[np.str_]
