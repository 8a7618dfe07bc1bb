"""Prove intervals of k that cover a range, and join them: section 10 of docs/proof.md."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, pairwise

from ..numerics.tasks import map_with_progress
from .approximate_solution import find_approximate_solution, find_steepest_phase, solve_initial_wave
from .interpolation import ApproximateSolution
from .results import NotProved, Proof, RationalInterval
from .theorem import IntervalProof, is_same_wave_at_junction, verify_stable_wave

# These limits affect the cost of a proof, not its validity.
MAX_PERIOD_CHANGE = 0.6  # over one interval
MAX_LOG_K_CHANGE = 0.25  # over one interval
MAX_PLANNED_INTERVALS = 200  # in the initial partition of a range
MAX_INTERVAL_BISECTIONS = 6  # the recursion depth for an interval whose proof fails


def verify_with_increasing_accuracy[Result](
    verifier: Callable[[ApproximateSolution], Result],
    k: RationalInterval,
    mu: Fraction,
    site_count: int | None,
    bit_counts: tuple[int, ...],
    section_phase: float | None = None,
) -> Result:
    """Apply ``verifier`` to an approximate solution on the interval ``k``.

    The accuracies in ``bit_counts`` are tried in order, as long as the inequality that fails is one
    that a higher accuracy can satisfy.
    """
    degree = _choose_chebyshev_degree(k, mu, bit_counts[0])
    approximation = find_approximate_solution(
        k, mu, site_count, bit_counts[0], degree, section_phase
    )
    try:
        # The approximation is untrusted, including its k and mu.
        return verifier(replace(approximation, k=k, mu=mu))
    except NotProved as error:
        if len(bit_counts) == 1 or error.inequality not in ("invariance", "width", "limits"):
            raise
    return verify_with_increasing_accuracy(
        verifier, k, mu, site_count, bit_counts[1:], section_phase
    )


def prove_range(
    k: RationalInterval,
    mu: Fraction,
    site_count: int | None,
    bit_counts: tuple[int, ...],
    executor: Executor | None,
    progress: bool | None,
) -> Proof:
    """Return one Proof that holds for every coupling in the range ``k``."""
    intervals = _split_range(k, mu)
    section_phase = find_steepest_phase(solve_initial_wave((k[0] + k[1]) / 2, mu))
    prove_interval = partial(
        verify_with_increasing_accuracy,
        verify_stable_wave,
        mu=mu,
        site_count=site_count,
        bit_counts=bit_counts,
        section_phase=section_phase,
    )
    task = partial(_prove_with_bisection, prove_interval)
    results = map_with_progress(task, intervals, executor, progress, "interval")
    return join_interval_proofs(k, list(chain.from_iterable(results)))


def join_interval_proofs(k: RationalInterval, interval_proofs: list[IntervalProof]) -> Proof:
    """Return the weakest conclusions of ``interval_proofs``, which must cover ``k`` in order."""
    proofs = [interval_proof.proof for interval_proof in interval_proofs]
    enclosures = tuple(enclosure for proof in proofs for enclosure in proof.laws)
    lower_endpoints = [enclosure.k[0] for enclosure in enclosures]
    upper_endpoints = [enclosure.k[1] for enclosure in enclosures]
    if [k[0], *upper_endpoints] != [*lower_endpoints, k[1]]:
        raise NotProved(
            f"Not proved: the {len(enclosures)} intervals do not cover k from {k[0]} to {k[1]} "
            "end to end.",
            "cover",
        )
    return Proof(
        k,
        proofs[0].mu,
        speed=(min(proof.speed[0] for proof in proofs), max(proof.speed[1] for proof in proofs)),
        contraction=max(proof.contraction for proof in proofs),
        basin=min(proof.basin for proof in proofs),
        rising=all(proof.rising for proof in proofs)
        and all(is_same_wave_at_junction(*pair) for pair in pairwise(interval_proofs)),
        laws=enclosures,
    )


def _compute_relative_length(k: RationalInterval, mu: Fraction) -> float:
    """Return the wave's change over the interval ``k``, relative to the limit for one proof."""
    # Solve at the larger k first, because the background becomes unstable there first.
    period_at_high_k = 1 / solve_initial_wave(k[1], mu).speed
    period_at_low_k = 1 / solve_initial_wave(k[0], mu).speed
    period_change = abs(period_at_low_k - period_at_high_k)
    return max(period_change / MAX_PERIOD_CHANGE, math.log(k[1] / k[0]) / MAX_LOG_K_CHANGE)


def _choose_chebyshev_degree(k: RationalInterval, mu: Fraction, bits: int) -> int:
    """Return the degree in k at which the approximate solution is accurate to 2^−bits.

    At a relative length of 1, each Chebyshev coefficient is about 1/12 of the previous one.
    """
    if k[0] == k[1]:
        return 0
    relative_length = min(max(_compute_relative_length(k, mu), 1e-9), 1)
    return math.ceil(bits / math.log2(12 / relative_length))


def _bisect_interval(k: RationalInterval) -> list[RationalInterval]:
    """Return the lower and upper halves of the interval ``k``."""
    midpoint = (k[0] + k[1]) / 2
    return [(k[0], midpoint), (midpoint, k[1])]


def _split_range(k: RationalInterval, mu: Fraction) -> list[RationalInterval]:
    """Bisect the range ``k`` until every interval has a relative length of at most 1."""
    intervals = [k]
    for i, _ in enumerate(intervals):  # the list grows during the iteration
        while _compute_relative_length(intervals[i], mu) > 1:
            intervals[i : i + 1] = _bisect_interval(intervals[i])
            if len(intervals) > MAX_PLANNED_INTERVALS:
                raise NotProved(
                    f"Not proved: k from {k[0]} to {k[1]} exceeds the size limit of "
                    f"{MAX_PLANNED_INTERVALS} intervals. Prove a shorter range.",
                    "size",
                )
    return intervals


def _prove_with_bisection(
    prove_interval: Callable[[RationalInterval], IntervalProof],
    k: RationalInterval,
    max_bisections: int = MAX_INTERVAL_BISECTIONS,
) -> list[IntervalProof]:
    """Apply ``prove_interval`` to ``k``, and on failure bisect up to ``max_bisections`` times."""
    try:
        return [prove_interval(k)]
    except NotProved:
        if not max_bisections:
            raise
    # Bisection cannot succeed if a very short interval at an endpoint fails, so test those first.
    probe_width = (k[1] - k[0]) / 10**6
    for interval in ((k[0], k[0] + probe_width), (k[1] - probe_width, k[1])):
        try:
            prove_interval(interval)
        except NotProved as error:
            message = f"{error} The failure is near k = {float(interval[0]):.5g}."
            raise NotProved(message, error.inequality) from None
    interval_proofs = []
    for half in _bisect_interval(k):
        interval_proofs += _prove_with_bisection(prove_interval, half, max_bisections - 1)
    return interval_proofs
