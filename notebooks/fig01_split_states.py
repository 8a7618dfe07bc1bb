# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 1. Where a standing front gives way
#
# Half of a chain fires on even cycles of the stimulus (phase 0) and half on odd ones (phase π). How
# strongly can the oscillators be coupled before this *split state* loses stability? Parks,
# Ermentrout and Rubin, who derived the model, answered that, and the paper starts from their
# diagram. The chain is Eq. (1), with free ends:
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$
#
# The forcing holds each phase at 0 or π. The coupling $k$ pulls neighbours together, and $\mu$
# makes that pull asymmetric.

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import Model, critical_asymmetry, split_state_bifurcations, standing_front
from phasewaves.lattice.equations import rhs
from phasewaves.lattice.simulation import centred_sites, sharp_step
from phasewaves.plots import GREEN, GREY, letter, panels, parameter_plane, pi_ticks
from phasewaves.replication import Record

# %% tags=["parameters"]
sites = 10  # length of the chain
mu_max = 1.5  # the curves are computed for 0 ≤ μ ≤ mu_max

# %% tags=["hide-input"]
record = Record("fig01", sites=sites, mu_max=mu_max)

# %% [markdown]
# At weak coupling the split state is nearly a sharp step. For each $\mu$ we continue it to larger
# $k$ until it loses its stability, and then continue any stable states that branch from it.

# %%
mu_c = critical_asymmetry(sites)
mus = np.union1d(np.linspace(0, mu_max, 31), mu_c * np.linspace(0.02, 0.995, 20) ** 1.5)
bifurcation_points = [split_state_bifurcations(mu, sites) for mu in mus]
example_models = [Model(k=0.8, mu=0.35), Model(k=1.75, mu=0.05)]
example_states = [standing_front(model, sites) for model in example_models]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, (plane_ax, states_ax, unused_ax, offsets_ax) = panels(2, 2, height=3.6, width_ratios=[3, 2])
unused_ax.remove()
plane_ax.set_subplotspec(plane_ax.get_gridspec()[:, 0])

parameter_plane.bifurcations(plane_ax, bifurcation_points)
_, pitchfork, fold = parameter_plane.as_curves(bifurcation_points)
plane_ax.fill_between(mus, pitchfork, fold, color=GREEN, alpha=0.12, lw=0)
critical_point = mu_c, split_state_bifurcations(mu_c, sites).pitchfork
plane_ax.plot(*critical_point, "ko")
plane_ax.annotate(r"$\mu_c$", critical_point, (5, 5), textcoords="offset points")
for region_label in [(0.35, 0.7, "A"), (0.04, 1.65, "B"), (0.9, 1.5, "C")]:
    plane_ax.text(*region_label, fontsize=12, ha="center", clip_on=True)
plane_ax.set(xlim=(0, mus[-1]), ylim=(0, 2.5))
plane_ax.legend()

j = centred_sites(sites)
for model, theta, region, line_format in zip(
    example_models, example_states, "AB", ("o-", "s--"), strict=True
):
    is_near_pi = theta > pi / 2
    states_ax.plot(j, theta, line_format, label=f"{region}: $({model.mu:g}, {model.k:g})$")
    offsets_ax.plot(j, np.where(is_near_pi, theta - pi, theta), line_format)
    offsets_ax.axvline(j[is_near_pi.argmax()] - 0.5, color=GREY, lw=0.6, ls=":")
states_ax.set(ylabel=r"$\theta_j$")
states_ax.legend(loc="lower right", fontsize=7, handlelength=1.6, borderaxespad=0.1)
pi_ticks(states_ax.yaxis)
offsets_ax.set(xlabel="$j$", ylabel=r"$\theta_j$ minus 0 or $\pi$")
letter(
    [plane_ax, states_ax, offsets_ax], "bifurcations", "stable states", "A is its own mirror image"
)
record.figure(
    figure,
    caption=f"Split states of {sites} oscillators. (a) The symmetric state is stable in A and two "
    "asymmetric ones are stable in B; neither is in C. (b) An example from A and one from B, at "
    "the given (μ, k). (c) Each site's distance from the nearer of 0 and π. Only A is symmetric "
    "about the dotted line.",
    mu=mus,
    pitchfork=pitchfork,
    fold=fold,
    state_a=example_states[0],
    state_b=example_states[1],
)

