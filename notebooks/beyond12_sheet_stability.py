# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 12. When is a straight front stable?
#
# *This notebook is ours, not the paper's.* The paper finds a straight front of the sheet robust, in
# one run at k = 1.3, μ = 0.5 ([Figure 15](fig15_healing_front.ipynb)). Its other results on
# stability are about the chain. But a front on the sheet is a line, which can face in any
# direction, and can bend. If a bend grows, the front has a *transverse instability*. Where does a
# stable wave of the chain give a stable front on the sheet?
#
# A front with the normal (p, q) depends on $pi + qj$ alone
# ([Beyond 4](beyond4_two_dimensions.ipynb)). We add a small *transverse perturbation* $e^{iws}$,
# where s is the length along the front and w the wavenumber, and ask at what rate it grows. The
# lattice repeats itself along the front, so w from 0 to $\pi/\sqrt{p^2 + q^2}$ covers every such
# perturbation.

# %% tags=["hide-input"]
from math import pi

import numpy as np
from scipy.optimize import brentq

from phasewaves import (
    ConvergenceError,
    Model,
    NoTravelingWave,
    System,
    continue_bifurcation,
    continue_branch,
    floquet,
    period_doubling,
    propagation_threshold,
    simulate,
    solve_wave,
)
from phasewaves.paper import outlines, shapes
from phasewaves.plots import BLUE, GREEN, GREY, MAGENTA, RED, letter, panels, pi_ticks, sheet
from phasewaves.plots.parameter_plane import COLOURS
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.3  # coupling strength of the growth rates and of the two diagonal runs
mus = [0.5, 1.2]  # asymmetries at which growth is drawn against wavenumber
run_mus = [1.0, 1.3]  # those of the two diagonal runs
run_ends = [170, 62]  # and how long each lasts
disc_k = 0.8  # coupling of the discs, at μ = 0.5
bumps = [4, 10]  # heights of a bump, in sites, on the front at k = 1, μ = 1.5

# %% tags=["hide-input"]
record = Record(
    "beyond12", k=k, mus=mus, run_mus=run_mus, run_ends=run_ends, disc_k=disc_k, bumps=bumps
)

# %% [markdown]
# ## Growth against wavenumber
#
# Along an axis there is a formula. The neighbours along the front have the site's own phase, so a
# transverse perturbation adds $-4k\cos\mu\,\sin^2(w/2)$ to every growth rate of the chain's wave. A
# stable wave of the chain is thus stable on the sheet if cos μ > 0, and unstable if cos μ < 0. In
# other directions every bond crosses the front, and the rates must be computed.


# %%
def compute_transverse_growth_rates(mu, normal):
    """Return wavenumbers and transverse growth rates at `mu` for the front with `normal`.

    Both are empty if no front travels. A summary is printed.
    """
    try:
        if normal != (1, 0):
            floquet_result = floquet(solve_wave(Model(k, mu), normal=normal))
            print(f"μ = {mu:g}, normal {normal}. {floquet_result}")
            return floquet_result.wavenumbers, floquet_result.rates
        chain_result = floquet(solve_wave(Model(k, mu)))
    except NoTravelingWave as error:
        print(error)
        return [], []
    w = np.linspace(0, pi, 101)
    # At w = 0 the rate is the chain's, or the 0 of translation if that is larger.
    rates = max(chain_result.rate, 0) - 4 * k * np.cos(mu) * np.sin(w / 2) ** 2
    print(f"μ = {mu:g}, normal {normal}. Largest rate: {rates.max():.4g}")
    return w, rates


normals = [(1, 0), (1, 1), (2, 1)]
curves = [[compute_transverse_growth_rates(mu, normal) for normal in normals] for mu in mus]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the rates.
figure, axes = panels(1, len(mus), squeeze=False)
axes = np.ravel(axes)
for ax, row in zip(axes, curves, strict=True):
    ax.axhline(0, color=GREY, lw=0.5)
    for normal, curve, line in zip(normals, row, ["-", "o-", "o-"], strict=True):
        ax.plot(*curve, line, ms=2.5, label=f"normal {normal}")
    y_max = 0.1 + np.hstack(row)[1].max(initial=0)
    ax.set(xlabel="wavenumber $w$", ylabel="growth rate", xlim=(0, pi), ylim=(-1, y_max))
