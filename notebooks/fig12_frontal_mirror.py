# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 12. The split in a mirror
#
# At $\mu = 2\pi - 1.8$ the wave of [Figure 11](fig11_frontal_instability.ipynb) travels left. Does
# it split in the same way, and at the same time? We pad it to 81 sites again, and run Eq. (1):
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
from math import ceil, pi

import numpy as np

from phasewaves import Model, floquet, simulate, solve_wave
from phasewaves.lattice.standing import growth_rate
from phasewaves.paper import break_up
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 0.75  # coupling strength
mu = 2 * pi - 1.8  # asymmetry of the coupling
times = [0, 7.28, 14.56, 21.85]  # the paper's snapshots
t_end = 50  # end of the space-time plot
dt = 0.01  # Runge-Kutta step
scheme = "centered"  # of the wave equation: "centered", "forward" or "converged"

# %% tags=["hide-input"]
record = Record("fig12", k=k, mu=mu, times=times, t_end=t_end, dt=dt, scheme=scheme)

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme)
snapshots = simulate(model, wave.on_chain(81), times, dt)
sites = max(81, 2 * ceil(abs(wave.speed) * t_end) + 21)  # more for a longer run
run = simulate(model, wave.on_chain(sites), np.linspace(0, t_end, 251), dt)
long_run = simulate(model, wave.on_chain(301), np.linspace(0, 200, 101), dt)
left_speed, right_speed = np.broadcast_to(record.attempt(break_up.daughter_speeds, long_run), 2)
gains = None if np.isnan(left_speed) else break_up.daughter_gains(long_run, wave.speed)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
drawing = layouts.draw_frontal_instability(wave, snapshots, run, gains)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)

# %% [markdown]
# ## What to see
#
# The phases in (a) now increase, and their wedge opens from a site to the left of the start. The
# symmetry of [Figure 10](fig10_background_mirror.ipynb) demands the same
# [multipliers](theory2_primer.ipynb#Floquet-multipliers) as before, and the same speeds for the
# wedge's two edges, the daughter fronts.

# %%
floquet_result = floquet(wave)
print(
    f"Leading multiplier {floquet_result.multipliers[0].real:.5f}; "
    f"daughters {left_speed:.5f} and {right_speed:.5f}"
)

# %% [markdown]
# ## When does an instability begin?
#
# The paper's captions put the onset near $t = 7.28$ in the one run and near 14.56 in the other. Our
# two runs are mirror images, site by site.

# %%
mirror_wave = solve_wave(Model(k, 2 * pi - mu), scheme)
mirror_run = simulate(mirror_wave.model, mirror_wave.on_chain(81), times, dt)
reflected_states = pi - mirror_run.theta[:, ::-1]
print("Mirror images to 1e-6:", np.abs(reflected_states - snapshots.theta).max() < 1e-6)

# %% [markdown]
# That is no contradiction, because an onset is not a property of the wave. The error grows from the
# very start, by the same factor at every site. When it is noticed depends on how large it was at
# first, and on how large it must be to count.

# %%
for deviation in (0.01, 0.1, 1):
    onset_time = break_up.onset(run, wave, deviation)
    print(f"A phase is {deviation:g} from the wave at t = {onset_time:.1f}.")

# %% [markdown]
# A smaller initial error would delay all of these times. The paper's text gives neither its error
# nor its criterion, so we cannot judge its two onsets.
#
# ## Checks

# %% tags=["hide-input"]
record.check(
    speed=wave.speed,
    background_stable=growth_rate(model, np.zeros(200)),
    splits=left_speed < 0 < right_speed,
    multiplier=floquet_result.multipliers[0].real,
    onset=break_up.onset(run, wave),
    left_daughter=left_speed,
    right_daughter=right_speed,
    mirror_run=np.abs(reflected_states - snapshots.theta).max(),
    same_spectrum=np.abs(floquet(mirror_wave).isolated - floquet_result.isolated).max(),
)

# %% [markdown]
# ## What had to be assumed
#
# The centred scheme is the one that gives the printed speed. The onset in the table is for a
# departure of 0.1.
#
# ## Something to try
#
# Set `scheme = "converged"`. The initial error is far smaller, and the split comes much later,
# after the last snapshot.
#
# Previous: [Figure 11](fig11_frontal_instability.ipynb) · Next:
# [Figure 13](fig13_leftward_wave.ipynb) · [Index](index.ipynb)
