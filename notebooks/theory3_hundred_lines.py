# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The paper in a hundred lines
#
# Can the paper's numbers be checked without trusting a library? This notebook computes its eight
# printed speeds, one spectrum and one run of the lattice with NumPy and SciPy alone, by the paper's
# own methods. The library only draws the figure, and in the last cell is compared with the results.
#
# The chain is Eq. (1), with $H(x) = \sin(x+\mu) - \sin\mu$ and $f(\theta) = -\sin 2\theta$. A
# travelling wave $\theta_j(t) = \phi(j - ct)$ from 0 to π solves the advance-delay equation (5):
#
# $$
# 0 = c\,\phi'(z) + k\,[H(\phi(z+1)-\phi(z)) + H(\phi(z-1)-\phi(z))] + f(\phi(z)).
# $$

# %%
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

# %% tags=["parameters"]
k = 1.5  # coupling strength of the spectrum and the run
mu = 0.5  # asymmetry of the coupling

# %% [markdown]
# ## The wave, by Newton's method
#
# The grid has 40 nodes for each site on $[-25, 25]$, so $\phi(z \pm 1)$ is 40 nodes away. Beyond
# its ends φ is 0 and π. The derivative $\phi'$ is a second-order finite difference, forward or
# centred. Each is a *stencil*: the weight of the node at each offset.

# %%
HALF_WIDTH = 25
STENCILS = {"forward": {0: -1.5, 1: 2.0, 2: -0.5}, "centered": {-1: -0.5, 1: 0.5}}


def compute_rates(left, center, right, k, mu):
    """Return the right side of Eq. (1) for phases `center` with neighbours `left` and `right`."""
    coupling = np.sin(left - center + mu) + np.sin(right - center + mu) - 2 * np.sin(mu)
    return k * coupling - np.sin(2 * center)


def shift_profile(phi, offset):
    """Return `phi` at `offset` nodes to the right of each node, with 0 and π beyond the ends."""
    width = abs(offset)
    padded = np.pad(phi, width, constant_values=(0, np.pi))
    return padded[width + offset : width + offset + phi.size]


def linearize_equation(phi, c, k, mu, scheme):
    """Return the residual of Eq. (5), and its derivatives with respect to `phi` and `c`."""
    nodes_per_site = (phi.size - 1) // (2 * HALF_WIDTH)
    left = shift_profile(phi, -nodes_per_site)
    right = shift_profile(phi, nodes_per_site)
    left_slope = k * np.cos(left - phi + mu)
    right_slope = k * np.cos(right - phi + mu)
    own_slope = -left_slope - right_slope - 2 * np.cos(2 * phi)
    diagonals = [left_slope[nodes_per_site:], own_slope, right_slope[:-nodes_per_site]]
    jacobian = sparse.diags_array(diagonals, offsets=[-nodes_per_site, 0, nodes_per_site])
    derivative = np.zeros_like(phi)
    for offset, weight in STENCILS[scheme].items():
        derivative += weight * nodes_per_site * shift_profile(phi, offset)
        jacobian += c * weight * nodes_per_site * sparse.eye_array(phi.size, k=offset)
    residual = c * derivative + compute_rates(left, phi, right, k, mu)
    return residual, jacobian, derivative