axes[0].legend()
letter(axes, *(rf"$\mu = {mu:g}$" for mu in mus))
record.figure(
    figure,
    caption=f"The growth rate of a transverse perturbation of a straight front at k = {k:g}, in "
    "three directions. The axis has a formula, and dots are computed. Rates below −1 are cut "
    "off. A direction in which no front travels has no curve.",
    wavenumbers=np.concatenate([w for row in curves for w, _ in row]),
    rates=np.concatenate([rates for row in curves for _, rates in row]),
)

# %% [markdown]
# At the paper's point every transverse perturbation decays, in all three directions. At μ = 1.2 the
# chain's wave is still stable, and so is the front along an axis. But the diagonal front has a
# transverse instability at long wavelengths.
#
# ## The sheet's phase diagram
#
# Every curve starts at 0, since a perturbation with w = 0 only translates the front. For small w
# the rate is $-Dw^2$, where D is the *phase diffusion coefficient*: a gentle bend diffuses away if
# D is positive, and grows if D is negative. But a shorter wavelength may grow first. So we let
# `continue_branch` find where a front loses its stability to any wavenumber, and follow that point
# through the plane, as [Beyond 13](beyond13_bifurcation_diagrams.ipynb) explains.


# %%
def trace_instability_boundary(normal, start_k, mu_interval, bounds):
    """Return the curve on which the front with `normal` turns unstable, as the rows μ and k.

    It crosses k = `start_k` within `mu_interval`, and is continued within `bounds`.
    """
    branch = continue_branch(
        lambda mu: Model(start_k, mu), mu_interval[0], mu_interval, normal=normal
    )
    (onset,) = branch.special_points
    curve = continue_bifurcation(lambda mu, k: Model(k, mu), onset, start_k, bounds)
    if curve.end_reasons != ("bound", "bound"):
        raise ConvergenceError(str(curve))
    return curve.values.T


diagonal_boundary = trace_instability_boundary((1, 1), 1, (0.8, 0.9), ((0, pi / 2), (0.4, 2)))
oblique_boundary = trace_instability_boundary((2, 1), 2, (1.05, 1.15), ((0, 2), (0.67, 2)))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Compute the chain's boundaries, and draw the sheet's over them.
threshold_mus = 0.045 + (pi / 2 - 0.045) * np.linspace(0, 1, 22) ** 1.6
threshold_curve = np.array(
    [threshold_mus, [propagation_threshold(mu, 1e-3) for mu in threshold_mus]]
)
doubling_ks = 0.455 + 1.545 * np.linspace(0, 1, 25) ** 2
doubling_curve = np.array([[period_doubling(point_k) for point_k in doubling_ks], doubling_ks])
background_mus = np.linspace(1.6, pi, 200)
background_ks = -0.25 / np.cos(background_mus)
fill_ks = np.linspace(oblique_boundary[1, 0], 2, 2000)
min_unstable_mus = np.maximum(np.interp(fill_ks, *oblique_boundary[::-1]), pi / 2)
doubling_mus = np.interp(fill_ks, *doubling_curve[::-1])
figure, ax = panels(height=4.8)
inset = ax.inset_axes((0.76, 0.42, 0.21, 0.3))
for target in (ax, inset):
    for color, label, right_edge in [
        ("#F6E8A6", "only some are stable", doubling_curve),
        (COLOURS["travelling"], "all three are stable", diagonal_boundary),
    ]:
        polygon = np.hstack([[[0], [2.1]], threshold_curve, right_edge])
        target.fill(*polygon, color=color, lw=0, label=label)
    target.fill_betweenx(
        fill_ks,
        min_unstable_mus,
        doubling_mus,
        where=min_unstable_mus < doubling_mus,
        color=COLOURS["front-unstable"],
        lw=0,
        label="none is stable",
    )
    target.fill_between(
        background_mus,
        background_ks,
        9,
        color=COLOURS["background-unstable"],
        label="background unstable",
    )
    target.plot(*diagonal_boundary, color=GREEN, label="(1, 1) turns unstable")
    target.plot(*oblique_boundary, color=BLUE, label="(2, 1) turns unstable")
    target.plot([pi / 2] * 2, [threshold_curve[1, -1], 2], "k", label="(1, 0) turns unstable")
    target.plot(*threshold_curve, "--", color=GREY, label="chain: depinning threshold")
    target.plot(*doubling_curve, "--", color=MAGENTA, label="chain: period doubling")
