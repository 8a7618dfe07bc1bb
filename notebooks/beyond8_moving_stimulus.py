# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 8. A moving stimulus
#
# *This notebook is ours, not the paper's.* In Carpenter's experiment, as the paper recounts it, a
# dark object passes through the field of view and leaves lines in its wake. The paper's conclusions
# ask what such a travelling stimulus does to the model. When does a front lock to the object's
# speed, and does a passing bar leave lines?
#
# We let the object detune the cells that it covers, that is, shift their frequency. At speed $v$
# and strength $A$ it adds
#
# $$
# A\,g(j - vt), \qquad g(x) = e^{-(x/\sigma)^2},
# $$
#
# to the right-hand side of Eq. (2). A negative $A$ retards the phases.

# %% tags=["hide-input"]
from functools import partial

import numpy as np
from matplotlib.colors import ListedColormap
from scipy.optimize import minimize_scalar

from phasewaves import ConvergenceError, simulate, solve_wave
from phasewaves.beyond.inertia_and_recovery import rightward
from phasewaves.beyond.locking import bump, speed_change
from phasewaves.lattice.simulation import rk4
from phasewaves.numerics.continuation import newton
from phasewaves.plots import RED, SKY, letter, panels, sheet
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.3  # coupling strength
mu = 0.5  # asymmetry of the coupling; its mirror image is used if sin(mu) < 0
width = 3  # the object's half-width σ, in sites
bar_strength = -2  # A of the bar in two dimensions
bar_speed = 2.5  # its speed v

# %% tags=["hide-input"]
record = Record("beyond8", k=k, mu=mu, width=width, bar_strength=bar_strength, bar_speed=bar_speed)

# %% [markdown]
# ## Locking
#
# **Derived, for a weak stimulus.** Put the object a distance $\xi$ ahead of the front, and
# linearise Eq. (5). Its [Jacobian](theory2_primer.ipynb#Glossary) has the eigenvalue 0 of
# [translation](theory2_primer.ipynb#Floquet-multipliers), and by the *Fredholm alternative* a
# singular system can be solved only if its right-hand side is orthogonal to the null vector of the
# transposed matrix, the *adjoint mode* $\psi$. This *solvability condition* fixes the front's new
# speed as $c + A\,G(\xi)$, with
#
# $$
# G(\xi) = -\frac{\int \psi(z)\, g(z - \xi)\, dz}{\int \psi(z)\, \phi'(z)\, dz}.
# $$
#
# The front *locks*, or moves at the object's speed, if some $\xi$ makes this equal to $v$. So $v$
# must lie between $c$ and $c + A\,G_*$, where $G_*$ is the extreme of $G$: a wedge on either side
# of $A = 0$, like the *Arnold tongue* of a forced oscillator.

# %%
model = rightward(k, mu)
stimulus_profile = bump(width)
wave = solve_wave(model)
leads = np.linspace(-3 * width, 3 * width, 601)
G = speed_change(wave, stimulus_profile(wave.z - leads[:, None]))
peak_index = np.abs(G).argmax()

# %% [markdown]
# **Computed.** For a grid of speeds and strengths we start a front under the object, and call it
# locked if it is still there 200 time units later.

# %%
c = wave.speed
dt = 0.6 / (4 * k + 2)  # a Runge-Kutta step that gives a speed to about 1e-6


def measure_front_lag(strength, speed, duration=200):
    """Return the distance in sites by which the front trails the object after `duration`."""
    j = np.arange(-20, 20 + np.ceil(max(speed, c) * duration))

    def compute_stimulus(site, t):
        return strength * stimulus_profile(site - 20 - speed * t)

    (theta,) = simulate(model, wave(j), [duration], dt, compute_stimulus).theta
    return speed * duration - j[np.argmax(theta > np.pi / 2)]


stopping_strength = c / abs(G[peak_index])  # the strength at which the predicted speed is 0
speeds = c * np.linspace(0.25, 1.95, 18)
strengths = stopping_strength * np.linspace(-0.9, 0.9, 13)
lags = np.array([[measure_front_lag(A, v) for v in speeds] for A in strengths])
is_locked = np.abs(lags) < 2 * width

# %% [markdown]
# Runs locate the edge poorly, since a front just outside it slips very slowly: some count as locked
# even at $A = 0$. So we also solve for the locked front as a
# [periodic orbit](theory2_primer.ipynb#Glossary), which repeats one site further on after the time
# $1/v$. That fixes $v$ for each lead $\xi$, and the edge is the extreme of those speeds.

