"""Working precision, conversions and bounds for flint's balls.

An ``arb`` is a ball that contains the exact result. Balls have no total order, so ``bound_max_abs``
replaces ``max``.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from threading import RLock

from flint import arb, arb_poly, ctx, fmpq

_FLINT_LOCK = RLock()
"""Serialises proofs across threads, because flint's precision is global."""


@contextmanager
def use_precision(precision_bits: int) -> Iterator[None]:
    """Temporarily set flint's global precision, and raise its cap on the length of a series."""
    with _FLINT_LOCK:
        saved_settings = ctx.prec, ctx.cap
        try:
            ctx.prec = precision_bits
            ctx.cap = 10_000
            yield
        finally:
            ctx.prec, ctx.cap = saved_settings


def enclose_fraction(number: Fraction) -> arb:
    """Return a ball that contains the rational ``number``."""
    return arb(fmpq(number.numerator, number.denominator))


def convert_to_fraction(exact_ball: arb) -> Fraction:
    """Return the value of ``exact_ball``, which must have radius zero, as a Fraction."""
    mantissa, exponent = exact_ball.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def bound_max_abs(values: Iterable[arb]) -> arb:
    """Return an upper bound on the moduli of all ``values``, or NaN if any of them is NaN."""
    return reduce(arb.max, (value.abs_upper() for value in values)).abs_upper()


def bound_polynomial(polynomial: arb_poly) -> arb:
    """Return an upper bound on |polynomial(τ)| for |τ| ≤ 1."""
    return polynomial(arb(0, 1)).abs_upper()


def get_float_coefficients(polynomial: arb_poly, term_count: int) -> list[float]:
    """Return the first ``term_count`` coefficients of ``polynomial`` as floats, zero-padded."""
    coefficients = list(map(float, polynomial.coeffs()[:term_count]))
    return coefficients + [0.0] * (term_count - len(coefficients))