ax.plot(background_mus, 2 * background_ks, "--", color=RED, label="chain: background unstable")
ax.plot(0.5, 1.3, "*", color="black", ms=9, label="the paper's run")
ax.text(0.55, 0.35, "the front along an axis is pinned", ha="center")
ax.set(xlim=(0, pi), ylim=(0, 1.9), xlabel=r"asymmetry $\mu$", ylabel="coupling $k$")
pi_ticks(ax.xaxis, 0.25)
inset.set(xlim=(1.625, 1.665), ylim=(0.67, 0.76), xticks=[1.63, 1.66], yticks=[0.68, 0.72, 0.76])
inset.tick_params(labelsize=7)
inset.spines[:].set_visible(True)
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
record.figure(
    figure,
    suffix="diagram",
    caption="Straight fronts of the sheet with the normals (1, 0), (1, 1) and (2, 1), where the "
    "chain has a stable wave from 0 to π. Each front has a transverse instability beyond its solid "
    "curve. On the oblique fronts it starts at long wavelengths, except below the corner of the "
    "blue curve, which the inset enlarges. Dashed curves are the chain's. White is not mapped: "
    "there the chain has no stable wave from 0 to π, though its full-turn front is stable in a "
    "part of it.",
    diagonal=diagonal_boundary,
    oblique=oblique_boundary,
    threshold=threshold_curve,
    doubling=doubling_curve,
)

# %% [markdown]
# On the (2, 1) front, below k ≈ 0.72, the shortest wavelength grows before the long ones do. That
# makes the corner. We test the drawn curves between their computed points: `floquet`, which
# searches all wavenumbers, should find a front stable just to their left, and unstable just to
# their right.


# %%
def compute_modes_beside_boundary(normal, boundary, point_k, offset):
    """Return `floquet` of the front with `normal` at `point_k`, `offset` in μ to either side."""
    mu = np.interp(point_k, boundary[1], boundary[0])
    models = Model(point_k, mu - offset), Model(point_k, mu + offset)
    return [floquet(solve_wave(model, normal=normal)) for model in models]


boundary_tests = [
    ((1, 1), diagonal_boundary, 0.65, 0.01),
    ((1, 1), diagonal_boundary, 1.2, 0.005),
    ((1, 1), diagonal_boundary, 1.75, 0.005),
    ((2, 1), oblique_boundary, 1.75, 0.005),
    ((2, 1), oblique_boundary, 0.95, 0.005),
    ((2, 1), oblique_boundary, 0.7, 0.001),
]
boundary_modes = [compute_modes_beside_boundary(*test) for test in boundary_tests]
for (normal, _, point_k, _), (left, right) in zip(boundary_tests, boundary_modes, strict=True):
    print(f"normal {normal}, k = {point_k}: stable to the left {left.stable}, right {right.stable}")

# %% [markdown]
# The diagonal front loses stability long before the chain's wave does. So does the sheet's
# background: a site has four neighbours and not two, so the staggered, or chessboard, mode grows
# for $k > 1/(4|\cos\mu|)$, where cos μ < 0. That is half the bound of Eq. (8).
#
# Does another direction lose stability before the diagonal? Here is D in other directions, at three
# points where the diagonal's is 0, and at one where the front along an axis is pinned.


# %%
def compute_diffusion_at_point(point, normal):
    """Return the coefficient D of the front with `normal` at `point` = (μ, k)."""
    front = solve_wave(Model(point[1], point[0]), normal=normal)
    return floquet(front, wavenumber=0).diffusion_coefficient


def find_diagonal_onset(point_k):
    """Return the point (μ, `point_k`) near the drawn curve at which the diagonal's D is 0."""
    mu = np.interp(point_k, diagonal_boundary[1], diagonal_boundary[0])
    bracket = mu - 0.005, mu + 0.005
    root = brentq(lambda mu: compute_diffusion_at_point((mu, point_k), (1, 1)), *bracket, xtol=1e-6)
    return root, point_k


table_normals = [(1, 1), (4, 3), (3, 2), (2, 1), (3, 1)]
table_points = [*map(find_diagonal_onset, (1, 1.4, 2)), (0.5, 0.7)]
diffusion_table = np.array(
    [
        [compute_diffusion_at_point(point, normal) for normal in table_normals]
        for point in table_points
    ]
)
record.table(
    [
        {"μ": round(float(mu), 3), "k": float(point_k)}
        | {
            str(normal): round(float(d), 3) + 0
            for normal, d in zip(table_normals, row, strict=True)
        }
        for (mu, point_k), row in zip(table_points, diffusion_table, strict=True)
    ],
    suffix="directions",
    caption="The phase diffusion coefficient D for five normals. Transverse perturbations of "
    "long wavelength grow where it is negative.",
)

