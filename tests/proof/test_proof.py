"""The proofs' public interface: the inputs that they accept and reject."""

import multiprocessing
import pickle
import re
import threading
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import arb, arb_poly, ctx

from phasewaves import (
    Model,
    NoTravelingWave,
    ParameterError,
    floquet,
    prove_instability,
    prove_wave,
    simulate,
    solve_wave,
)
from phasewaves.proof import NotProved, Proof, covering
from phasewaves.proof.approximate_solution import find_approximate_solution
from phasewaves.proof.ball_arithmetic import use_precision
from phasewaves.proof.results import parse_rational
from phasewaves.proof.theorem import is_same_wave_at_junction, verify_stable_wave

PROJECT_ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def approximation():
    """A wave with short tails, which is fast to verify. Beyond 11 proves the paper's six waves."""
    return find_approximate_solution((Fraction(1),) * 2, Fraction(3, 2), None, 88)


@pytest.fixture(scope="module")
def proof(approximation):
    return verify_stable_wave(approximation).proof


def get_failed_inequality(function, *args, **kwargs):
    """Call ``function``, expect NotProved, and return the name of the inequality that failed."""
    with pytest.raises(NotProved) as exception_info:
        function(*args, **kwargs)
    assert (
        exception_info.value.inequality in str(exception_info.value)
        and str(exception_info.value).isascii()
    )
    return exception_info.value.inequality


def test_speed_enclosure_is_narrow_and_agrees_with_solve_wave(proof):
    low, high = proof.speed
    assert isinstance(low, Fraction) and 0 < high - low < 1e-15
    wave = solve_wave(Model(1, 1.5))
    assert abs(wave.speed - low) < wave.error
    assert 0 < proof.contraction < 1 and proof.basin > 1e-8
    assert proof.k == (1, 1) and proof.speed_at(1) == proof.speed and not proof.rising


def test_documented_speed_table_matches_stored_claims():
    claims = tomllib.loads((PROJECT_ROOT / "notebooks/claims.toml").read_text("utf-8"))
    page = (PROJECT_ROOT / "docs/proof.md").read_text("utf-8").replace("−", "-")
    rows = re.findall(r"\| (\S+\d{16}) \| (\S+\d{16}) \|", page)
    assert len(rows) == 6
    for n, bounds in enumerate(rows, 1):
        assert claims["beyond11"][f"speed_{n}"]["stored"] == " to ".join(bounds)
        converged = claims["beyond1"][f"speed_{n}"]
        assert abs(converged["stored"] - float(bounds[0])) < converged["tolerance"]


def test_speed_enclosures_from_different_settings_are_nested(proof):
    narrow = prove_wave("1", "1.5", bits=124).speed
    wide = prove_wave(1, 1.5, sites=60, bits=76).speed
    assert narrow[1] - narrow[0] < 1e-30
    for low, high in (proof.speed, wide):
        assert low < narrow[0] < narrow[1] < high


def test_prove_wave_retries_with_more_bits(proof, monkeypatch):
    monkeypatch.setattr("phasewaves.proof.POINT_ACCURACY_BITS", (30, 88))
    assert prove_wave("1", "1.5").decimals() == proof.decimals()


def test_prove_wave_gives_opposite_speed_for_negated_mu(proof):
    # μ is reduced modulo 2π exactly, although no float is within 2π of this value.
    with use_precision(300):
        mu = (2 * 10**22 * arb.pi() - 1.5).str(70, radius=False)
    low, high = prove_wave("1", mu).speed
    assert -high < proof.speed[1] and proof.speed[0] < -low


def test_prove_wave_resolves_k_beyond_float_precision(proof):
    assert prove_wave("1.00000000000000000001", "1.5").speed[0] > proof.speed[1]


def test_stability_and_instability_proofs_switch_at_period_doubling():
    # A multiplier passes −1 at μ = 1.65696. Here cos μ < 0, and one period does not contract.
    assert prove_wave("0.75", "1.64").contraction < 1
    assert get_failed_inequality(prove_wave, "0.75", "1.66", bits=40) == "contraction"
    assert get_failed_inequality(prove_instability, "0.75", "1.64") == "multiplier"
    assert prove_instability("0.75", "1.66").multiplier[1] < -1


