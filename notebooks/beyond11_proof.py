# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 11. A proof of the waves
#
# *This notebook is ours, not the paper's.* Do the waves really exist, and are they really stable?
# Every other notebook answers on a finite chain or grid, in rounded arithmetic. Here the computer
# helps to prove it, for the infinite chain of Eq. (2):
#
# $$
# \begin{aligned}
# \dot\theta_j &= k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j, \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
import math
from functools import cache

import numpy as np

from phasewaves import Model, NotProved, plots, prove_instability, prove_wave, simulate, solve_wave
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.5  # coupling of the wave that is drawn and proved first
mu = 0.5  # and its asymmetry

# %% tags=["hide-input"]
record = Record("beyond11", k=k, mu=mu)

# %% [markdown]
# ## A wave is a fixed point
#
# After the time $T = 1/|c|$ a wave looks as it did before, one site further on. So let the chain
# run for that time, and shift it back by one site. The wave is a fixed point of this *return map*.
#
# Watch what the map does to other states. We perturb every site of a wave, take a snapshot once a
# period, shift each back, and measure how much it differs from the one before.

# %%
wave = solve_wave(Model(k, mu))
j = np.arange(-40, 41)
periods = np.arange(8)
run = simulate(wave.model, wave(j) + 0.3 * np.cos(j**2), periods / abs(wave.speed))

window_sites = np.arange(-10, 11)
site_shifts = int(np.sign(wave.speed)) * periods
snapshots = np.array([run.theta[n, 40 + window_sites + site_shifts[n]] for n in periods])
changes = np.abs(np.diff(snapshots, axis=0)).max(axis=1)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, axes = plots.panels(1, 2, height=2.8)
for n, style in ((0, "o:"), (1, "s--"), (7, ".-")):
    axes[0].plot(window_sites, snapshots[n], style, label=f"$n = {n}$")
axes[0].set(xlabel="site $j$, shifted back", ylabel=r"$\theta_j$", xticks=window_sites[::5])
plots.pi_ticks(axes[0].yaxis)
axes[0].legend()
axes[1].semilogy(periods[1:], changes, "o-")
axes[1].set(xlabel="periods $n$", ylabel="largest change in a period")
plots.letter(axes, "snapshots", "their differences")
record.figure(
    figure,
    caption=f"A perturbed wave at k = {k:g}, μ = {mu:g}: (a) the chain after n periods, shifted "
    "back by n sites; (b) the largest difference between successive snapshots.",
    sites=window_sites,
    snapshots=snapshots,
    changes=changes,
)

# %% [markdown]
# For a stable wave the differences shrink geometrically. That suggests Banach's fixed-point
# theorem, or *contraction mapping theorem*: a map that takes a ball into itself, and shrinks all
# distances there by a factor $q < 1$, has one fixed point in the ball, and that point attracts all
# the others. (A ball is the set of all states within some distance of a given one.) One theorem
# would then give both existence and stability.
#
# Translation is the obstacle: a slightly delayed wave stays delayed, so that distance never
# shrinks. The remedy is to run a delayed state a little longer, as a *Poincaré map* does. A linear
# function $\ell$ measures the delay of the state $x$ against a computed wave $x_0$, and the map
# becomes
#
# $$
# \Psi(x) = \text{run for the time } T + \ell(x - x_0), \text{ then shift back}.
# $$
#
# The fixed point's own running time is the true period, so we get the speed as well.
#
# ## What the computer must show
#
# Two bounds are needed: $\Psi$ hardly moves $x_0$, and its derivative is smaller than 1 all over a
# ball around $x_0$. Three things separate such bounds from a simulation.
#
# - **Rounding.** The checks use *interval arithmetic*. Each operation returns an interval that is
#   sure to contain the exact result.
# - **Time steps.** We do not trust the integrator. We put its polynomials into the equation, and
#   bound the residual, or *defect*, at every instant.
# - **Infinitely many sites.** Outside a window the computed wave is exactly 0 or $\pi$. All those
#   sites obey the same linearised equation, so one number on each side bounds them all.
#
# [The proof](../docs/proof.md) gives the whole argument, with each estimate beside the function
# that checks it. `prove_wave` returns only if every inequality holds.