# %% [markdown]
# At k = 1 and 1.4 the diagonal is the first of these to lose stability. At k = 2 the nearby normal
# (4, 3) does so just before it. And at weak coupling a front near the axis can be unstable even at
# the paper's μ. So "all three are stable" says nothing sure about a fourth direction.
#
# ## Which fronts move at all
#
# A diagonal front obeys the chain's equation with the coupling 2k, so its depinning threshold is
# exactly half the chain's.

# %%
directions = [(1, 0), (3, 1), (2, 1), (1, 1)]
thresholds = [propagation_threshold(0.5, 1e-4, normal=normal) for normal in directions]
for normal, threshold in zip(directions, thresholds, strict=True):
    print(f"normal {normal} travels from k = {threshold:.3f}")

# %% [markdown]
# The other oblique fronts depin almost as early. They are staircases, and one step moves along the
# axis at a far weaker coupling than a whole row needs to advance at once. So between about k = 0.52
# and 1.01, of these fronts only the one along an axis is pinned. Here are two discs there, with
# opposite [windings](theory2_primer.ipynb#Glossary).

# %%
disc = shapes.disc(64, 14, 20)
disc_times = [0, 15, 30, 60]
model = Model(disc_k, 0.5)
shrinking_run, growing_run = (
    simulate(model, initial_state, [*disc_times, 200], dt=0.05)
    for initial_state in (disc, pi - disc)
)
areas = (~outlines.antiphase(growing_run.theta)).sum(axis=(1, 2))
print("sites in the growing disc:", areas)
print(f"the phase at its centre ends at {growing_run.theta[-1, 32, 32] / pi:.2f} π")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the discs.
disc_snapshots = np.concatenate([shrinking_run.theta[:-1], growing_run.theta[:-1]])
figure, _ = sheet.snapshots(disc_snapshots, disc_times * 2, columns=4)
record.figure(
    figure,
    suffix="discs",
    caption=f"Two discs at k = {disc_k:g}, μ = 0.5: the paper's winding above, the other below.",
    theta=disc_snapshots.astype(np.float32),
)

# %% [markdown]
# The disc that shrinks becomes a diamond, as usual, since the steps on its boundary remove it row
# by row. The disc that grows fills the square around it, whose sides have no steps and are pinned.
# But the square does not last. A corner site has two neighbours outside, which pull it through
# another half turn, to −π. That phase is equivalent to the π outside, and a new front spreads from
# each corner across the square. Both discs vanish.
#
# ## What the transverse instability does
#
# A diagonal front meets a sheet's free edges at an angle, and they disturb it. So we run it on a
# strip that is periodic along the front, and has no such edge. Let n = i + j, and take j modulo 8.
# Then the neighbours of (n, j) are (n ± 1, j) and (n ± 1, j ± 1), and the strip is a chain in n
# with 8 components. We give the front the longest transverse perturbation that fits, with an
# amplitude of 0.01 sites, and sample it once in each period.

# %%
STRIP_ROW_COUNT = 8
row_indices = np.arange(STRIP_ROW_COUNT)
wavenumber = 2 * pi / (STRIP_ROW_COUNT * np.sqrt(2))


def simulate_periodic_strip(mu, duration):
    """Simulate a perturbed diagonal front at `mu` on the periodic strip, for `duration`.

    Return the wave, the run, and the front's position n in each row at each time.
    """
    model = Model(k, mu)
    wave = solve_wave(model, normal=(1, 1))

    def compute_site_rates(left, site_state, right):
        neighbors = left, right, left[row_indices - 1], right[(row_indices + 1) % STRIP_ROW_COUNT]
        return k * sum(model.H(neighbor - site_state) for neighbor in neighbors) + model.f(
            site_state
        )

    period = 1 / abs(np.sqrt(2) * wave.speed)
    half_length = round(duration / period / 2) + 50
    j, n = np.ogrid[:STRIP_ROW_COUNT, -half_length:half_length]
    perturbation = 0.01 * np.cos(2 * pi * (j - n / 2) / STRIP_ROW_COUNT)
    initial_state = wave(n / np.sqrt(2) + wave.speed * duration / 2 - perturbation)
    strip = System(compute_site_rates, states=([0] * STRIP_ROW_COUNT, [pi] * STRIP_ROW_COUNT))
    run = simulate(strip, initial_state, np.arange(0, duration, period), dt=0.05)
    return wave, run, 2 * half_length - run.theta.sum(axis=2) / pi