def test_prove_instability_agrees_with_floquet():
    instability = prove_instability(k="0.75", mu="1.8")
    wave = solve_wave(Model(0.75, 1.8))
    assert (
        abs(instability.speed[0] - wave.speed) < wave.error
        and instability.speed[1] - instability.speed[0] < 1e-15
    )
    low, high = instability.multiplier
    assert isinstance(low, Fraction) and -4.003417 < low < high < -4.003416  # as in docs/proof.md
    assert floquet(wave).multipliers[0] == pytest.approx(float(low), abs=1e-5)
    assert str(instability).isascii() and "-4.0035 and -4.0034" in str(instability)
    assert get_failed_inequality(prove_instability, "1", "2.7") == "background"


@pytest.mark.parametrize(("k", "half_waves"), [(1.1, 1), (1.3, 3), (2.25, 7)])
def test_transverse_perturbation_decays_at_rate_of_corollary(k, half_waves):
    wave = solve_wave(Model(k, 0.5))
    amplitude = 1e-5
    time = 0.7
    w = half_waves * np.pi / 8
    transverse_mode = np.cos(w * (np.arange(8) + 0.5))  # satisfies the free boundary conditions
    front = wave.on_chain(21)
    perturbation = np.random.default_rng(0).uniform(-1, 1, 21)

    def compute_linear_response(initial_state, direction):
        runs = [
            simulate(wave.model, initial_state + e * direction, [time], dt=0.002)
            for e in (amplitude, -amplitude)
        ]
        return (runs[0].theta[0] - runs[1].theta[0]) / (2 * amplitude)

    sheet_response = compute_linear_response(
        np.outer(front, np.ones(8)), np.outer(perturbation, transverse_mode)
    )
    decay = np.exp(-4 * k * np.cos(0.5) * np.sin(w / 2) ** 2 * time)
    # The central difference has an error of about amplitude², and its round-off is smaller.
    assert sheet_response / decay == pytest.approx(
        np.outer(compute_linear_response(front, perturbation), transverse_mode), abs=1e-6
    )


def test_prove_wave_accepts_fast_wave():
    # Its tails shrink only by 0.52 in a period, and its largest multiplier is 0.605.
    proof = prove_wave("3", "1.5", bits=72)
    assert 0.605 < proof.contraction < 1
    assert abs(proof.speed[0] - solve_wave(Model(3, 1.5)).speed) < 1e-10


@pytest.fixture(scope="module")
def interval_proofs():
    """Proofs for two narrow adjacent intervals, with different site counts."""
    endpoints = [Fraction(n, 1000) for n in (999, 1000, 1001)]
    mu = Fraction(3, 2)
    return [
        verify_stable_wave(
            find_approximate_solution((low, high), mu, site_count, 44, degree=4, section_phase=1.5)
        )
        for low, high, site_count in zip(endpoints, endpoints[1:], (39, 42), strict=False)
    ]


def test_range_proof_agrees_with_point_proof_and_solve_wave(proof):
    range_proof = prove_wave(k=("0.99", "1.004"), mu="1.5")
    assert range_proof.k == (Fraction("0.99"), Fraction("1.004")) and range_proof.rising
    low, high = range_proof.speed_at("1")
    assert low < proof.speed[0] < proof.speed[1] < high < low + 1e-6
    for k in (0.99, 0.9937, 1.004):
        low, high = range_proof.speed_at(k)
        assert (
            range_proof.speed[0]
            <= low
            < solve_wave(Model(k, 1.5)).speed
            < high
            <= range_proof.speed[1]
        )
    assert proof.contraction < range_proof.contraction < 1 and 0 < range_proof.basin < proof.basin
    assert str(range_proof).isascii() and "every k from 99/100 to 251/250" in str(range_proof)
    with pytest.raises(ParameterError, match="covers every k"):
        range_proof.speed_at("1.0041")


def test_range_proof_in_spawned_pool_reports_decreasing_speed_as_not_rising(monkeypatch):
    monkeypatch.setattr(covering, "MAX_PERIOD_CHANGE", 1e-5)  # two intervals
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        mirror = prove_wave(("1", "1.00001"), "-1.5", bits=36, executor=pool)
    assert len(mirror.laws) == 2 and not mirror.rising and "rises" not in str(mirror)
    for k in (1, 1.00001):
        low, high = mirror.speed_at(k)
        assert mirror.speed[0] <= low < solve_wave(Model(k, -1.5)).speed < high <= mirror.speed[1]