# %% tags=["hide-input"]
j = np.arange(np.floor(wave.z[0] / 2), np.ceil(wave.z[-1] / 2))
is_reference_site = j == 0  # this site starts at π/2, so its unknown is the speed


def linearize_periodicity_residual(strength, lead, time_step, unknowns):
    """Return the periodicity residual of `unknowns`, and a linear solver for its Jacobian.

    The object has this `strength`, and starts `lead` sites ahead of the front. `time_step` is in
    periods.
    """
    # Row 0 is unperturbed, and row n + 1 perturbs unknown n.
    perturbed_unknowns = unknowns + 1e-6 * np.eye(j.size + 1, j.size, -1)
    initial_states = np.where(is_reference_site, np.pi / 2, perturbed_unknowns)

    def compute_scaled_rates(state):
        """Return the derivative of `state` per period. Its last column is the time in periods."""
        theta = state[:, :-1]
        scaled_time = state[:, -1:]
        padded = np.hstack([theta[:, :1], theta, theta[:, -1:]])
        unforced_rates = model.rates(padded[:, :-2], theta, padded[:, 2:])
        detuning = strength * stimulus_profile(j - lead - scaled_time[0])
        return np.hstack(
            [
                (unforced_rates + detuning) / perturbed_unknowns[:, is_reference_site],
                np.ones_like(scaled_time),
            ]
        )

    (final_states,) = rk4(
        compute_scaled_rates, np.pad(initial_states, ((0, 0), (0, 1))), [1], time_step
    )
    final_states[:, -1] = np.pi  # the site that enters ahead
    residuals = final_states[:, 1:] - initial_states
    return residuals[0], partial(np.linalg.solve, (residuals[1:] - residuals[0]).T / 1e-6)


def find_locking_edge(strength):
    """Return the speed furthest from c at which a front locks to an object of `strength`."""
    predicted_change = strength * G[peak_index]
    speed_guess = max(c + predicted_change, c / 4)
    unknowns = np.where(is_reference_site, speed_guess, wave(j))

    def compute_edge_objective(offset):
        """Return −|v − c| for the front that locks at `offset` from the predicted lead."""
        system = partial(
            linearize_periodicity_residual, strength, leads[peak_index] + offset, dt * speed_guess
        )
        unknowns[:] = newton(system, unknowns, 1e-8, reach=0.2).x
        return -abs(unknowns[is_reference_site][0] - c)

    optimum = minimize_scalar(compute_edge_objective, bounds=(-1.5, 1.5), options={"xatol": 0.02})
    if abs(optimum.x) > 1.425:
        raise ConvergenceError(
            f"At strength={strength:g} the locking edge is {optimum.x:g} sites from its predicted "
            "lead; the limit is 1.425. Use a weaker stimulus."
        )
    return c - np.sign(predicted_change) * optimum.fun


# %%
edge_strengths = stopping_strength * np.array([-0.75, -0.4, -0.02, 0.02, 0.3, 0.5])
edge_speeds = np.array([find_locking_edge(A) for A in edge_strengths])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw where the front locks.
figure, (left, right) = panels(1, 2, height=3.3, width_ratios=[2, 3])
left.plot(leads, G)
left.set(xlabel=r"the object's lead $\xi$", ylabel=r"$G(\xi)$")
colormap = ListedColormap(["white", SKY])
right.pcolormesh(speeds, strengths, is_locked, cmap=colormap, vmin=0, vmax=1, alpha=0.6)
right.fill([], color=SKY, alpha=0.6, label="locked in a run")
right.plot(c + G[peak_index] * strengths, strengths, "k", scalex=False, label="predicted")
right.axvline(c, color="black")
right.plot(edge_speeds, edge_strengths, "o", color=RED, label="computed edge")
right.set(xlabel="speed $v$ of the object", ylabel="strength $A$")
right.legend(loc="upper right")
letter([left, right], "Change of speed per unit strength", "Where the front locks")
record.figure(
    figure,
    caption=f"A front under a moving object at k = {k:g}, μ = {mu:g}, σ = {width:g}. It slips "
    "in the white part of (b). The black lines follow from (a), with nothing fitted.",
    places=leads,
    G=G,
    speeds=speeds,
    strengths=strengths,
    lags=lags,
    tried=edge_strengths,
    edge=edge_speeds,
)

# %% tags=["hide-input"]
width_ratios = (edge_speeds - c) / (edge_strengths * G[peak_index])
print("strength:                        ", edge_strengths.round(3))
print("width of locking, over predicted:", width_ratios.round(3))

