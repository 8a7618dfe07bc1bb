# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 6. Inertia
#
# *This notebook is ours, not the paper's.* The paper's conclusions ask for models between its
# chain, which has friction and no mass, and the so-called sine lattices, which have mass and no
# friction. What does a mass do to the wave's speed, its
# [depinning threshold](theory2_primer.ipynb#Glossary) and its stability, and how far toward the
# undamped end does the wave last?
#
# We choose the plainest such model, with a mass $m$ in front of the right-hand side of Eq. (2):
#
# $$
# m\ddot\theta_j + \dot\theta_j
#   = k\,[H(\theta_{j-1} - \theta_j) + H(\theta_{j+1} - \theta_j)] + f(\theta_j).
# $$
#
# At $m = 0$ it is the paper's chain. If time is counted in units of $\sqrt m$, the damping is
# $1/\sqrt m$, so the undamped lattice is $m \to \infty$.

# %% tags=["hide-input"]
import numpy as np

from phasewaves import (
    Model,
    NoTravelingWave,
    ParameterError,
    continue_branch,
    floquet,
    periodic_orbit,
    plot,
    simulate,
    solve_wave,
)
from phasewaves.beyond.inertia_and_recovery import inertial, launch, rightward
from phasewaves.beyond.locking import speed_change
from phasewaves.plots import BLUE, GREY, RED, letter, panels
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.5  # coupling strength
mu = 0.5  # asymmetry of the coupling; its mirror image is used if sin(mu) < 0
mass = 0.2  # the first mass, small enough for a front to travel

# %% tags=["hide-input"]
record = Record("beyond6", k=k, mu=mu, mass=mass)

# %% [markdown]
# ## Speed and stability
#
# `inertial` writes the model as a [`System`](../docs/systems.md) for $\theta$ and $\dot\theta$. A
# short run settles near the wave, and `periodic_orbit` makes it exact. We call its result an
# *orbit*.

# %%
model = rightward(k, mu)
initial_run = launch(inertial(model, mass), 15)
if np.ptp(initial_run.theta[-1, 0]) > 1.5 * np.pi:
    raise ParameterError(
        f"mass = {mass:g} breaks the front at k = {k:g}, mu = {mu:g}: the phases span more than "
        "1.5π. Lower mass."
    )
first_orbit = periodic_orbit(initial_run)
print(f"c = {first_orbit.speed:.9f} at m = {mass:g}")

# %% [markdown]
# Runs at ever larger masses show where the front breaks. Each starts from the front of the last run
# that stayed intact. When the front stops, or a site slips by a turn, we halve the step in the mass
# and try again.


# %% tags=["hide-input"]
def advance_and_recenter_front(system, state):
    """Return the state after 160 time units, with its front shifted back to site 30.

    Return None if the front of `state` has stopped in `system`, or a site has slipped.
    """
    dt = 4 * simulate(system, state, [0]).dt  # classification needs less accuracy than default dt
    run = simulate(system, state, [80, 160], dt)
    theta = run.theta[:, 0]
    midway_position, final_position = (theta < np.pi / 2).sum(axis=1)
    if final_position - midway_position < 2 or np.abs(theta - np.pi / 2).max() > 1.5 * np.pi:
        return None
    return run.theta[1].take(np.arange(240) + final_position - 30, axis=1, mode="clip")


def find_propagation_limit(family, value, step, limit, tolerance):
    """Return the last parameter from `value` to `limit` at which a front travels intact.

    `family` maps the parameter to a System. `step` is halved after each failed run, until it is
    within `tolerance`. Return NaN if the front travels all the way to `limit`.
    """
    state = advance_and_recenter_front(family(value), launch(family(value), 0, sites=240).theta[0])
    if state is None:
        raise NoTravelingWave(
            f"No front travels at the initial value={value:g}. Start where one does."
        )
    while (limit - value) / step > 1:
        next_state = advance_and_recenter_front(family(value + step), state)
        if next_state is not None:
            value += step
            state = next_state
        elif abs(step) <= tolerance:
            return value
        else:
            step /= 2
    return np.nan