# %%
prove_wave_cached = cache(prove_wave)  # so that the table below need not repeat this proof
try:
    print(prove_wave_cached(str(k), str(mu)))
except NotProved as error:
    print(error)

# %% [markdown]
# ## A stable wave at each of the paper's six points
#
# We give the parameters as strings, which are exact: the theorem is about $k = 11/10$, and not
# about the nearest float.

# %%
points = [("2.25", "0.5"), ("1.5", "0.5"), ("1.3", "0.5"), ("1.1", "0.5")]
points += [("1.6", "6"), ("1.6", "6.5")]
proofs = [prove_wave_cached(*point) for point in points]
waves = [solve_wave(Model(*map(float, point))) for point in points]

# %% tags=["hide-input"]
record.table(
    [
        {
            "mu": point[1],
            "k": point[0],
            "c is at least": proof.decimals()[0],
            "c is at most": proof.decimals()[1],
            "q is at most": f"{math.ceil(100 * proof.contraction) / 100:.2f}",
            "basin exceeds": f"1e{math.floor(math.log10(proof.basin))}",
            "converged solver": f"{solved_wave.speed:.10f}",
        }
        for point, proof, solved_wave in zip(points, proofs, waves, strict=True)
    ],
    suffix="speeds",
    caption="Proved bounds on the speed c, the contraction q and the basin, rounded outwards, "
    "beside the converged speed of Beyond 1.",
)

# %% [markdown]
# Each row is a theorem. The infinite chain has a travelling wave from 0 to $\pi$ with a speed
# between those bounds. Every perturbation smaller than the *basin* dies away, leaving only a shift
# in time. The perturbation need not be local: it may touch all the sites at once.
#
# The last column comes from the ordinary solver, whose wave served only as a first guess. The
# proof confirms its ten decimals.
#
# ## Every $k$ of a range
#
# Six points say nothing of the values between them, and no list of points would. So we let the
# computed wave be a polynomial in $k$ as well as in time. The computer checks it at a few values of
# $k$. A theorem on interpolation then limits how far each error can rise between those values.
#
# The same method bounds the slope of $c(k)$. If `.rising` is true, the waves of the range are
# proved to form one continuous branch, along which $c$ rises with $k$. That holds below, for
# $1.49 \le k \le 1.51$ at $\mu = 0.5$. There a stronger coupling makes the wave faster, which the
# paper only observes.

# %%
range_proof = prove_wave(k=("1.49", "1.51"), mu="0.5", progress=False)
print(range_proof)

# %% [markdown]
# `speed_at` bounds the speed at any $k$ of the range. At $k = 1.5$ it must agree with the sharper
# proof in the table.

# %%
speed_lower_bound, speed_upper_bound = range_proof.speed_at("1.5")
print(
    f"At k = 1.5, c is {float(speed_lower_bound):.7f}. "
    f"The bounds are within 1e-6: {speed_upper_bound - speed_lower_bound < 1e-6}."
)

# %% [markdown]
# The call `prove_wave(k=("1.1", "2.25"), mu="0.5")` does the same from the coupling of Fig. 4 to
# that of Fig. 2. It takes about a minute, so **this notebook does not run it**.
# [The proof](../docs/proof.md) reports its result.
#
# It also draws a [corollary](../docs/proof.md#a-straight-front-on-the-sheet) for the sheet. Over
# that range, a straight front that travels along an axis is *linearly* stable to every
# [transverse perturbation](theory2_primer.ipynb#Glossary). One of wavenumber $w$ decays at least at
# the rate $4k\cos\mu\,\sin^2(w/2)$. A perturbation that bends the front decays at exactly that
# rate, so long bends straighten ever more slowly.
#
# ## An unstable wave
#
# The paper's wave at $\mu = 1.8$, $k = 0.75$ has an unstable front. It is still a fixed point of
# $\Psi$, but $\Psi$ does not shrink distances around it. A step of Newton's method does, so we
# apply Banach's theorem to that. A second use of the theorem encloses a
# [multiplier](theory2_primer.ipynb#Floquet-multipliers): the factor by which one perturbation of
# the linearised chain is multiplied in each period.

