# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 5. The speed of the wave over the parameter plane
#
# How fast does the front travel at each $(\mu, k)$, and does it start exactly where the standing
# fronts of [Figure 1](fig01_split_states.ipynb) end? Every point solves the wave equation (5):
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
import numpy as np

from phasewaves import (
    Model,
    front_positions,
    front_speed,
    propagation_threshold,
    simulate,
    solve_wave,
    split_state_bifurcations,
    sweep_speeds,
)
from phasewaves.plots import MAGENTA, YELLOW, letter, panels, parameter_plane
from phasewaves.replication import Record

# %% tags=["parameters"]
points = 61  # grid points along each axis
mu_max = 1.5  # largest asymmetry
k_max = 2.5  # largest coupling
sites = 51  # length of the chain for the bifurcation curves

# %% tags=["hide-input"]
record = Record("fig05", points=points, mu_max=mu_max, k_max=k_max, sites=sites)

# %% [markdown]
# For each $\mu$ the sweep continues the wave down from the largest $k$. The paper's zero-speed
# curve is the [depinning threshold](theory2_primer.ipynb#Glossary), the least $k$ with a wave. We
# find it from the waves, as the value at which their speed falls to zero. Separately, we find where
# the chain's standing fronts are lost, in a
# [pitchfork or a saddle-node](theory2_primer.ipynb#Glossary).
#
# To use all your cores, pass `executor=ProcessPoolExecutor()` from `concurrent.futures` to
# `sweep_speeds`. In a script, put that call under `if __name__ == "__main__":`, because each worker
# imports the script.

# %%
sweep = sweep_speeds(np.linspace(0, mu_max, points), np.linspace(0.4, k_max, points))
mus = np.union1d(mu_max * np.linspace(0.12, 1, 24) ** 2, [0.3])
threshold = np.array([propagation_threshold(mu) for mu in mus])
curve_mus = np.union1d(mus, [0, 0.01])
bifurcations = [split_state_bifurcations(mu, sites) for mu in curve_mus]
_, pitchfork, fold = parameter_plane.as_curves(bifurcations)
max_standing_k = np.fmax(pitchfork, fold)[np.isin(curve_mus, mus)]
gap = max_standing_k - threshold

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, (speed_ax, threshold_ax, gap_ax, unused_ax) = panels(2, 2, height=6.4, height_ratios=[2, 1])
unused_ax.remove()
gap_ax.set_subplotspec(gap_ax.get_gridspec()[1, :])

speed_grid = sweep.mu, sweep.k, sweep.speed.T
image = speed_ax.pcolormesh(*speed_grid, shading="gouraud", rasterized=True)
figure.colorbar(image, label="speed $c$", pad=0.02)
contour_colors = ["white", "magenta", "black", "lime"]  # these and the levels are the paper's
contours = speed_ax.contour(*speed_grid, [0.25, 0.5, 0.8, 1.2], colors=contour_colors, linewidths=1)
contours.clabel(fontsize=8, fmt="%g")
parameter_plane.bifurcations(speed_ax, bifurcations, colours=(YELLOW, "red"))

parameter_plane.bifurcations(threshold_ax, bifurcations)
threshold_ax.plot(mus, threshold, "ko", fillstyle="none", mew=0.8, label="$c = 0$")
threshold_ax.plot([0.5] * 3, [2.25, 1.5, 1.1], "o", color=MAGENTA, label="Figures 2 to 4")
threshold_ax.legend(loc="center right", bbox_to_anchor=(1, 0.7))  # clear of the three dots
for ax in speed_ax, threshold_ax:
    ax.set(xlim=(0, mu_max), ylim=(0.4, k_max))

