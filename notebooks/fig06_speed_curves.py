# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 6. Cuts through the speed map
#
# How does the speed rise from zero? We cut the map of [Figure 5](fig05_speed_map.ipynb) twice at
# fixed $\mu$ and twice at fixed $k$. Each point solves Eq. (5):
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
from functools import partial
from string import ascii_lowercase

import numpy as np

from phasewaves import (
    Model,
    depinning_point,
    front_positions,
    propagation_threshold,
    simulate,
    solve_wave,
    sweep_speeds,
)
from phasewaves.plots import letter, panels
from phasewaves.replication import Record

# %% tags=["parameters"]
mus = [0.5, 1]  # the two cuts at fixed asymmetry
ks = [1.01, 1.46]  # the two cuts at fixed coupling
points = 60  # points on each cut

# %% tags=["hide-input"]
record = Record("fig06", mus=mus, ks=ks, points=points)

# %% [markdown]
# The speed climbs steeply from its [depinning threshold](theory2_primer.ipynb#Glossary), so on each
# cut we find the threshold first and concentrate the points there.

# %%
graded_offsets = np.linspace(0.03, 1, points) ** 2
cuts_along_k = {}
cuts_along_mu = {}
for mu in mus:
    offsets = np.append([-0.15, -1e-4], 1.5 * graded_offsets)
    cut = sweep_speeds(mu, propagation_threshold(mu) + offsets)
    cuts_along_k[mu] = np.array([cut.k, cut.speed[0]])
for k in ks:
    threshold_mu = depinning_point(partial(Model, k), pinned=0, travelling=1.5, tolerance=1e-3)
    traveling_mus = threshold_mu + (1.5 - threshold_mu) * graded_offsets
    cut = sweep_speeds(np.append([0, 0.998 * threshold_mu], traveling_mus), k)
    cuts_along_mu[k] = np.array([cut.mu, cut.speed[:, 0]])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
cuts = dict(zip(ascii_lowercase, [*cuts_along_k.values(), *cuts_along_mu.values()], strict=False))
row_count = (len(cuts) + 1) // 2
figure, axes = panels(row_count, 2, height=2.5 * row_count)
for index, cut in enumerate(cuts.values()):
    axes[index].plot(*cut, ".-", lw=0.8, ms=3)
    axes[index].set(xlabel="$k$" if index < len(cuts_along_k) else r"$\mu$", ylabel="$c$")
axes[-1].set_visible(len(cuts) == len(axes))
letter(axes, *(rf"$\mu = {mu:g}$" for mu in cuts_along_k), *(f"$k = {k:g}$" for k in cuts_along_mu))
record.figure(
    figure,
    caption="The wave's speed against k and against μ. Zero means that no wave travels.",
    **{f"parameter_{panel}": cut[0] for panel, cut in cuts.items()},
    **{f"speed_{panel}": cut[1] for panel, cut in cuts.items()},
)

# %% [markdown]
# ## What to see
#
# Every curve rises. More coupling lets a site pull its neighbour over sooner, and more asymmetry
# makes that pull more one-sided.
#
# The curves leave zero steeply, because a slow front spends nearly all its time waiting near a
# standing front, and the wait shortens quickly as the parameter moves on. At the paper's parameters
# there are two scaling laws, at a distance $\delta$ from the threshold. In (d) the standing front
# has just vanished, and the speed grows like $\sqrt\delta$. In (a) to (c) the front waits near one
# that exists but is unstable, and very near the threshold the speed grows like $1/\ln(1/\delta)$.
# That looks like a jump in (a) and (c), and is too narrow an interval to see in (b).
# [Beyond 3](beyond3_phase_diagram.ipynb) measures both laws.
#
# ## Does the lattice agree?
#
# A zero in these cuts comes from the wave solver. To confirm it with Eq. (1), we put a travelling
# wave on the lattice 1% below and 1% above the threshold of each curve, and count the sites that it
# passes between $t = 200$ and 400.


# %%
def count_sites_passed(k, mu):
    """Return the number of sites that the front passes in 200 ≤ t ≤ 400, at ``k`` and ``mu``."""
    initial_state = solve_wave(Model(1.05 * k, mu)).on_chain(401)
    return round(np.ptp(front_positions(simulate(Model(k, mu), initial_state, [200, 400]))))


passed_counts = [
    [count_sites_passed(factor * cut[0, 1], mu) for factor in (0.99, 1.01)]
    for mu, cut in cuts_along_k.items()
]
passed_counts += [
    [count_sites_passed(k, factor * cut[0, 1]) for factor in (0.99, 1.01)]
    for k, cut in cuts_along_mu.items()
]
for panel, (count_below, count_above) in zip(ascii_lowercase, passed_counts, strict=False):
    print(f"({panel}) {count_below} sites just below the threshold, and {count_above} just above")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
is_increasing = [(np.diff(speed[2:]) > 0).all() for _, speed in cuts.values()]
record.check(
    rises_with_k=all(is_increasing[: len(cuts_along_k)]),
    rises_with_mu=all(is_increasing[len(cuts_along_k) :]),
    pinned_at_start=all(
        count_below == 0 < count_above for count_below, count_above in passed_counts
    ),
    last_speed=cuts_along_mu[ks[-1]][1, -1],
)

# %% [markdown]
# ## What had to be assumed
#
# The ranges of the horizontal axes are ours, and the speeds are converged, as in
# [Figure 5](fig05_speed_map.ipynb).
#
# ## Something to try
#
# Set `mus = [0.15, 0.5]` to see the two kinds of depinning side by side.
#
# Previous: [Figure 5](fig05_speed_map.ipynb) · Next: [Figure 7](fig07_spectrum_refinement.ipynb) ·
# [Index](index.ipynb)
