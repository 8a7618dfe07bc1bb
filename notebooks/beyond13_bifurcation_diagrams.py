# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 13. Bifurcation diagrams, and another H
#
# *This notebook is ours, not the paper's.* The paper studies one coupling function,
# $H(x) = \sin(x + \mu) - \sin\mu$. That of real oscillators has higher harmonics too. Which of the
# paper's conclusions survive a small change of H?
#
# We first draw the paper's own waves as *bifurcation diagrams*: the speed along a
# [solution branch](theory2_primer.ipynb#Glossary), with its stability and the points at which that
# changes. Then we add a second harmonic, and draw them again.

# %% tags=["hide-input"]
import numpy as np

from phasewaves import (
    Model,
    continue_bifurcation,
    continue_branch,
    depinning_point,
    floquet,
    periodic_orbit,
    plot,
    simulate,
)
from phasewaves.plots import GREY, letter, panels
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.0  # coupling strength of the changed model
b = 0.1  # amplitude of the term that is added to H
harmonics = [[2, 1, 0]]  # that term: each [n, s, c] adds s sin nx + c (cos nx − 1)
mu_bounds = [1.0, 1.8]  # the branches start at the lower one, where a wave must travel

# %% tags=["hide-input"]
record = Record("beyond13", k=k, b=b, harmonics=harmonics, mu_bounds=mu_bounds)

# %% [markdown]
# ## The paper's waves
#
# `continue_branch` takes a *family*, a function from a parameter to a model, and follows its wave
# between two bounds. It steps along the branch and not along the parameter, so it passes a
# [fold](theory2_primer.ipynb#Glossary), where the branch turns back.

# %%
fold_branch = continue_branch(lambda k: Model(k, 1.7), start=1.15, bounds=(1.15, 1.6))
coexistence_branch = continue_branch(lambda k: Model(k, 1.5), start=15, bounds=(15, 28))
for branch in (fold_branch, coexistence_branch):
    print(*(f"{point.kind} at k = {point.value:.4f}" for point in branch.special_points), sep=", ")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both branches.
figure, axes = panels(1, 2)
for ax, branch in zip(axes, (fold_branch, coexistence_branch), strict=True):
    plot(branch, ax).set(xlabel="coupling $k$", ylabel="speed $c$")
letter(axes, r"$\mu = 1.7$", r"$\mu = 1.5$")
record.figure(
    figure,
    caption="The paper's waves against the coupling. (a) Two unstable waves meet in a fold. "
    "(b) The branch folds twice, so that a fast and a slow wave coexist.",
    fold_k=fold_branch.values,
    fold_speed=fold_branch.speed,
    coexistence_k=coexistence_branch.values,
    coexistence_speed=coexistence_branch.speed,
)

# %% [markdown]
# At μ = 1.7 two waves have the same end states and nearly the same speed, and the branch does not
# reach beyond their fold. That is the black curve of [Beyond 3](beyond3_phase_diagram.ipynb).
#
# At μ = 1.5 there are three waves between the two folds. The fast one is stable up to its fold. The
# slow one appears near k = 17.5, but is unstable at first: it becomes stable at a *torus
# bifurcation*, where a complex pair of [multipliers](theory2_primer.ipynb#Floquet-multipliers)
# enters the unit circle. From there to the fast wave's fold, both are stable.
#
# ## A second harmonic
#
# Now let
#
# $$
# H(x) = \sin(x + \mu) - \sin\mu + b \sin 2x.
# $$
#
# To study another H, put its Fourier terms into `harmonics` and run the notebook again. Each term
# is 0 at x = 0, so the end states stay at 0 and π.


# %%
def make_model(mu, b):
    """Return the chain at `mu`, with `harmonics` added to its coupling at the amplitude `b`."""

    def coupling(x):
        added_term = sum(s * np.sin(n * x) + c * (np.cos(n * x) - 1) for n, s, c in harmonics)
        return np.sin(x + mu) - np.sin(mu) + b * added_term

    return Model(k, coupling=coupling)


original_branch = continue_branch(lambda mu: make_model(mu, 0), mu_bounds[0], mu_bounds)
changed_branch = continue_branch(lambda mu: make_model(mu, b), mu_bounds[0], mu_bounds)
for branch in (original_branch, changed_branch):
    print(*(f"{point.kind} at μ = {point.value:.4f}" for point in branch.special_points), sep=", ")

# %% [markdown]
# `continue_bifurcation` follows a special point as a second parameter varies. We follow the first
# one of the changed branch in b.

# %%
b_bounds = sorted([0, 1.5 * b])
curves = [
    continue_bifurcation(make_model, point, start=b, bounds=(mu_bounds, b_bounds))
    for point in changed_branch.special_points[:1]
]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both branches, and the curve.
figure, axes = panels(1, 3, height=2.8)
for ax, branch in zip(axes, (original_branch, changed_branch), strict=False):
    plot(branch, ax).set(xlabel=r"asymmetry $\mu$", ylabel="speed $c$", xlim=mu_bounds)
