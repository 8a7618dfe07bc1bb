# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 4. A wave close to pinning
#
# At $\mu = 0.5$ the standing front is lost at $k = 1.049$ ([Figure 1](fig01_split_states.ipynb)).
# What does a wave look like at $k = 1.1$, only 5% above that, where it is nearly
# [pinned](theory2_primer.ipynb#Glossary)? We solve Eq. (5) once more, and test the solution as in
# [Figure 2](fig02_fast_wave.ipynb).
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
    evolve_cotravelling,
    floquet,
    front_speed,
    simulate,
    solve_wave,
    spectrum,
)
from phasewaves.paper.residual import forward_residual
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.1  # coupling strength
mu = 0.5  # asymmetry of the coupling
nodes = 2001  # grid points in z
half_width = 25  # the grid covers [-half_width, half_width]
sites = 51  # length of the chain
dt = 0.01  # Runge-Kutta step on the lattice

# %% tags=["hide-input"]
record = Record("fig04", k=k, mu=mu, nodes=nodes, half_width=half_width, sites=sites, dt=dt)

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme="forward", nodes=nodes, half_width=half_width)
eigenvalues = spectrum(wave, periodic=True)
taus = np.linspace(0, 20, 41)
times = np.linspace(0, (sites // 3 - 1) / abs(wave.speed), 161)
cotravelling_states = evolve_cotravelling(wave, taus)
run = simulate(model, wave.on_chain(sites), times, dt)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
drawing = layouts.draw_wave_stability(wave, eigenvalues, taus, cotravelling_states, run)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)

# %% [markdown]
# ## What to see
#
# The profile has developed steep steps, and the front in (d) has a stick-slip motion: each site is
# nearly at rest for a while and then flips. The two are the same thing. A site's phase is
# $\phi(j - ct)$, so the profile, read from right to left, is the history of every site. A flat
# stretch of $\phi$ is a pause, during which the chain lingers near the standing front that it has
# only just lost.
#
# Such steps are poorly resolved on a uniform grid. That is why the paper's two speeds, 0.2382 from
# the wave equation and 0.2377 from the lattice, lie further apart here than for the faster waves. A
# solver with an adaptive mesh tells which is more accurate
# ([Beyond 1](beyond1_converged_waves.ipynb)).

# %%
lattice_speed = record.attempt(front_speed, run)
print(f"{wave}\n{solve_wave(model)}\nOn the lattice: c = {lattice_speed:.6f}")

# %% [markdown]
# The gap of 0.0005 between the paper's own two methods is the largest that it reports. We therefore
# take it as the paper's accuracy for every speed.
#
# The wave is stable, though perturbations decay a little more slowly than at larger $k$. As before,
# the rightmost eigenvalue is the 0 that only shifts the wave, and the next ones are its
# [copies](theory2_primer.ipynb#Floquet-multipliers).

# %%
growth_rate = floquet(wave).rate
print(f"Slowest decay on the lattice: {growth_rate:.4f}")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
record.check(
    speed=wave.speed,
    lattice_speed=lattice_speed,
    residual=forward_residual(wave),
    all_negative=np.count_nonzero(eigenvalues.real > -1e-9),
    largest_real_part=eigenvalues[0].real,
    next_real_part=eigenvalues[1].real,
    stationary=np.abs(cotravelling_states - wave.phi).max(),
    lattice_rate=growth_rate,
)

# %% [markdown]
# ## What had to be assumed
#
# As in [Figure 2](fig02_fast_wave.ipynb), the end states lie beyond the grid, perturbations have
# periodic boundary conditions to keep
# [round-off](theory2_primer.ipynb#Eigenvalues-that-are-round-off) out of (b), and the time steps
# are ours.
#
# ## Something to try
#
# Set `k = 1.03`, below the pitchfork. There is still a wave, although a standing front is stable
# too. [Figure 5](fig05_speed_map.ipynb) finds the least coupling with a wave, $k = 1.01$.
#
# Previous: [Figure 3](fig03_medium_wave.ipynb) · Next: [Figure 5](fig05_speed_map.ipynb) ·
# [Index](index.ipynb)
