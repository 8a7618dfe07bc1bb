# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 16. A circular front collapses
#
# A straight front survives being disturbed ([Figure 15](fig15_healing_front.ipynb)). Does a closed
# one? We start from a disc of phase π in a background of 0, on the sheet of Eq. (10):
#
# $$
# \dot\theta_{i,j} = k \sum_{\text{neighbours}} H(\theta_\text{neighbour} - \theta_{i,j})
#   - \sin 2\theta_{i,j}, \qquad H(x) = \sin(x + \mu) - \sin\mu.
# $$

# %% tags=["hide-input"]
import numpy as np

from phasewaves import Model, simulate
from phasewaves.lattice.fronts import level_positions
from phasewaves.paper.outlines import change_time, count_regions
from phasewaves.paper.shapes import disc
from phasewaves.plots import letter, panels, pi_ticks, sheet
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.3  # coupling strength
mu = 0.5  # asymmetry of the coupling
times = [4, 13, 23, 45]  # the paper's snapshots
dt = 0.02  # Runge-Kutta step
size = 80  # sites along each side (reconstructed)
inner = 30  # the phase starts at π within this radius,
outer = 36  # and falls linearly to 0 at this one

# %% tags=["hide-input"]
record = Record("fig16", k=k, mu=mu, times=times, dt=dt, size=size, inner=inner, outer=outer)

# %% [markdown]
# We run a little past the paper's last snapshot, so that we can measure the collapse time, at which
# the last site passes π/2.

# %%
model = Model(k, mu)
frame_times = np.linspace(0, 1.2 * times[-1], 55)
run = simulate(model, disc(size, inner, outer), np.union1d(times, frame_times), dt)
collapse_time = change_time(run, lambda theta: count_regions(theta) > 0)
if collapse_time is None:
    print("The disc does not collapse within the run.")
else:
    print(f"The disc collapses at t = {collapse_time:.2f}.")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure and the animation.
snapshots = sheet.at(run, times)
center_index = size // 2 - 1
sections = snapshots[[0, -1], :, center_index]
i = np.arange(size) + 1
figure, (*_, ax) = sheet.snapshots(snapshots, times, columns=4, below=2.0)
ax.plot(i, sections[0], "+", ms=6, label=f"$t = {times[0]:g}$")
ax.plot(i, sections[1], "o", mfc="none", label=f"$t = {times[-1]:g}$")
ax.set(xlabel="$i$", ylabel=rf"$\theta_{{i,{center_index + 1}}}$")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
pi_ticks(ax.yaxis)
record.figure(
    figure,
    caption=f"A circular front at k = {k:g}, μ = {mu:g}, and sections through its centre at the "
    "first and last of these times.",
    times=times,
    theta=snapshots.astype(np.float32),
    sections=sections,
)
record.animation(
    sheet.animation(sheet.at(run, frame_times), frame_times),
    caption=f"The circular front at k = {k:g}, μ = {mu:g}, from t = 0 to {frame_times[-1]:g}.",
)

# %% [markdown]
# ## What to see
#
# The disc shrinks. It also stops being round: it turns toward a diamond, with its corners on the
# lattice's axes. To measure this, we divide its radius along a diagonal by its radius along an
# axis. A circle gives 1, a perfect diamond 0.71.

# %%
axial_ray = snapshots[:, center_index:, center_index]
diagonal_ray = snapshots[:, center_index:, center_index:].diagonal(axis1=1, axis2=2)
axial_radius = level_positions(axial_ray, np.pi / 2)
diagonal_steps = level_positions(diagonal_ray, np.pi / 2)
roundness = np.sqrt(2) * diagonal_steps / axial_radius
print("radius along an axis:", axial_radius.round(1), "\nroundness:           ", roundness.round(2))

# %% [markdown]
# At the paper's parameters a diagonal front is about half as fast again as one along an axis, so
# the diagonal sides move inward first. In the last snapshot the disc is only a few sites wide and
# rounds off again. [Beyond 4](beyond4_two_dimensions.ipynb) predicts the outline from the speeds of
# straight fronts alone.
#
# ## Why inward?
#
# It is tempting to say that 0 is the stronger state. It cannot be, because adding π to every phase
# leaves the model as it is. What does tell the two sides apart is the *winding*: whether the phase
# climbs or falls by π on the way into the disc. For $\sin\mu > 0$ the coupling drags the phases at
# a front down ([Figure 2](fig02_fast_wave.ipynb)), so the lower side advances.
#
# We test that with three smaller discs. The second is the first with π added, so the roles of the
# two states are swapped. The third has the same two states as the first, since −π and π are one
# phase, but it winds the other way.

# %%
small_disc = disc(size, inner / 2, outer / 2)
initial_states = {"π in 0": small_disc, "2π in π": small_disc + np.pi, "−π in 0": -small_disc}
disc_times = np.linspace(0, times[-1] / 3, 16)
disc_histories = [
    simulate(model, initial_state, disc_times, dt).theta
    for initial_state in initial_states.values()
]
areas = np.array(
    [(np.cos(history - history[0, 0, 0]) < 0).sum(axis=(1, 2)) for history in disc_histories]
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the three discs.
figure, (section_ax, area_ax) = panels(1, 2, height=2.7)
for name, area, line_format in zip(initial_states, areas, ("-", "o", "--"), strict=True):
    style = {"label": name, "fillstyle": "none", "ms": 3.5, "mew": 0.8}
    section_ax.plot(i, initial_states[name][:, center_index], line_format, **style)
    area_ax.plot(disc_times, area, line_format, **style)
section_ax.set(xlabel="$i$", ylabel=r"unwrapped $\theta$")
pi_ticks(section_ax.yaxis, 1)
area_ax.set(xlabel="$t$", ylabel="sites in the disc", ylim=(0, None))
area_ax.legend()
letter([section_ax, area_ax], "Three discs at $t = 0$", "Their areas")
record.figure(
    figure,
    suffix="winding",
    caption="Our addition: a disc, the same disc with its two states swapped, and one with the "
    "opposite winding.",
    t=disc_times,
    areas=areas,
)

# %% [markdown]
# So the collapse is mostly ordinary propagation. The paper's front faces inward, and travels until
# the disc vanishes. One that faces outward grows, unless it is so small that its curvature
# dominates.
#
# ## Checks

# %% tags=["hide-input"]
record.check(
    collapse=collapse_time,
    shrinks=(np.diff(axial_radius) < 0).all(),
    roundness=roundness[2] if len(times) > 2 else None,
    reversed_grows=areas[2, -1] > areas[2, 0] and areas[0, -1] < areas[0, 0],
)

# %% [markdown]
# ## What had to be assumed
#
# The radii and the centre (40, 40) are the paper's. The size of the sheet is not given, so **the 80
# × 80 sheet is reconstructed** from that centre. The time step is ours. Nothing was fitted, so it
# is a real test that the disc is small, but still there, at the paper's last time.
#
# ## Something to try
#
# Set `k = 0.9`. Fronts along the axes are now [pinned](theory2_primer.ipynb#Glossary), but oblique
# ones still move. The diamond becomes sharper, and it shrinks so slowly that it outlasts the run.
#
# Previous: [Figure 15](fig15_healing_front.ipynb) · Next: [Figure 17](fig17_outward_bulges.ipynb) ·
# [Index](index.ipynb)
