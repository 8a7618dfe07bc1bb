# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 1. Converged speeds
#
# *This notebook is ours, not the paper's.* The paper prints speeds to four decimals, and its wave
# equation and its lattice differ in the last of them. What are the true speeds? The equation is
# (5):
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
import numpy as np

from phasewaves import ConvergenceError, Model, periodic_orbit, propagation_threshold, solve_wave
from phasewaves.numerics.continuation import newton
from phasewaves.plots import GREEN, chain, letter, panels
from phasewaves.replication import Record
from phasewaves.waves.advance_delay import Profile
from phasewaves.waves.grid import SCHEMES, uniform_grid
from phasewaves.waves.wave import discretise

# %% tags=["parameters"]
k = 1.1  # coupling of the wave whose convergence is shown
mu = 0.5  # and its asymmetry

# %% tags=["hide-input"]
record = Record("beyond1", k=k, mu=mu)

# %% [markdown]
# We use two methods that share nothing but the lattice. `solve_wave` estimates the derivative from
# twelve nodes, with an error that falls as the 11th power of their spacing. It concentrates its
# nodes where the wave is steep, and lengthens the domain until the tails have decayed.
# `periodic_orbit` has no grid in $z$. A wave repeats after $T = 1/|c|$, one site further on, and it
# finds that [orbit](theory2_primer.ipynb#Glossary) by *shooting*: it runs the chain for one period,
# and corrects the start until the motion repeats. Its first guess is the paper's four-digit wave.

# %%
model = Model(k, mu)
wave = solve_wave(model)
orbit = periodic_orbit(solve_wave(model, scheme="forward"))
print(wave, orbit, sep="\n")

# %% [markdown]
# With the orbit as the reference, we measure each scheme's error as the grid is refined and as the
# domain grows. We also follow the converged speed from 1% above the
# [depinning threshold](theory2_primer.ipynb#Glossary) to $k = 50$.


# %%
def compute_speed_error(scheme, nodes_per_site, half_width):
    """Return the error in c of `scheme` on a uniform grid, with the orbit's speed as reference."""
    grid = uniform_grid(2 * half_width * nodes_per_site + 1, half_width, ())
    return abs(discretise(wave, scheme, grid).speed - orbit.speed)


nodes_per_site = np.array([10, 14, 20, 28, 40, 56, 80])
half_widths = np.arange(2, 13)
errors = {
    scheme: np.array([compute_speed_error(scheme, count, 16) for count in nodes_per_site])
    for scheme in SCHEMES
}
domain_errors = np.array([compute_speed_error("converged", 80, width) for width in half_widths])
threshold = propagation_threshold(mu)
k_values = threshold + np.geomspace(0.01 * threshold, 50 - threshold, 16)
branch_waves = [solve_wave(Model(value, mu)) for value in k_values]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
error_floor = 1e-11  # ten times Newton's tolerance; the solvers' own error dominates below it
plotted_errors = {
    scheme: np.where(values > error_floor, values, np.nan) for scheme, values in errors.items()
}
domain_errors[domain_errors <= error_floor] = np.nan
speeds = [solution.speed for solution in branch_waves]

figure, (left, middle, right) = panels(1, 3, height=2.9)
left.loglog(nodes_per_site, plotted_errors["forward"], "o-", label="forward")
left.loglog(nodes_per_site, plotted_errors["centered"], "s-", label="centred")
left.loglog(nodes_per_site, plotted_errors["converged"], "^-", label="order 11")
left.set_xticks(nodes_per_site[::2], nodes_per_site[::2])
left.minorticks_off()
left.legend(loc="center right", bbox_to_anchor=(1, 0.55))
middle.semilogy(half_widths, domain_errors, "^-", color=GREEN)
for ax, label in (left, "nodes per site"), (middle, "half width of the domain"):
    ax.axhspan(error_floor / 30, error_floor, color=chain.SHADE, lw=0)
    ax.text(0.04, 0.03, "too small to measure", transform=ax.transAxes, fontsize=8)
    ax.set(xlabel=label, ylabel="error in $c$", ylim=(error_floor / 30, None))
right.loglog(k_values - threshold, np.abs(speeds), "o-")
right.set(xlabel=r"$k - k_\mathrm{threshold}$", ylabel="$|c|$")
letter([left, middle, right], "grid", "domain", "range")
record.figure(
    figure,
    caption=f"Errors of the speed at k = {k:g}, μ = {mu:g} against (a) the grid and (b) the "
    "domain; (c) the converged speed from 1% above the depinning threshold to k = 50. Errors in "
    "the shaded range are left out, as round-off and the solvers' tolerances decide them.",
    per_site=nodes_per_site,
    **plotted_errors,
    widths=half_widths,
    domain_errors=domain_errors,
    k=k_values,
    speed=speeds,
)

