# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 15. A distorted front heals
#
# The retina is a sheet, not a chain. On a square sheet with free edges the model is Eq. (10):
#
# $$
# \dot\theta_{i,j} = k \sum_{\text{neighbours}} H(\theta_\text{neighbour} - \theta_{i,j})
#   - \sin 2\theta_{i,j}, \qquad H(x) = \sin(x + \mu) - \sin\mu.
# $$
#
# If θ does not depend on j, the vertical couplings vanish, because H(0) = 0. So every wave of the
# chain is also a straight front of the sheet, which the paper calls *planar*. But a line can bend,
# which a point cannot. Is the straight front stable? The paper tries one, at $k = 1.3$,
# $\mu = 0.5$.

# %% tags=["hide-input"]
import numpy as np
from scipy.fft import dct

from phasewaves import Model, floquet, simulate, solve_wave
from phasewaves.paper.outlines import front_line
from phasewaves.paper.shapes import distorted_front
from phasewaves.plots import RED, letter, panels, sheet
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.3  # coupling strength
mu = 0.5  # asymmetry of the coupling
times = [10, 200, 400, 800, 1200, 1400]  # the paper's snapshots
dt = 0.1  # Runge-Kutta step
width = 160  # sites along the front (reconstructed)
segment = [56, 105]  # first and last row j of the distortion (reconstructed)
shift = 10  # height of its sin² bump, in sites along i (reconstructed)

# %% tags=["hide-input"]
record = Record("fig15", k=k, mu=mu, times=times, dt=dt, width=width, segment=segment, shift=shift)

# %% [markdown]
# As in the paper, the profile is the chain's wave on 2001 [nodes](theory2_primer.ipynb#Glossary).
# We raise a bump on a segment of the front, and make the sheet long enough for the whole run. That
# costs little, since `simulate` skips the sites that are at rest.

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme="forward")
converged_wave = solve_wave(model)
length = round(abs(wave.speed) * times[-1] + abs(shift)) + 60
initial_position = 29 if wave.speed > 0 else length - 28
theta0 = distorted_front(length, width, initial_position, shift, segment, profile=wave)
run = simulate(model, theta0, np.union1d(times, np.linspace(0, times[-1], 71)), dt)
# The front's position i, indexed by time and by row j.
front_lines = np.array([front_line(theta, converged_wave) for theta in run.theta])
has_phase_slip = np.ptp(run.theta, axis=(1, 2)) > 2 * np.pi  # some phase has slipped by 2π
front_lines[has_phase_slip] = np.nan
distortion = front_lines.std(axis=1)
if has_phase_slip.any():
    print(f"The front breaks up: phases have slipped by t = {run.times[has_phase_slip][0]:g}.")
else:
    print(f"The r.m.s. distortion goes from {distortion[0]:.2f} to {distortion[-1]:.2f} sites.")

# %% [markdown]
# One run tests one distortion. `floquet` tests small transverse perturbations of every wavelength,
# and reports the one that grows fastest. On a stable front that is the one of infinite wavelength,
# which only shifts the front, and has the rate 0.

# %%
transverse_stability = floquet(solve_wave(model, normal=(1, 0)))
transverse_stability

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure and the animation.
snapshots = sheet.at(run, times)
snapshot_lines = front_lines[np.searchsorted(run.times, times)]
figure, axes = sheet.snapshots(snapshots, times)
window_half_width = abs(shift) + 10
for ax, mean_position in zip(axes, snapshot_lines.mean(axis=1), strict=True):
    if not np.isnan(mean_position):
        ax.set_xlim(mean_position - window_half_width, mean_position + window_half_width)
    ax.set_aspect("auto")
axes[0].plot(front_lines[0], np.arange(width) + 1, "w--", lw=1)
caption_suffix = ""
if not transverse_stability.stable:
    caption_suffix += " At these parameters the straight front is unstable."
if has_phase_slip.any():
    caption_suffix += " Once it has broken up, the whole sheet is shown."
record.figure(
    figure,
    caption=f"A distorted planar front at k = {k:g}, μ = {mu:g}, in a narrow window that "
    "follows it. The dashed line is the front at t = 0; its distortion is reconstructed."
    + caption_suffix,
    times=times,
    theta=snapshots.astype(np.float32),
    lines=snapshot_lines,
)
record.animation(sheet.animation(run.theta, run.times), caption="The whole sheet.")

# %% [markdown]
# ## How fast it heals
#
# At the paper's parameters the distortion first spreads sideways until it fills the width, and then
# a long-wavelength bend decays slowly. Its decay can be derived. Displace the front in row j by a
# small amount $u_j$. To first order the vertical couplings add $k H'(0)$ times a second difference
# in j, and everything else is solved by the displaced wave itself. So the displacement diffuses
# along the front, with the phase diffusion coefficient $k\cos\mu$:
#
# $$
# \dot u_j = k\cos\mu\,(u_{j+1} - 2u_j + u_{j-1}).
# $$
#
# With free edges and W rows, the [modes](theory2_primer.ipynb#Glossary) are cosines of m
# half-waves, which decay at the rates $2k\cos\mu\,(1 - \cos(m\pi/W))$. We pick the mode that is
# largest at the end (m = 2 for a centred distortion), and compare its rate with the last quarter of
# the run.
#
# If $\cos\mu < 0$ the same law makes every transverse perturbation grow, though the chain's wave
# may be stable: a *transverse instability*. Oblique fronts lose stability long before that.
# [Beyond 12](beyond12_sheet_stability.ipynb) maps where straight fronts are stable.