# %% [markdown]
# We then continue the orbit nearly to that mass, each one serving as the guess for the next, and
# take its [multipliers](theory2_primer.ipynb#Floquet-multipliers).


# %%
def find_breaking_mass(model):
    """Return the largest mass at which the front of `model` travels intact; NaN if beyond 20."""
    return find_propagation_limit(
        lambda m: inertial(model, m), mass / 2, 0.4, limit=20, tolerance=0.005
    )


breaking_mass = find_breaking_mass(model)
if np.isnan(breaking_mass):
    raise ParameterError(
        f"At k = {k:g}, mu = {mu:g} the front is still intact at m = 20, so there is no breaking "
        "mass to study. Choose a larger mu."
    )
masses = np.append([mass / 2, mass], breaking_mass * np.array([0.5, 0.8, 0.91, 0.97, 0.99]))
orbits = [periodic_orbit(first_orbit, model=inertial(model, masses[0])), first_orbit]
for m in masses[2:]:
    orbits.append(periodic_orbit(orbits[-1], model=inertial(model, m)))
floquet_results = [floquet(orbit) for orbit in orbits[2:]]

# %% [markdown]
# What ends the wave? `continue_branch` follows the orbit by arclength, so it can pass a point where
# the mass turns back.

# %%
mass_bounds = masses[-2], 2 * breaking_mass
branch = continue_branch(lambda m: inertial(model, m), masses[-2], mass_bounds, guess=orbits[-2])
for point in branch.special_points:
    print(f"{point.kind} at m = {point.value:.4f}")
print(f"Runs break at m = {breaking_mass:.2f}.")

# %% [markdown]
# **Derived.** On a wave, a small mass acts as an extra force $-mc^2\phi''$. Its first-order effect
# on the speed follows from the paper's wave alone, by the adjoint mode that
# [Beyond 8](beyond8_moving_stimulus.ipynb) explains.


# %%
def compute_speed_mass_derivative(wave, h=1e-3):
    """Return dc/dm at m = 0 for `wave`, taking φ″ by centred differences of spacing `h`."""
    second_derivative = (wave(wave.z + h) - 2 * wave(wave.z) + wave(wave.z - h)) / h**2
    return speed_change(wave, -(wave.speed**2) * second_derivative)


wave = solve_wave(model)
c = wave.speed
speed_derivative = compute_speed_mass_derivative(wave)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the speed and the growth rate.
speeds = np.array([orbit.speed for orbit in orbits])
growth_rates = np.array([floquet_result.rate for floquet_result in floquet_results])
figure, (left, right, closeup) = panels(1, 3)
mass_range = np.linspace(0, breaking_mass)
left.plot(mass_range, c + speed_derivative * mass_range, color=GREY, label="first order in $m$")
left.plot(masses, speeds, "o", label="orbits")
left.plot(0, c, "s", color=RED, label="the paper's wave", clip_on=False)
left.legend(loc="lower left")
mass_range = np.linspace(0.9 * masses[2], breaking_mass)
right.plot(mass_range, -0.5 / mass_range, color=GREY, label="ringing, $-1/2m$")
right.plot(masses[2:], growth_rates, "o", label="orbits")
right.axhline(0, color="black", lw=0.5)
right.legend(loc="center left")
for ax, label in (left, "speed $c$"), (right, "largest growth rate"):
    ax.axvline(breaking_mass, color=RED, ls=":")
    ax.set(xlabel="mass $m$", ylabel=label, xlim=(0, 1.06 * breaking_mass))
plot(branch, closeup).set(xlabel="mass $m$", ylabel="speed $c$")
letter([left, right, closeup], "Speed", "Stability", "The end of the branch")
record.figure(
    figure,
    caption=f"The wave against its mass at k = {k:g}, μ = {mu:g}. The dotted line is the mass at "
    "which runs of the lattice break. (c) enlarges the end of (a).",
    masses=masses,
    speeds=speeds,
    rates=growth_rates,
    branch_masses=branch.values,
    branch_speeds=branch.speed,
)

