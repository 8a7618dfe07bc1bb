# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 3. The phase diagram
#
# *This notebook is ours, not the paper's.* The paper maps region I, and beyond it probes stability
# at six points and along $k = 0.75$. What does a front of the chain do in the rest of the
# plane? By the symmetries $\mu \to -\mu$ and $\mu \to \mu + 2\pi$ it is enough to answer for
# $0 \le \mu \le \pi$. The chain is
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
from math import pi

import numpy as np
from scipy.optimize import root

from phasewaves import (
    Model,
    NoTravelingWave,
    branch_end,
    classify,
    front_positions,
    front_speed,
    period_doubling,
    phase_boundaries,
    propagation_threshold,
    simulate,
    solve_wave,
    split_state_bifurcations,
    sweep_speeds,
)
from phasewaves.beyond.full_turn import full_turn_boundary
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.standing import growth_rate
from phasewaves.plots import BLUE, GREY, letter, panels, parameter_plane
from phasewaves.replication import Record

# %% tags=["parameters"]
points = 8  # sets the number of points on each boundary
samples = 6  # random lattice tests in each regime
seed = 2015  # of the random numbers

# %% tags=["hide-input"]
record = Record("beyond3", points=points, samples=samples, seed=seed)

# %% [markdown]
# We compute each boundary at a number of points, and join them smoothly.

# %%
curves = phase_boundaries(points) | {"full_turn": full_turn_boundary()}
speeds = sweep_speeds(np.linspace(0.02, 1.56, 20), np.linspace(0.45, 2.5, 20))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the phase diagram.
figure, ax = panels(height=5.2)
parameter_plane.phase_diagram(ax, curves)
contours = ax.contour(
    speeds.mu, speeds.k, speeds.speed.T, [0.5, 1, 1.5, 2], colors=BLUE, linewidths=0.4
)
coordinates = [(0.36, 1.9), (0.62, 1.95), (1.05, 1.95), (1.3, 2.2)]
for label in contours.clabel(fontsize=7, fmt="$c=%g$", manual=coordinates):
    # The box masks the stipple behind the label.
    label.set_bbox({"color": parameter_plane.COLOURS["travelling"], "pad": 0.5})
figure.legend(loc="outside lower center", ncols=4, columnspacing=1.2)

inset = ax.inset_axes((0.065, 0.065, 0.15, 0.19))
parameter_plane.phase_diagram(inset, curves, labels=False)
inset.set(xlim=(0.4, 0.6), ylim=(0.88, 1.18), xlabel="", ylabel="", yticks=[0.9, 1.1])
inset.set_xticks([0.4, 0.6], ["0.4", "0.6"])
inset.tick_params(labelsize=7)
inset.spines[:].set_visible(True)
ax.indicate_inset_zoom(inset, edgecolor="black")

annotation_style = {
    "weight": "bold",
    "size": 8,
    "va": "center",
    "arrowprops": {"arrowstyle": "-", "lw": 0.6},
}
inset.annotate("standing and\ntravelling", (0.55, 0.975), (0.62, 0.97), **annotation_style)
ax.annotate("no wave found", (2.36, 0.515), (2.5, 0.33), **annotation_style)
ax.annotate("no wave found", (1.86, 1.3), (2.02, 1.55), **annotation_style)
record.figure(
    figure,
    caption="What a front from 0 to π does on the chain at each (μ, k); on the sheet, less is "
    "stable. The background is unstable in all the orange region. No wave is found in its "
    "paler part or in the white regions; in our runs there, phases turn without end. "
    "Where the plane is stippled, a front from −π to π is stable. In the hatched corner "
    "the end of the solution branch is omitted. The plane is symmetric about μ = π and has period "
    "2π.",
    **curves,
    speed_mu=speeds.mu,
    speed_k=speeds.k,
    speed=speeds.speed,
)