# %% [markdown]
# ## What to see
#
# Asymmetry weakens the front: the curve falls from $k = 3/2$ at $\mu = 0$ to below $1/2$ at
# $\mu = 1.5$. On that curve an eigenvalue of the [Jacobian](theory2_primer.ipynb#Glossary) reaches
# zero, and two asymmetric states branch off. This is a *pitchfork*. Panels (b) and (c), our
# addition, show what asymmetric means. In A the right half of the chain mirrors the left, shifted
# by π, so the two sites at the front are pulled the same way by the same amount. In B they are
# pulled opposite ways. That may look symmetric in (b), but it is not a symmetry of the model, and
# the two distances differ.
#
# At small $\mu$ the asymmetric states are stable, and replace the symmetric one until they vanish
# in a *saddle-node*, or fold. At larger $\mu$ they branch toward *smaller* $k$ and are unstable, so
# no stable state replaces it. The change happens at $\mu_c$, where the wedge B closes.

# %%
print(split_state_bifurcations(0.15, sites))
print(split_state_bifurcations(0.5, sites))
print(f"mu_c = {mu_c:.5f}")

# %% [markdown]
# The value $3/2$ can be derived. At $\mu = 0$ the sharp step is an exact equilibrium. On an
# infinite chain a perturbation $v_j = -v_{-1-j} = r^j$, which pushes the two halves opposite ways,
# is neutrally stable when $k(r - 2 + 1/r) = 2$ and $k(r + 1) = 2$, which gives $r = 1/3$ and
# $k = 3/2$.
#
# ## Checks
#
# The regions are checked by another method than the one that drew them. We let a step relax at 1%
# on either side of a curve, and see which stable state it finds, if any.


# %% tags=["hide-input"]
def classify_standing_front(mu, k):
    """Return "symmetric", "asymmetric" or "none" for the stable front at ``mu`` and ``k``."""
    theta = standing_front(Model(k, mu), sites)
    if theta is None:
        return "none"
    symmetry_error = np.abs(theta[::-1] - theta - pi)[: sites // 2].max()
    return "symmetric" if symmetry_error < 1e-6 else "asymmetric"


points_mu_015, points_mu_05 = (split_state_bifurcations(mu, sites) for mu in (0.15, 0.5))
step_state = sharp_step(example_models[0], sites)
record.check(
    sharp_step=np.abs(rhs(Model(k=1, mu=0), step_state)).max(),
    sharp_step_lost=np.abs(rhs(Model(k=1, mu=0.5), step_state)).max() > 0.1,
    region_a=lambda: (
        classify_standing_front(0.15, 0.99 * points_mu_015.pitchfork)
        == classify_standing_front(0.5, 0.99 * points_mu_05.pitchfork)
        == "symmetric"
    ),
    region_b=lambda: (
        classify_standing_front(0.15, 1.01 * points_mu_015.pitchfork)
        == classify_standing_front(0.15, 0.99 * points_mu_015.fold)
        == "asymmetric"
    ),
    region_c=lambda: (
        classify_standing_front(0.15, 1.01 * points_mu_015.fold)
        == classify_standing_front(0.5, 1.01 * points_mu_05.pitchfork)
        == "none"
    ),
    fold_below_mu_c=(fold > pitchfork)[(mus > 0) & (mus < mu_c)].all(),
    no_fold_above_mu_c=np.isnan(fold[mus > mu_c]).all(),
    mu_c=mu_c,
    pitchfork_0=pitchfork[0],
    pitchfork_05=points_mu_05.pitchfork,
    fold_015=points_mu_015.fold,
)

# %% [markdown]
# ## What had to be assumed
#
# The paper's text gives no value from this figure, so the numbers are ours, and so is the range of
# the axes.
#
# ## Something to try
#
# Set `sites = 11`. An odd chain is not quite symmetric, but the curves hardly move: ends that are
# five sites away have almost no effect on the front. The pitchfork is now *imperfect*, though.
# Around $\mu_c$ it leaves a saddle-node within 0.001 of the curve, so the two checks on the
# direction of branching read "no".
#
# Previous: [The paper in a hundred lines](theory3_hundred_lines.ipynb) · Next:
# [Figure 2](fig02_fast_wave.ipynb) · [Index](index.ipynb)