# %% tags=["hide-input"]
print(f"dc/dm at m = 0: {speed_derivative:.4f}")

# %% [markdown]
# At the default parameters mass slows the wave, and the speed tends to the paper's as $m \to 0$,
# with the derived slope. The wave is stable at every mass in (b), but less and less so: the sites
# oscillate, or *ring*, after the front has passed, and the ringing decays at the rate $1/2m$. Near
# the end a real multiplier of the front overtakes the ringing and reaches +1. That is a
# [fold](theory2_primer.ipynb#Glossary): the branch turns back there, as (c) shows, and returns as a
# slower, unstable wave. Runs break at that mass because the wave ceases to exist. It ends in the
# same way at $(\mu, k) = (0.5, 2.25)$ and $(0.7, 1.2)$.
#
# Slowing is not the rule, though. With stronger coupling a small mass speeds the wave up. Here is
# the derived slope at other points, and one of them computed with the mass in place.

# %%
for other_mu in (0.5, 1):
    speed_derivatives = [
        compute_speed_mass_derivative(solve_wave(Model(other_k, other_mu)))
        for other_k in (1.1, 1.5, 2.25, 3)
    ]
    print(f"dc/dm at μ = {other_mu:g} and k = 1.1, 1.5, 2.25, 3:", np.round(speed_derivatives, 2))
strong_coupling_model = Model(k=2.25, mu=0.5)
massless_wave = solve_wave(strong_coupling_model)
massive_orbit = periodic_orbit(launch(inertial(strong_coupling_model, 0.2), 15))
print(
    f"At μ = 0.5, k = 2.25: c = {massless_wave.speed:.5f}, "
    f"and {massive_orbit.speed:.5f} with m = 0.2"
)

# %% [markdown]
# ## Where the wave is lost
#
# The same search by runs gives the breaking mass at other couplings. With $k$ stepped down instead,
# it gives the depinning threshold, below which a moving front stops.


# %%
def find_depinning_threshold(m, initial_k):
    """Return the least k at which a front of mass `m` travels, searching down from `initial_k`."""
    return find_propagation_limit(
        lambda coupling: inertial(rightward(coupling, mu), m), initial_k, -0.08, 0, 0.001
    )


lightest_threshold = find_depinning_threshold(masses[0], k)
couplings = lightest_threshold + (k - lightest_threshold) * np.array([0.45, 0.65, 1, 2])
breaking_masses = np.array([find_breaking_mass(rightward(coupling, mu)) for coupling in couplings])
small_masses = np.linspace(masses[0], 0.6 * breaking_masses[0], 4)
thresholds = np.array(
    [lightest_threshold] + [find_depinning_threshold(m, couplings[0]) for m in small_masses[1:]]
)
print("m:        ", small_masses.round(2), "\nthreshold:", thresholds.round(3))

# %%
initial_state = np.pad(orbits[-1].theta[:, orbits[-1].sites > -20], ((0, 0), (0, 10)), mode="edge")
breakup_run = simulate(inertial(model, 1.2 * breaking_mass), initial_state, np.linspace(0, 30, 121))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the limits, and a run beyond them.
figure, (left, right) = panels(1, 2)
left.plot(breaking_masses, couplings, "o-", color=RED, label="sites slip above")
left.plot(small_masses, thresholds, "s-", color=BLUE, label="the front stops below")
left.set(xlabel="mass $m$", ylabel="coupling $k$", xlim=(0, None))
left.legend(loc="best")
phase_velocities = breakup_run.theta[:, 1]
extent = (-0.5, phase_velocities.shape[1] - 0.5, 0, 30)
image = right.imshow(
    phase_velocities, origin="lower", aspect="auto", extent=extent, interpolation="none"
)
figure.colorbar(image, label=r"$\dot\theta_j$", pad=0.02)
right.set(xlabel="$j$", ylabel="$t$")
letter(
    [left, right],
    "A front travels between the curves",
    f"Past the end, $m = {1.2 * breaking_mass:.1f}$",
)
record.figure(
    figure,
    suffix="limits",
    caption=f"(a) The limits of the travelling front at μ = {mu:g}, from runs. (b) The phases' "
    f"speeds when the wave at k = {k:g} is given too large a mass.",
    light=small_masses,
    thresholds=thresholds,
    breaks=breaking_masses,
    couplings=couplings,
    broken=phase_velocities.astype(np.float32),
)

