"""Random bistable lattices in random units, with SciPy's integrator as the test oracle."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from phasewaves import ConvergenceError, Model, NoTravelingWave, solve_wave


def draw_forcing(rng):
    """Return the kind and the function of a random bistable f on [0, 1]."""
    a = rng.uniform(0.15, 0.85)
    b = rng.uniform(0, 1)
    power = rng.uniform(0.5, 2)
    nodes = np.linspace(0, 1, rng.integers(6, 60))
    kink_positions = [0, a * rng.uniform(0.3, 0.7), a, a + (1 - a) * rng.uniform(0.3, 0.7), 1]
    roots = np.sort([a * 0.4, 0.4 + 0.2 * b, 1 - 0.2 * power])
    tilt = 1.6 * (a - 0.5)
    functions_by_kind = {
        "cubic": lambda u: u * (1 - u) * (u - a),
        "skewed": lambda u: u * (1 - u) * (u - a) * np.exp(3 * (b - 0.5) * u),
        "sine": lambda u: (tilt - np.sin(2 * np.pi * u + np.arcsin(tilt))) / 12,
        "harmonic": lambda u: (tilt * np.sin(np.pi * u) - np.sin(2 * np.pi * u)) / 12,
        "root": lambda u: u * (1 - u) * (u**power - a**power),
        "kinked": lambda u: np.interp(
            u, [-3, *kink_positions, 4], [1, 0, -a / 8, 0, (1 - a) / 8, 0, -1]
        ),
        "table": lambda u: np.interp(u, nodes, nodes * (1 - nodes) * (nodes - a)),
        "third state": lambda u: 8 * u * (1 - u) * (u - roots[0]) * (u - roots[1]) * (u - roots[2]),
    }
    kind = rng.choice(list(functions_by_kind))
    return kind, functions_by_kind[kind]


def draw_coupling(rng):
    """Return the kind and the function of a random H with H′(0) ≈ 1; the sine is not monotone."""
    b = rng.uniform(0.2, 2)
    mu = rng.uniform(-1.2, 1.2)
    functions_by_kind = {
        "linear": lambda x: x,
        "saturating": lambda x: np.tanh(b * x) / b,
        "stiffening": lambda x: x + b * x**3,
        "asymmetric": lambda x: np.expm1(mu * x) / mu,
        "sine": lambda x: (np.sin(np.pi * x + mu) - np.sin(mu)) / np.pi,
    }
    kind = rng.choice(list(functions_by_kind))
    return kind, functions_by_kind[kind]


def add_outer_equilibria(f, rng):
    """Return f times a factor that is positive on [0, 1] and has 1 to 4 roots outside it."""
    distances = 10 ** rng.uniform(-1.5, -0.1, rng.integers(1, 5))
    roots = np.where(rng.random(distances.size) < 0.5, -distances, 1 + distances)

    def evaluate_extended_forcing(u):
        factors = (np.tanh(2 * np.sign(0.5 - root) * (u - root)) for root in roots)
        return math.prod(factors, start=f(u))

    return evaluate_extended_forcing


def check_random_model(seed, has_outer_equilibria=False):
    """Return (outcome, model kind) for ``seed``; "wrong" if a simulation contradicts solve_wave."""
    rng = np.random.default_rng(seed)
    f_kind, f = draw_forcing(rng)
    h_kind, H = draw_coupling(rng)
    k = 10 ** rng.uniform(-1.7, 0.5)
    kind = f"{f_kind} f, {h_kind} H"
    phase_scale, rate_scale, coupling_scale = 10 ** rng.uniform(-9, 9, 3)
    phase_scale *= rng.choice([-1, 1])
    origin = phase_scale * rng.choice([0, rng.uniform(-3, 3)])
    states = origin, origin + phase_scale
    if has_outer_equilibria:
        f = add_outer_equilibria(f, rng)

    def evaluate_scaled_forcing(theta):
        return rate_scale * phase_scale * f((theta - states[0]) / (states[1] - states[0]))

    model = Model(
        k * rate_scale / coupling_scale,
        0,
        lambda x: coupling_scale * phase_scale * H(x / phase_scale),
        evaluate_scaled_forcing,
        states=states,
    )

    def compute_rhs(_, u):  # unscaled; a root is extended oddly, so that 0 remains stable
        rates = np.sign(u) * f(np.abs(u)) if f_kind == "root" else f(u)
        differences = np.diff(u)
        rates[:-1] += k * H(differences)
        rates[1:] += k * H(-differences)
        return rates

    def integrate_chain(u, times, tolerance):
        options = {"t_eval": times, "rtol": tolerance, "atol": tolerance}
        return solve_ivp(compute_rhs, (0, times[-1]), u, "DOP853", **options).y.T

    try:
        wave = solve_wave(model)
    except ConvergenceError:
        return "unresolved", kind
    except NoTravelingWave as error:
        if error.reason == "pinned":
            is_correct = _is_front_pinned(compute_rhs, k)
        else:
            is_correct = _is_front_splitting(compute_rhs, k)
        return error.reason if is_correct else "wrong", kind

    # After the period 1 / |c|, the profile must equal its own shift by one site.
    c = wave.speed / rate_scale
    error = wave.error / rate_scale
    is_smooth = f_kind not in ("kinked", "table")
    j = np.arange(np.floor(wave.z[0]) - 2, wave.z[-1] + 2)
    j += wave.z[np.argmax(np.abs(np.diff(wave.phi) / np.diff(wave.z)))] % 1
    initial_state = (wave(j) - origin) / phase_scale
    # A nonsmooth wave's profile is less accurate than its speed, so it relaxes for some periods.
    final_period = int(np.clip(60 * abs(c), 2, 30))
    period_counts = np.array([0, 1] if is_smooth else [final_period - 1, final_period])
    padded_state = np.pad(initial_state, period_counts[1], "edge")
    state_before, state_after = integrate_chain(
        padded_state, period_counts / abs(c), 1e-12 if is_smooth else 1e-10
    )
    interior = slice(2, -2)
    velocity = compute_rhs(0, state_before)[interior]
    mismatch = (np.roll(state_after, -int(np.sign(c))) - state_before)[interior]
    speed_error = abs(mismatch @ velocity / (velocity @ velocity)) * c**2
    # The oracle's error: that of the integrator, plus the remaining error of the profile.
    reference_error = 1e-9 if is_smooth else 1e-7
    is_correct = speed_error <= error + reference_error and np.abs(mismatch).max() < (
        1e-6 if is_smooth else 1e-3
    )
    return "travelling" if is_correct else "wrong", kind


def _integrate_from_tanh_front(rhs, k, times):
    initial_state = (1 + np.tanh((np.arange(-100, 100) + 0.3) / (0.3 + 3 * np.sqrt(k)))) / 2
    options = {"t_eval": times, "rtol": 1e-7, "atol": 1e-9, "lband": 1, "uband": 1}
    return solve_ivp(rhs, (0, times[-1]), initial_state, "LSODA", **options).y.T


def _is_front_pinned(rhs, k):
    """Return True if the front has stopped crossing sites, and has not left the chain."""
    earlier_state, final_state = _integrate_from_tanh_front(rhs, k, [2000, 4000])
    return abs(np.sum(final_state - earlier_state)) < 1 and np.ptp(final_state) > 0.99


def _is_front_splitting(rhs, k):
    """Return True if the region between the end states keeps widening until it meets a boundary."""
    states = _integrate_from_tanh_front(rhs, k, np.geomspace(10, 1e4, 31))
    front_widths = [np.sum(u * (1 - u)) for u in states if abs(u[10]) + abs(1 - u[-10]) < 1e-3]
    return front_widths[-1] > front_widths[-4] + 0.05
