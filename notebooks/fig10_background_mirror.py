# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 10. The same break-up in a mirror
#
# Replacing $\mu$ by $2\pi - \mu$ turns a wave $\phi(z)$ with speed $c$ into $\pi - \phi(-z)$ with
# speed $-c$. Does even the break-up of [Figure 9](fig09_background_instability.ipynb) have a mirror
# image? We pad the wave to 81 sites again, and run Eq. (1):
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import Model, simulate, solve_wave
from phasewaves.lattice.standing import growth_rate
from phasewaves.paper import break_up
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1  # coupling strength
mu = 2 * pi - 2.7  # asymmetry of the coupling
times = [0, 4, 8.5]  # the paper's snapshots
t_end = 50  # end of the space-time plot
dt = 0.01  # Runge-Kutta step

# %% tags=["hide-input"]
record = Record("fig10", k=k, mu=mu, times=times, t_end=t_end, dt=dt)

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
# The wave now travels left, so its rear, where the padding leaves the larger jump, is on the right.
# The period-two mode appears there first, on the side with phase π, and the phases end up
# increasing instead of decreasing.
#
# The symmetry combines two reflections. Reflecting every phase, $\theta \to \pi - \theta$, leaves
# the forcing as it is and changes the sign of $\mu$ in the coupling. That alone would give a front
# from π to 0. Reversing the chain, $j \to -j$, makes it run from 0 to π again, in the other
# direction.
#
# Nothing in that argument mentions a wave, so it should hold for any motion of the lattice. We run
# the wave at $2\pi - \mu$, reflect it, and compare the two site by site, while round-off is still
# small.

# %%
mirror_wave = solve_wave(Model(k, 2 * pi - mu), scheme="centered")
mirror_run = simulate(mirror_wave.model, mirror_wave.on_chain(81), times, dt)
reflected_states = pi - mirror_run.theta[:, ::-1]
print("Mirror images to 1e-4:", np.abs(reflected_states - snapshots.theta).max() < 1e-4)

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
perturbation_behind, perturbation_ahead = break_up.ripples(snapshots, wave.speed)
is_visible_behind = perturbation_behind.max(axis=1) > break_up.VISIBLE
is_visible_ahead = perturbation_ahead.max(axis=1) > break_up.VISIBLE
record.check(
    speed=wave.speed,
    background_unstable=growth_rate(model, np.zeros(200)),
    rear_first=is_visible_behind[1] and not is_visible_ahead[1] if len(times) > 1 else None,
    both_later=is_visible_behind[2] and is_visible_ahead[2] if len(times) > 2 else None,
    starts_at_padding=lambda: abs(perturbation_behind[1].argmax() - 40),
    mirror_profile=np.abs(pi - mirror_wave.phi[::-1] - wave.phi).max(),
    mirror_run=np.abs(reflected_states - snapshots.theta).max(),
)

# %% [markdown]
# ## What had to be assumed
#
# As in [Figure 9](fig09_background_instability.ipynb), the scheme is the centred one, and a
# perturbation counts as visible once it exceeds 0.1.
#
# ## Something to try
#
# Set `mu = -2.7`. Nothing changes, because the model has period $2\pi$ in $\mu$.
#
# Previous: [Figure 9](fig09_background_instability.ipynb) · Next:
# [Figure 11](fig11_frontal_instability.ipynb) · [Index](index.ipynb)
