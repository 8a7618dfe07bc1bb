# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 11. A front that splits in two
#
# At $(\mu, k) = (1.8, 0.75)$ the [background](theory2_primer.ipynb#The-essential-spectrum) is
# stable, and yet the wave is not. What goes wrong at the front? We pad the wave to 81 sites and run
# Eq. (1). The only perturbation is the error of the scheme that found the wave.
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
from math import ceil

import numpy as np

from phasewaves import (
    Model,
    floquet,
    instability,
    period_doubling,
    simulate,
    solve_wave,
)
from phasewaves.lattice.standing import growth_rate
from phasewaves.paper import break_up
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 0.75  # coupling strength
mu = 1.8  # asymmetry of the coupling
times = [0, 7.28, 14.56, 21.85]  # the paper's snapshots
t_end = 50  # end of the space-time plot
dt = 0.01  # Runge-Kutta step

# %% tags=["hide-input"]
record = Record("fig11", k=k, mu=mu, times=times, t_end=t_end, dt=dt)

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme="centered")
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
# For a few sites the wave travels as predicted. Then one site overshoots, slips past the next
# resting phase and never stops. It sets its neighbours turning too, and a wedge of these *running*
# phases spreads in both directions.
#
# The cause is a *negative* [Floquet multiplier](theory2_primer.ipynb#Floquet-multipliers): each
# site that the front passes multiplies the error and flips its sign. This is a period doubling.

# %%
floquet_result = floquet(wave)
print(f"Leading multiplier: {floquet_result.multipliers[0].real:.5f}")

# %% [markdown]
# ## The two daughter fronts
#
# Each edge of the wedge is a new front, a *daughter*, that runs into a resting state. We measure
# both speeds in the longer run.

# %%
print(
    f"Left {left_speed:.5f}, right {right_speed:.5f}: "
    f"{right_speed / abs(wave.speed):.3f} times the wave's speed"
)

# %% [markdown]
# The paper says that they have the speed of the original wave. At its parameters they are 5%
# faster. Over its run that comes to about one site, so in (b) the edge and the dashed line do look
# parallel. Panel (c) shows the difference: at equal speeds its points would stay on the dashed
# line. There is no reason for the speeds to be equal: the daughters are other solutions, with
# running phases behind them. [Beyond 10](beyond10_full_turn.ipynb) identifies those as a wave
# train, whose crests move at the daughters' speed.
#
# ## Where the instability begins
#
# At $k = 0.75$ the paper finds it for $1.65 < \mu < q$, where $q$ is the edge of the background
# instability. It found that by watching runs. The multiplier gives the lower bound to more digits.

# %%
doubling_mu = period_doubling(0.75)
print(f"The multiplier passes -1 at mu = {doubling_mu:.6f}.")

# %% [markdown]
# ## Checks
#
# We also classify six waves between that bound and $q$, and repeat the paper's long runs below it.


# %% tags=["hide-input"]
def is_intact_after_long_run(trial_mu):
    """Return True if no phase has slipped by t = 500, for the wave at ``trial_mu``, k = 0.75."""
    trial_wave = solve_wave(Model(0.75, trial_mu), scheme="centered")
    return np.ptp(simulate(trial_wave.model, trial_wave.on_chain(701), [500]).theta) < 2 * np.pi


mus_up_to_q = np.linspace(1.66, np.arccos(-0.5 / 0.75) - 1e-3, 6)
record.check(
    speed=wave.speed,
    background_stable=growth_rate(model, np.zeros(200)),
    splits=left_speed < 0 < right_speed,
    multiplier=floquet_result.multipliers[0].real,
    onset=break_up.onset(run, wave),
    left_daughter=left_speed,
    right_daughter=right_speed,
    range_start=doubling_mu,
    range_to_q=lambda: (
        {instability(solve_wave(Model(0.75, trial_mu))) for trial_mu in mus_up_to_q} == {"frontal"}
    ),
    stable_at_165=lambda: all(map(is_intact_after_long_run, (1.2, 1.6, 1.65))),
)

# %% [markdown]
# ## What had to be assumed
#
# The centred scheme is the one that gives the printed speed. The paper does not define its onset.
# We take the first time that a phase is 0.1 away from the wave, and
# [Figure 12](fig12_frontal_mirror.ipynb) shows how much depends on that.
#
# ## Something to try
#
# Set `mu = 1.67` and `t_end = 100`. The multiplier is barely beyond −1, and the wave travels for
# much longer before it splits. Its daughters start out a little *slower* than it, so the 5% is not
# a general rule.
#
# Previous: [Figure 10](fig10_background_mirror.ipynb) · Next:
# [Figure 12](fig12_frontal_mirror.ipynb) · [Index](index.ipynb)