axes[1].sharey(axes[0])
axes[1].autoscale(axis="y")
axes[2].axhline(b, color=GREY, ls=":")
for curve in curves:
    plot(curve, axes[2])
axes[2].set(xlabel=r"asymmetry $\mu$", ylabel="amplitude $b$", xlim=mu_bounds, ylim=b_bounds)
letter(axes, "$b = 0$", f"$b = {b:g}$", "Two parameters")
record.figure(
    figure,
    suffix="harmonic",
    caption=f"The waves at k = {k:g}, (a) with the paper's H and (b) with the added term. (c) The "
    "first special point of (b), continued in the amplitude of that term. The dotted line is "
    "the amplitude of (b).",
    original_mu=original_branch.values,
    original_speed=original_branch.speed,
    changed_mu=changed_branch.values,
    changed_speed=changed_branch.speed,
    curve=np.vstack([np.empty((0, 2)), *(curve.values for curve in curves)]),
)

# %% [markdown]
# ## What survives
#
# The front is still pinned at small μ, and a stable wave still travels beyond a
# [depinning threshold](theory2_primer.ipynb#Glossary). We compute that threshold, and run the
# lattice on either side of the first special point, from the wave at that point.

# %%
thresholds = [
    depinning_point(lambda mu, b=amplitude: make_model(mu, b), pinned=0, travelling=mu_bounds[0])
    for amplitude in (0, b)
]
print(f"The front depins at μ = {thresholds[0]:.4f} without the term, {thresholds[1]:.4f} with it.")
has_slipped = []
for point in changed_branch.special_points[:1]:
    initial_state = point.wave(np.arange(-150, 150))
    for mu in (point.value - 0.02, point.value + 0.02):
        run = simulate(make_model(mu, b), initial_state, np.arange(100.0), dt=0.05)
        has_slipped.append(bool(run.theta.min() < -np.pi))
        print(f"μ = {mu:.3f}: a site has slipped below −π by t = 99: {has_slipped[-1]}")

# %% [markdown]
# So pinning and the stable wave survive, with a moderate shift of the threshold. The way in which
# the wave is lost does not. With the paper's H at k = 1 it period-doubles at μ = 1.66, which is the
# frontal instability of [Figure 11](fig11_frontal_instability.ipynb). With b = 0.1 it is stable
# until it ends in a fold at μ = 1.31, before any frontal instability. Beyond the fold, sites behind
# the front slip. A far smaller harmonic already matters: at b = 0.02 the branch has a fold before
# μ = 1.66.
#
# ## Checks

# %% tags=["hide-input"]


def get_special_values(branch, kind):
    """Return the parameter values of the special points of `kind` on `branch`, in its order."""
    return [point.value for point in branch.special_points if point.kind == kind]


def is_wave_confirmed_by_shooting():
    """Return True if the changed branch's last stable wave is a stable orbit of the lattice."""
    wave = changed_branch.waves[changed_branch.special_points[0].index - 1]
    orbit = periodic_orbit(wave)
    return abs(orbit.speed - wave.speed) < 1e-7 and floquet(orbit).stable


coexistence_indices = [point.index for point in coexistence_branch.special_points]
record.check(
    fold_17=lambda: get_special_values(fold_branch, "fold")[0],
    unstable_17=not fold_branch.stable.any(),
    fast_fold=lambda: get_special_values(coexistence_branch, "fold")[0],
    slow_fold=lambda: get_special_values(coexistence_branch, "fold")[1],
    slow_torus=lambda: get_special_values(coexistence_branch, "torus")[0],
    both_stable=lambda: (
        [set(part.tolist()) for part in np.split(coexistence_branch.stable, coexistence_indices)]
        == [{True}, {False}, {False}, {True}]
    ),
    original_doubling=lambda: get_special_values(original_branch, "period doubling")[0],
    changed_fold=lambda: get_special_values(changed_branch, "fold")[0],
    stable_until_fold=lambda: (
        changed_branch.special_points[0].kind == "fold"
        and changed_branch.stable[: changed_branch.special_points[0].index].all()
    ),
    shooting=is_wave_confirmed_by_shooting,
    small_harmonic=lambda: np.interp(0.02, *curves[0].values.T[::-1]) < 1.66,
    original_threshold=thresholds[0],
    changed_threshold=thresholds[1],
    slips_beyond_fold=has_slipped == [False, True],
)

# %% [markdown]
# ## What had to be assumed
#
# The second harmonic is our choice, and the conclusions are for that term, with b > 0 and k = 1.
# All of this is numerical evidence. A diagram shows one branch, between its bounds; other waves may
# exist that are not connected to it. Two special points that lie within one step of the
# continuation can be missed.
#
# ## Something to try
#
# Set `b = -0.05`. With this sign the wave has no fold between the bounds, and is lost by period
# doubling, as in the paper. Or set `harmonics = [[3, 1, 0]]` for a third harmonic, which also only
# delays the period doubling.
#
# Previous: [Beyond 12](beyond12_sheet_stability.ipynb) · [Index](index.ipynb)
