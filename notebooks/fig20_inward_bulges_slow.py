# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 20. Slow fronts meet and part
#
# The last of the four collisions repeats the hourglass of [Figure 18](fig18_inward_bulges.ipynb)
# with the wide, slow fronts of [Figure 19](fig19_outward_bulges_slow.ipynb). Do the lines still
# stay whole until they meet, and then reconnect? The sheet follows Eq. (10):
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
times = [0, 50, 150, 170, 180, 200]  # the paper's snapshots
dt = 0.1  # Runge-Kutta step
size = 160  # sites along each side (reconstructed)
gap = 150  # distance between the fronts at the top and bottom edges (reconstructed)
bulge = -42  # how far each front bulges outward at mid-height (reconstructed)

# %% tags=["hide-input"]
record = Record("fig20", k=k, mu=mu, times=times, dt=dt, size=size, gap=gap, bulge=bulge)

# %%
frame_times = np.linspace(0, times[-1], 50)
run = simulate(Model(k, mu), bulged_fronts(size, gap, bulge), np.union1d(times, frame_times), dt)
meeting_time = outlines.change_time(
    run, outlines.count_loops if bulge > 0 else outlines.count_regions
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure and the animation.
subject = f"Two fronts that bulge inward by {-bulge:g} sites, at k = {k:g}, μ = {mu:g}"
drawing = layouts.draw_front_collision(run, times, meeting_time, subject)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)
record.animation(
    sheet.animation(sheet.at(run, frame_times), frame_times),
    caption=f"{subject}, from t = 0 to {times[-1]:g}.",
)

# %% [markdown]
# ## What to see
#
# They do. The waist narrows, pinches off, and leaves an upper and a lower part. Together, Figures
# 17 to 20 show the model obeying Carpenter's first two rules at both parameter points.
#
# Drover and Ermentrout list a third, that neighbouring lines tend to move alike, and the paper
# reports no sign of it. The panels suggest why: until they are a few sites apart, each front moves
# as if the other were not there. [Beyond 4](beyond4_two_dimensions.ipynb) quantifies that, and
# [Beyond 9](beyond9_third_rule.ipynb) asks what the model would need.
#
# ## Checks

# %% tags=["hide-input"]
region_counts_by_half = [
    outlines.count_regions(half) for half in np.array_split(run.theta[-1], 2, axis=1)
]
region_count = outlines.count_regions(run.theta[-1])
record.check(
    meeting=meeting_time,
    place=collisions.meeting_place(run),
    parts=region_count,
    upper_and_lower=region_count == 2 and region_counts_by_half == [1, 1],
    never_cross=collisions.never_cross(run),
    never_breaks=collisions.never_break(run),
)

# %% [markdown]
# ## What had to be assumed
#
# **The initial data are reconstructed**, since the paper's text gives none. As in the other three
# collisions, we put the meeting between the fourth and fifth snapshots, here 170 and 180. That
# takes a waist eight sites wider than in [Figure 18](fig18_inward_bulges.ipynb). With that figure's
# shape the fronts meet one snapshot earlier, which the caption would also allow.
#
# ## Something to try
#
# Set `bulge = -46`, the shape of [Figure 18](fig18_inward_bulges.ipynb), and see the meeting move
# to between the third and fourth snapshots.
#
# Previous: [Figure 19](fig19_outward_bulges_slow.ipynb) · Next:
# [Figure 21](fig21_forward_spectra.ipynb) · [Index](index.ipynb)