def test_prove_wave_rejects_range_with_pinned_or_unstable_point():
    with pytest.raises(NoTravelingWave):
        prove_wave(("0.5", "1.5"), "0.5")
    # No accuracy can make this proof succeed, so use the minimum bits.
    assert get_failed_inequality(prove_wave, ("0.75", "0.7501"), "1.8", bits=16) == "contraction"
    assert get_failed_inequality(prove_wave, ("0.5", "1"), "2.7") == "background"


def test_prove_with_bisection_bisects_failing_interval():
    def prove_if_short(k):
        if k[1] - k[0] > 0.03:
            raise NotProved("contraction", "contraction")
        return k

    intervals = covering._prove_with_bisection(prove_if_short, (Fraction(1), Fraction(11, 10)))
    assert intervals == [(Fraction(n, 40), Fraction(n + 1, 40)) for n in range(40, 44)]


def test_join_interval_proofs_takes_weakest_conclusions(interval_proofs):
    first, second = (interval_proof.proof for interval_proof in interval_proofs)
    k = first.k[0], second.k[1]
    range_proof = covering.join_interval_proofs(k, interval_proofs)
    assert range_proof.rising and range_proof.speed == (first.speed[0], second.speed[1])
    assert range_proof.basin == min(first.basin, second.basin)
    assert range_proof.contraction == max(first.contraction, second.contraction)
    not_rising = replace(interval_proofs[1], proof=replace(second, rising=False))
    assert not covering.join_interval_proofs(k, [interval_proofs[0], not_rising]).rising
    for incomplete_cover in (interval_proofs[:1], interval_proofs[1:], interval_proofs[::-1]):
        assert get_failed_inequality(covering.join_interval_proofs, k, incomplete_cover) == "cover"


def test_rising_requires_same_wave_at_junction(interval_proofs):
    first, second = interval_proofs
    k = (first.proof.k[0], second.proof.k[1])
    attraction_radius = max(first.attraction_radius, second.attraction_radius)
    assert is_same_wave_at_junction(first, second)
    perturbed = replace(
        second,
        endpoint_states=(
            {**second.endpoint_states[0], 99: 2 * attraction_radius},
            second.endpoint_states[1],
        ),
    )
    for pair in (
        [first, perturbed],
        [replace(first, error=attraction_radius), second],
        [first, replace(second, error=attraction_radius)],
    ):
        assert not covering.join_interval_proofs(k, pair).rising


def test_prove_wave_rejects_unstable_and_pinned_points():
    assert get_failed_inequality(prove_wave, "0.75", "1.8", bits=30) == "contraction"
    assert get_failed_inequality(prove_wave, "1", "2.7") == "background"
    with pytest.raises(NoTravelingWave):
        prove_wave("0.5", "0.5")


@pytest.mark.parametrize(
    ("settings", "inequality"),
    [
        ({"sites": 5, "bits": 88}, "invariance"),
        ({"sites": 21, "bits": 88}, "invariance"),
        ({"bits": 30}, "invariance"),
        ({"bits": 60}, "width"),
        ({"sites": 5000}, "size"),
    ],
)
def test_prove_wave_reports_failed_inequality_for_unsuitable_sites_or_bits(settings, inequality):
    assert get_failed_inequality(prove_wave, "1", "1.5", **settings) == inequality


def perturb_piece(approximation, step_index, site_index, coefficients):
    """Return ``approximation`` with the polynomial of ``coefficients`` added to one piece."""
    pieces = [list(piece) for piece in approximation.pieces[0]]
    with use_precision(120):
        pieces[step_index][site_index] += arb_poly(coefficients)
    return replace(approximation, pieces=[pieces])


CORRUPTIONS_BY_NAME = {
    "a jump": lambda c: perturb_piece(c, 3, 27, [1e-13]),
    "a perturbation that vanishes at both ends": lambda c: perturb_piece(
        c, -1, 0, [0, 1e-13, -1e-13]
    ),
    "a high power": lambda c: perturb_piece(c, 0, -1, [0] * 70 + [1e-13, -1e-13]),
    "NaN": lambda c: perturb_piece(c, 5, 30, [float("nan")]),
    "another period": lambda c: replace(c, step_size=[c.step_size[0] + 1e-13]),
    "another k": lambda c: replace(c, k=(1 + Fraction(1, 10**13),) * 2),
    "a range of k": lambda c: replace(c, k=(Fraction(1), 1 + Fraction(1, 10**7)), bits=44),
    "another direction": lambda c: replace(c, direction=-1),
    "zero time-shift weights": lambda c: replace(c, time_shift_weights=0 * c.time_shift_weights),
    "NaN time-shift weights": lambda c: replace(
        c, time_shift_weights=np.nan * c.time_shift_weights
    ),
    "low precision": lambda c: replace(c, bits=8),
}


