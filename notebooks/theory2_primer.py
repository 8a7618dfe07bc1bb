# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Primer. How to read a wave's stability
#
# Perturb a travelling front a little. Does it recover? For a system at rest you would ask whether
# every eigenvalue has a negative real part. A moving front takes three more ideas, and the other
# notebooks use them all. This page explains them, and ends with a [glossary](#Glossary).

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import Model, background_spectrum, floquet, plots, simulate, solve_wave
from phasewaves.plots import chain
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.5  # coupling strength of the wave whose spectrum is shown
mu = 0.5  # and its asymmetry
nudge = 1e-5  # the size of the larger errors that we add to its matrix
seed = 1505  # of those random errors

# %% tags=["hide-input"]
record = Record("theory2", k=k, mu=mu, nudge=nudge, seed=seed)

# %% [markdown]
# ## Floquet multipliers
#
# A wave of speed $c$ is never at rest, but it repeats. After one *period*, $T = 1/|c|$, the chain
# looks exactly as it did, one site further on. So take a snapshot once a period, and shift it back
# by one more site each time. In these snapshots the wave is at rest: it is a fixed point of the
# *return map*.
#
# A small perturbation changes from each snapshot to the next by the same matrix, the *monodromy
# matrix*. The eigenvalues $\rho$ of that matrix are the *Floquet multipliers*. Each belongs to a
# mode that is multiplied by $\rho$ in every period, so it decays if $|\rho| < 1$ and grows if
# $|\rho| > 1$. Its *growth rate* per unit of time, the real part of the *Floquet exponent*, is
# $|c|\ln|\rho|$.
#
# We perturb one site of two waves, and wait five periods for the fastest modes to decay. Then we
# compare each snapshot with the one before.


# %%
def measure_period_changes(wave):
    """Return the change per period of the front's middle site, after `wave` is perturbed."""
    initial_state = wave.on_chain(61) + 1e-4 * (np.arange(61) == 30)
    run = simulate(wave.model, initial_state, np.arange(5, 15) / wave.speed, dt=0.005)
    return np.diff([theta[30 + n] for n, theta in enumerate(run.theta, 5)])


