# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 9. The background breaks up
#
# At $(\mu, k) = (2.7, 1)$ the [background](theory2_primer.ipynb#The-essential-spectrum), the
# uniform state on either side of a front, is unstable ([Figure 8](fig08_parameter_plane.ipynb)).
# The wave equation still has a solution. What happens when we put it on the lattice of Eq. (1)?
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
import numpy as np

from phasewaves import Model, background_rate, floquet, simulate, solve_wave
from phasewaves.lattice.standing import growth_rate
from phasewaves.paper import break_up
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1  # coupling strength
mu = 2.7  # asymmetry of the coupling
times = [0, 4, 8.5]  # the paper's snapshots
t_end = 50  # end of the space-time plot
dt = 0.01  # Runge-Kutta step

# %% tags=["hide-input"]
record = Record("fig09", k=k, mu=mu, times=times, t_end=t_end, dt=dt)

# %% [markdown]
# As in the paper, we solve for the wave on $[-25, 25]$, and pad it with 0 and π to 81 sites.

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme="centered")
snapshots = simulate(model, wave.on_chain(81), times, dt)
run = simulate(model, wave.on_chain(81), np.linspace(0, t_end, 251), dt)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
drawing = layouts.draw_background_instability(wave, snapshots, run)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)

# %% [markdown]
# ## What to see
#
# This wave's tails oscillate and decay slowly. So where the padding begins there is a small jump on
# either side. The period-two (staggered) mode grows from these jumps: first behind the front, where
# the jump is larger, and then ahead of it. That mode grows fastest because it has the shortest
# wavelength, so its neighbours differ most and repel each other most strongly. Soon every phase is
# running, decreasing without bound, and no front is left.
#
# We call a perturbation visible once it exceeds 0.1. Little depends on that choice at the paper's
# parameters, where any size from 0.001 to 0.4 gives the same conclusion.

# %%
perturbation_behind, perturbation_ahead = break_up.ripples(snapshots, wave.speed)
for t, max_behind, max_ahead in zip(
    times, perturbation_behind.max(axis=1), perturbation_ahead.max(axis=1), strict=True
):
    print(f"t = {t:g}: perturbation {max_behind:.1e} behind the front, {max_ahead:.1e} ahead of it")

# %% [markdown]
# That is the background instability that the paper describes. There is one more thing to see, in
# the middle of panel (b): the front has broken too. It has an instability of its own, which grows
# faster than any perturbation of the background.

# %%
front_rate = floquet(wave).rate
print(f"Growth rates: background {background_rate(model):.3f}, overall {front_rate:.3f}")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
is_visible_behind = perturbation_behind.max(axis=1) > break_up.VISIBLE
is_visible_ahead = perturbation_ahead.max(axis=1) > break_up.VISIBLE
record.check(
    speed=wave.speed,
    background_unstable=growth_rate(model, np.zeros(200)),
    rear_first=is_visible_behind[1] and not is_visible_ahead[1] if len(times) > 1 else None,
    both_later=is_visible_behind[2] and is_visible_ahead[2] if len(times) > 2 else None,
    starts_at_padding=lambda: abs(perturbation_behind[1].argmax() - 40),
    front_rate=front_rate,
)

# %% [markdown]
# ## What had to be assumed
#
# The paper does not say which scheme it used here; the centred one gives its speed. When the
# perturbations become visible depends on the size of the jump, and so on that scheme. So does the
# late pattern in (d). It is not round-off, though: changing the initial state by $10^{-15}$ moves
# no phase by more than about $10^{-7}$ up to $t = 50$.
#
# ## Something to try
#
# Set `mu = 2.12`, just inside the unstable region. The background's perturbations grow so slowly
# that the front breaks up long before they show.
#
# Previous: [Figure 8](fig08_parameter_plane.ipynb) · Next:
# [Figure 10](fig10_background_mirror.ipynb) · [Index](index.ipynb)