waves, runs, front_positions = zip(
    *map(simulate_periodic_strip, run_mus, run_ends, strict=True), strict=True
)
amplitudes = [
    np.abs(np.fft.rfft(front)[:, 1]) * 2 / STRIP_ROW_COUNT / np.sqrt(2) for front in front_positions
]
predicted_rates = np.array([floquet(wave, wavenumber).rate for wave in waves])
measured_rates = np.zeros(len(runs))
for index, (run, amplitude) in enumerate(zip(runs, amplitudes, strict=True)):
    is_early = (run.times > 5) & (run.times < 12)
    measured_rates[index] = np.polyfit(run.times[is_early], np.log(amplitude[is_early]), 1)[0]
print("rates in the runs:", measured_rates.round(4), " from floquet:", predicted_rates.round(4))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the perturbations' growth and the last states, and animate both fronts side by side.


def extract_front_window(run, wave, index):
    """Return 40 by 40 sites of `run` at time `index`, centred on the unperturbed front `wave`.

    The square is filled by repeating the strip periodically.
    """
    i, j = np.ogrid[:40, :40]
    front_centers = run.theta.shape[2] / 2 + np.sqrt(2) * wave.speed * (
        run.times - run.times[-1] / 2
    )
    return run.theta[index, j % STRIP_ROW_COUNT, i + j - 40 + round(front_centers[index])]


figure, axes = panels(1, 1 + len(runs), height=2.6)
for mu, run, amplitude, growth_rate in zip(run_mus, runs, amplitudes, predicted_rates, strict=True):
    is_intact = np.ptp(run.theta, axis=(1, 2)) < 2 * pi  # the amplitude is undefined after a slip
    (line,) = axes[0].semilogy(run.times[is_intact], amplitude[is_intact], label=rf"$\mu = {mu:g}$")
    axes[0].semilogy(
        run.times, amplitude[0] * np.exp(growth_rate * run.times), ":", color=line.get_color()
    )
axes[0].set(xlabel="$t$", ylabel="amplitude (sites)", ylim=(5e-3, 2))
axes[0].legend(loc="lower right")
final_windows = np.array(
    [extract_front_window(run, wave, -1) for run, wave in zip(runs, waves, strict=True)]
)
images = [sheet.field(ax, state) for ax, state in zip(axes[1:], final_windows, strict=True)]
sheet.colour_bar(images[0], axes[1:], final_windows)
titles = (
    rf"$\mu = {mu:g}$, $t = {run.times[-1]:.0f}$" for mu, run in zip(run_mus, runs, strict=True)
)
letter(axes, "Growth", *titles)
record.figure(
    figure,
    suffix="runs",
    caption=f"A transverse perturbation of the diagonal front at k = {k:g}, on a strip with no "
    "edge along the front. Dotted lines have the rates from the multipliers. The pictures follow "
    "the front.",
    theta=final_windows.astype(np.float32),
    measured=measured_rates,
)
for run, wave, mu, name in zip(runs, waves, run_mus, ["wrinkling", "breaking"], strict=False):
    frame_indices = np.linspace(0, run.times.size - 1, 40).astype(int)
    frames = np.array([extract_front_window(run, wave, index) for index in frame_indices])
    caption = f"The diagonal front at μ = {mu:g}, in a window that follows it."
    record.animation(
        sheet.animation(frames, run.times[frame_indices]), suffix=name, caption=caption
    )

# %% [markdown]
# Both perturbations grow at their predicted rates at first. At μ = 1 the growth saturates, and a
# wrinkled front travels on, a little more slowly than the straight one. At μ = 1.3 it does not
# stop: sites slip by whole turns, and the front breaks up into a region that keeps turning.
#
# ## The limit of linear theory
#
# "Stable" has meant linearly stable, that is, to small perturbations. At k = 1, μ = 1.5 the front
# along an axis is stable in that sense. We give it a bump of the shape of Figure 15's, in two
# heights.

