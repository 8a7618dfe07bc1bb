# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 4. Fronts in two dimensions
#
# *This notebook is ours, not the paper's.* The paper sees a circle lose its roundness
# ([Figure 16](fig16_collapsing_circle.ipynb)), and sees no tendency of neighbouring lines to move
# alike ([Figure 20](fig20_inward_bulges_slow.ipynb)). Both observations can be given numbers. How
# does a front's speed depend on its direction, what shape does that give the circle, and how far
# does one front's influence reach?

# %% tags=["hide-input"]
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from phasewaves import Model, NoTravelingWave, ParameterError, floquet, simulate, solve_wave
from phasewaves.lattice.fronts import latest_speed, level_positions
from phasewaves.numerics import validate
from phasewaves.paper import outlines, shapes
from phasewaves.plots import BLUE, GREEN, GREY, RED, letter, panels, pi_ticks
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.3  # coupling strength
mu = 0.5  # asymmetry of the coupling
normals = [[1, 0], [8, 1], [5, 1], [3, 1], [2, 1], [3, 2], [1, 1]]  # from axis to diagonal
times = [4, 13, 23, 35, 45]  # when to compare the disc's outline
nearest = 6  # the least distance between two parallel fronts, in lengths 1/κ of their tails

# %% tags=["hide-input"]
record = Record("beyond4", k=k, mu=mu, normals=normals, times=times, nearest=nearest)

