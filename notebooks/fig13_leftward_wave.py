# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 13. A stable wave that travels left
#
# In region IV of [Figure 8](fig08_parameter_plane.ipynb) the
# [background](theory2_primer.ipynb#The-essential-spectrum) is stable again. Are the waves stable
# too, and which way do they go? We solve Eq. (5) at $(\mu, k) = (6, 1.6)$, extend the wave by its
# end states to 81 sites, and let it run.
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
from math import ceil, pi, sqrt

import numpy as np

from phasewaves import Model, floquet, front_speed, simulate, solve_wave
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.6  # coupling strength
mu = 6  # asymmetry of the coupling
t_end = 100  # length of the run
dt = 0.01  # Runge-Kutta step

# %% tags=["hide-input"]
record = Record("fig13", k=k, mu=mu, t_end=t_end, dt=dt)

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme="centered")
sites = max(81, 2 * ceil(abs(wave.speed) * t_end + 8 * sqrt(k)) + 1)  # more for a faster wave
run = simulate(model, wave.on_chain(sites), np.linspace(0, t_end, 201), dt)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
drawing = layouts.draw_wave_on_lattice(wave, run)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)

# %% [markdown]
# ## What to see
#
# The front keeps its shape and moves left. In [Figure 2](fig02_fast_wave.ipynb) the coupling
# dragged the phases at the front down, so the side with the lower phase advanced. Here
# $\sin\mu < 0$, the drag is upward, and the side with the higher phase advances. The
# [Floquet multipliers](theory2_primer.ipynb#Floquet-multipliers) confirm the stability that the run
# suggests.

# %%
floquet_result = floquet(wave)
lattice_speed = record.attempt(front_speed, run)
print(f"{floquet_result}\nOn the lattice: c = {lattice_speed:.6f}")

# %% [markdown]
# By the paper's symmetry this is the mirror image of a wave in region I. Our solver uses that
# symmetry for its first guess, so it is no independent check. We simulate the lattice at
# $2\pi - \mu$ instead, and start it from a straight ramp.

# %%
ramp = np.interp(np.arange(sites) - sites // 2, [-2, 2], [0, pi])
mirror_run = simulate(Model(k, 2 * pi - mu), ramp, [0, t_end], dt)
mirror_speed = record.attempt(front_speed, mirror_run)
print(f"At 2π − μ: c = {mirror_speed:.6f}")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
record.check(
    speed=wave.speed,
    lattice_speed=lattice_speed,
    stable=floquet_result.stable,
    mirror_speed=lattice_speed + mirror_speed,
)

# %% [markdown]
# ## What had to be assumed
#
# The centred [scheme](theory2_primer.ipynb#Glossary) is the one that gives the printed speed. The
# time step is ours.
#
# ## Something to try
#
# Set `mu = 6.1`, nearer to $2\pi$. The front slows to less than half its speed. It is close to
# being [pinned](theory2_primer.ipynb#Glossary), which happens at $\mu = 6.143$.
#
# Previous: [Figure 12](fig12_frontal_mirror.ipynb) · Next: [Figure 14](fig14_rightward_wave.ipynb)
# · [Index](index.ipynb)