gap_ax.plot(mus, gap, "ko-", fillstyle="none", mew=0.8, lw=0.8)
gap_ax.set(xlabel=r"$\mu$", ylabel="difference in $k$", xlim=(0, mu_max))
letter(
    [speed_ax, threshold_ax, gap_ax],
    "speed",
    "zero speed",
    "how far waves reach below the bifurcation curves",
)
record.figure(
    figure,
    caption="(a) The wave's speed, with its contours and the pitchfork (yellow) and "
    f"saddle-node (red) curves of {sites} sites. (b) The zero-speed curve beside them. (c) Their "
    "difference.",
    mu=sweep.mu,
    k=sweep.k,
    speed=sweep.speed,
    status=sweep.status,
    threshold_mu=mus,
    threshold=threshold,
    gap=gap,
    curve_mu=curve_mus,
    pitchfork=pitchfork,
    fold=fold,
)

# %% [markdown]
# ## What to see
#
# The speed rises with both parameters. At $\mu = 0$ nothing travels, however strong the coupling,
# since the model then has no preferred direction. A point counts as pinned, with no wave, only
# where the speed was seen to fall to zero; a solver's failure would be listed separately.

# %%
sweep

# %% [markdown]
# In (b) the circles nearly coincide with the bifurcation curves, as the paper says. Panel (c), our
# addition, magnifies the difference. Up to $\mu \approx 0.22$ the branch of waves starts exactly at
# the saddle-node. Beyond that, waves exist *below* the curves, by up to 4% in $k$, in a bistable
# region that narrows again toward $\mu = 1$.
#
# That region is narrow, but its waves are not slow. At $\mu = 0.5$ the pitchfork is at $k = 1.049$.
# We put a wave on the lattice at $k = 1.04$, where the standing front is still stable.

# %%
wave = solve_wave(Model(k=1.04, mu=0.5))
bistable_speed = front_speed(simulate(wave.model, wave.on_chain(81), [0, 100], dt=0.02))
print(f"c = {bistable_speed:.4f}")

# %% [markdown]
# So in the bistable region a front can either stand or travel, depending on its history. The paper
# finds waves only in region C, and then says that the two boundaries nearly coincide. The bistable
# region lies within that "nearly", so it refines the paper and does not contradict it.
# [Beyond 3](beyond3_phase_diagram.ipynb) shows that by raising $k$ and lowering it again.
#
# ## Checks

# %% tags=["hide-input"]
traveling_speeds = np.where(sweep.status == "travelling", sweep.speed, np.nan)
short_chain_curves = parameter_plane.as_curves(
    [split_state_bifurcations(mu, 10) for mu in curve_mus]
)
positions_at_mu_0 = front_positions(simulate(Model(k_max, 0), wave.on_chain(81), [0, 200]))
relative_gap = np.abs(gap / max_standing_k)
record.check(
    failures=np.count_nonzero(np.isnan(sweep.speed)),
    rises_with_k=lambda: np.nanmin(np.diff(traveling_speeds, axis=1)) > 0,
    rises_with_mu=lambda: np.nanmin(np.diff(traveling_speeds, axis=0)) > 0,
    none_at_mu_0=np.ptp(positions_at_mu_0) < 1,
    on_saddle_node=relative_gap[mus <= 0.3].max(),
    near_curves=relative_gap.max(),
    only_region_c=bistable_speed,
    threshold_05=propagation_threshold(0.5),
    chain_length=np.nanmax(np.abs(np.array(short_chain_curves[1:]) / [pitchfork, fold] - 1)),
)

# %% [markdown]
# ## What had to be assumed
#
# The paper's text gives neither the grid of its map nor its range of $k$. Our speeds are
# [converged](theory2_primer.ipynb#Glossary), to 1e-6: on a fixed grid a pinned front keeps a small
# spurious speed, which would blur the zero-speed curve.
#
# ## Something to try
#
# Set `mu_max = 0.5` to look more closely at where the bistable region opens.
#
# Previous: [Figure 4](fig04_slow_wave.ipynb) · Next: [Figure 6](fig06_speed_curves.ipynb) ·
# [Index](index.ipynb)
