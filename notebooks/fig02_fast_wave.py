# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 2. A fast wave
#
# Above the curves of [Figure 1](fig01_split_states.ipynb) no standing front is stable. What does it
# do instead, and is that motion stable? A travelling wave $\theta_j(t) = \phi(j - ct)$ must solve
# Eq. (5), an advance-delay equation that involves one site ahead and one behind:
#
# $$
# \begin{aligned}
# -c\,\phi'(z) &= k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] - \sin 2\phi(z), \\
# H(x) &= \sin(x+\mu) - \sin\mu.
# \end{aligned}
# $$
#
# Here $\phi$ runs from 0 on the left to π on the right. The condition $\phi(0) = \pi/2$ fixes its
# position, and that extra equation determines the speed $c$.

# %% tags=["hide-input"]
import numpy as np

from phasewaves import (
    Model,
    evolve_cotravelling,
    floquet,
    footnote_speed,
    front_speed,
    simulate,
    solve_wave,
    spectrum,
)
from phasewaves.paper.residual import forward_residual
from phasewaves.plots import layouts
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 2.25  # coupling strength
mu = 0.5  # asymmetry of the coupling
nodes = 2001  # grid points in z
half_width = 25  # the grid covers [-half_width, half_width]
sites = 51  # length of the chain
dt = 0.01  # Runge-Kutta step on the lattice

# %% tags=["hide-input"]
record = Record("fig02", k=k, mu=mu, nodes=nodes, half_width=half_width, sites=sites, dt=dt)

# %% [markdown]
# We solve it as the paper does, by Newton's method with a forward difference for $\phi'$. Then we
# test the wave three times: by its eigenvalues in a frame that moves with it, by running it in that
# frame, and by putting it on the chain.

# %%
model = Model(k, mu)
wave = solve_wave(model, scheme="forward", nodes=nodes, half_width=half_width)
eigenvalues = spectrum(wave, periodic=True)
taus = np.linspace(0, 20, 41)
times = np.linspace(0, (sites // 3 - 1) / abs(wave.speed), 161)
cotravelling_states = evolve_cotravelling(wave, taus)
run = simulate(model, wave.on_chain(sites), times, dt)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
drawing = layouts.draw_wave_stability(wave, eigenvalues, taus, cotravelling_states, run)
record.figure(drawing.figure, caption=drawing.caption, **drawing.arrays)

# %% [markdown]
# ## What to see
#
# The front in (a) is only a few sites wide. In the moving frame it is a steady state of Eq. (3), so
# in (c) nothing happens. In (d) there is no grid in $z$ and no moving frame, only oscillators, and
# the front follows the line $j = ct$.
#
# Why to the right? Not because 0 is the preferred state: adding π to every phase changes nothing in
# the model. Two neighbours that differ by $x$ have coupling terms with the sum
# $H(x) + H(-x) = -2\sin\mu\,(1 - \cos x)$, which for $\sin\mu > 0$ drags the pair *down*. So the
# side with the lower phase advances, and [Figure 16](fig16_collapsing_circle.ipynb) shows that this
# is all that matters.
#
# The ± below is the distance of the paper's [scheme](theory2_primer.ipynb#Glossary) from the
# converged speed.

# %%
lattice_speed = record.attempt(front_speed, run)
print(f"{wave}\nOn the lattice: c = {lattice_speed:.6f}")

# %% [markdown]
# ## Is it stable?
#
# At the paper's parameters every eigenvalue in (b) lies in the left half-plane, with one exception
# that any wave must have. Shifting a wave gives another wave, so one eigenvalue is exactly 0. Seen
# from the moving frame it repeats at $\pm 2\pi i c$, and the grid damps these
# [copies](theory2_primer.ipynb#Floquet-multipliers) a little. Most of the others follow the orange
# curve, the [essential spectrum](theory2_primer.ipynb#The-essential-spectrum): they belong to
# perturbations of the background, far from the front.
#
# We give perturbations periodic boundary conditions. If we held them at zero at the grid's ends,
# about a third of the eigenvalues would be so sensitive that the computer's
# [rounding errors](theory2_primer.ipynb#Eigenvalues-that-are-round-off) would dominate them, and
# your picture would differ from ours. The rightmost ones, which decide stability, are the same
# either way ([Figure 7](fig07_spectrum_refinement.ipynb)).
#
# The decay of a perturbation on the lattice is measured by the
# [growth rate](theory2_primer.ipynb#Floquet-multipliers) that `floquet` finds.

# %%
growth_rate = floquet(wave).rate
print("Rightmost eigenvalues:", np.round(eigenvalues[eigenvalues.imag >= 0][:3], 4) + 0.0)
print(f"Slowest decay on the lattice: {growth_rate:.4f}")

# %% [markdown]
# ## Timing a front by counting steps
#
# A footnote of the paper times the front by counting the steps $p$ that it spends nearest to one
# site, so that $c \approx 1/(p\,\Delta t)$. The count can be out by one, which should give an error
# of order $\Delta t$. The error at any one step size may be small by chance, so we compare the
# r.m.s. error over eight step sizes with that over eight that are ten times smaller.


# %%
def compute_rms_speed_error(step_sizes):
    """Return the r.m.s. error of the footnote's speed estimate over ``step_sizes``."""
    counted_speeds = [
        footnote_speed(model, run.theta[0], step_size, distance=2) for step_size in step_sizes
    ]
    return np.sqrt(np.mean((np.array(counted_speeds) - lattice_speed) ** 2))


step_sizes = np.linspace(0.05, 0.1, 8) * min(1, 5 / k)  # strong coupling needs smaller steps
convergence_order = record.attempt(
    lambda: np.log10(compute_rms_speed_error(step_sizes) / compute_rms_speed_error(step_sizes / 10))
)
print(f"The error falls like the step size to the power {convergence_order:.1f}.")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
record.check(
    speed=wave.speed,
    lattice_speed=lattice_speed,
    residual=forward_residual(wave),
    all_negative=np.count_nonzero(eigenvalues.real > -1e-9),
    largest_real_part=eigenvalues[0].real,
    next_real_part=eigenvalues[1].real,
    stationary=np.abs(cotravelling_states - wave.phi).max(),
    lattice_rate=growth_rate,
    footnote_error=convergence_order,
)

# %% [markdown]
# ## What had to be assumed
#
# The paper does not say what lies beyond the grid. We put the end states there, which gives its
# printed speed. Nor does it say which boundary conditions perturbations have. The time steps and
# the lengths of the runs are ours.
#
# ## Something to try
#
# Set `k = 10` and `sites = 101`. The front widens, and the speed grows roughly like $\sqrt{k}$, as
# it would in a continuum.
#
# Previous: [Figure 1](fig01_split_states.ipynb) · Next: [Figure 3](fig03_medium_wave.ipynb) ·
# [Index](index.ipynb)
