# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 14. A stable wave that travels right
#
# Between $\mu = 6$ ([Figure 13](fig13_leftward_wave.ipynb)) and $\mu = 6.5$ the asymmetry passes
# through $2\pi$, where it vanishes. Does the wave reverse? We solve Eq. (5) at
# $(\mu, k) = (6.5, 1.6)$, extend the wave by its end states to 81 sites, and let it run.
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
from math import ceil, sqrt

import numpy as np

from phasewaves import Model, floquet, front_speed, simulate, solve_wave
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.6  # coupling strength
mu = 6.5  # asymmetry of the coupling
t_end = 100  # length of the run
dt = 0.01  # Runge-Kutta step
scheme = "centered"  # of the wave equation: "centered", "forward" or "converged"

# %% tags=["hide-input"]
record = Record("fig14", k=k, mu=mu, t_end=t_end, dt=dt, scheme=scheme)

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme)
sites = max(81, 2 * ceil(abs(wave.speed) * t_end + 8 * sqrt(k)) + 1)  # more for a faster wave
run = simulate(model, wave.on_chain(sites), np.linspace(0, t_end, 201), dt)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
drawing = layouts.draw_wave_on_lattice(wave, run)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)

# %% [markdown]
# ## What to see
#
# It does. The wave is slow, since 6.5 is only 0.22 past $2\pi$, and it nearly stops at every site.
# Its [multipliers](theory2_primer.ipynb#Floquet-multipliers) show that it is stable. As for the
# slow wave of [Figure 4](fig04_slow_wave.ipynb), the lattice and the grid differ in the fourth
# decimal of the speed.

# %%
floquet_result = floquet(wave)
lattice_speed = record.attempt(front_speed, run)
print(f"{wave}\n{floquet_result}\nOn the lattice: c = {lattice_speed:.6f}")

# %% [markdown]
# Since $\mu$ enters the model only through sines, this is exactly the wave of region I at
# $\mu - 2\pi$.
#
# ## Checks

# %% tags=["hide-input"]
record.check(speed=wave.speed, lattice_speed=lattice_speed, stable=floquet_result.stable)

# %% [markdown]
# ## What had to be assumed
#
# The centred [scheme](theory2_primer.ipynb#Glossary) is the one that gives the printed speed. The
# time step is ours.
#
# ## Something to try
#
# Set `k = 1.45`. The pauses grow long, because the front is close to being
# [pinned](theory2_primer.ipynb#Glossary), which happens at $k = 1.417$.
#
# Nearer to that threshold the profile's steps are too steep for the paper's grid, and the centred
# scheme is inaccurate or fails. So set `k = 1.42`, `scheme = "converged"` and `t_end = 400`. The
# front now takes almost 50 time units to pass a site.
#
# Previous: [Figure 13](fig13_leftward_wave.ipynb) · Next: [Table I](table1_stability.ipynb) ·
# [Index](index.ipynb)
