# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 10. What replaces the wave?
#
# *This notebook is ours, not the paper's.* Just right of $\mu = \pi/2$ the paper's wave turns
# unstable or ceases to exist ([Beyond 3](beyond3_phase_diagram.ipynb)). The lattice must still do
# something. We start it from a smooth front between 0 and $\pi$ at $\mu = 1.62$, $k = 2.3$, where
# there is no such wave. Then we ask the solver for what we see: a front between $-\pi$ and $\pi$.

# %% tags=["hide-input"]
from math import pi

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import root

from phasewaves import (
    ConvergenceError,
    Model,
    ParameterError,
    floquet,
    front_speed,
    simulate,
    solve_wave,
)
from phasewaves.beyond.full_turn import full_turn, full_turn_boundary
from phasewaves.plots import (
    BLUE,
    GREEN,
    GREY,
    MAGENTA,
    RED,
    chain,
    letter,
    panels,
    parameter_plane,
    pi_ticks,
)
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 0.75  # coupling strength of Figure 11
mu = 1.8  # and its asymmetry
samples = 6  # random lattice tests of the stable region
seed = 2015  # of the random numbers

# %% tags=["hide-input"]
record = Record("beyond10", k=k, mu=mu, samples=samples, seed=seed)

# %%
j = np.arange(-200, 201)
initial_state = pi / 2 * (1 + np.tanh((j - 0.3) / 2))
run = simulate(Model(2.3, 1.62), initial_state, np.linspace(0, 60, 31), dt=0.01)
leading_front = solve_wave(Model(2.3, 1.62, states=(-pi, pi)))

