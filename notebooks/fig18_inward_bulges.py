# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 18. Two fronts meet and part
#
# Carpenter's second rule for phosphenes is that a line breaks only where it meets another. In
# [Figure 17](fig17_outward_bulges.ipynb) two fronts met at their ends and closed into a loop. What
# happens if they meet in the middle? The sheet again follows Eq. (10):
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
k = 1.3  # coupling strength
mu = 0.5  # asymmetry of the coupling
times = [0, 20, 50, 65, 72, 90]  # the paper's snapshots
dt = 0.05  # Runge-Kutta step
size = 160  # sites along each side (reconstructed)
gap = 150  # distance between the fronts at the top and bottom edges (reconstructed)
bulge = -46  # how far each front bulges outward at mid-height (reconstructed)

# %% tags=["hide-input"]
record = Record("fig18", k=k, mu=mu, times=times, dt=dt, size=size, gap=gap, bulge=bulge)

# %% [markdown]
# A negative `bulge` points each front inward, so the stripe of π is shaped like an hourglass. The
# fronts have met when that one region becomes two.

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
# Each front stays in one piece all the way to the collision. Then the waist of the stripe pinches
# off and the lines reconnect: the upper half of the left front joins the upper half of the right
# front, and likewise below. A left and a right line have become an upper and a lower one.
#
# Neither has a free end, and none could: along a closed path round the end of a line, the phase
# would change by π without crossing a front. A line can only stop at an edge of the sheet.
#
# The sharp tips retreat quickly toward the edges, because the intersection of two oblique fronts
# moves faster than either front.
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
# The paper's text does not give the sheet's size or the initial fronts, so **the initial data are
# reconstructed**: a cos² bulge across the whole height, and a tanh profile across each front. We
# read the closest pair of the caption's times, 65 and 72, as bracketing the meeting, and chose the
# width of the waist to match. The bulge is deep enough for both parts to persist beyond the last
# snapshot. The meeting time is a fit; the split into two parts is the result.
#
# ## Something to try
#
# Set `mu = -0.5`. Now the side with the higher phase advances, so the fronts move apart and never
# meet.
#
# Previous: [Figure 17](fig17_outward_bulges.ipynb) · Next:
# [Figure 19](fig19_outward_bulges_slow.ipynb) · [Index](index.ipynb)