# %% [markdown]
# ## What to see
#
# The diagram is the chain's; [Beyond 12](beyond12_sheet_stability.ipynb) has the sheet's. Only the
# boundary at which the [background](theory2_primer.ipynb#The-essential-spectrum) turns unstable,
# Eq. (8), is derived. The others are numerical.
#
# - Standing fronts end in the pitchfork or fold of [Figure 8](fig08_parameter_plane.ipynb).
# - Waves start at the [depinning threshold](theory2_primer.ipynb#Glossary), where their speed tends
#   to zero, as in [Figure 5](fig05_speed_map.ipynb).
# - The front turns unstable where a [Floquet multiplier](theory2_primer.ipynb#Floquet-multipliers)
#   passes −1, in a period doubling.
# - The [solution branch](theory2_primer.ipynb#Glossary) of waves ends at large $k$ when
#   $\mu > \pi/2$. The paper's text is silent on that.
# - A second kind of front, which makes a full turn, is stable in the stippled region. The region's
#   corners are codimension-two points, where one bifurcation replaces another as its boundary.
#   [Beyond 10](beyond10_full_turn.ipynb) studies that front.
#
# Stable waves fill region I and reach a little way into region II, in this diagram never beyond
# $\mu \approx 1.66$. Along most of their lower edge lies a thin *bistable region*, where standing
# fronts are stable too.
#
# At large $k$ the phase behind the front undershoots 0. Up to $\mu \approx 1.9$ the branch then
# turns back in a [fold](theory2_primer.ipynb#Glossary). Beyond that it does not fold. The
# undershoot reaches $-\pi/2$, the unstable equilibrium between 0 and $-\pi$, and the tail stays
# near that value for many sites. This flat stretch of the profile, which we call a **plateau**,
# grows without bound as $k$ nears the dotted curve.

# %%
branch_ends = branch_end(1.7), branch_end(2.2)
for end in branch_ends:
    print(f"{end.kind} at k = {end.k:.5f}")

# %% [markdown]
# ## Where no wave is found
#
# The lattice must still do something there. We start a sharp step at two points of each such
# region, and count the sites that are *running*: more than a full turn from where the front began.


# %%
def count_running_sites(mu, k):
    """Return the number of running sites at t = 50 and t = 100, after a step at (`mu`, `k`)."""
    initial_state = np.where(np.arange(1000) < 500, 0, pi) + 1e-5 * np.sin(np.arange(1000) ** 2)
    run = simulate(Model(k, mu), initial_state, [50, 100], dt=0.05)
    return np.count_nonzero(np.abs(run.theta - pi / 2) > 2 * pi, axis=1)


regions = {
    "the thin white sliver": [(2.2, 0.47), (2.4, 0.52)],
    "the tall white region": [(1.65, 1.6), (1.8, 1.5)],
    "the pale orange region": [(2.2, 1.9), (2.5, 2.2)],
}
outcomes = {}
for name, coordinates in regions.items():
    for point in coordinates:
        early_count, late_count = count_running_sites(*point)
        if early_count == 1000:
            outcomes[point] = "all sites run"
        elif late_count > 1.5 * early_count:
            outcomes[point] = "a running wedge spreads"
        else:
            outcomes[point] = f"{late_count} sites run"
        print(f"{point} in {name}: {outcomes[point]}")

# %% [markdown]
# At none of these points does the front survive. In the left part of the sliver its two sites
# rotate, and the rest of the chain stays at rest. Further right, and in the tall white region, they
# set their neighbours turning, as in [Figure 11](fig11_frontal_instability.ipynb).
# [Beyond 10](beyond10_full_turn.ipynb) looks at the edge of such a wedge. Where the background is
# unstable, the smallest noise sets the whole chain turning.
#
# ## Hysteresis, and how the speed vanishes
#
# In the bistable region, what the lattice does depends on its past. That is *hysteresis*. At
# $\mu = 0.5$ we raise $k$ in small steps and lower it again, each time continuing from the last
# state of the lattice, with a small random perturbation.

# %%
rng = np.random.default_rng(seed)
k_ramp = np.round(np.arange(0.985, 1.08, 0.01), 3)
k_ramp = np.append(k_ramp, k_ramp[::-1])
theta = np.where(np.arange(200) < 30, 0, pi)
ramp_speeds = []
for k in k_ramp:
    run = simulate(Model(k, 0.5), theta + 1e-2 * rng.standard_normal(200), np.linspace(0, 600, 13))
    try:
        ramp_speeds.append(front_speed(run))
    except NoTravelingWave:
        ramp_speeds.append(0.0)
    site_shift = int(front_positions(run)[-1]) - 29
    # Shift the front back to its initial position.
    theta = np.append(run.theta[-1, site_shift:], np.full(site_shift, pi))
ramp_speeds = np.array(ramp_speeds)

# %% [markdown]
# The two kinds of depinning should differ. At $\mu = 0.15$ the wave passes slowly through the state
# where a standing front has just vanished in a fold. This *saddle-node on an invariant circle*
# gives $c \propto \sqrt{\delta}$ at a distance $\delta$ above the threshold. At $\mu = 0.5$ the
# orbit collides with a saddle, an unstable standing front with growth rate $\sigma$. This
# *homoclinic bifurcation*, up to a shift by one site, gives $1/c \approx \ln(1/\delta)/\sigma$.
# Both laws are standard; that they apply here is what we test. We get $\sigma$ from that
# equilibrium, not from a fit.

