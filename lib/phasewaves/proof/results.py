"""The proofs' result types and exception. Their text is ASCII, which any console can print."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from numbers import Real

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebval

from ..errors import ParameterError, PhasewavesError
from ..numerics import validate

RationalLike = str | float | Fraction | Decimal
RationalInterval = tuple[Fraction, Fraction]

ADVICE_BY_INEQUALITY = {
    "background": "The states 0 and pi are not shown to be stable.",
    "contraction": "The wave is not strongly stable, or there are too few sites or bits.",
    "inverse": "A multiplier is near 1, the tails decay too slowly, or there are too few sites.",
    "invariance": "The approximate solution is too far from a wave: increase sites or bits.",
    "width": "The speed enclosure is too wide: increase sites or bits.",
    "multiplier": "No real multiplier below -1 was found. The wave may be stable.",
}


class NotProved(PhasewavesError):
    """An inequality of the proof failed, which disproves nothing.

    Parameters
    ----------
    message : str
        What failed, and what may help.
    inequality : str
        The inequality's name, kept as ``.inequality``. docs/proof.md lists them under "Failures".

    Examples
    --------
    >>> from phasewaves import NotProved, prove_wave
    >>> try:
    ...     prove_wave(k="1", mu="2.7")
    ... except NotProved as error:
    ...     print(error.inequality)
    background
    """

    def __init__(self, message: str, inequality: str = "") -> None:
        super().__init__(message)
        self.inequality = inequality


def require_less_than(inequality: str, formula: str, left_side: arb, right_side: arb | int) -> None:
    """Raise NotProved unless ``left_side`` < ``right_side`` for all numbers in the two balls.

    NaN never passes. The message quotes the name ``inequality`` and its ``formula``.
    """
    if not left_side < right_side:
        left = float(left_side.upper())
        right = float(arb(right_side).lower())
        raise NotProved(
            f"Not proved: the {inequality} inequality, {formula}, fails with {left:.3g} "
            f"on the left and {right:.3g} on the right. "
            f"{ADVICE_BY_INEQUALITY.get(inequality, '')}".strip(),
            inequality,
        )


def parse_rational(parameter_name: str, value: object) -> Fraction:
    """Return ``value`` as an exact Fraction, or raise a ParameterError for ``parameter_name``."""
    if isinstance(value, str | Decimal | Real):
        try:
            number = Fraction(str(value))
            if abs(number) < 1e300:
                return number
        except ValueError, ZeroDivisionError:
            pass
    raise ParameterError(
        f'{parameter_name} must be a finite number, such as "1.5", of magnitude below 1e300, '
        f"not {value!r}."
    )


def format_interval_outward(interval: RationalInterval, decimal_count: int) -> tuple[str, str]:
    """Return the endpoints of ``interval``, rounded outwards to ``decimal_count`` decimals."""
    # Convert to int, because a NumPy integer would overflow below. The public name is "places".
    decimal_count = validate.whole("places", decimal_count, 0)
    low, high = (bound * 10**decimal_count for bound in interval)
    low_decimal, high_decimal = (
        Decimal(f"{n}e{-decimal_count}") for n in (math.floor(low), math.ceil(high))
    )
    return f"{low_decimal:f}", f"{high_decimal:f}"


@dataclass(frozen=True)
class SpeedEnclosure:
    """Bounds on the speed c over the interval ``k``.

    1/c is within ``error`` of the Chebyshev series with coefficients ``series``, and has one sign.
    """

    k: RationalInterval
    series: tuple[Fraction, ...]
    error: Fraction

    def bound_speed_at(self, k: Fraction) -> RationalInterval:
        """Return lower and upper bounds on c at ``k``, in exact arithmetic."""
        low, high = self.k
        s = (2 * k - low - high) / (high - low) if low < high else Fraction(0)
        inverse_speed = chebval(s, np.array(self.series, dtype=object))
        return 1 / (inverse_speed + self.error), 1 / (inverse_speed - self.error)

    def bound_speed_over_interval(self) -> RationalInterval:
        """Return lower and upper bounds on c that hold over the whole interval."""
        radius = sum(map(abs, self.series[1:]), self.error)
        return 1 / (self.series[0] + radius), 1 / (self.series[0] - radius)


@dataclass(frozen=True)
class Proof:
    """At exactly this k and μ the infinite chain has a stable travelling wave from 0 to π.

    It is a solution θ_j(t) = φ(j − ct) of Eq. (2). ``prove_wave`` returns this, and docs/proof.md
    states the theorem in full.

    Attributes
    ----------
    k : Fraction or (Fraction, Fraction)
        The coupling. If it is a pair, the theorem holds for every k from the first to the second.
    mu : Fraction
        The asymmetry μ.
    speed : (Fraction, Fraction)
        A lower and an upper bound on c.
    contraction : Fraction
        A bound on a perturbation contracts by this factor for each site that the wave travels.
    basin : Fraction
        The wave attracts every state within this distance of it, at any time, up to a time shift.
    rising : bool
        Whether the waves of a range are also proved to form one continuous branch, along which the
        speed rises strictly with k.

    Examples
    --------
    >>> from phasewaves import prove_wave
    >>> proof = prove_wave(k="1", mu="1.5")
    >>> proof.decimals(12)
    ('0.850897189022', '0.850897189023')
    >>> proof.contraction < 1 and proof.basin > 1e-8
    True
    """

    k: Fraction | RationalInterval
    mu: Fraction
    speed: RationalInterval
    contraction: Fraction
    basin: Fraction
    rising: bool = False
    laws: tuple[SpeedEnclosure, ...] = field(default=(), compare=False)

    def speed_at(self, k: RationalLike) -> RationalInterval:
        """Return bounds on the speed, at most 1e-6 apart, at a ``k`` that the proof covers."""
        value = parse_rational("k", k)
        if value == self.k:
            return self.speed
        for enclosure in self.laws:
            if enclosure.k[0] <= value <= enclosure.k[1]:
                return enclosure.bound_speed_at(value)
        raise ParameterError(f"The proof covers {self._describe_k_range()}, and not k = {value}.")

    def decimals(self, places: int = 16) -> tuple[str, str]:
        """Return the speed's bounds as strings, rounded outwards to ``places`` decimals.

        The rounding hides the digits that vary between machines.
        """
        return format_interval_outward(self.speed, places)

    def _describe_k_range(self) -> str:
        if isinstance(self.k, tuple):
            return f"every k from {self.k[0]} to {self.k[1]}"
        return f"k = {self.k}"

    def __repr__(self) -> str:
        low, high = self.decimals(6 if isinstance(self.k, tuple) else 16)
        rising_clause = ", and c rises with k" if self.rising else ""
        return (
            f"Proved at {self._describe_k_range()}, mu = {self.mu}: "
            f"a stable wave with {low} <= c <= {high}{rising_clause}"
        )


@dataclass(frozen=True)
class Instability:
    """At exactly this k and μ the infinite chain has an unstable travelling wave from 0 to π.

    It is a solution θ_j(t) = φ(j − ct) of Eq. (2) whose end states are stable. It has a real
    Floquet multiplier below −1, and so is orbitally unstable. ``prove_instability`` returns this.

    Attributes
    ----------
    k, mu : Fraction
        The coupling and the asymmetry μ.
    speed : (Fraction, Fraction)
        A lower and an upper bound on c.
    multiplier : (Fraction, Fraction)
        A lower and an upper bound on that multiplier.

    Examples
    --------
    >>> from phasewaves import prove_instability
    >>> low, high = prove_instability(k="0.75", mu="1.8").multiplier
    >>> -4.0035 < low < high < -4.0034
    True
    """

    k: Fraction
    mu: Fraction
    speed: RationalInterval
    multiplier: RationalInterval

    def decimals(self, places: int = 16) -> tuple[str, str]:
        """Return the speed's bounds as strings, rounded outwards to ``places`` decimals.

        The rounding hides the digits that vary between machines.
        """
        return format_interval_outward(self.speed, places)

    def __repr__(self) -> str:
        low, high = self.decimals()
        multiplier_low, multiplier_high = format_interval_outward(self.multiplier, 4)
        return (
            f"Proved at k = {self.k}, mu = {self.mu}: an unstable wave with {low} <= c <= {high} "
            f"and a multiplier between {multiplier_low} and {multiplier_high}"
        )