# %% [markdown]
# The prediction is exact in the limit of a weak stimulus. At the default parameters $G$ has one
# sign, so a weak object that retards the phases can only speed the front up, and one that advances
# them can only slow it. The predicted width of the locking range is still good to 7% for a stimulus
# that halves the speed. A stronger one breaks the front: in the top row of (b) a site slips back by
# $\pi$, and the object goes on alone.
#
# ## Carpenter's experiment
#
# Now the field is a sheet of sites, all at phase 0, and the object is a bar 28 sites long. To make
# a line where there was none, it must overcome the forcing $f$, which for a lone cell takes
# $|A| > 1$, and cover a cell long enough to turn it past $\pi/2$.


# %%
def simulate_moving_bar(strength, positions):
    """Return the sheet's phases when a bar of `strength` reaches each of `positions`."""

    def compute_bar_stimulus(i, j, t):
        return (
            strength
            * stimulus_profile(i + 10 - bar_speed * t)
            * (1 - np.tanh((abs(j - 35) - 14) / 3))
            / 2
        )

    times = (np.array(positions) + 10) / bar_speed  # when the bar reaches these positions
    return simulate(
        model, np.zeros((100, 71)), times, 0.6 / (8 * k + 2), compute_bar_stimulus
    ).theta


bar_snapshots = simulate_moving_bar(bar_strength, [30, 80, 115])
other_strengths = bar_strength * np.array([0.5, -1, 1.5])
other_snapshots = [simulate_moving_bar(A, [80])[0] for A in other_strengths]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the bar's track.
states = np.array([*bar_snapshots, *other_snapshots])
figure, axes = panels(2, 3, height=3.7, sharex=True, sharey=True)
for ax, state in zip(axes, states, strict=True):
    image = sheet.field(ax, state)
    ax.label_outer()
sheet.colour_bar(image, axes, states)
letter(
    axes,
    "The bar at $i = 30$",
    "At $i = 80$",
    "Past the edge",
    *(f"$A = {A:g}$" for A in other_strengths),
)
record.figure(
    figure,
    suffix="bar",
    caption=f"(a–c) A bar of strength {bar_strength:g} crosses from the left at speed "
    f"{bar_speed:g}. (d–f) Panel (b) for other strengths. Lines are the borders between colours.",
    film=bar_snapshots.astype("float32"),
)

# %% tags=["hide-input"]
cross_sections = [bar_snapshots[2][70], *(state[15] for state in other_snapshots)]
line_counts = [
    np.count_nonzero(np.diff(np.cos(cross_section) > 0)) for cross_section in cross_sections
]
print("lines across i = 71 in (c), and across i = 16 in (d) to (f):", *line_counts)

# %% [markdown]
# At the default parameters the bar leaves its track in the other resting phase, between two lines.
# They outlive the bar and move apart, as the paper's fronts do. A bar of half the strength leaves
# nothing. One of the opposite sign winds the phase the other way, so its lines move together and
# close the track behind it. A stronger bar turns the cells twice and leaves four lines, which do
# not cross.
#
# ## Checks

# %% tags=["hide-input"]
is_in_edge_range = (edge_strengths[0] <= strengths) & (strengths <= edge_strengths[-1])
interpolated_edges = np.interp(strengths[is_in_edge_range], edge_strengths, edge_speeds)[:, None]
is_inside_edge = (speeds - c) * (speeds - interpolated_edges) < 0
is_far_from_edge = np.minimum(np.abs(speeds - c), np.abs(speeds - interpolated_edges)) > 0.1 * c
record.check(
    response=G[peak_index],
    weak_limit=width_ratios[2:4].mean(),
    strong_brake=width_ratios[-1],
    runs_agree=bool((is_locked[is_in_edge_range] == is_inside_edge)[is_far_from_edge].all()),
    lines_left=line_counts[0],
    weak_bar=line_counts[1],
    opposite_bar=line_counts[2],
    strong_bar=line_counts[3],
)

# %% [markdown]
# ## What had to be assumed
#
# That an object detunes the cells, and its shape, are our choices; it might as well weaken the
# forcing. We know Carpenter's experiment only from the paper's account, which does not say how the
# lines lie, so the likeness is qualitative. Ours run along the track, from the bar's ends. Only the
# wedge is derived, and the rest is numerical evidence.
#
# ## Something to try
#
# Set `bar_speed = 1`. The bar now covers each cell for several turns. It sheds lines across its
# track too, which join into loops.
#
# Previous: [Beyond 7](beyond7_pulses.ipynb) · Next: [Beyond 9](beyond9_third_rule.ipynb) ·
# [Index](index.ipynb)