waves = {f"μ = {value}": solve_wave(Model(k=0.75, mu=value)) for value in (1.64, 1.67)}
period_changes = {name: measure_period_changes(wave) for name, wave in waves.items()}
multipliers = [floquet(wave).isolated for wave in waves.values()]
for (name, change), values in zip(period_changes.items(), multipliers, strict=True):
    print(f"{name}: factor {change[-1] / change[-2]:.2f}, multiplier {values.real.min():.2f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
scaled_changes = np.array([change / change[0] for change in period_changes.values()], np.float32)
unit_circle = np.exp(1j * np.linspace(0, 2 * pi, 200))
figure, (left, right) = plots.panels(1, 2, height=2.7, width_ratios=[3, 2])
left.axhline(0, color=plots.GREY, lw=0.5)
right.plot(unit_circle.real, unit_circle.imag, color=plots.GREY, lw=0.7)
for name, change, values, marker in zip(waves, scaled_changes, multipliers, "ox", strict=True):
    left.plot(change, marker=marker, lw=0.7, label=name)
    right.plot(values.real, values.imag, marker, ms=6, fillstyle="none")
left.set(xlabel="periods", ylabel="perturbation")
left.legend(loc="upper left")
right.annotate("translation", (0.95, 0.05), (-0.3, 0.45), arrowprops={"arrowstyle": "->"})
right.set(xlabel=r"Re $\rho$", ylabel=r"Im $\rho$", aspect="equal")
plots.letter([left, right], "one factor for every period", "multipliers")
record.figure(
    figure,
    caption="Two waves at k = 0.75. (a) The change of the front's middle site from one snapshot "
    "to the next, in units of the first. (b) The multipliers that belong to their fronts, and the "
    "circle |ρ| = 1.",
    changes=scaled_changes,
    multipliers=np.concatenate(multipliers),
)

# %% [markdown]
# Both waves have the multiplier 1. Every wave does: shift it along a little and you have another
# wave, which neither approaches the first nor departs from it. This is the neutral mode of
# *translation*, which causes no instability. A wave is *stable* if all its other multipliers lie
# inside the circle.
#
# The negative multiplier reverses the perturbation's sign each time the front advances one site.
# Between these two waves it leaves the circle through −1, where the motion repeats only after two
# periods. That is a *period doubling*, and it is what breaks the front of
# [Figure 11](fig11_frontal_instability.ipynb).
#
# The paper takes another route. It works in the co-travelling frame, where the wave is at rest, and
# finds ordinary eigenvalues $\lambda$; together they are the wave's *spectrum*. The two routes
# agree, since $\rho = e^{\lambda T}$ ([Beyond 2](beyond2_floquet.ipynb)). But adding $2\pi i c$ to
# $\lambda$ leaves $\rho$ as it is. So one multiplier shows up as an infinite sequence of
# eigenvalues, its periodic *copies*. The copies of translation are
# $0, \pm 2\pi i c, \pm 4\pi i c, \dots$
#
# ## The essential spectrum
#
# Most of a long chain is far from the front, and rests at 0 or π. That is the *background*. Any
# perturbation of it is a sum of *Fourier modes* $e^{ipj}$, and [Theory](theory1_derivations.ipynb)
# finds the eigenvalue of each:
#
# $$
# \lambda = -2 - 4k\cos\mu\,\sin^2(p/2) + icp.
# $$
#
# The wavenumber $p$ may be any real number, so this *dispersion relation* traces a curve. It is the
# wave's *essential spectrum*, which the paper calls the locus. The few isolated eigenvalues off
# that curve are the *point spectrum*, and belong to the front itself.

# %%
wave = solve_wave(Model(k, mu))
c = abs(wave.speed)
essential_spectrum = background_spectrum(wave.model, c, np.linspace(-3 * pi, 3 * pi, 301))
point_spectrum = np.array(sorted(floquet(wave).isolated, key=lambda rho: abs(rho - 1)))
copies = c * np.log(point_spectrum)[:, None] + 2j * pi * c * np.array([-1, 0, 1])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, (left, right) = plots.panels(1, 2, height=2.9, width_ratios=[2, 3])
for n, p in enumerate([0, pi / 4, pi]):
    left.axhline(n, color=plots.GREY, lw=0.5)
    left.plot(n + 0.3 * np.cos(p * np.arange(16)), "C0o-", lw=0.5, ms=3)
left.set(xlabel="site $j$", yticks=range(3), yticklabels=["p = 0", "p = π/4", "p = π"])
right.plot(essential_spectrum.real, essential_spectrum.imag, label="essential spectrum")
chain.eigenvalues(right, copies[0], "o", ms=4, label="translation")
chain.eigenvalues(right, copies[1:].ravel(), "s", ms=4, label="shape mode")
plots.letter([left, right], "three Fourier modes", "the spectrum of a wave")
figure.legend(loc="outside right center")
record.figure(
    figure,
    suffix="band",
    caption="(a) Fourier modes, from the uniform to the staggered one. (b) The essential "
    f"spectrum at k = {k:g}, μ = {mu:g}, and three copies of each eigenvalue of the point "
    "spectrum, computed from the multipliers.",
    band=essential_spectrum,
    copies=copies,
)

# %% [markdown]
# The real part oscillates, in one *lobe* for each $2\pi$ of $p$. At the default parameters a lobe's
# rightmost point, at $-2$, is the uniform mode, which only the forcing damps. Its leftmost is the
# *staggered mode*, $p = \pi$, which the coupling damps too.
#
# So a wave can lose stability in two ways. If the essential spectrum crosses into the right
# half-plane, the *background* is unstable, and Fourier modes grow everywhere
# ([Figure 9](fig09_background_instability.ipynb)). That is an *essential instability*. If an
# eigenvalue of the point spectrum crosses, the instability is localised at the front, and the paper
# calls it *frontal*.
#
# ## Eigenvalues that are round-off
#
# In the co-travelling frame, Fourier modes drift past the front. A computer must truncate the
# chain, and with drift the boundary conditions change the spectrum, however far away they are. Take
# a toy model of $N$ sites, each driven by its right-hand neighbour, while the last is driven by a
# fraction $\delta$ of the first:
#
# $$
# \dot u_j = u_{j+1} - 2u_j, \qquad \dot u_N = \delta\,u_1 - 2u_N.
# $$
#
# An eigenvector has $u_{j+1} = (\lambda + 2)\,u_j$, and once round the chain that gives
# $(\lambda + 2)^N = \delta$. The eigenvalues lie on a circle about $-2$, of radius $\delta^{1/N}$.
#
# - With $\delta = 1$ the chain is a ring, and the circle is the essential spectrum of an infinite
#   chain.
# - With $\delta = 0$ the chain has ends, and every eigenvalue is $-2$. A perturbation drifts out of
#   the end before it can show its true rate. So **a truncated chain misses the essential
#   spectrum**, however long it is. Its eigenvalues tend instead to the *absolute spectrum*.
# - A computer rounds every number by about $10^{-16}$ of its size. If that error falls on $\delta$,
#   the radius for $N = 50$ is not 0 but $10^{-16/50} = 0.48$.
#
# Such eigenvalues are ill-conditioned, or *sensitive*, and the matrix is strongly *non-normal*. The
# set that they can reach under errors of a given size is its *pseudospectrum*. To find them in a
# real matrix, add small random errors to it, then smaller ones, and see which eigenvalues move.

# %%
roots_of_unity = np.exp(2j * pi * np.arange(50) / 50)
toy_eigenvalues = {delta: delta ** (1 / 50) * roots_of_unity - 2 for delta in (0, 1e-16, 1e-6, 1)}

jacobian = solve_wave(wave.model, "forward", nodes=201, half_width=20).jacobian().toarray()
random_errors = np.random.default_rng(seed).uniform(-1, 1, jacobian.shape)
error_sizes = nudge, nudge / 1000
perturbed_eigenvalues = [
    np.sort(np.linalg.eigvals(jacobian + size * random_errors)) for size in error_sizes
]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, (left, right) = plots.panels(1, 2, height=3.0)
for (delta, values), style in zip(toy_eigenvalues.items(), ("k*", "C2s", "C0o", "k."), strict=True):
    left.plot(values.real, values.imag, style, ms=2.5 if delta else 6, label=f"δ = {delta:g}")
left.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$", aspect="equal")
left.legend(loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0)
for size, values, marker in zip(error_sizes, perturbed_eigenvalues, "o+", strict=True):
    chain.eigenvalues(right, values, marker, ms=4, fillstyle="none", label=f"errors of {size:g}")
right.margins(y=0.15)
right.legend(loc="upper left", ncols=2, borderaxespad=0, columnspacing=0, handletextpad=0)
plots.letter([left, right], "a toy model", "a wave")
record.figure(
    figure,
    suffix="sensitive",
    caption="(a) The toy model's eigenvalues on 50 sites, by its formula. (b) The wave's, on a "
    "coarse grid of 40 sites, with random errors of two sizes in every entry of its matrix.",
    toy=np.array(list(toy_eigenvalues.values())),
    nudged=perturbed_eigenvalues,
)
displacements = np.abs(perturbed_eigenvalues[0][:, None] - perturbed_eigenvalues[1]).min(axis=1)
print(
    f"Translation's eigenvalue moves by {displacements[-1]:.0e}, "
    f"and others by up to {displacements.max():.1f}."
)

# %% [markdown]
# Where a cross sits in a circle, the errors have not moved the eigenvalue. That is so for the
# rightmost ones, which decide whether the wave is stable. Where the two differ, the picture shows
# our errors and not the wave: like the toy's circles, those smooth arcs shrink with the errors.
# Round-off does the same on a smaller scale, and differently on each computer.
#
# The remedy is to take the essential spectrum from its formula, as `floquet` does when it decides
# stability, or to give the perturbations periodic boundary conditions, as on the ring. Figures 2 to
# 4 do that, and [Figure 7](fig07_spectrum_refinement.ipynb) compares the two kinds of boundary
# condition. With either kind, `spectrum` leaves out the eigenvalues that round-off decides. That is
# why we took the unfiltered matrix here, `wave.jacobian()`.
#
# ## Glossary
#
# Where the library's names, its messages or the paper use another word, the entry gives it.
#
# **Fronts and lattices**
#
# - **Site, node.** A site is one oscillator. A node is a point of the grid on which a wave's shape
#   is computed, and there are many to a site.
# - **Chain, sheet, lattice.** A row of sites, a square array of them, and either of the two.
# - **Front, line.** The border between two resting phases. On a sheet it is a line.
# - **Split state.** The paper's name for a front that stands still.
# - **Wave.** A front that travels with a fixed shape $\phi(j - ct)$, its *profile*.
# - **Pinning, propagation failure, pinned front.** A front is pinned if it stands still where no
#   wave travels. The library reports such a front as `"pinned"`.
# - **Depinning threshold.** The parameter value at which pinning ends; in the paper's model, the
#   least $k$ with a wave. `propagation_threshold` and `depinning_point` compute it.
# - **Bistable region.** The thin region of parameters where a standing front and a wave are both
#   stable. What the lattice does there depends on its past, which is *hysteresis*.
# - **Cooperative lattice.** One whose coupling $H$ never decreases. It has a *comparison
#   principle*: a state that starts below another stays below it. The paper's lattice is not
#   cooperative.
# - **Asymmetric state.** A standing front that lacks the reflection symmetry of the primary split
#   state. Such states come in mirror-image pairs.
# - **Winding.** Whether the phase increases or decreases across a front.
# - **Tail.** The part of a profile that is already close to the background.
# - **Ringing.** A damped oscillation, as in some tails.
# - **Antiphase.** Half a turn from the phase 0, and so firing on the drive's other cycle.
# - **Detuning.** A shift of a site's own frequency, which adds a constant to $\dot\theta$.
# - **Running, phase slip.** A running phase keeps rotating, and never comes to rest. A phase slip
#   is one rotation by $2\pi$.
# - **Full-turn front.** A front across which the phase changes by $2\pi$, also called a $2\pi$
#   *kink*.
# - **Wave train.** A travelling wave that is periodic in space, up to whole or half turns of the
#   phase.
# - **Locking, entrainment.** Moving at the frequency or the speed of something that drives.
# - **Background, end states.** The uniform states on either side of a front.
#
# **Stability**
#
# - **Essential spectrum, dispersion relation, lobe.** The curve of the background's eigenvalues;
#   its formula; and its part over $2\pi$ of wavenumber. See
#   [the essential spectrum](#The-essential-spectrum).
# - **Point spectrum.** The isolated eigenvalues, which belong to the front. In the result of
#   `floquet`, `.band` is the essential spectrum and `.isolated` the point spectrum, both as
#   multipliers.
# - **Essential instability, frontal instability.** Instabilities of the essential and of the point
#   spectrum. `instability` returns the paper's words for them, `"background"` and `"frontal"`.
# - **Floquet multiplier, growth rate.** The factor $\rho$ by which a mode is multiplied while the
#   wave advances one site, and $|c|\ln|\rho|$. The mode grows if $|\rho| > 1$. See
#   [Floquet multipliers](#Floquet-multipliers).
# - **Return map, monodromy matrix.** The map that advances the chain by one period and shifts it
#   back one site; and its derivative at the wave, whose eigenvalues are the multipliers.
# - **Translation.** The neutral mode that shifts a wave along the chain. Its multiplier is 1.
# - **Copies.** The eigenvalues, $2\pi i c$ apart, that correspond to one multiplier.
# - **Sensitive, non-normal, pseudospectrum.** Small errors in a strongly non-normal matrix move its
#   sensitive eigenvalues far, over a set called the pseudospectrum. See
#   [eigenvalues that are round-off](#Eigenvalues-that-are-round-off).
# - **Absolute spectrum.** The limit of a truncated chain's eigenvalues as its length grows.
# - **Mode.** The shape of perturbation that belongs to one eigenvalue or multiplier.
# - **Fourier mode.** A perturbation $e^{ipj}$ of the background, with wavenumber $p$. The function
#   `ripples` in `paper.break_up` measures such perturbations in a run.
# - **Staggered mode, period-two mode.** The Fourier mode with $p = \pi$, in which neighbours
#   alternate.
# - **Transverse perturbation, transverse instability.** A perturbation of a straight front of the
#   sheet that varies along the front, with a wavenumber $w$; and the growth of one. Names and
#   messages of the library may call the perturbation a *ripple*.
# - **Phase diffusion coefficient.** The $D$ in the growth rate $-Dw^2$ of a transverse perturbation
#   of long wavelength. The front is transversely unstable if $D < 0$.
# - **Jacobian.** The matrix that governs small perturbations: the derivatives of the equations'
#   right-hand sides.
# - **Adjoint mode.** The null vector of the transposed Jacobian of a wave. It gives the change of
#   speed that a small force causes.
# - **Co-travelling frame, comoving frame.** The coordinates of an observer who moves with the wave.
# - **Periodic orbit.** A motion that repeats. Ours repeat one site further on, and so are
#   *relative* periodic orbits.
#
# **Bifurcations**
#
# - **Bifurcation.** A value of a parameter at which solutions appear, vanish or change their
#   stability.
# - **Solution branch.** A curve of solutions, such as waves, that vary continuously with a
#   parameter. In the library's arguments, a `family` is the function that gives the model at each
#   value.
# - **Fold, saddle-node.** Two names for the bifurcation in which two solutions meet and both
#   vanish.
# - **Pitchfork.** The bifurcation in which two asymmetric solutions branch from a symmetric one. It
#   is *supercritical* if they are stable, and *subcritical* if not.
# - **Period doubling.** The bifurcation in which a multiplier passes −1. A *period-doubled* wave
#   repeats only after two sites, and takes alternately longer and shorter over each.
# - **Codimension-two point.** A point in a plane of two parameters where two bifurcation conditions
#   hold at once, as where two bifurcation curves meet.
#
# **Numerical methods**
#
# - **Shooting.** Finding a periodic orbit by integrating the chain for a period, and correcting the
#   initial state until the final one matches it.
# - **Continuation.** Following a solution branch, with each result as the guess for the next.
# - **Scheme.** A finite-difference formula for the derivative $\phi'$ on a grid. The paper has a
#   *forward* and a *centred* one.
# - **Converged.** Computed on finer and longer grids until the grid no longer matters.
# - **Sample, interval, trial step.** A sample is the state of a run at one time, and an interval is
#   the time between two samples. A trial step is one that an adaptive method computes, and then
#   accepts or rejects by its error.
#
# ## Checks

# %% tags=["hide-input"]
toy_matrix = np.eye(50, k=1) - 2 * np.eye(50) + 1e-6 * np.eye(50, k=-49)
growth_factors = np.array([change[-1] / change[-2] for change in period_changes.values()])
record.check(
    factors=np.abs(growth_factors - [values.real.min() for values in multipliers]).max(),
    toy=np.abs(np.linalg.eigvals(toy_matrix)[:, None] - toy_eigenvalues[1e-6]).min(axis=0).max(),
    translation_stays=displacements[-1] < 10 * nudge,
    others_move=displacements.max(),
)

# %% [markdown]
# ## What had to be assumed
#
# All of this is about small perturbations. A large one can destroy a stable wave.
#
# ## Something to try
#
# Set `nudge = 1e-9`. The errors are ten thousand times smaller, and the arcs still move.
#
# Previous: [Theory](theory1_derivations.ipynb) · Next:
# [The paper in a hundred lines](theory3_hundred_lines.ipynb) · [Index](index.ipynb)
