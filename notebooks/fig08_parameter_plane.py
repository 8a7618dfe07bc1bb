# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 8. The whole parameter plane
#
# So far $\mu$ has stayed below 1.5. What happens beyond? Past $\pi/2$ the slope $H'(0) = \cos\mu$
# turns negative, so that neighbours with nearly equal phases push each other *apart*. The
# [background](theory2_primer.ipynb#The-essential-spectrum) then becomes unstable to the period-two
# (staggered) mode when, by Eq. (8),
#
# $$
# k > \tfrac12\,|\sec\mu|, \qquad \cos\mu < 0.
# $$

# %% tags=["hide-input"]
from math import pi

import numpy as np
from scipy.optimize import brentq

from phasewaves import Model, propagation_threshold, split_state_bifurcations
from phasewaves.lattice.standing import growth_rate
from phasewaves.plots import BLUE, GREEN, GREY, MAGENTA, RED, panels, parameter_plane, pi_ticks
from phasewaves.replication import Record

# %% tags=["parameters"]
mu_max = 10  # the curves cover 0 ≤ μ ≤ mu_max
per_region = 32  # values of μ in each interval of π/2
sites = 20  # length of the chain

# %% tags=["hide-input"]
record = Record("fig08", mu_max=mu_max, per_region=per_region, sites=sites)

# %% [markdown]
# We continue the standing fronts, or [split states](theory2_primer.ipynb#Glossary), of
# [Figure 1](fig01_split_states.ipynb) over one period of $\mu$, with extra points where the
# saddle-node curves start and end. Later periods repeat it, because $\mu$ enters the model only
# through sines.

# %%
extra_mus = np.array([0.015, 0.03, 0.3])
period_mus = np.union1d(np.linspace(0, 2 * pi, 4 * per_region + 1), [extra_mus, 2 * pi - extra_mus])
bifurcation_points = [split_state_bifurcations(mu, sites) for mu in period_mus]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
period_curves = np.array(parameter_plane.as_curves(bifurcation_points))
curves = np.hstack([period_curves + [[shift], [0], [0]] for shift in np.arange(0, mu_max, 2 * pi)])
background_mus = np.linspace(0, mu_max, 4001)
background_ks = np.where(np.cos(background_mus) < -0.1, -0.5 / np.cos(background_mus), np.nan)
table_points = [
    (1.8, 0.75),
    (2.7, 1),
    (2 * pi - 2.7, 1),
    (2 * pi - 1.8, 0.75),
    (6, 1.6),
    (6.5, 1.6),
]

figure, ax = panels(height=3.9)
mus, pitchfork, fold = curves
is_fold_only = np.isnan(pitchfork)  # a fold with no pitchfork before it
ax.plot(mus, pitchfork, color=BLUE, label="pitchfork")
ax.plot(
    mus,
    np.where(is_fold_only, np.nan, fold),
    "--",
    color=GREEN,
    label="saddle-node of the asymmetric states",
)
ax.plot(
    mus[is_fold_only], fold[is_fold_only], "k.", ms=2.5, label="saddle-node of the symmetric state"
)
ax.plot(background_mus, background_ks, color=RED, label="background unstable above")
ax.fill_between(background_mus, background_ks, 5, color=RED, alpha=0.08, lw=0)
ax.plot(*np.transpose(table_points), "o", color=MAGENTA, label="Figures 9 to 14")
for region_number, numeral in enumerate(["I", "II", "III", "IV", "V", "VI"], 1):
    ax.axvline(region_number * pi / 2, color=GREY, lw=0.4, ls=":")
    ax.text((region_number - 0.5) * pi / 2, 0.12, numeral, ha="center", clip_on=True)
ax.set(xlim=(0, mu_max), ylim=(0, 2.4), xlabel=r"$\mu$", ylabel="$k$")
pi_ticks(ax.xaxis)
figure.legend(loc="outside lower center", ncols=2)

mus, pitchfork, fold = curves[:, mus <= mu_max]
record.figure(
    figure,
    caption=f"Where the split states of {sites} sites are lost, and where the background is "
    "unstable, with the numbered regions and the points of Table I.",
    mu=mus,
    pitchfork=pitchfork,
    fold=fold,
    background_mu=background_mus,
    background=background_ks,
    probes=table_points,
)