# %% [markdown]
# At μ = 0.5 the threshold hardly moves, and it moves *up*: momentum does not help the front over
# the lattice. With stronger coupling the front breaks at a smaller mass. We stop that curve short
# of the threshold, since at $k = 1.13$ the front moves chaotically before it breaks, and round-off
# decides the mass at which it does.
#
# Above the breaking mass, sites that the front has accelerated overshoot and slip by whole turns,
# in a patch that spreads. That motion is chaotic, so (b) stops while round-off is still too small
# to see. A likely cause is the constant force $-2k\sin\mu$, which is what remains of $H$ for a site
# that turns faster than its neighbours. So at the default parameters the wave is lost while the
# damping $1/\sqrt m$ is still large, far short of the sine lattice.
#
# **Derived.** The [background](theory2_primer.ipynb#The-essential-spectrum) itself loses stability
# exactly where it did without mass. A Fourier mode that grew at the rate $\sigma$ of Eq. (7) now
# has $m\lambda^2 + \lambda = \sigma$, and a root has a positive real part only if $\sigma > 0$. So
# Eq. (8) holds for every $m$. We try it with a heavy chain, 5% to either side of that boundary.

# %%
staggered_mode = np.array([1e-6 * (-1.0) ** np.arange(40), np.zeros(40)])
boundary_systems = [
    inertial(Model(k_ratio / 2 / abs(np.cos(2.7)), 2.7), 5) for k_ratio in (0.95, 1.05)
]
has_grown = [
    np.abs(simulate(system, staggered_mode, [60]).theta[0, 0]).max() > 1e-6
    for system in boundary_systems
]
print(f"The staggered mode grows below the boundary: {has_grown[0]}; above it: {has_grown[1]}")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
record.check(
    speed=first_orbit.speed,
    overdamped_limit=(speeds[0] - c) / masses[0] / speed_derivative,
    speeds_up=massive_orbit.speed - massless_wave.speed,
    stable=all(floquet_result.stable for floquet_result in floquet_results),
    breaking_mass=breaking_mass,
    fold_mass=lambda: branch.special_points[0].value,
    fold=lambda: (
        [point.kind for point in branch.special_points] == ["fold"]
        and abs(branch.special_points[0].value / breaking_mass - 1) < 0.01
        and np.array_equal(
            branch.stable, np.arange(branch.stable.size) < branch.special_points[0].index
        )
    ),
    light_threshold=thresholds[0],
    threshold_rises=bool((np.diff(thresholds) > 0).all()),
    slips=np.abs(breakup_run.theta[-1, 0]).max() > 6 * np.pi,
    background=bool(has_grown[1] and not has_grown[0]),
)

# %% [markdown]
# ## What had to be assumed
#
# The form of the inertia is our choice; the paper names no equation. Only the slope at $m = 0$ and
# the background's boundary are derived. The rest is numerical evidence, and the breaking mass
# depends strongly on $\mu$. The curves of the second figure come from runs of 160 time units, so
# they say that a front survives that long, not that it is a steady wave.
#
# The notebook needs a breaking mass below 20, and stops if there is none, as at $k = 2$,
# $\mu = 0.25$.
#
# ## Something to try
#
# Set `k = 2.25`. The speed now rises before it falls, and the wave ends at a smaller mass.
#
# Previous: [Beyond 5](beyond5_your_own_model.ipynb) · Next: [Beyond 7](beyond7_pulses.ipynb) ·
# [Index](index.ipynb)