# %% [markdown]
# ## Speed against direction
#
# A straight front with unit normal (cos α, sin α) has the form
# $\theta_{i,j} = \phi(i\cos\alpha + j\sin\alpha - ct)$. In Eq. (10) this gives the wave equation
# (5) with two pairs of shifts in place of one:
#
# $$
# -c\,\phi'(z) = k \sum_{s = \pm\cos\alpha,\ \pm\sin\alpha} H\big(\phi(z + s) - \phi(z)\big)
#   + f(\phi(z)).
# $$
#
# On the diagonal the two pairs coincide. That is the chain again, with coupling 2k and spacing
# 1/√2, so the speed is exactly c(2k)/√2. We solve the equation for each integer normal, and check
# it by timing an oblique front on a sheet of 150 × 150 sites. A speed means little if the front
# does not stay straight, so `floquet` also tells whether it has a
# [transverse instability](theory2_primer.ipynb#Glossary).


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Time a straight front on the sheet.
def measure_oblique_speed(
    model: Model, normal: tuple[int, int], size: int = 150, dt: float = 0.05
) -> float:
    """Return the signed speed of a straight front with integer `normal` (p, q), by simulation.

    The sheet has `size` by `size` sites, and the time step is `dt`. The front starts 12 sites
    before the centre and is timed between two sites near it, before the curvature caused by the
    free edges reaches them.
    """
    if not model.is_standard:
        raise ParameterError(
            f"model must have the paper's coupling and forcing; got {model}. "
            "For another model use solve_wave(model, normal=normal)."
        )
    p, q = (validate.whole("normal", n, least=0) for n in normal)
    if p == q == 0:
        raise ParameterError("normal must not be (0, 0); give a direction such as (1, 0).")
    size = validate.whole("size", size, least=60)
    norm = np.hypot(p, q)
    i, j = shapes.coordinates(size, size)
    distance = (p * (i - size // 2) + q * (j - size // 2)) / norm
    sign = 1 if np.sin(model.mu) >= 0 else -1  # the sign of a stable front's speed
    center = size // 2 - 1
    sites = [(center, center), (center + 2 * sign, center + 2 * sign)]
    theta = shapes.kink(distance + 12 * sign)
    elapsed = 0.0
    arrival_times: list[float] = []
    while elapsed < 500:
        run = simulate(model, theta, np.arange(5.0), dt)
        remaining_sites = sites[len(arrival_times) :]
        crossing_times = (
            outlines.change_time(run, partial(is_site_in_antiphase, site))
            for site in remaining_sites
        )
        arrival_times += [elapsed + t for t in crossing_times if t is not None]
        if len(arrival_times) == 2:
            return 2 * sign * (p + q) / norm / (arrival_times[1] - arrival_times[0])
        theta = run.theta[-1]
        elapsed += run.times[-1]
    raise NoTravelingWave(
        f"The front with normal={normal} has not crossed both timing sites by t = {elapsed:g}. "
        f"It may be pinned at k={model.k:g}; increase k."
    )


def is_site_in_antiphase(site: tuple[int, int], theta: np.ndarray) -> bool:
    """Return True if the phase `theta[site]` is in antiphase."""
    return bool(outlines.antiphase(theta[site]))


# %%
model = Model(k, mu)
wave = solve_wave(model)
fronts = [solve_wave(model, normal=tuple(normal)) for normal in normals]
solved_speeds = np.array([front.speed for front in fronts])
is_unstable = np.array([not floquet(front).stable for front in fronts])
measured_speeds = np.array([measure_oblique_speed(model, normal) for normal in normals])
diagonal_speed = solve_wave(Model(2 * k, mu)).speed / np.sqrt(2)
print(
    "solved:",
    solved_speeds.round(4),
    "\ntimed: ",
    measured_speeds.round(4),
    f"\nc(2k)/√2 = {diagonal_speed:.4f}",
)
print("unstable:", np.array(normals)[is_unstable].tolist() or "none")

# %% [markdown]
# If each piece of a thin outline moves as a straight front would, then every tangent line of the
# disc moves inward at its own speed. At time t the disc is the intersection of the half-planes that
# they bound, as in the *Wulff construction* of a crystal's shape:
#
# $$
# x\cos\alpha + y\sin\alpha \le R - c(\alpha)\,t \quad\text{for every } \alpha.
# $$
#
# We take R = 33, the middle of the paper's initial ramp, and fill in c(α) by a smooth curve and the
# symmetry of the square. Nothing is fitted. Where fronts travel the other way (c < 0), we reverse
# the [winding](theory2_primer.ipynb#Glossary) so that the disc still shrinks.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Predict the outline of the disc.
def predict_disc_outline(
    radius: float, t: float, angles: np.ndarray, speeds: np.ndarray
) -> np.ndarray:
    """Return the outline r(angle) of a disc whose tangent lines move inward at `speeds`.

    What is left at time t is the intersection of the half-planes x · n(α) ≤ radius − c(α) t.
    `angles` must sample the whole circle, and `speeds` holds c at each. The result is zero once
    the disc has vanished.
    """
    support = radius - speeds * t
    if support.min() <= 0:
        return np.zeros(angles.size)
    cosines = np.cos(angles[:, None] - angles)
    return 1 / (cosines / support).max(axis=1)


# %%
alphas = np.array([np.arctan2(q, p) for p, q in normals])
angles = np.linspace(0, 2 * np.pi, 721)
octant = np.arccos(np.cos(4 * angles)) / 4  # the equivalent angle in [0, π/4]
speeds = CubicSpline(alphas, np.abs(solved_speeds), bc_type="clamped")(octant)
radii = np.array([predict_disc_outline(33, t, angles, speeds) for t in times])
disc = shapes.disc() if wave.speed > 0 else np.pi - shapes.disc()
disc_run = simulate(model, disc, times)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the speeds and the outlines.
instability_note = ""
if is_unstable.any():
    instability_note = " The fronts in squares are unstable, so the prediction need not hold."
figure, (left, right) = panels(1, 2, height=3.5)
left.plot(angles[:181], np.sign(wave.speed) * speeds[:181], color=GREY, label="spline")
symmetric_alphas = np.append(alphas, np.pi / 2 - alphas)
left.plot(
    symmetric_alphas, np.tile(solved_speeds, 2), "o", ms=6, fillstyle="none", label="wave equation"
)
left.plot(symmetric_alphas, np.tile(measured_speeds, 2), "+", label="lattice")
if is_unstable.any():
    unstable_mask = np.tile(is_unstable, 2)
    left.plot(
        symmetric_alphas[unstable_mask],
        np.tile(solved_speeds, 2)[unstable_mask],
        "ks",
        ms=10,
        mfc="none",
        label="unstable",
    )
left.axhline(diagonal_speed, color=GREEN, ls=":", label=r"$c(2k)/\sqrt{2}$")
left.set(xlabel=r"direction $\alpha$ of the normal", ylabel=r"normal speed $c(\alpha)$")
pi_ticks(left.xaxis, 1 / 8)
left.legend(loc="lower center")

sites = np.arange(1, 81)
for t, theta, radius in zip(times, disc_run.theta, radii, strict=True):
    right.contour(sites, sites, theta.T, [np.pi / 2], colors=BLUE)
    x, y = 40 + radius * [np.cos(angles), np.sin(angles)]
    right.plot(x, y, "--", color=RED)
    if radius.any():
        right.text(40, y.max() + 0.6, f"{t:g}", ha="center", va="bottom", fontsize=8)
right.plot([], color=BLUE, label="lattice")
right.plot([], "--", color=RED, label="predicted")
right.set(xlabel="$i$", ylabel="$j$", aspect="equal", xlim=(1, 80), ylim=(-2, 77))
right.legend(loc="lower center", ncols=2)
letter([left, right], "Speed against direction", "The outline of Figure 16, by $t$")
record.figure(
    figure,
    caption=f"Straight fronts at k = {k:g}, μ = {mu:g}, and the outlines that their speeds predict "
    "for the collapsing circle, over the lattice's contours θ = π/2." + instability_note,
    alphas=alphas,
    solved=solved_speeds,
    timed=measured_speeds,
    times=times,
    angles=angles,
    radii=radii,
)

# %% tags=["hide-input"]
rays = disc_run.theta[:, 39:, 39], disc_run.theta[:, 39:, 39:].diagonal(axis1=1, axis2=2)
measured_radii = np.array([level_positions(ray, np.pi / 2) for ray in rays]) * [[1], [np.sqrt(2)]]
radius_errors = radii[:, [0, 90]].T - measured_radii
collapse_run = simulate(model, disc, np.arange(0, 60, 2))
collapse_time = outlines.change_time(collapse_run, lambda theta: outlines.antiphase(theta[39, 39]))
# A range above 2π means that some phase has slipped.
has_slipped = np.ptp(collapse_run.theta, axis=(1, 2)) > 2 * np.pi
if has_slipped.any():
    print(
        f"The disc breaks up: by t = {collapse_run.times[has_slipped][0]:g} phases have slipped "
        "by a turn."
    )
else:
    has_outline = np.isfinite(radius_errors).all(axis=0)  # the times before the disc is gone
    print("predicted radius less the lattice's, at t =", np.array(times)[has_outline].tolist())
    print("  along an axis:   ", radius_errors[0, has_outline].round(1))
    print("  along a diagonal:", radius_errors[1, has_outline].round(1) + 0)
    observed_text = (
        "after the run's end" if collapse_time is None else f"at t = {collapse_time:.1f}"
    )
    print(f"collapse predicted at t = {33 / speeds.max():.1f}, and seen {observed_text}")

# %% [markdown]
# The fastest tangent lines move furthest inward, so the outline tends to a diamond with diagonal
# sides. At the paper's parameters the prediction holds to within a site along the diagonals. It
# keeps sharp corners on the axes, which the lattice rounds off, and it collapses about 8% late.
# Both errors come from treating the front as thin: curvature pushes a real front inward, most of
# all at corners and when the disc is small.
#
# This *anisotropy* is strongest for narrow fronts, whose width is close to the lattice spacing. As
# $k$ grows the front widens, and its direction matters less. How much less depends on $\mu$, and
# the diagonal need not even stay the faster way. But at larger $\mu$ a diagonal front may be
# unstable to transverse perturbations of long wavelength, and a run then does not keep the straight
# front's speed. [Beyond 12](beyond12_sheet_stability.ipynb) shows where that happens.

# %%
for other_mu in (0.5, 1, 1.4):
    ratios = []
    for other_k in (1.3, 2, 4):
        other_model = Model(other_k, other_mu)
        diagonal_wave = solve_wave(other_model, normal=(1, 1))
        ratio = diagonal_wave.speed / solve_wave(other_model).speed
        transverse_result = floquet(diagonal_wave, wavenumber=0.2)
        ratios.append(f"{ratio:.2f}" if transverse_result.stable else f"{ratio:.2f} (unstable)")
    print(f"diagonal over axis at μ = {other_mu:g} and k = 1.3, 2, 4:", ", ".join(ratios))

# %% [markdown]
# ## How far a front reaches
#
# The third of Carpenter's rules, as Drover and Ermentrout list them, says that neighbouring lines
# tend to move alike. For that, they must interact.
#
# Far from a front, θ differs from the [background](theory2_primer.ipynb#The-essential-spectrum) by
# a small amount, the front's *tail*, which obeys the linear equation (6). A tail that falls as
# $e^{-\kappa d}$ at a distance d must have
#
# $$
# 2k\cos\mu\,(\cosh\kappa - 1) - 2 = \pm\,|c|\,\kappa,
# $$
#
# with + ahead of the front and − behind it. One front acts on another only through this tail, so we
# expect its influence to fall at the same rate.
#
# We start two parallel fronts in the same direction, one from 0 to π and one from π to 2π. Parallel
# fronts do not depend on j, so a chain is enough. Each is timed against a lone front.

# %%
c = wave.speed
j = np.arange(-60.0, 61)
tail_decay_rates = [
    brentq(lambda x, v: 2 * k * np.cos(mu) * (np.cosh(x) - 1) - 2 - v * x, 0, 50, args=(v,))
    for v in (c, -c)  # the tails to the right and to the left of a front
]
gaps = int(nearest / min(tail_decay_rates)) + np.array([1, 2, 3, 4, 5, 7, 9])
duration = 6.5 / abs(c)
levels = (np.pi / 2, 3 * np.pi / 2)
single_front_speed = latest_speed(simulate(model, wave(j), [0, duration], dt=0.005))
pair_runs = [simulate(model, wave(j) + wave(j - gap), [0, duration], dt=0.005) for gap in gaps]
speed_changes = np.array(
    [[latest_speed(run, level) / single_front_speed - 1 for level in levels] for run in pair_runs]
).T
speed_changes[abs(speed_changes) < 1e-11] = np.nan  # round-off

# %% [markdown]
# Moving alike concerns shape as well as speed. So on the sheet we also give one front a small bend,
# and see what fraction of it has been copied to its straight neighbour after the same time.

# %%
bend = 0.2 * np.cos(np.pi * (np.arange(32) + 0.5) / 32)
copied_fractions = []
for gap in gaps:
    initial_state = wave(j)[:, None] + np.array([wave(j - gap - shift) for shift in bend]).T
    line = outlines.front_line(simulate(model, initial_state, [duration]).theta[0], wave)
    copied_fractions.append((line - line.mean()) @ bend / (bend @ bend))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the influence against distance.
figure, (left, right) = panels(1, 2)
for speed_change, rate, name in zip(
    abs(speed_changes), tail_decay_rates[::-1], ["left front", "right front"], strict=True
):
    (markers,) = left.semilogy(gaps, speed_change, "o", label=name)
    last_valid = np.isfinite(speed_change).sum() - 1
    predicted_change = speed_change[last_valid] * np.exp(rate * (gaps[last_valid] - gaps))
    left.semilogy(
        gaps, predicted_change, color=markers.get_color(), label=f"derived rate {rate:.3f}"
    )
left.set(xlabel="distance $d$ (sites)", ylabel=r"$|\Delta c / c|$")
left.legend()
right.semilogy(gaps, np.abs(copied_fractions), "o")
right.set(xlabel="distance $d$ (sites)", ylabel="fraction of the bend copied")
letter([left, right], "Change of speed", "Change of shape")
record.figure(
    figure,
    suffix="influence",
    caption="The influence of one front on a parallel one, against their initial distance. The "
    "lines have the derived slopes, and are drawn through the last points.",
    gaps=gaps,
    changes=speed_changes,
    copied=copied_fractions,
)

# %% tags=["hide-input"]
measured_decay_rates = np.full(2, np.nan)
for n, speed_change in enumerate(abs(speed_changes)):
    last_valid = np.flatnonzero(np.isfinite(speed_change))[-4:]
    if last_valid.size > 1:
        measured_decay_rates[n] = -np.polyfit(
            gaps[last_valid], np.log(speed_change[last_valid]), 1
        )[0]
print(
    "measured rates:",
    measured_decay_rates.round(2),
    " derived:",
    np.round(tail_decay_rates[::-1], 2),
)

# %% [markdown]
# At the paper's parameters, each further site divides the influence by about three. Ten sites
# apart, a front changes its neighbour's speed by 3 parts in 100,000 and passes on about 0.02% of
# its shape. Even at six sites, where the two fronts almost touch, the change of speed is about
# 0.3%.
#
# That would explain why the paper saw no third rule. The fronts interact only on the scale of their
# own width, because both background states are stable, and any perturbation of them decays within a
# few sites. Lines that move alike at a distance would need something more, and
# [Beyond 9](beyond9_third_rule.ipynb) looks for it.
#
# ## Checks

# %% tags=["hide-input"]
record.check(
    diagonal_speed=solved_speeds[-1],
    diagonal_identity=measured_speeds[-1] / diagonal_speed,
    simulation=np.abs(measured_speeds / solved_speeds - 1).max() < 1e-3,
    stable=not is_unstable.any(),
    anisotropy=solved_speeds[-1] / solved_speeds[0],
    outline=np.abs(radius_errors).max(),
    collapse=lambda: 33 / speeds.max() / collapse_time,
    reach=measured_decay_rates[0] / tail_decay_rates[1],
    reach_ahead=measured_decay_rates[1] / tail_decay_rates[0],
    speed_change=np.abs(speed_changes[:, gaps == 10]).max() if 10 in gaps else None,
    ripple_copied=np.abs(copied_fractions)[gaps == 10].max() if 10 in gaps else None,
)

# %% [markdown]
# ## What had to be assumed
#
# The sheet under the disc is the reconstructed one of [Figure 16](fig16_collapsing_circle.ipynb).
# The speeds are numerical evidence at seven directions, and the curve between them is an
# interpolation. The rate at which influence falls is derived for the tails, and only observed for
# the fronts' speeds.
#
# ## Something to try
#
# Set `k = 2`, `mu = 0.15` and `times = [4, 30, 55, 80]`. The fronts are slower and wider, so the
# lattice matters less: the speed depends less on direction, and the influence reaches further.
# Curvature, which the prediction leaves out, matters more: the disc shrinks faster than predicted.
#
# Previous: [Beyond 3](beyond3_phase_diagram.ipynb) · Next: [Beyond 5](beyond5_your_own_model.ipynb)
# · [Index](index.ipynb)