measured_speed = front_speed(run, level=0, sites=slice(250, None))
print(
    f"The leading front travels at {measured_speed:.4f}, and the solver's at "
    f"{leading_front.speed:.4f}."
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the run and its leading front.
figure, (left, right) = panels(1, 2, height=2.9, width_ratios=[3, 2])
for n, line_style, color in (0, "--", GREY), (15, "-.", RED), (30, "-", BLUE):
    left.plot(j, run.theta[n], line_style, color=color, label=f"$t={run.times[n]:g}$")
left.legend(loc="lower left")
left.locator_params("x", nbins=5)
left.set_yscale("symlog", linthresh=5 * pi, linscale=1.5)
left.axhline(-5 * pi, color=GREY, lw=0.5, ls=":")
pi_ticks(left.yaxis)
left.set_yticks(pi * np.array([1, 0, -1, -3, -5, -10, -20, -40]))
left.set(xlabel="$j$", ylabel=r"$\theta_j$", ylim=(1.2 * run.theta.min(), 1.5 * pi))
chain.profile(right, leading_front)
letter([left, right], "a half turn does not last", f"a full turn, $c = {leading_front.speed:.4f}$")
z = np.linspace(-30, 30, 1201)  # not the solver's nodes, which depend on its first guess
record.figure(
    figure,
    caption="At μ = 1.62, k = 2.3: (a) a front from 0 to π sends out one full-turn front after "
    "another, while the phases in the middle keep falling; below the dotted line the scale is "
    "logarithmic. (b) The leading front by itself.",
    times=run.times,
    theta=run.theta.astype(np.float32),
    z=z,
    phi=leading_front(z),
)

# %% [markdown]
# ## What to see
#
# The phase behind the front overshoots 0, and falls to the next resting phase, $-\pi$. The result
# is a *full-turn front*, or $2\pi$ kink: each site that it passes slips one whole cycle, and then
# fires as it did before. To an observer who sees phases modulo $2\pi$ it is a pulse, and not a
# boundary between two regions. It is not the whole outcome, since the site where it was born goes
# on emitting more.
#
# ## Where it is stable
#
# From points inside the stable region we continue the front's solution branch outward, until it
# ends in a [fold](theory2_primer.ipynb#Glossary) or a
# [multiplier](theory2_primer.ipynb#Floquet-multipliers) passes −1, in a period doubling. Then we
# test random points inside: by all their multipliers, and by a run of the lattice with noise.

# %%
boundary = full_turn_boundary()

# %% tags=["hide-input"]
rng = np.random.default_rng(seed)
points = rng.uniform([0, 0], [pi, 2.5], (40 * samples, 2)).T
test_points = points[:, parameter_plane.in_full_turn_region(boundary, *points)][:, :samples]
reference_front = solve_wave(full_turn(1.8, 1.4))
pass_count = 0
for point_mu, point_k in test_points.T:
    front = solve_wave(full_turn(point_k, point_mu), guess=reference_front)
    noisy_state = front.on_chain(401) + 1e-3 * rng.standard_normal(401)
    speed = front_speed(
        simulate(front.model, noisy_state, np.linspace(0, 150 / front.speed, 11), 0.02)
    )
    if floquet(front).stable and abs(speed - front.speed) < 1e-3:
        pass_count += 1

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the stable region.
figure, ax = panels(height=3.6)
parameter_plane.full_turn_region(ax, boundary)
is_fold = boundary[2] == 1
ax.plot(*boundary[:2, is_fold], "ks", ms=3.5, label="fold")
ax.plot(*boundary[:2, ~is_fold], "o", color=MAGENTA, ms=3.5, label="period doubling")
ax.plot(*test_points, "x", color=BLUE, ms=6, mew=1.5, label="run on the lattice")
ax.plot(mu, k, "*", color=RED, ms=10, label="the point examined below")
ax.set(xlim=(0, pi), ylim=(0, 2.5), xlabel=r"asymmetry $\mu$", ylabel="coupling $k$")
ax.legend(loc="upper right")
pi_ticks(ax.xaxis, 0.25)
record.figure(
    figure,
    suffix="region",
    caption=f"Where the full-turn front is stable on the chain. Of {test_points.shape[1]} random "
    f"points, {pass_count} have stable multipliers and keep their speed on the lattice.",
    boundary=boundary,
    tested=test_points,
)

# %% [markdown]
# The region covers the edge of the paper's stable waves from $k \approx 0.7$ upward, and overlaps
# them widely: to the left of that edge both kinds of front can travel. It does not fill the blank
# part of the phase diagram, since to its right the full-turn front undergoes a period doubling of
# its own.
#
# ## Are the daughter fronts of Figure 11 made of these?
#
# When the wave of [Figure 11](fig11_frontal_instability.ipynb) breaks up, two new fronts, its
# *daughters*, move apart, and the phases between them turn for ever. A stable full-turn front
# exists at the same point, and has nearly their speed. So a daughter might be the first of a *wave
# train*, an evenly spaced row of full-turn fronts. We measure the speed of the right-hand daughter,
# and the phase gradient behind it.

# %%
model = Model(k, mu)
wave = solve_wave(model, "centered")
front = solve_wave(full_turn(k, mu))
breakup_run = simulate(model, wave.on_chain(401), np.linspace(0, 160 / wave.speed, 4001), dt=0.02)

# %% tags=["hide-input"]
if wave.speed < 0 or breakup_run.theta[-1, 340] > -10 * pi:
    raise ParameterError(
        f"At k = {k:g}, mu = {mu:g} no rightward wave breaks up into running phases: the speed "
        "must be positive and the final phase at site 340 below −10π. Choose a point near those "
        "of Figure 11, such as k = 0.8, mu = 1.8."
    )

# %%
daughter_speed = front_speed(breakup_run, level=pi / 2, sites=slice(230, None))
spacing = 2 * pi / np.polyfit(np.arange(120), breakup_run.theta[-1, 220:340], 1)[0]
print(f"Speeds: wave {wave.speed:.4f}, daughter {daughter_speed:.4f}, full turn {front.speed:.4f}")
print(f"Behind the daughter, one full turn takes up {spacing:.3f} sites.")

# %% [markdown]
# A wave train solves the wave equation with $\phi(z + L) = \phi(z) + 2\pi$. So $\phi$ is a straight
# line plus a periodic function, which we write as a Fourier series on 129 nodes. Shifting it by a
# site, or differentiating it, then only multiplies each term by a number. This is a *Fourier
# spectral method*.

# %% tags=["hide-input"]
nodes = np.arange(129) / 129  # fractions of a period; an odd count has no Nyquist mode to shift


def compute_wave_train_residual(unknowns, phase_increment, spacing, mean_phase):
    """Return the residual of Eq. (5) for `unknowns`, the phases at the nodes and the speed.

    The phase rises by `phase_increment` over `spacing` sites. The last equation sets the phases'
    mean to `mean_phase`, which fixes the train's position.
    """
    phi = unknowns[:-1]
    linear_part = phase_increment * nodes
    gradient = phase_increment / spacing
    derivative = 2j * pi * np.arange(65) / spacing
    factors = [derivative, np.exp(-derivative), np.exp(derivative)]
    slope, left, right = np.fft.irfft(np.fft.rfft(phi - linear_part) * factors, 129)
    rates = model.rates(linear_part + left - gradient, phi, linear_part + right + gradient)
    return np.append(unknowns[-1] * (slope + gradient) + rates, phi.mean() - mean_phase)


def continue_wave_trains(phase_increment, spacings, phi, speed):
    """Return rows of (spacing, speed) for the wave trains at each of `spacings`.

    The phase rises by `phase_increment` in each period. `phi` and `speed` are the first guess, and
    each solution is the guess for the next.
    """
    unknowns = np.append(phi, speed)
    rows = []
    for spacing in spacings:
        solution = root(
            compute_wave_train_residual, unknowns, (phase_increment, spacing, phi.mean()), tol=1e-13
        )
        unknowns = solution.x
        periodic_part = unknowns[:-1] - phase_increment * nodes
        high_coefficients = np.fft.rfft(periodic_part, norm="forward")[48:]
        if not (
            abs(solution.fun).max() < 1e-9 and abs(high_coefficients).max() < 1e-5 * phase_increment
        ):
            raise ConvergenceError(
                f"No resolved wave train was found at spacing {spacing:g}: the residual must be "
                f"below 1e-9 and the high Fourier coefficients below {1e-5 * phase_increment:g}. "
                "Use a larger spacing, or smaller steps in spacings."
            )
        rows.append([spacing, unknowns[-1]])
    return np.array(rows)


# %% [markdown]
# We begin with full-turn fronts seven sites apart, and reduce their spacing by continuation. Since
# the forcing has period $\pi$, there are also trains with $\phi(z + L/2) = \phi(z) + \pi$, whose
# two half turns are alike. We look for one of those at the measured spacing, starting from a
# straight line.

# %%
full_turn_spacings = 4 + np.geomspace(3, 0.001, 60)
full_turn_trains = continue_wave_trains(
    2 * pi, full_turn_spacings, front(7 * nodes - 5), front.speed
)

half_turn_spacings = spacing / 2 * (1 + np.linspace(0.1, -0.1, 11))
half_turn_trains = continue_wave_trains(pi, half_turn_spacings, pi * nodes, daughter_speed)
print(f"The train of half turns at the measured spacing has c = {half_turn_trains[5, 1]:.4f}.")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw one site's phase, and the trains' speeds.
phase_spline = CubicSpline(breakup_run.times, breakup_run.theta[:, 260])
is_running = breakup_run.theta[:, 260] < 1  # from then on, the phase only falls
crossing_times = CubicSpline(-breakup_run.theta[is_running, 260], breakup_run.times[is_running])(
    pi * np.arange(31)
)
times = np.linspace(-3, 8, 221)
site_phases = phase_spline(crossing_times[0] + times)

figure, (left, right) = panels(1, 2, height=3.1)
left.plot(times, site_phases, color=RED, label="a daughter front passes")
left.plot(times, front(-front.speed * times), "--", color=GREEN, label="a full-turn front passes")
left.set(xlabel="time since the phase was 0", ylabel=r"$\theta_j$")
left.legend(loc="lower left")
pi_ticks(left.yaxis, 1)
right.plot(
    full_turn_spacings,
    full_turn_trains[:, 1],
    ".-",
    color=GREEN,
    lw=1,
    label="trains of full turns",
)
right.plot(
    2 * half_turn_spacings,
    half_turn_trains[:, 1],
    ".-",
    color=BLUE,
    lw=1,
    label="trains of half turns",
)
right.plot(spacing, daughter_speed, "*", color=RED, ms=10, label="behind a daughter front")
right.set(xlabel=r"sites to a turn of $2\pi$", ylabel="$c$", xlim=(0, None), ylim=(0, None))
right.legend(loc="lower left")
letter([left, right], "one site's phase", "wave trains")
record.figure(
    figure,
    suffix="trains",
    caption=f"At μ = {mu:g}, k = {k:g}: (a) a site's phase as a daughter front passes, and as a "
    "full-turn front does. (b) The speed against the spacing, for two kinds of wave train and for "
    "the phases behind the daughter.",
    times=times,
    theta=site_phases,
    full=full_turn_trains,
    half=half_turn_trains,
)

# %% [markdown]
# The daughter fronts are not made of full-turn fronts. At the parameters of Figure 11, trains of
# full-turn fronts slow sharply as their spacing nears four sites, and the phases behind a daughter
# are packed more than twice as tightly. Nor does a site there ever pause between turns, and its
# successive half turns take equal times.
#
# The region behind a daughter front is instead the wave train of half turns: all the oscillators
# run, with a steady phase lag between neighbours, and the forcing only modulates their rotation.
# The daughter moves at that train's *phase velocity*, the speed of its crests. This accounts for
# the difference from the paper: a daughter joins a resting state to a running one, so its speed
# need not equal the original wave's. Its leading edge in (a) does look like a full-turn front,
# which may be why those two speeds are close.
#
# ## Checks

# %% tags=["hide-input"]
half_turn_durations = np.diff(crossing_times[10:])
point_mu, point_k = boundary[:2, -3]
record.check(
    leader=leading_front.speed,
    leads_the_run=measured_speed - leading_front.speed,
    speed=front.speed,
    rate=floquet(front).rate,
    region_holds=pass_count,
    doubling=floquet(solve_wave(full_turn(point_k, point_mu), guess=reference_front)).rate,
    spacing=spacing,
    sparse_train=full_turn_trains[0, 1] - front.speed,
    tightest_train=full_turn_trains[-1, 1],
    equal_halves=half_turn_durations[::2].mean() / half_turn_durations[1::2].mean(),
    train_speed=half_turn_trains[5, 1] - daughter_speed,
)

# %% [markdown]
# ## What had to be assumed
#
# All of this is numerical evidence. We followed one solution branch of full-turn fronts, and the
# one branch of wave trains that grows from it; there may be others. The region's thin tips are cut
# off where they are at most 0.02 wide. We do not predict which spacing the daughter selects.
#
# ## Something to try
#
# Set `k = 0.8`. The daughter's speed changes, and it is still that of the half-turn train.
#
# Previous: [Beyond 9](beyond9_third_rule.ipynb) · Next: [Beyond 11](beyond11_proof.ipynb) ·
# [Index](index.ipynb)
