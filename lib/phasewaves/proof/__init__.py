"""Computer-assisted proofs about the travelling waves of the infinite chain.

docs/proof.md gives the argument. A referee must read every module here except
``approximate_solution``, which only proposes the data that the others verify.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction

from ..errors import ParameterError
from ..numerics import validate
from .approximate_solution import FLOAT_ACCURACY_BITS
from .covering import prove_range, verify_with_increasing_accuracy
from .interpolation import ApproximateSolution
from .results import Instability, NotProved, Proof, RationalLike, parse_rational
from .theorem import verify_stable_wave, verify_unstable_wave

__all__ = ["Instability", "NotProved", "Proof", "prove_instability", "prove_wave"]

POINT_ACCURACY_BITS = (88, 124, 160)
"""Default values of ``bits``, tried in order at a single k: one, two and three chord steps."""

RANGE_ACCURACY_BITS = (44, 50)
"""Default values of ``bits`` for a range of k, whose approximate solution is computed in floats."""

MAX_ACCURACY_BITS = 500
"""Upper limit on ``bits``: chord corrections are floats, and much smaller ones would underflow."""


def prove_wave(
    k: RationalLike | tuple[RationalLike, RationalLike],
    mu: RationalLike,
    sites: int | None = None,
    bits: int | None = None,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Proof:
    """Prove that the infinite chain has a stable wave from 0 to π, and enclose its speed.

    The wave is a solution θ_j(t) = φ(j − ct) of Eq. (2). docs/proof.md gives the theorem.

    Parameters
    ----------
    k : number, str, or a pair of them
        The coupling, or a range (low, high) for every k of which the theorem is proved. Strings
        such as "1.1" or "4/3" are exact. A float means the decimal that Python prints for it, so
        1.1 is 11/10.
    mu : number or str
        The asymmetry μ, read in the same way.
    sites, bits : int, optional
        The number of sites of the approximate solution, and its accuracy, about 2^−bits. By default
        both are chosen from the wave. They affect whether the proof succeeds, not its validity.
    executor : concurrent.futures.Executor, optional
        A range is divided into intervals, each of which is submitted to this executor as a task.
    progress : bool, optional
        Whether to show a progress bar over the intervals. By default only a terminal shows it.

    Returns
    -------
    Proof
        Bounds on the speed, and the norm of the perturbations that are proved to decay.

    Raises
    ------
    NotProved
        If an inequality fails, which disproves nothing.
    NoTravelingWave, ConvergenceError
        If ``solve_wave`` finds no initial guess. That is numerical evidence only.
    ParameterError
        If an argument is invalid.

    Examples
    --------
    >>> from phasewaves import prove_wave
    >>> prove_wave(k="1.5", mu="0.5").decimals()
    ('0.5367439814186728', '0.5367439814186729')
    """
    if not isinstance(k, tuple | list):
        return replace(
            _prove_at_single_k(verify_stable_wave, k, mu, sites, bits).proof, k=_parse_coupling(k)
        )
    if len(k) != 2 or _parse_coupling(k[0]) > _parse_coupling(k[1]):
        raise ParameterError(
            f"k must be a number or a pair (low, high) with low <= high, not {k!r}."
        )
    low, high = map(_parse_coupling, k)
    if low == high:
        return _prove_at_single_k(verify_stable_wave, low, mu, sites, bits).proof
    sites, bit_counts = _validate_sites_and_bits(
        sites, bits, RANGE_ACCURACY_BITS, FLOAT_ACCURACY_BITS
    )
    return prove_range((low, high), parse_rational("mu", mu), sites, bit_counts, executor, progress)


def prove_instability(
    k: RationalLike, mu: RationalLike, sites: int | None = None, bits: int | None = None
) -> Instability:
    """Prove that the infinite chain has a wave from 0 to π with a real multiplier below −1.

    That is the paper's frontal instability, for Eq. (2). Such a wave is orbitally unstable.

    Parameters
    ----------
    k, mu : number or str
        The coupling and the asymmetry μ, which are exact as for ``prove_wave``.
    sites, bits : int, optional
        The site count and the accuracy of the approximate solution, as for ``prove_wave``.

    Returns
    -------
    Instability
        Bounds on the speed and on the multiplier.

    Raises
    ------
    NotProved
        If an inequality fails, as it must for a stable wave and on an unstable background.
    NoTravelingWave, ConvergenceError, ParameterError
        As for ``prove_wave``.

    Examples
    --------
    >>> from phasewaves import prove_instability
    >>> prove_instability(k="0.75", mu="1.8").decimals(12)
    ('0.549497022928', '0.549497022929')
    """
    return _prove_at_single_k(verify_unstable_wave, k, mu, sites, bits)


def _prove_at_single_k[Result](
    verifier: Callable[[ApproximateSolution], Result],
    k: RationalLike,
    mu: RationalLike,
    sites: int | None,
    bits: int | None,
) -> Result:
    """Validate the arguments and apply ``verifier`` on the zero-width interval [k, k]."""
    interval = (_parse_coupling(k),) * 2
    exact_mu = parse_rational("mu", mu)
    site_count, bit_counts = _validate_sites_and_bits(
        sites, bits, POINT_ACCURACY_BITS, MAX_ACCURACY_BITS
    )
    return verify_with_increasing_accuracy(verifier, interval, exact_mu, site_count, bit_counts)


def _parse_coupling(k: object) -> Fraction:
    """Return ``k`` as a Fraction, or raise ParameterError unless it is positive."""
    value = parse_rational("k", k)
    validate.require_positive("k", value)
    return value


def _validate_sites_and_bits(
    sites: int | None, bits: int | None, default_bit_counts: tuple[int, ...], max_bits: int
) -> tuple[int | None, tuple[int, ...]]:
    """Return the validated ``sites``, or None, and the values of ``bits`` to try in order."""
    sites = None if sites is None else validate.whole("sites", sites, 5)
    bit_counts = default_bit_counts if bits is None else (validate.whole("bits", bits, 16),)
    if bit_counts[-1] > max_bits:
        raise ParameterError(f"bits must be at most {max_bits}, not {bits}.")
    return sites, bit_counts