# %% [markdown]
# ## What to see
#
# The picture is symmetric about $\pi$. The dashed curves leave through its top: as $\mu$ nears a
# multiple of $2\pi$, an asymmetric front withstands ever stronger coupling.
#
# The paper's boundary is made of [pitchfork and saddle-node](theory2_primer.ipynb#Glossary) curves,
# and so is ours. We can add which is which. Where $\cos\mu > 0$ the symmetric state is lost in a
# pitchfork. In regions II, III and VI it is lost in a saddle-node of its own before it reaches a
# pitchfork.
#
# The reason is the bond across the front, whose slope is $H'(\pi) = -\cos\mu$. When $\cos\mu > 0$
# that bond is destabilising if the two sites beside it move in opposite directions, which makes the
# front asymmetric. When $\cos\mu < 0$ it resists that, and the front is lost when they move
# together. Near $\mu = \pi$ the dots follow the orange curve, since there the background loses
# stability first; a short chain stays stable to slightly larger $k$ than an infinite one.
#
# In region I, waves start on or just below these curves ([Figure 5](fig05_speed_map.ipynb)). In
# region II they start above them ([Beyond 3](beyond3_phase_diagram.ipynb)). We follow that gap, as
# a fraction of $k$, to $\mu = 2.55$. Just beyond, the depinning threshold crosses the orange curve,
# so that every wave has an unstable background.

# %%
relative_gaps = {}
for mu in (2, 2.3, 2.5, 2.52, 2.53, 2.54, 2.55):
    max_standing_k = split_state_bifurcations(mu, sites).fold
    threshold_k = propagation_threshold(mu)
    relative_gaps[mu] = threshold_k / max_standing_k - 1
    print(
        f"μ = {mu}: standing to k = {max_standing_k:.3f}, waves from {threshold_k:.3f}, "
        f"gap {relative_gaps[mu]:.1%}"
    )

# %% [markdown]
# ## Checks
#
# Eq. (8) is checked against the eigenvalues of a uniform chain.


# %% tags=["hide-input"]
def compute_background_rate(k, mu, site_count=40):
    """Return the growth rate of a uniform chain of ``site_count`` sites, at ``k`` and ``mu``."""
    return growth_rate(Model(k, mu), np.zeros(site_count))


max_standing_ks = np.fmax(*period_curves[1:])
onset_k = brentq(compute_background_rate, 0.3, 1, args=(2.7, 200), xtol=1e-9)
is_background_unstable = [compute_background_rate(k, mu) > 0 for mu, k in table_points]
is_fold_expected = (np.cos(period_mus) < -0.01) & (np.abs(np.sin(period_mus)) > 0.01)
record.check(
    symmetric=np.abs(max_standing_ks - max_standing_ks[::-1]).max(),
    background_criterion=onset_k / (0.5 / abs(np.cos(2.7))),
    background_stable=all(
        compute_background_rate(50, mu) < 0 for mu in period_mus[np.cos(period_mus) >= 0]
    ),
    unstable_probes=is_background_unstable == [False, True, True, False, False, False],
    gap_at_2=relative_gaps[2],
    largest_gap=max(relative_gaps.values()),
    folds_first=np.isnan(period_curves[1, is_fold_expected]).all(),
    fold_18=split_state_bifurcations(1.8, sites).fold,
)

# %% [markdown]
# ## What had to be assumed
#
# The paper's text does not give the chain's length for this figure. It matters only near
# $\mu = \pi$ and, for the dashed curve, very near $\mu = 0$.
#
# ## Something to try
#
# Set `sites = 50`, and watch the dots near $\pi$ settle onto the orange curve. Then see
# [Beyond 3](beyond3_phase_diagram.ipynb) for what lies above the curves.
#
# Previous: [Figure 7](fig07_spectrum_refinement.ipynb) · Next:
# [Figure 9](fig09_background_instability.ipynb) · [Index](index.ipynb)