# %%
instability_proof = prove_instability(k="0.75", mu="1.8")
print(instability_proof)

# %% [markdown]
# So in the linearised chain some perturbation grows fourfold, and changes its sign, each time the
# wave moves one site. An argument that needs no computer
# ([section 9](../docs/proof.md#9-instability)) carries this over to the nonlinear chain: some
# solutions that start as near to the wave as we please get a fixed distance away from it, and from
# every delayed copy of it. It does not say that all do, or where they go.
#
# The mirror image of this wave is the one at $\mu = 2\pi - 1.8$. With the stable waves at $\mu = 6$
# and $6.5$, that makes four of the six points in the paper's Table I at which a wave with the
# stated stability is proved to exist.
#
# ## A refusal
#
# A proof that cannot fail is worth nothing. `prove_wave` must refuse the wave above. It must also
# refuse the one at $\mu = 2.7$, $k = 1$, whose
# [background](theory2_primer.ipynb#The-essential-spectrum), the chain far from the front, is
# unstable. Each should violate an inequality, and a different one.

# %%
failed_inequalities = []
for point in [("0.75", "1.8"), ("1", "2.7")]:
    try:
        prove_wave(*point)
    except NotProved as error:
        failed_inequalities.append(error.inequality)
failed_inequalities

# %% [markdown]
# A refusal disproves nothing. We have no proof that the wave at $\mu = 2.7$ or its mirror image,
# the remaining two rows of Table I, even exists. The numerical evidence about them is in
# [Beyond 2](beyond2_floquet.ipynb).
#
# ## Checks

# %% tags=["hide-input"]
record.check(
    **{f"speed_{n}": " to ".join(proof.decimals()) for n, proof in enumerate(proofs, 1)},
    solver_agrees=all(
        abs(solved_wave.speed - bound) < solved_wave.error
        and f"{solved_wave.speed:.10f}" == f"{float(bound):.10f}"
        for solved_wave, proof in zip(waves, proofs, strict=True)
        for bound in proof.speed
    ),
    basins=all(proof.basin > 1e-8 for proof in proofs),
    range_rises=range_proof.rising,
    range_agrees=speed_lower_bound < proofs[1].speed[0] and proofs[1].speed[1] < speed_upper_bound,
    unstable_speed=" to ".join(instability_proof.decimals(15)),
    multiplier=all(-4.00342 < bound < -4.00341 for bound in instability_proof.multiplier),
    refusals=", ".join(failed_inequalities),
)

# %% [markdown]
# ## What had to be assumed
#
# We rely on the interval arithmetic of the library FLINT, on standard floating point, and on our
# own argument and code, which no proof assistant has checked.
#
# The proved basins are small, since each bound allows for the worst case at every site and moment.
# The recovery from a large perturbation, as in the figure, remains numerical evidence. Nor does the
# theorem rule out other waves at the same parameters. That its waves are the paper's is inferred
# from their speeds.
#
# ## Something to try
#
# Set `k = 0.75` and `mu = 1.6`. That wave is proved stable too, but in the figure the differences
# grow before they shrink.
#
# At $k = 0.75$ the wave loses its stability near $\mu = 1.657$. Run this in a new cell for a proof
# on either side. It then tries the stability proof on the wrong side, with too few sites, and with
# too little precision, and shows which inequality fails:
#
# ```python
# print(prove_wave("0.75", "1.64"))
# print(prove_instability("0.75", "1.66"))
# refusals = []
# for arguments in (
#     {"k": "0.75", "mu": "1.66"},
#     {"k": "1.5", "mu": "0.5", "sites": 41},
#     {"k": "1.5", "mu": "0.5", "bits": 30},
# ):
#     try:
#         prove_wave(**arguments)
#     except NotProved as error:
#         refusals.append(error)
# print(*refusals, sep="\n")
# ```
#
# Previous: [Beyond 10](beyond10_full_turn.ipynb) · Next:
# [Beyond 12](beyond12_sheet_stability.ipynb) · [Index](index.ipynb)