# %% [markdown]
# ## What to see
#
# The paper's two schemes are of second order, as it says. For its slow wave at $k = 1.1$, 40 nodes
# a site leave an error of a few $10^{-4}$. Its domain is ample: the error falls exponentially with
# the width. The exception is $(2.7, 1)$, whose tails oscillate for over a hundred sites.
#
# No curve can fall for ever. Below $10^{-11}$ the two speeds differ mainly by the solvers'
# tolerances and by [rounding errors](theory2_primer.ipynb#Eigenvalues-that-are-round-off), which
# change from one computer to the next, so we draw nothing there.
#
# ## The paper's eight speeds
#
# Each printed speed is what one of the two schemes gives on 2001 nodes, to every digit. The
# converged speeds lie within 0.0005 of them, which is enough to change the fourth decimal of seven.

# %%
printed_cases = [
    (0.5, 2.25, 0.8123, "forward"),
    (0.5, 1.5, 0.5368, "forward"),
    (0.5, 1.3, 0.4155, "forward"),
    (0.5, 1.1, 0.2382, "forward"),
    (6, 1.6, -0.2919, "centered"),
    (6.5, 1.6, 0.1894, "centered"),
    (1.8, 0.75, 0.5493, "centered"),
    (2.7, 1, 0.2233, "centered"),
]
converged_waves = [solve_wave(Model(row[1], row[0])) for row in printed_cases]
coarse_waves = [
    solve_wave(converged_wave.model, row[3])
    for converged_wave, row in zip(converged_waves, printed_cases, strict=True)
]
orbits = [periodic_orbit(guess, sites=120) for guess in coarse_waves]

# %% tags=["hide-input"]
record.table(
    [
        {
            "mu": row[0],
            "k": row[1],
            "printed": row[2],
            "scheme": row[3],
            "by that scheme": f"{guess.speed:.6f}",
            "converged": f"{converged_wave.speed:.10f}",
            "by shooting": f"{shooting_orbit.speed:.10f}",
        }
        for row, guess, converged_wave, shooting_orbit in zip(
            printed_cases, coarse_waves, converged_waves, orbits, strict=True
        )
    ],
    suffix="speeds",
    caption="The paper's speeds, the second-order scheme that gives each, and the converged speed"
    " by two methods.",
)

# %% [markdown]
# This is numerical evidence, whose strength is that two such different methods agree to ten
# decimals. [Beyond 11](beyond11_proof.ipynb) goes on to a proof.
#
# ## When the forward scheme fails
#
# The paper's appendix reports that the forward scheme sometimes did not converge where the centred
# one did. A forward difference uses the nodes to the right, so it is an *upwind* scheme only for a
# wave that travels right: in the co-travelling frame, information then moves from right to left.
# `solve_wave` therefore mirrors it for a leftward wave. Here we do not, and we give Newton's method
# the best start that it could have, the converged wave itself.


# %%
def is_newton_convergent(initial_wave, scheme):
    """Return True if Newton's method converges from `initial_wave` on the unmirrored `scheme`."""
    grid = uniform_grid(2001, 25, SCHEMES[scheme])
    guess = Profile(initial_wave.model, grid, initial_wave(grid.z), initial_wave.speed)
    try:
        newton(guess.system(), guess.unknowns(), guess.tolerance())
    except ConvergenceError:
        return False
    return True


convergence_results = [
    [is_newton_convergent(initial_wave, scheme) for scheme in ("forward", "centered")]
    for initial_wave in converged_waves[4:6]
]
print(
    "Forward and centred converge, at mu = 6:",
    convergence_results[0],
    "and at mu = 6.5:",
    convergence_results[1],
)

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
end_waves = [branch_waves[0], branch_waves[-1]]
record.check(
    **{f"speed_{n}": solution.speed for n, solution in enumerate(converged_waves, 1)},
    methods_agree=max(abs(a.speed - b.speed) for a, b in zip(converged_waves, orbits, strict=True)),
    last_digit_off=sum(
        round(converged_wave.speed, 4) != row[2]
        for converged_wave, row in zip(converged_waves, printed_cases, strict=True)
    ),
    forward_order=np.log2(errors["forward"][-3] / errors["forward"][-1]),
    centred_order=np.log2(errors["centered"][-3] / errors["centered"][-1]),
    range_converged=max(solution.error for solution in branch_waves) < 1e-10,
    range_confirmed=max(
        abs(periodic_orbit(solution).speed - solution.speed) for solution in end_waves
    ),
    forward_fails=convergence_results == [[False, True], [True, True]],
)

# %% [markdown]
# ## What had to be assumed
#
# The shooting method uses a chain of 120 sites for the table. The paper does not say where its
# forward scheme failed; the leftward wave is our example.
#
# ## Something to try
#
# Set `k = 2.25`. The wave is smoother, and with 40 nodes a site the forward scheme's error falls to
# about $10^{-4}$.
#
# Near the threshold the paper's schemes fail on coarse grids, but the converged solver goes on. Run
# this in a new cell, a hundred-thousandth above the threshold, and see that the error is still
# below $10^{-10}$:
#
# ```python
# slowest_wave = solve_wave(Model(k=1.0099, mu=0.5))
# print(slowest_wave.speed, slowest_wave.error)
# ```
#
# Previous: [Figure 22](fig22_centred_spectra.ipynb) · Next: [Beyond 2](beyond2_floquet.ipynb) ·
# [Index](index.ipynb)
