"""Detection of user functions that have changed since a result was computed.

A function reads its free variables when it is called, so closures made in a loop all see the loop's
last value. Each run, wave and orbit stores a fingerprint, a sample of its functions' values, and
any code that calls those functions again checks the fingerprint first.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..errors import ParameterError
from ..model import iter_user_functions
from ..numerics import Array
from ..system import System
from .equations import LatticeModel, Stimulus, compute_stimulus_sums, has_paper_rhs, rhs
from .scales import GOLDEN_RATIO_FRACTIONS

CHANGE_TOLERANCE = 1e-10  # a larger relative change of the right-hand side would affect a speed
MAX_SAMPLED_SITES = 2000  # a larger lattice is subsampled to about this number of sites
FINGERPRINT_FRACTIONS = GOLDEN_RATIO_FRACTIONS[:8]  # evenly spread in (0, 1), and irrational


class Fingerprint:
    """Stores ``reference_samples`` of user functions, by default ``sample_functions()`` now.

    Each array is compared relative to its own maximum.
    """

    def __init__(
        self,
        sample_functions: Callable[[], Iterable[Array]] = list,
        reference_samples: list[Array] | None = None,
    ) -> None:
        self.sample_functions = sample_functions
        if reference_samples is None:
            reference_samples = self._take_samples()
        self.reference_samples = reference_samples

    def _take_samples(self) -> list[Array]:
        """Return ``sample_functions()`` with non-finite values set to 0, or [] if it raises."""
        try:
            with np.errstate(all="ignore"):
                return [
                    np.where(np.isfinite(values), values, 0) for values in self.sample_functions()
                ]
        except Exception:  # a user's function can raise anything
            return []

    def is_unchanged(self, tolerance: float = CHANGE_TOLERANCE) -> bool:
        """Return True if new samples match the reference samples to the relative ``tolerance``."""
        current_samples = self._take_samples()
        if len(current_samples) < len(self.reference_samples):
            return False
        pairs = zip(self.reference_samples, current_samples, strict=False)
        return all(
            _is_close_in_max_norm(reference, current, tolerance) for reference, current in pairs
        )

    def check_unchanged(self, result_kind: str) -> None:
        """Raise if the functions have changed; ``result_kind`` is "run", "wave" or "orbit"."""
        if self.is_unchanged():
            return
        is_deterministic = Fingerprint(self.sample_functions).is_unchanged()
        if is_deterministic:
            raise make_changed_error(result_kind)


def _is_close_in_max_norm(reference: Array, current: Array, tolerance: float) -> bool:
    """Return True if ``current`` matches ``reference`` to ``tolerance`` times its max norm."""
    if reference.shape != current.shape:
        return False
    difference = reference - current
    return bool(np.abs(difference).max() <= tolerance * np.abs(reference).max())


def make_changed_error(result_kind: str) -> ParameterError:
    """Return the error for changed functions; ``result_kind`` is "run", "wave" or "orbit"."""
    return ParameterError(
        f"The {result_kind}'s functions now return different values, as when a "
        "parameter has changed: a function reads its parameters each time it is called. "
        "Bind them when you define it, as in `lambda u, a=a: ...`, and compute the "
        f"{result_kind} again."
    )


def make_model_fingerprint(model: LatticeModel, state: Array) -> Fingerprint:
    """Return a fingerprint of the right-hand side at values in ``state`` and between them."""
    if has_paper_rhs(model):
        return Fingerprint()
    site_values = state.reshape(model.components, -1)
    stride = site_values.shape[1] // MAX_SAMPLED_SITES + 1
    range_samples = np.linspace(site_values.min(axis=1), site_values.max(axis=1), axis=1)
    chain = np.hstack([site_values[:, ::stride], range_samples])
    return Fingerprint(partial(_sample_model_rhs, model, chain))


def make_stimulus_fingerprint(
    model: LatticeModel, stimulus: Stimulus | None, state: Array, times: Array
) -> Fingerprint:
    """Return a fingerprint of ``stimulus`` at sample times that are spread among ``times``."""
    if stimulus is None:
        return Fingerprint()
    fractional_indices = FINGERPRINT_FRACTIONS * len(times)
    sample_times = np.interp(fractional_indices, np.arange(len(times) + 1), np.append(0, times))
    state_template = np.broadcast_to(0.0, state.shape)
    return Fingerprint(
        partial(compute_stimulus_sums, model, stimulus, state_template, sample_times)
    )


def _sample_model_rhs(model: LatticeModel, chain: Array) -> list[Array]:
    """Return the right-hand side of ``model`` at values interpolated between sites of ``chain``.

    For a Model, samples of each user function are appended.
    """
    interpolated = chain[:, None, :-1] + FINGERPRINT_FRACTIONS[:, None] * np.diff(chain)[:, None]
    interpolated = interpolated.reshape(len(chain), -1)
    if isinstance(model, System):
        return list(rhs(model, interpolated))
    samples = [rhs(model, interpolated[0])]
    for _, function, points in iter_user_functions(model, 256):
        samples.append(function(points))
    return samples
