# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 19. A loop forms from slow fronts
#
# Is the loop of [Figure 17](fig17_outward_bulges.ipynb) an accident of its parameters? At $k = 2$
# and $\mu = 0.15$ the coupling is stronger and much closer to symmetric. It is the asymmetry that
# drives a front, so these fronts are wider and less than half as fast. The sheet follows Eq. (10),
# and the initial state is the same stripe of π.
#
# $$
# \dot\theta_{i,j} = k \sum_{\text{neighbours}} H(\theta_\text{neighbour} - \theta_{i,j})
#   - \sin 2\theta_{i,j}, \qquad H(x) = \sin(x + \mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
import numpy as np

from phasewaves import Model, simulate
from phasewaves.paper import collisions, outlines
from phasewaves.paper.shapes import bulged_fronts
from phasewaves.plots import layouts, sheet
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 2  # coupling strength
mu = 0.15  # asymmetry of the coupling
times = [0, 50, 100, 130, 135, 145]  # the paper's snapshots
dt = 0.1  # Runge-Kutta step
size = 160  # sites along each side (reconstructed)
gap = 51  # distance between the fronts at the top and bottom edges (reconstructed)
bulge = 40  # how far each front bulges outward at mid-height (reconstructed)

# %% tags=["hide-input"]
record = Record("fig19", k=k, mu=mu, times=times, dt=dt, size=size, gap=gap, bulge=bulge)

# %%
frame_times = np.linspace(0, times[-1], 50)
run = simulate(Model(k, mu), bulged_fronts(size, gap, bulge), np.union1d(times, frame_times), dt)
meeting_time = outlines.change_time(
    run, outlines.count_loops if bulge > 0 else outlines.count_regions
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure and the animation.
subject = f"Two fronts that bulge outward by {bulge:g} sites, at k = {k:g}, μ = {mu:g}"
drawing = layouts.draw_front_collision(run, times, meeting_time, subject)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)
record.animation(
    sheet.animation(sheet.at(run, frame_times), frame_times),
    caption=f"{subject}, from t = 0 to {times[-1]:g}.",
)

# %% [markdown]
# ## What to see
#
# The outcome is the same on a longer time scale: the fronts meet at the edges and close into one
# shrinking loop.
#
# The outline is rounder than in [Figure 17](fig17_outward_bulges.ipynb). Two things compete for a
# front's shape. The lattice sharpens it, by making some directions faster than others, and
# diffusion smooths it: a small transverse perturbation spreads along the front with the phase
# diffusion coefficient $k\cos\mu$ ([Figure 15](fig15_healing_front.ipynb)). At the paper's
# parameters that is 1.98 here against 1.14 there, and it has twice as long to act.
#
# ## Checks

# %% tags=["hide-input"]
final_state = run.theta[-1]
area = drawing.arrays["area"]
record.check(
    meeting=meeting_time,
    place=collisions.meeting_place(run),
    one_loop=outlines.count_regions(final_state) == outlines.count_loops(final_state) == 1,
    shrinks=meeting_time is not None
    and (np.diff(area[run.times > meeting_time]) <= 0).all()
    and area[-1] < area[0],
    never_cross=collisions.never_cross(run),
    never_breaks=collisions.never_break(run),
)

# %% [markdown]
# ## What had to be assumed
#
# **The initial data are reconstructed**, since the paper's text gives none. They are exactly those
# of [Figure 17](fig17_outward_bulges.ipynb). One shape puts the meeting between the fourth and
# fifth snapshots of both captions, 60 to 65 there and 130 to 135 here.
#
# ## Something to try
#
# Set `mu = 0`. Neither [winding](theory2_primer.ipynb#Glossary) has an advantage and a straight
# front stands still, so only curvature is left to move the fronts. They straighten a little, and do
# not meet.
#
# Previous: [Figure 18](fig18_inward_bulges.ipynb) · Next:
# [Figure 20](fig20_inward_bulges_slow.ipynb) · [Index](index.ipynb)