def solve_profile(k, mu, scheme, node_count=2001):
    """Return the nodes z, the profile φ and the speed c of the wave at `k` and `mu`."""
    z = np.linspace(-HALF_WIDTH, HALF_WIDTH, node_count)
    phi = np.pi / 2 * (1 + np.tanh(z))
    c = 0.5 * np.sign(np.sin(mu))
    # Any translate of a wave is a wave. A last equation keeps φ(0) = π/2, and c is a last unknown.
    phase_condition = sparse.eye_array(1, node_count, k=node_count // 2)
    for _ in range(50):
        residual, jacobian, derivative = linearize_equation(phi, c, k, mu, scheme)
        if np.abs(residual).max() < 1e-12:
            return z, phi, c
        matrix = sparse.block_array([[jacobian, derivative[:, None]], [phase_condition, None]])
        step = spsolve(matrix.tocsc(), -np.append(residual, 0))
        step /= max(1, 2 * np.abs(step).max())  # no unknown moves by more than 1/2
        phi += step[:-1]
        c += step[-1]
    raise RuntimeError(f"Newton's method did not converge at {k=}, {mu=} with {scheme=}.")


# %% [markdown]
# The paper prints eight speeds, and does not say which stencil gave which. These choices give every
# printed digit.

# %%
PRINTED_SPEEDS = [  # k, μ, the stencil, and the paper's c
    (2.25, 0.5, "forward", 0.8123),
    (1.5, 0.5, "forward", 0.5368),
    (1.3, 0.5, "forward", 0.4155),
    (1.1, 0.5, "forward", 0.2382),
    (1.6, 6.0, "centered", -0.2919),
    (1.6, 6.5, "centered", 0.1894),
    (0.75, 1.8, "centered", 0.5493),
    (1.0, 2.7, "centered", 0.2233),
]
speeds = []
for case_k, case_mu, scheme, printed_speed in PRINTED_SPEEDS:
    _, _, c = solve_profile(case_k, case_mu, scheme)
    speeds.append(c)
    print(f"k = {case_k:<4}  μ = {case_mu}  {scheme:8}  c = {c:9.6f}  paper: {printed_speed:7}")

# %% [markdown]
# ## Its spectrum
#
# The Jacobian with respect to φ is the co-travelling equation (3), linearised about the wave. A
# perturbation along an eigenvector grows as $e^{\lambda t}$. A coarser grid, of 10 nodes for each
# site, keeps the dense solve short.

# %%
z, phi, c = solve_profile(k, mu, "forward", node_count=501)
_, jacobian, _ = linearize_equation(phi, c, k, mu, "forward")
eigenvalues = linalg.eigvals(jacobian.toarray())
rightmost = eigenvalues[eigenvalues.real > -1.9]
print(f"Largest real part: {round(eigenvalues.real.max(), 6) + 0.0:.6f}")

# %% [markdown]
# ## The lattice, by the Runge-Kutta method
#
# We start 51 sites on the wave. The front moves on by one site in a time $1/c$, so the times at
# which two neighbours pass π/2 give its speed.


# %%
def compute_chain_rates(theta):
    """Return dθ/dt of Eq. (1). An end site is its own outer neighbour, since H(0) = 0."""
    padded = np.pad(theta, 1, mode="edge")
    return compute_rates(padded[:-2], theta, padded[2:], k, mu)


def take_rk4_step(theta, dt):
    """Return the phases `theta` after one classical Runge-Kutta step of length `dt`."""
    first = compute_chain_rates(theta)
    second = compute_chain_rates(theta + dt / 2 * first)
    third = compute_chain_rates(theta + dt / 2 * second)
    fourth = compute_chain_rates(theta + dt * third)
    return theta + dt / 6 * (first + 2 * second + 2 * third + fourth)


dt = 0.01
sites = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
times = np.arange(0, 12 / c, dt)
states = [np.interp(sites, z, phi)]
for _ in times[1:]:
    states.append(take_rk4_step(states[-1], dt))
theta = np.array(states)


def find_crossing_time(site):
    """Return the time at which the phase of `site` falls through π/2."""
    phases = theta[:, HALF_WIDTH + site]
    if phases[-1] >= np.pi / 2:
        raise RuntimeError(f"The front did not reach {site=}: at {k=}, {mu=} it may be pinned.")
    after = np.argmax(phases < np.pi / 2)
    return np.interp(np.pi / 2, phases[[after, after - 1]], times[[after, after - 1]])


lattice_speed = 1 / (find_crossing_time(10) - find_crossing_time(9))
print(f"c = {lattice_speed:.5f} on the lattice")

# %% tags=["hide-input"]
from phasewaves import Model, front_speed, simulate, solve_wave, spectrum  # noqa: E402
from phasewaves.plots import GREY, chain, letter, panels, pi_ticks  # noqa: E402
from phasewaves.replication import Record  # noqa: E402
from phasewaves.stability.spectra import distances, in_order  # noqa: E402

record = Record("theory3", k=k, mu=mu)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, axes = panels(1, 3, height=2.6)
axes[0].plot(z, phi)
axes[0].set(xlabel="$z$", ylabel=r"$\phi$", xlim=(-8, 8))
pi_ticks(axes[0].yaxis)
axes[1].plot(rightmost.real, rightmost.imag, "o")
axes[1].axvline(0, color=GREY, linewidth=0.6, zorder=0)
axes[1].set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
chain.heat_map(axes[2], sites, times[::20], theta[::20], ("$j$", "$t$", r"$\theta_j$"))
letter(axes, "wave", "spectrum", "lattice")
record.figure(
    figure,
    caption=f"The wave at k = {k:g}, μ = {mu:g}, computed with NumPy and SciPy alone: (a) its "
    "profile and (b) its eigenvalues with real part above −1.9, on 501 nodes, and (c) a run of the "
    "lattice that starts from it.",
    z=z,
    phi=phi,
    eigenvalues=in_order(rightmost),
    times=times[::20],
    theta=theta[::20],
)

# %% [markdown]
# ## What to see
#
# At the paper's parameters no eigenvalue in (b) has a positive real part. The one at 0 only
# translates the wave. Its copies, about $2\pi c$ apart, bend to the left because the forward
# stencil damps them ([Figure 21](fig21_forward_spectra.ipynb)). In (c) the front keeps its shape,
# and its speed is the 0.5367 that the paper gives for the lattice.
#
# ## Checks
#
# The library solves the same discrete problems with other code, so the results must agree.

# %%
library_speeds = [
    solve_wave(Model(case_k, case_mu), scheme=scheme, nodes=2001, half_width=HALF_WIDTH).speed
    for case_k, case_mu, scheme, _ in PRINTED_SPEEDS
]
printed_speeds = [printed_speed for *_, printed_speed in PRINTED_SPEEDS]
wave = solve_wave(Model(k, mu), scheme="forward", nodes=501, half_width=HALF_WIDTH)
run = simulate(wave.model, theta[0], [0, times[-1]], dt)
record.check(
    printed_speeds=np.abs(np.subtract(speeds, printed_speeds)).max(),
    library_speeds=np.abs(np.subtract(speeds, library_speeds)).max(),
    library_spectrum=distances(rightmost, spectrum(wave)).max(),
    library_run=np.abs(theta[-1] - run.theta[-1]).max(),
    library_lattice_speed=lambda: abs(lattice_speed - front_speed(run)),
)

# %% [markdown]
# ## What had to be assumed
#
# The paper gives neither the values beyond the grid's ends nor the time step. Panel (b) leaves out
# the eigenvalues further left, many of which
# [round-off decides](theory2_primer.ipynb#Eigenvalues-that-are-round-off) on a grid with fixed
# ends. The code is for waves that travel to the right, and its first guess serves only near the
# paper's parameters. The library's searches, adaptive grids and error estimates remove those
# limits.
#
# ## Something to try
#
# Set `k = 2.25`, and compare the lattice's speed with that of [Figure 2](fig02_fast_wave.ipynb).
#
# Previous: [Primer](theory2_primer.ipynb) · Next: [Figure 1](fig01_split_states.ipynb) ·
# [Index](index.ipynb)