# %%
t = run.times
m = 1 + np.abs(dct(front_lines[-1])[1:]).argmax()
predicted_rate = 2 * k * np.cos(mu) * (1 - np.cos(m * np.pi / width))
is_late = t >= 0.75 * t[-1]
decay_rate = -np.polyfit(t[is_late], np.log(distortion[is_late].clip(1e-12)), 1)[0]
if has_phase_slip[-1]:
    print("No front is left to measure.")
else:
    print(f"decay rate {decay_rate:.5f}, predicted {predicted_rate:.5f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the distortion and the speed.
speeds = np.diff(front_lines.mean(axis=1)) / np.diff(t)
figure, (distortion_ax, speed_ax) = panels(1, 2, height=2.7)
distortion_ax.semilogy(t, distortion, "o", ms=2.5, label="lattice")
if not has_phase_slip[-1]:
    predicted_distortion = distortion[-1] * np.exp(predicted_rate * (t[-1] - t))
    distortion_ax.semilogy(t, predicted_distortion, label="derived rate")
distortion_ax.set(xlabel="$t$", ylabel="r.m.s. distortion (sites)")
distortion_ax.legend()
speed_ax.semilogy(
    (t[1:] + t[:-1]) / 2, abs(speeds - converged_wave.speed), "o", ms=2.5, label="lattice"
)
speed_ax.axhline(abs(wave.speed - converged_wave.speed), color=RED, label="forward scheme")
speed_ax.set(xlabel="$t$", ylabel=r"$|c - c_\mathrm{chain}|$")
speed_ax.legend()
if distortion[-1] < distortion[0]:
    letter([distortion_ax, speed_ax], "The distortion decays", "The speed converges")
else:
    letter(
        [distortion_ax, speed_ax],
        "The distortion does not decay",
        "The speed, while there is a front",
    )
record.figure(
    figure,
    suffix="decay",
    caption="Our measurements of the same run: the spread of the front's position over the rows, "
    "and the distance of its mean speed from the converged speed of the chain's wave.",
    t=t,
    distortion=distortion,
    speeds=speeds,
)

# %% [markdown]
# ## How fast it travels
#
# At the paper's parameters a bent front is a little faster than a straight one, since its oblique
# parts are ([Beyond 4](beyond4_two_dimensions.ipynb)). As it straightens, its speed falls to that
# of the chain's wave. For comparison we also run a front that was never distorted.

# %%
planar_run = simulate(
    model, np.tile(wave.on_chain(81), (8, 1)).T, np.array([8, 12]) / abs(wave.speed), dt
)
planar_positions = [front_line(theta, converged_wave).mean() for theta in planar_run.theta]
planar_speed = (planar_positions[1] - planar_positions[0]) / np.ptp(planar_run.times)
if np.ptp(planar_run.theta) > 2 * np.pi:
    planar_speed = np.nan
for front_name, speed in ("distorted", speeds[-1]), ("undistorted", planar_speed):
    print(
        f"The {front_name} front",
        "breaks up." if np.isnan(speed) else f"ends with c = {speed:.4f}.",
    )
print(f"The chain's wave has c = {converged_wave.speed:.4f}.")

# %% [markdown]
# The paper's 0.4155 is what its forward [scheme](theory2_primer.ipynb#Glossary) gives for the wave,
# and we get the same. The lattice is slower by 0.0002, which is within the accuracy of that scheme.
#
# ## Checks

# %% tags=["hide-input"]
record.check(
    wave_speed=wave.speed,
    final_speed=speeds[-1],
    straight_speed=planar_speed - converged_wave.speed,
    one_dimensional_speed=speeds[-1] - converged_wave.speed,
    stable=transverse_stability.stable,
    heals=distortion[-1] / distortion[0] if shift else None,
    decay_rate=decay_rate / predicted_rate if shift else None,
)

# %% [markdown]
# ## What had to be assumed
#
# - The paper's text gives neither the sheet's size nor the distortion, so **both are
#   reconstructed**. Ours are chosen so that the healing is spread over the caption's times.
# - The paper writes the initial front as φ(i − 3) for 4 ≤ i ≤ 54, with φ computed on [−25, 25]. We
#   take that to mean the (i − 3)th of its 51 samples, which is φ(i − 29).
# - The first panel is t = 0 in the paper's text and t = 10 in its caption. We draw t = 10, with t =
#   0 dashed.
# - Eq. (10) writes out two of the four corners. We couple the other two to their two neighbours in
#   the same way.
#
# ## Something to try
#
# Set `width = 80` and `segment = [16, 65]`. Half the width heals four times as fast.
#
# Or set `k = 0.75`, `mu = 1.6`, `shift = 1` and `times = [0, 30, 60, 90, 120, 150]`. The chain's
# wave is stable there, and the front on the sheet is not: even this low bump grows, until the front
# breaks up.
#
# Previous: [Table I](table1_stability.ipynb) · Next: [Figure 16](fig16_collapsing_circle.ipynb) ·
# [Index](index.ipynb)
