# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 17. Two fronts close into a loop
#
# People who see electrically evoked phosphenes describe lines that drift across the visual field.
# Carpenter drew rules from such reports, which the paper takes from Drover and Ermentrout. The
# first is that lines never cross: where two meet, they join into a loop. In the model a line is a
# front between the phases 0 and π. What do two fronts do when they collide?
#
# Each site of the sheet follows Eq. (10), with free edges:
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
times = [0, 20, 40, 60, 65, 80]  # the paper's snapshots
dt = 0.05  # Runge-Kutta step
size = 160  # sites along each side (reconstructed)
gap = 51  # distance between the fronts at the top and bottom edges (reconstructed)
bulge = 40  # how far each front bulges outward at mid-height (reconstructed)

# %% tags=["hide-input"]
record = Record("fig17", k=k, mu=mu, times=times, dt=dt, size=size, gap=gap, bulge=bulge)

# %% [markdown]
# A stripe of π, widest at mid-height, lies between two regions of 0. The phase climbs into the
# stripe from either side, so both fronts move inward ([Figure 16](fig16_collapsing_circle.ipynb)).
# They have met when the stripe touches no edge of the sheet, and bisection finds that moment.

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
# The fronts touch first at the top and bottom edges, where they started closest. There the stripe
# of π shrinks to zero width, and with nothing left between them both fronts vanish. They cannot
# pass through each other, because a front is only the border of a region. What survives of the left
# front is now joined to what survives of the right one, in a single loop, which shrinks as the
# circle of [Figure 16](fig16_collapsing_circle.ipynb) does.
#
# The flanks of each bulge overtake its tip, and the rounded outline grows corners. Oblique fronts
# are faster than fronts along a lattice axis; [Beyond 4](beyond4_two_dimensions.ipynb) measures by
# how much.
#
# We check Carpenter's rules on all fifty frames of the run. If two lines had crossed, the sites
# beyond the crossing would have been passed by both. If a line had broken by itself, it would have
# shed a piece, or the stripe would have torn where it was still wide.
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
# The paper's text gives k, μ and the six times. For the initial fronts it refers to its image,
# which we have not seen, so **the initial data are reconstructed**, as is the size of the sheet. We
# use a cos² bulge across the whole height and a tanh profile across each front. The caption's times
# are closest at 60 and 65, which we read as the moments just before and after the meeting, and
# `gap` was chosen to put it there. The meeting time is therefore a fit, not a prediction. The loop
# is the result.
#
# ## Something to try
#
# Set `bulge = 10`. The fronts meet at nearly the same time, but their loop is so thin that it is
# gone before the last snapshot.
#
# Previous: [Figure 16](fig16_collapsing_circle.ipynb) · Next:
# [Figure 18](fig18_inward_bulges.ipynb) · [Index](index.ipynb)