@pytest.mark.parametrize("corrupt", CORRUPTIONS_BY_NAME.values(), ids=CORRUPTIONS_BY_NAME)
def test_verify_stable_wave_rejects_corrupted_approximation(approximation, corrupt):
    assert get_failed_inequality(verify_stable_wave, corrupt(approximation))


def test_prove_wave_rejects_approximation_for_other_parameters(approximation, monkeypatch):
    monkeypatch.setattr(
        "phasewaves.proof.covering.find_approximate_solution", lambda *_: approximation
    )
    assert get_failed_inequality(prove_wave, "1.000001", "1.5", bits=88) == "invariance"


def test_period_error_widens_speed_enclosure_to_contain_true_speed(approximation, proof):
    low, high = proof.speed
    with use_precision(120):
        perturbed = replace(approximation, step_size=[approximation.step_size[0] + 1e-20])
    wide = verify_stable_wave(perturbed).proof.speed
    assert sum(wide) / 2 < low and high < wide[1]


def test_parse_rational_reads_every_number_type_exactly():
    for value in ("1.1", 1.1, np.float64(1.1), Decimal("1.1"), Fraction(11, 10), "11/10"):
        assert parse_rational("k", value) == Fraction(11, 10)


@pytest.mark.parametrize(
    "invalid_arguments",
    [{"k": value} for value in ("-1", 0, "pi", "1/0", float("nan"), True, None, "1e999", [1])]
    + [{"k": pair} for pair in ((2, 1), (0, 1), (1, 2, 3), (1, "x"))]
    + [{"bits": 88, "k": (1, 2)}]
    + [{"mu": float("inf")}, {"sites": 2}, {"sites": 50.5}, {"bits": 0}, {"bits": 10**6}],
)
def test_prove_wave_names_invalid_argument(invalid_arguments):
    with pytest.raises(ParameterError, match=f"^{next(iter(invalid_arguments))} must"):
        prove_wave(**{"k": "2.25", "mu": "0.5", **invalid_arguments})


def test_proof_repr_is_ascii(proof):
    assert str(replace(proof, k=Fraction(1))).encode("ascii").startswith(b"Proved at k = 1, mu")


def test_decimals_rounds_outwards():
    third = Fraction(1, 3)
    assert Proof(1, 1, (third, 2 * third), 0, 0).decimals(2) == ("0.33", "0.67")
    assert Proof(1, 1, (-2 * third, -third), 0, 0).decimals(2) == ("-0.67", "-0.33")


def test_decimals_requires_non_negative_integer_of_any_type():
    proof = Proof(1, 1, (Fraction(1, 3), Fraction(1, 3)), 0, 0)
    assert proof.decimals(np.int64(20)) == ("0." + 20 * "3", "0." + 19 * "3" + "4")
    for invalid_count in (-1, 2.5):
        with pytest.raises(ParameterError, match="^places must"):
            proof.decimals(invalid_count)


def test_use_precision_serializes_threads():
    initial_precision = ctx.prec
    entered = threading.Event()
    may_exit = threading.Event()

    def set_other_precision():
        with use_precision(70):
            entered.set()
            may_exit.wait()

    thread = threading.Thread(target=set_other_precision)
    with use_precision(200):
        thread.start()
        entered.wait(0.2)  # without the lock, the thread would change the precision here
        precision_inside = ctx.prec
    may_exit.set()
    thread.join()
    assert (precision_inside, ctx.prec) == (200, initial_precision)


def test_not_proved_restores_flint_context_and_survives_pickling():
    initial_settings = ctx.prec, ctx.cap
    with pytest.raises(NotProved) as exception_info:
        prove_wave("1", "2.7")
    assert (ctx.prec, ctx.cap) == initial_settings
    assert pickle.loads(pickle.dumps(exception_info.value)).inequality == "background"