# %%
deltas = np.geomspace(1e-5, 1e-1, 9)
thresholds = {mu: propagation_threshold(mu, 1e-6) for mu in (0.15, 0.5)}
near_threshold_waves = {
    mu: [solve_wave(Model(k + d, mu)) for d in deltas] for mu, k in thresholds.items()
}
square_root_speeds, logarithmic_speeds = (
    np.array([wave.speed for wave in waves]) for waves in near_threshold_waves.values()
)

# %%
critical_model = Model(thresholds[0.5], 0.5)
orbit_states = near_threshold_waves[0.5][0](np.arange(-20, 20) + np.linspace(0, 1, 200)[:, None])
slowest_state = min(orbit_states, key=lambda state: np.abs(rhs(critical_model, state)).max())
saddle = root(lambda state: rhs(critical_model, state), slowest_state, tol=1e-12)
sigma = growth_rate(critical_model, saddle.x)
exponent = np.log(square_root_speeds[1] / square_root_speeds[0]) / np.log(deltas[1] / deltas[0])
slope = (1 / logarithmic_speeds[0] - 1 / logarithmic_speeds[1]) / np.log(deltas[1] / deltas[0])
print(f"Exponent {exponent:.3f}; slope of the period {slope:.2f}, against 1/σ = {1 / sigma:.2f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the loop and the two laws.
figure, (left, middle, right) = panels(1, 3, height=2.9)
rising_k, falling_k = np.split(k_ramp, 2)
rising_speeds, falling_speeds = np.split(ramp_speeds, 2)
left.plot(rising_k, rising_speeds, "^-", label="$k$ rising")
left.plot(falling_k, falling_speeds, "v--", label="$k$ falling")
for k in thresholds[0.5], split_state_bifurcations(0.5, 40).pitchfork:
    left.axvline(k, color=GREY, lw=0.5, zorder=0)
left.set(xlabel="$k$", ylabel="$c$", ylim=(-0.01, 0.28), xticks=[1, 1.03, 1.06])
left.legend(loc="upper left", frameon=True, framealpha=1, edgecolor="none")
ratios = deltas / deltas[0]
middle.loglog(deltas, square_root_speeds, "o")
middle.loglog(deltas, square_root_speeds[0] * np.sqrt(ratios), "k", lw=0.6)
middle.set(xlabel=r"$\delta$", ylabel="$c$")
right.semilogx(deltas, 1 / logarithmic_speeds, "o")
right.semilogx(deltas[:-2], 1 / logarithmic_speeds[0] - np.log(ratios[:-2]) / sigma, "k", lw=0.6)
right.set(xlabel=r"$\delta$", ylabel="$1/c$")
letter(
    [left, middle, right],
    r"lattice, $\mu = 0.5$",
    r"$\mu = 0.15$: square root",
    r"$\mu = 0.5$: logarithm",
)
record.figure(
    figure,
    suffix="thresholds",
    caption="(a) Hysteresis by direct simulation; the grey lines are the depinning threshold and "
    "the pitchfork. (b, c) The speed at a distance δ above each kind of threshold, with the "
    "predicted slopes.",
    ramp=k_ramp,
    loop=ramp_speeds,
    delta=deltas,
    root_law=square_root_speeds,
    log_law=logarithmic_speeds,
)

# %% [markdown]
# ## The diagram against the lattice
#
# We draw random points in each regime of the diagram, and run the lattice twice at each, with
# noise: once from a sharp step, and once from the wave if there is one. The outcome is read from
# the phases alone: a front stands, travels or breaks up, or the background breaks up around it.


# %% tags=["hide-input"]
def classify_run_outcome(model, initial_state):
    """Return a label for the state of `model` at t = 300, from `initial_state` plus noise."""
    noisy_state = initial_state + 1e-5 * rng.standard_normal(initial_state.size)
    earlier_state, final_state = simulate(model, noisy_state, [280, 300], dt=0.1).theta
    if np.abs(final_state[:40]).max() > 0.1:  # further away than any front can go
        return "background breaks"
    if np.ptp(final_state) > 3 * pi:
        return "front breaks"
    # Count the sites that went from π to 0.
    flipped_site_count = np.sum(np.cos(final_state) - np.cos(earlier_state)) / 2
    return "stands" if abs(flipped_site_count) < 0.01 else "travels"


# %% tags=["hide-input"]
outcome_predicates = {  # predicates on the outcomes from a step and from the wave
    "standing": lambda step_outcome, wave_outcome: (
        step_outcome == "stands" and wave_outcome is None
    ),
    "bistable": lambda step_outcome, wave_outcome: (
        (step_outcome, wave_outcome) == ("stands", "travels")
    ),
    "travelling": lambda step_outcome, wave_outcome: (
        step_outcome != "stands" and wave_outcome == "travels"
    ),
    "front-unstable": lambda step_outcome, wave_outcome: wave_outcome == "front breaks",
    "background-unstable": lambda step_outcome, wave_outcome: step_outcome == "background breaks",
    "no wave": lambda step_outcome, wave_outcome: (
        step_outcome.endswith("breaks") and wave_outcome is None
    ),
}
mu_samples = rng.uniform(0.02, 2.7, 20000)
k_samples = rng.uniform(0.05, 2.5, 20000)
diagram_regimes = parameter_plane.painted(curves, mu_samples, k_samples)
rows = []
for name, is_expected in outcome_predicates.items():
    row = {"regime": name, "points": samples, "classify agrees": 0, "lattice agrees": 0}
    for index in np.flatnonzero(diagram_regimes == name)[:samples]:
        model = Model(k_samples[index], mu_samples[index])
        regime = classify(model)
        step_outcome = classify_run_outcome(model, np.where(np.arange(1800) < 900, 0, pi))
        wave_outcome = regime.wave and classify_run_outcome(model, regime.wave.on_chain(1800))
        if regime.name == name:
            row["classify agrees"] += 1
        if is_expected(step_outcome, wave_outcome):
            row["lattice agrees"] += 1
    rows.append(row)
record.table(
    rows,
    suffix="tests",
    caption="Random points in each regime, against the solvers and against lattice runs.",
)

# %% [markdown]
# ## Checks
#
# One check asks how far the drawn curves pass from three points that were not used to draw them.

# %% tags=["hide-input"]
doubling_mu = period_doubling(0.75)
held_out_points = [("threshold", mu, k) for mu, k in thresholds.items()]
held_out_points.append(("doubling", doubling_mu, 0.75))
curve_distances = []
for name, mu, k in held_out_points:
    drawn_curve = parameter_plane.smooth(curves[name], steps=1000)
    curve_distances.append(np.hypot(drawn_curve[0] - mu, drawn_curve[1] - k).min())
threshold_curve = curves["threshold"]
standing_curve = curves["standing"]
repulsive_threshold_curve = threshold_curve[:, threshold_curve[0] > pi / 2]
record.check(
    threshold_015=thresholds[0.15],
    threshold_is_fold=thresholds[0.15] - split_state_bifurcations(0.15, 50).fold,
    threshold_05=thresholds[0.5],
    doubling=doubling_mu,
    curves_between_points=max(curve_distances),
    fold=branch_ends[0].k,
    plateau=branch_ends[1].k,
    no_bistability_beyond=(
        repulsive_threshold_curve[1] > np.interp(repulsive_threshold_curve[0], *standing_curve)
    ).all(),
    without_a_wave="; ".join(outcomes.values()),
    starts_moving=rising_k[np.argmax(rising_speeds > 0)],
    keeps_moving=falling_k[falling_speeds > 0].min(),
    exponent=exponent,
    log_slope=slope * sigma,
    classify_agrees=sum(row["classify agrees"] for row in rows),
    lattice_agrees=sum(row["lattice agrees"] for row in rows),
)

# %% [markdown]
# ## What had to be assumed
#
# "No wave found" is numerical evidence about one solution branch, not a proof that no other exists.
# Beyond $\mu \approx 2.75$ the tails of its waves oscillate over hundreds of sites, and we leave
# that corner out. The diagram stops at $k = 2.5$; above $k \approx 16$ the branch folds twice near
# $\mu = 1.5$, so that a slow and a fast wave coexist
# ([Beyond 13](beyond13_bifurcation_diagrams.ipynb)).
#
# ## Something to try
#
# Set `seed = 1` for other random points. The solvers and the lattice agree with the diagram at
# those too. Or walk through the diagram with the sliders of [Explore](explore.ipynb).
#
# Previous: [Beyond 2](beyond2_floquet.ipynb) · Next: [Beyond 4](beyond4_two_dimensions.ipynb) ·
# [Index](index.ipynb)
