# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 3. A slower wave
#
# Weakening the coupling from the $k = 2.25$ of [Figure 2](fig02_fast_wave.ipynb) to 1.5 brings the
# front nearer to pinning. Does it stay stable, and does the chain converge to this wave from other
# initial data? We solve Eq. (5) again, and put the solution to the same three tests.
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
k = 1.5  # coupling strength
mu = 0.5  # asymmetry of the coupling
nodes = 2001  # grid points in z
half_width = 25  # the grid covers [-half_width, half_width]
sites = 51  # length of the chain
dt = 0.01  # Runge-Kutta step on the lattice

# %% tags=["hide-input"]
record = Record("fig03", k=k, mu=mu, nodes=nodes, half_width=half_width, sites=sites, dt=dt)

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
# At the paper's parameters the wave has lost a third of its speed, and is still stable. The closed
# curve in (b) is smaller than in [Figure 2](fig02_fast_wave.ipynb), because its size is set by $c$
# over the grid spacing. It belongs to the scheme ([Figure 21](fig21_forward_spectra.ipynb)).
#
# The enlargement shows the physical part, which repeats every $2\pi c$ along the imaginary axis.
# Each repeat has a [copy](theory2_primer.ipynb#Floquet-multipliers) of the eigenvalue 0, which only
# shifts the wave, and one lobe of the
# [essential spectrum](theory2_primer.ipynb#The-essential-spectrum), which reaches to about $-2$.
# Between them is an eigenvalue of the point spectrum: the front's slowest decaying mode, whose rate
# is the one that the lattice shows. [Figure 7](fig07_spectrum_refinement.ipynb) follows the
# essential spectrum as the grid is refined.

# %%
growth_rate = floquet(wave).rate
print(f"{wave}\nSlowest decay on the lattice: {growth_rate:.4f}")

# %% [markdown]
# ## A wave from other initial data
#
# So far the chain started from the wave itself. Parks, Ermentrout and Rubin saw waves arise by
# themselves wherever no split state is stable. So we start again from a straight ramp, which does
# not use Eq. (5), and measure the speeds of both fronts.

# %%
lattice_speed = record.attempt(front_speed, run)
ramp = np.interp(np.arange(sites) - sites // 2, [-2, 2], [0, np.pi])
speed_from_ramp = record.attempt(front_speed, simulate(model, ramp, times, dt))
print(f"c = {lattice_speed:.6f} from the wave, and {speed_from_ramp:.6f} from a ramp")

# %% [markdown]
# The ramp converges to the wave within a few sites. So here the wave is not only stable: it also
# attracts other initial data, though not all. At the paper's parameters a perfectly sharp step
# keeps its symmetry, and so converges to an unstable split state.
#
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
    from_ramp=speed_from_ramp - lattice_speed,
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
# Set `mu = -0.5`. The wave reverses and travels left at the same speed.
#
# Previous: [Figure 2](fig02_fast_wave.ipynb) · Next: [Figure 4](fig04_slow_wave.ipynb) ·
# [Index](index.ipynb)
