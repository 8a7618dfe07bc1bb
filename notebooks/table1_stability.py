# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Table I. Six waves, their regions and their stability
#
# The paper classes the waves of Figures 9 to 14 by Eq. (8) and by watching them on the lattice. Can
# the classes be computed without a run? Each wave solves Eq. (5):
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$

# %% tags=["hide-input"]
from math import pi

import numpy as np
from scipy.optimize import root

from phasewaves import ConvergenceError, Model, ParameterError, instability, simulate, solve_wave
from phasewaves.paper.residual import forward_misses
from phasewaves.replication import Record

# %% tags=["parameters"]
mus = [2.7, 2 * pi - 2.7, 1.8, 2 * pi - 1.8, 6, 6.5]  # the asymmetry of each point
ks = [1, 1, 0.75, 0.75, 1.6, 1.6]  # and its coupling

# %% tags=["hide-input"]
record = Record("table1", mus=mus, ks=ks)

# %% [markdown]
# The region is the interval of length $\pi/2$ in which $\mu$ lies. A wave is unstable through its
# [background](theory2_primer.ipynb#The-essential-spectrum) if Eq. (8) holds. Otherwise it is
# *frontally* unstable if a [Floquet multiplier](theory2_primer.ipynb#Floquet-multipliers) lies
# outside the unit circle, and stable if none does.

# %%
if len(mus) != len(ks):
    raise ParameterError(
        f"mus and ks must have equal lengths; got {len(mus)} and {len(ks)}. "
        "Give one mu and one k for each point."
    )
waves = [solve_wave(Model(k, mu), scheme="centered") for mu, k in zip(mus, ks, strict=True)]
instabilities = [instability(wave) for wave in waves]

# %% tags=["hide-input"]
region_numerals = dict(enumerate(["I", "II", "III", "IV", "V", "VI"]))
rows = [
    {
        "mu": round(wave.model.mu, 6),
        "k": wave.model.k,
        "region": region_numerals.get(wave.model.mu // (pi / 2), "none"),
        "stability": f"unstable ({instability_kind})" if instability_kind else "stable",
        "velocity": round(wave.speed, 4),
    }
    for wave, instability_kind in zip(waves, instabilities, strict=True)
]
record.table(
    rows,
    caption="Region, stability on the chain and velocity, by the centred scheme on 2001 nodes.",
)

# %% [markdown]
# ## What to see
#
# The paper's first four points are two mirror pairs, $\mu$ and $2\pi - \mu$, with equal stability
# and opposite velocities. The two waves with an unstable background have an unstable front as well
# ([Figure 9](fig09_background_instability.ipynb)). The velocities are those of the paper's centred
# [scheme](theory2_primer.ipynb#Glossary); [Beyond 1](beyond1_converged_waves.ipynb) has the
# converged ones.
#
# It would be easy to conclude that regions II and III are unstable throughout. The paper warns
# against that: it puts the boundary a little to the right of $\mu = \pi/2 = 1.571$. We look on
# either side of it, at three couplings.

# %%
instabilities_by_mu = {
    mu: [instability(solve_wave(Model(k, mu))) for k in (0.5, 0.75, 1)] for mu in (1.6, 1.7)
}
instabilities_by_mu

# %% [markdown]
# `None` means that nothing destabilises the wave. [Beyond 3](beyond3_phase_diagram.ipynb) draws the
# whole boundary.
#
# ## Is there only one wave at each point?
#
# The paper says that the condition $\phi(0) = \pi/2$ identifies the wave and its speed uniquely.
# Its purpose is to choose among the shifts of one wave, so we read that as a local statement:
# guesses near a wave must all converge to it. We shift and stretch two waves a little, and solve
# again.

# %%
z = np.linspace(-12, 8, 401)  # 20 nodes to a site


def solve_from_guess(model, guess, speed):
    """Return the profile and speed that the forward scheme finds from ``guess`` and ``speed``.

    The phase condition is φ(0) = π/2.
    """

    def compute_residual(unknowns):
        return np.append(
            forward_misses(model, z, unknowns[:-1], unknowns[-1]),
            unknowns[abs(z).argmin()] - pi / 2,
        )

    solution = root(compute_residual, np.append(guess, speed), tol=1e-12)
    if not abs(solution.fun).max() < 1e-9:
        raise ConvergenceError(
            f"Root finding did not converge at {model}: the residual is "
            f"{abs(solution.fun).max():.1e}, and must be below 1e-9. Use a guess nearer to a wave."
        )
    return solution.x[:-1], solution.x[-1]


spreads = []
for model in (Model(k=1.5, mu=0.5), Model(k=1.25, mu=1.7)):
    wave = solve_wave(model)
    guesses = [wave(z), wave(z - 0.05), wave(z + 0.05), wave(0.97 * z), wave(1.03 * z)]
    solutions = [np.append(*solve_from_guess(model, guess, wave.speed)) for guess in guesses]
    spreads.append(np.ptp(solutions, axis=0).max())
print("Every guess converges to the same profile and speed:", max(spreads) < 1e-8)

# %% [markdown]
# It is not true globally. At $\mu = 1.7$ the solution branch turns back at $k \approx 1.308$, in a
# [fold](theory2_primer.ipynb#Glossary), and just below a fold there are two solutions. We reach the
# second by extrapolating the change in the first as it nears the fold. To see that it is no
# artefact of the grid, we put both on the chain for the time that it takes to pass one site. The
# return error is the distance of the result from the initial state, shifted by one site.

# %%
wave_near_fold = solve_wave(Model(k=1.3, mu=1.7))
solution_pair = [
    solve_from_guess(model, guess, wave.speed)
    for guess in (wave(z), 3 * wave_near_fold(z) - 2 * wave(z))
]
return_errors = []
for phi, speed in solution_pair:
    (state_after_period,) = simulate(model, phi[::20], [1 / speed]).theta
    return_errors.append(np.abs(state_after_period[1:] - phi[:-1:20]).max())
    print(f"c = {speed:.3f}, least phase {phi.min():.2f}; return error {return_errors[-1]:.2f}")

# %% [markdown]
# ## Checks
#
# The six velocities are those of Figures 9 to 14, and count as the same statements.

# %% tags=["hide-input"]
record.check(
    regions=" ".join(row["region"] for row in rows),
    **{f"stability_{row_number}": row["stability"] for row_number, row in enumerate(rows[:6], 1)},
    **{f"velocity_{row_number}": wave.speed for row_number, wave in enumerate(waves[:6], 1)},
    boundary=instabilities_by_mu == {1.6: [None] * 3, 1.7: ["frontal"] * 3},
    locally_unique=max(spreads),
    second_wave=solution_pair[1][1] - solution_pair[0][1],
    both_travel=max(return_errors) < 0.1 * np.abs(solution_pair[1][0] - solution_pair[0][0]).max(),
)

# %% [markdown]
# ## What had to be assumed
#
# The paper does not say which scheme gave which row. The centred one gives all six.
#
# ## Something to try
#
# Set `mus = [2.7, 2 * pi - 2.7, 1.6, 2 * pi - 1.6, 6, 6.5]`, which moves the second mirror pair.
# Its points still lie in regions II and III, and both are now stable, as the paper expects from the
# symmetry.
#
# Previous: [Figure 14](fig14_rightward_wave.ipynb) · Next: [Figure 15](fig15_healing_front.ipynb) ·
# [Index](index.ipynb)