# %%
wave = solve_wave(Model(1, 1.5))
bump_times = [0, 16, 23]
initial_states = [shapes.distorted_front(80, 160, 20, bump, (56, 105), wave) for bump in bumps]
bump_runs = [
    simulate(wave.model, initial_state, [*bump_times, 40], dt=0.05)
    for initial_state in initial_states
]
has_survived = [bool(np.ptp(run.theta[-1]) < 2 * pi) for run in bump_runs]
print("no site has slipped by t = 40:", dict(zip(bumps, has_survived, strict=True)))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both bumps.
bump_snapshots = np.concatenate([run.theta[:-1] for run in bump_runs])
figure, axes = sheet.snapshots(bump_snapshots, bump_times * len(bumps))
for ax in axes:
    ax.set(aspect="auto")
record.figure(
    figure,
    suffix="bump",
    caption="A linearly stable front at k = 1, μ = 1.5. Each row starts with a bump: of "
    f"{' and of '.join(f'{bump:g}' for bump in bumps)} sites.",
    theta=bump_snapshots.astype(np.float32),
)

# %% [markdown]
# The low bump spreads out harmlessly. The high one starts to do so too, but then sites at its base
# slip by whole turns, far from the free edges, and the front is lost.
#
# ## Checks

# %% tags=["hide-input"]
is_late = runs[0].times > 0.85 * runs[0].times[-1]
max_rates = np.array([[max(rates, default=np.nan) for _, rates in row] for row in curves])
(axis_w, axis_rates), (diagonal_w, diagonal_rates), _ = curves[0]
record.check(
    papers_point=(max_rates[0] <= 0).all(),
    axis=lambda: (
        abs(floquet(solve_wave(Model(k, mus[0]), normal=(1, 0)), axis_w[30]).rate - axis_rates[30])
        < 1e-6
    ),
    diagonal_rate=max_rates[-1, 1],
    only_diagonal=(max_rates[-1] <= 0).tolist() == [True, False, True],
    diagonal_onset=np.interp(1, diagonal_boundary[1], diagonal_boundary[0]),
    oblique_onset=oblique_boundary[0, -1],
    both_sides=all(left.stable and not right.stable for left, right in boundary_modes),
    shortest_first=(
        abs(boundary_modes[-1][1].wavenumber - pi / np.sqrt(5)) < 1e-6
        and boundary_modes[-1][1].diffusion_coefficient > 0
    ),
    two_methods=lambda: (
        abs(
            diagonal_rates[1] / diagonal_w[1] ** 2 / compute_diffusion_at_point((mus[0], k), (1, 1))
            + 1
        )
        < 1e-3
    ),
    diagonal_first=(diffusion_table[:2, 1:] > 0).all(),
    neighbour_first=diffusion_table[2, 1],
    near_the_axis=diffusion_table[3, 4],
    half=thresholds[3] / thresholds[0],
    threshold_21=thresholds[2],
    threshold_31=thresholds[1],
    disc_vanishes=not outlines.antiphase(shrinking_run.theta[-1]).any(),
    disc_grows=areas[1] / areas[0],
    disc_eaten=areas[-1] == 0 and abs(growing_run.theta[-1, 32, 32] + pi) < 1e-3,
    early_growth=np.abs(measured_rates / predicted_rates - 1).max() < 0.01,
    wrinkle=amplitudes[0][-1],
    wrinkled_speed=lambda: (
        np.polyfit(runs[0].times[is_late], front_positions[0][is_late].mean(axis=1), 1)[0]
        / (np.sqrt(2) * waves[0].speed)
    ),
    breaks_up=np.ptp(runs[-1].theta[-1]) > 3 * pi,
    bump=lambda: floquet(wave).stable and has_survived == [True, False],
)

# %% [markdown]
# ## What had to be assumed
#
# All of this is numerical evidence, but for the formulas along an axis and for the background. The
# diagram's curves are where a front first loses its stability. Away from them, this notebook
# searches all wavenumbers only at a few points, so it could miss a separate island of instability.
# The strip holds one wavelength and its harmonics, so a wrinkled front may still be unstable to
# longer ones. [Beyond 11](beyond11_proof.ipynb) proves the linear stability of the paper's own
# front.
#
# ## Something to try
#
# Set `mus = [0.5, 1.62]`. The chain's wave is still stable at the second value. But on the front
# along an axis the shortest wavelength now grows fastest, and the solution branches of both oblique
# fronts have ended.
#
# Previous: [Beyond 11](beyond11_proof.ipynb) · Next:
# [Beyond 13](beyond13_bifurcation_diagrams.ipynb) · [Index](index.ipynb)
