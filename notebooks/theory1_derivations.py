# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Theory. Where the equations come from
#
# Why should a chain of flickering cells have two resting phases, and a front between them? This
# notebook derives what the figures only quote, and tests each step with a small computation.
# Equation numbers are the paper's.
#
# ## One oscillator, two phases
#
# Drive an oscillator at twice its own frequency, and it can lock on to every second cycle of the
# drive, the even ones or the odd ones. This is 1:2 *subharmonic locking*. Parks, Ermentrout and
# Rubin reduced a general chain of such oscillators to one equation for their phases. We take a
# particular one of our own choosing, a relative of van der Pol's, and force it parametrically,
# through its stiffness:
#
# $$
# \ddot x + x = \gamma\,(1 - x^2 - \dot x^2)\,\dot x + \varepsilon F, \qquad F = -x \sin 2t.
# $$
#
# The damping, of strength $\gamma$, draws every motion to the limit cycle $x^2 + \dot x^2 = 1$. A
# *phase reduction* assumes that the damping dominates: the amplitude stays at 1, and only the phase
# is free. That needs $\varepsilon \ll \gamma \ll 1$, so we take $\gamma = \sqrt\varepsilon$.
#
# The motion is then $x = \cos(t + \theta)$, where $\theta$ changes slowly. Variation of constants
# gives $\dot\theta = -\varepsilon F\cos(t + \theta)$, and *averaging* that over a cycle gives
#
# $$
# \dot\theta = -\frac{\varepsilon}{4}\,\sin 2\theta.
# $$
#
# In the slow time $\varepsilon t/4$ this is the paper's forcing, $f(\theta) = -\sin 2\theta$. It
# has two stable phases, 0 and $\pi$. We start ten oscillators at different phases, and read each
# one's phase once a cycle.

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import Model, System, background_spectrum, plots, simulate, solve_wave
from phasewaves.lattice.equations import rhs
from phasewaves.replication import Record

# %% tags=["parameters"]
epsilon = 0.05  # how weakly the oscillator is driven
k = 1.5  # coupling strength
mu = 0.5  # asymmetry of the coupling
h = 0.1  # grid spacing of the two schemes

# %% tags=["hide-input"]
record = Record("theory1", epsilon=epsilon, k=k, mu=mu, h=h)


# %%
def simulate_oscillators(phases, times, epsilon, gamma, k):
    """Return x and dx/dt, by time and site, for a chain that starts from `phases`."""

    def compute_site_rates(left, site_state, right):
        """Return the time derivatives of `site_state`, given its `left` and `right` neighbours."""
        x, v, cos, sin = site_state  # cos t and sin t make the driven system autonomous
        laplacian = left - 2 * site_state + right
        force = -2 * x * sin * cos + k / 2 * (np.cos(mu) * laplacian[1] - np.sin(mu) * laplacian[0])
        return v, -x + gamma * (1 - x**2 - v**2) * v + epsilon * force, -sin, cos

    initial_state = [np.cos(phases), -np.sin(phases), np.ones_like(phases), np.zeros_like(phases)]
    run = simulate(
        System(compute_site_rates, states=np.zeros((2, 4))), initial_state, times, dt=2 * pi / 128
    )
    return run.theta[:, 0], run.theta[:, 1]


initial_phases = np.linspace(-0.4, 1.4, 10) * pi + 0.1
cycle_times = np.arange(0, 12 / epsilon, 2 * pi)
# With k = 0 the oscillators are uncoupled.
x, v = simulate_oscillators(initial_phases, cycle_times, epsilon, gamma=epsilon**0.5, k=0)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
phases = np.angle((x - 1j * v) * -1j).T + pi / 2
slow_times = epsilon * cycle_times / 4
predicted_phases = (
    np.arctan(np.outer(np.tan(initial_phases), np.exp(-2 * slow_times)))
    + np.where(initial_phases > pi / 2, pi, 0)[:, None]
)
times = np.linspace(0, 4 * pi, 200)
locked_x = simulate_oscillators(initial_phases, cycle_times[-1] + times, epsilon, epsilon**0.5, 0)[
    0
]

figure, (left, right) = plots.panels(1, 2, height=2.8)
left.plot(times, -np.sin(2 * times), color=plots.GREY, lw=0.7, label="the drive")
left.plot(times, locked_x[:, 2], label=r"$\theta \approx 0$")
left.plot(times, locked_x[:, 7], "--", label=r"$\theta \approx \pi$")
left.set(xlabel="$t$", ylabel="$x$", ylim=(-1.3, 1.7))
left.legend(loc="upper center", ncols=3, columnspacing=1)
plots.pi_ticks(left.xaxis, 1)
markers = right.plot(slow_times, phases.T, "C0.", ms=3)
lines = right.plot(slow_times, predicted_phases.T, "k", lw=0.6)
right.set(xlabel="slow time", ylabel=r"phase $\theta$")
right.legend([markers[0], lines[0]], ["oscillator", "phase model"], loc="center right")
plots.pi_ticks(right.yaxis)
plots.letter([left, right], "two locked states", "convergence to them")
record.figure(
    figure,
    caption=f"An oscillator driven at twice its frequency, with ε = {epsilon:g}. (a) Two locked "
    "motions, one cycle of the drive apart. (b) Phases from ten initial conditions, beside the "
    "phase model.",
    slow_time=slow_times,
    phases=phases,
    predicted=predicted_phases,
)

# %% [markdown]
# The two motions in (a) are the same motion, one cycle of the drive apart, so neither can be
# preferred. In (b) the phase model follows the oscillator with an error of order
# $\sqrt\varepsilon$, which is the size of both $\gamma$ and $\varepsilon/\gamma$.
#
# ## Neighbours
#
# Let a neighbour $y$, whose phase is ahead by $\Delta$, pull on the oscillator through both its
# position and its velocity: add $\cos\mu\,(\dot y - \dot x) - \sin\mu\,(y - x)$ to $F$, times
# $k/2$. Both amplitudes are 1, so in the slow time the same average turns this into $k$ times
#
# $$
# H(\Delta) = \sin(\Delta + \mu) - \sin\mu.
# $$
#
# So $\mu$ measures how much of the coupling is reactive, like a spring, and how much is
# dissipative, like friction. We do the average numerically, and compare it with the library's $H$.

# %%
model = Model(k, mu)
t = np.arange(64) * 2 * pi / 64
delta = np.linspace(-pi, pi, 9)[:, None]
force = np.cos(mu) * (np.sin(t) - np.sin(t + delta)) - np.sin(mu) * (np.cos(t + delta) - np.cos(t))
averaged_force = -np.mean(force * np.cos(t), axis=1)
np.allclose(2 * averaged_force, model.H(delta[:, 0]))

# %% [markdown]
# With a neighbour on each side we have the chain, Eq. (2):
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] + f(\theta_j).
# $$
#
# ## A front of real oscillators
#
# Does the chain of oscillators do what its phase model says? We start half of it at the phase 0 and
# half at $\pi$, and time the front in slow time. We do so for ever weaker drives, and once with a
# damping that is no stronger than the drive.

# %%
wave = solve_wave(model)
j = np.arange(-16, 17)


def simulate_oscillator_front(epsilon, gamma):
    """Return slow times a cycle apart, and x at each, while the wave would pass ten sites."""
    cycle_times = np.arange(0, 10 / abs(wave.speed) * 4 / epsilon, 2 * pi)
    return epsilon * cycle_times / 4, simulate_oscillators(wave(j), cycle_times, epsilon, gamma, k)[
        0
    ]


def measure_front_speed(slow_times, x):
    """Return the speed from the zero crossings of `x` at two sites; NaN if one has none."""
    sites = np.sign(wave.speed) * np.array([3, 6])
    oriented_x = (np.sign(wave.speed) * x[:, j == site][:, 0] for site in sites)
    first_time, second_time = (
        np.interp(0, np.maximum.accumulate(y), slow_times, right=np.nan) for y in oriented_x
    )
    return (sites[1] - sites[0]) / (second_time - first_time)


epsilons = epsilon / 4.0 ** np.arange(4)
runs = [simulate_oscillator_front(drive, gamma=drive**0.5) for drive in epsilons]
speeds = np.array([measure_front_speed(*run) for run in runs])
weakly_damped_run = simulate_oscillator_front(epsilon, gamma=epsilon)
print(f"The oscillators' speeds: {speeds.round(3)}; the phase model's: {wave.speed:.3f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, axes = plots.panels(1, 3, height=2.6)
for ax, (slow_times, x) in zip(axes, [runs[0], weakly_damped_run], strict=False):
    image = ax.pcolormesh(j, slow_times, x, cmap="RdBu", vmin=-1, vmax=1, rasterized=True)
    ax.plot(wave.speed * slow_times, slow_times, "w--", lw=1)
    ax.set(xlabel="site $j$")
axes[0].set(ylabel="slow time")
figure.colorbar(image, label="$x$", ticks=[-1, 0, 1])
axes[2].axhline(wave.speed, color="black", lw=0.7, label="phase model")
axes[2].plot(np.sqrt(epsilons), speeds, "o", label="oscillators")
axes[2].set(xlabel=r"$\sqrt{\varepsilon}$", ylabel="speed $c$", xlim=(0, None))
axes[2].legend(loc="lower left")
plots.letter(axes, "strong damping", "weak damping", "weak-drive limit")
record.figure(
    figure,
    suffix="front",
    caption=f"A chain of oscillators at k = {k:g}, μ = {mu:g}, sampled once a cycle, with the "
    f"phase model's line j = ct. (a) With ε = {epsilon:g} and γ = √ε. (b) With γ = ε, which "
    "breaks the model's assumption. (c) The front's speed for γ = √ε.",
    epsilons=epsilons,
    speeds=speeds,
    x=runs[0][1].astype(np.float32),
    weakly_damped=weakly_damped_run[1].astype(np.float32),
)

# %% [markdown]
# At the default parameters the front in (a) travels, a little more slowly than the phase model's.
# In (c) the difference halves each time that $\varepsilon$ is quartered, as an error of order
# $\sqrt\varepsilon$ should.
#
# In (b) the front stands. With weak damping, two neighbours in opposite phases pull each other's
# amplitudes down, which the phase model leaves out. So the assumption of strong damping is
# necessary.
#
# ## The co-travelling equation
#
# To watch a front, move with it. Write $\theta_j(t) = \Theta(z, \tau)$ with $z = j - ct$ and $\tau
# = t$. The chain rule gives $\dot\theta_j = \Theta_\tau - c\,\Theta_z$, and a site's neighbours are
# at $z \pm 1$. That is Eq. (3):
#
# $$
# \begin{aligned}
# \Theta_\tau - c\,\Theta_z = {} & k\,H(\Theta(z+1) - \Theta(z)) \\
# & + k\,H(\Theta(z-1) - \Theta(z)) + f(\Theta(z)).
# \end{aligned}
# $$
#
# A travelling wave is a steady state $\Theta = \phi(z)$, which gives Eq. (5). It is an
# *advance-delay equation*, or functional differential equation of mixed type: it involves $\phi$
# both ahead and behind, so it cannot be integrated along $z$ like an ordinary differential
# equation. All of $\phi$ is found at once, together with $c$. If it is right, the lattice started
# from $\phi(j)$ must be at $\phi(j - ct)$ at every later time, and not only after whole periods.

# %%
sites = np.arange(-40, 41)
run = simulate(model, wave(sites), [0.7, 1.9, 4.2], dt=0.005)
max_deviation = np.abs(run.theta - wave(sites - wave.speed * run.times[:, None])).max()
print("The lattice follows the wave to 1e-6:", max_deviation < 1e-6)

# %% [markdown]
# ## The background
#
# Far from the front the chain is uniform, and we call that the *background*. $\Theta$ is 0 or $\pi$
# plus a small $v$. There $H(\Delta) \approx \Delta\cos\mu$ and $f \approx -2v$, so Eq. (3) becomes
# Eq. (6):
#
# $$
# v_\tau - c\,v_z = k\cos\mu\,[v(z+1) - 2v(z) + v(z-1)] - 2v.
# $$
#
# Its coefficients are constant, so try a *Fourier mode*, $v = e^{\lambda\tau + ipz}$. The bracket
# gives $2\cos p - 2 = -4\sin^2(p/2)$, and we have the *dispersion relation*, Eq. (7):
#
# $$
# \lambda = -2 - 4k\cos\mu\,\sin^2(p/2) + icp.
# $$
#
# The imaginary part only says that a mode at rest drifts past a moving observer. Putting
# $p = \operatorname{Im}\lambda/c$ into the real part gives the curve of Eq. (9). These eigenvalues
# are the [essential spectrum](theory2_primer.ipynb#The-essential-spectrum), which
# [Figure 7](fig07_spectrum_refinement.ipynb) finds in a wave's spectrum.
#
# If $\cos\mu \ge 0$, every mode decays. If not, the coupling pushes neighbours apart, and most of
# all for $p = \pi$, where they alternate. That *staggered mode* grows once $4k\,|\cos\mu| > 2$,
# which is Eq. (8):
#
# $$
# k > \tfrac12\,|\sec\mu|, \qquad \cos\mu < 0.
# $$
#
# We put small Fourier modes on a uniform chain, and measure their growth.


# %%
def measure_mode_growth_rate(model, p):
    """Return the measured growth rate of the Fourier mode with wavenumber `p` in `model`."""
    perturbation = 1e-7 * np.cos(p * (np.arange(48) + 0.5))  # an eigenmode for free ends
    (final_state,) = simulate(model, perturbation, [0.5], dt=0.005).theta
    return np.log(final_state @ perturbation / (perturbation @ perturbation)) / 0.5


models = [model, Model(0.5 / abs(np.cos(2.7)), 2.7), Model(1, 2.7)]
wavenumbers = pi * np.array([0, 8, 16, 24, 32, 40, 47]) / 48
growth_rates = np.array(
    [[measure_mode_growth_rate(case_model, p) for p in wavenumbers] for case_model in models]
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
p = np.linspace(0, pi, 101)
figure, ax = plots.panels(height=2.6)
ax.axhline(0, color=plots.GREY, lw=0.5)
for n, case_model in enumerate(models):
    label = rf"$\mu={case_model.mu:g}$, $k={case_model.k:.3g}$"
    ax.plot(p, background_spectrum(case_model, 0, p).real, ["C0-", "C1--", "C2-."][n], label=label)
    ax.plot(wavenumbers, growth_rates[n], f"C{n}o", fillstyle="none")
ax.set(xlabel="wavenumber $p$", ylabel=r"Re $\lambda$")
plots.pi_ticks(ax.xaxis, 0.25)
figure.legend(loc="outside right center")
record.figure(
    figure,
    suffix="background",
    caption="Growth rates of Fourier modes: Eq. (7) as lines, and the lattice as circles. The "
    "second case lies on the boundary of Eq. (8), and the third is that of Figure 9.",
    p=wavenumbers,
    rates=growth_rates,
)

# %% [markdown]
# ## The two schemes
#
# A computer holds $\phi$ at the *nodes* of a grid in $z$, and a *scheme* is its finite-difference
# formula for the derivative. With spacing $h$ and a whole number of nodes to a site, the shifts by
# $\pm 1$ are exact. Only $v_z$ is approximated, so only the term $icp$ changes. Applied to
# $e^{ipz}$, the forward difference $[-3v(z) + 4v(z+h) - v(z+2h)]/2h$ and the centred one
# $[v(z+h) - v(z-h)]/2h$ give
#
# $$
# \begin{aligned}
# \text{forward:}\quad & -\frac{c}{h}\,(1 - \cos ph)^2 + i\,\frac{c}{h}\,\sin ph\,(2 - \cos ph), \\
# \text{centred:}\quad & i\,\frac{c}{h}\,\sin ph.
# \end{aligned}
# $$
#
# These are Eqs. (12) and (13). We check them against the library's spectra.

# %%
c = abs(wave.speed)
p = np.linspace(0, pi / h, 401)
exact = background_spectrum(model, c, p)
forward, centered = (background_spectrum(model, c, p, name, h) for name in ("forward", "centered"))

cos = np.cos(p * h)
sin = np.sin(p * h)
derived_spectra = exact.real + c / h * np.array(
    [-((1 - cos) ** 2) + 1j * sin * (2 - cos), 1j * sin]
)
np.allclose(derived_spectra, [forward, centered])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, axes = plots.panels(1, 2, height=2.7)
for ax, part, name in zip(axes, (np.real, np.imag), ("Re", "Im"), strict=True):
    ax.plot(p, part(exact), "k", lw=0.7, label="exact")
    ax.plot(p, part(forward), "--", label="forward")
    ax.plot(p, part(centered), ":", label="centred")
    ax.set(xlabel="wavenumber $p$", ylabel=rf"{name} $\lambda$")
axes[0].legend(loc="lower left")
plots.letter(axes, "damping", "drift")
record.figure(
    figure,
    suffix="schemes",
    caption=f"The essential spectrum and its two approximations, with spacing h = {h:g}.",
    p=p,
    exact=exact,
    forward=forward,
    centred=centered,
)

# %% [markdown]
# Both are accurate at long wavelengths. At short ones the forward scheme adds *numerical
# dissipation*, about $cp^4h^3/4$ at first, which bends the essential spectrum into a loop
# ([Figure 21](fig21_forward_spectra.ipynb)). With $c < 0$ that damping would be growth, so the
# scheme must be mirrored for a leftward wave.
#
# The centred scheme adds none. But the *group velocity*, at which a wave packet drifts, is the
# slope in (b), and at $ph = \pi/2$ that slope is zero. Such a packet never leaves the front, which
# causes the spurious instability of [Figure 22](fig22_centred_spectra.ipynb).
#
# ## Symmetries
#
# Four changes turn solutions of the chain into solutions.
#
# 1. **Add $\pi$ to every phase.** $H$ sees only differences, and $f$ has period $\pi$. So neither 0
#    nor $\pi$ is favoured: a front from $\pi$ to $2\pi$ moves exactly like one from 0 to $\pi$.
# 2. **Reflect the chain,** $j \to -j$. A front from $\pi$ down to 0 moves the opposite way. So a
#    front's direction depends on whether the phase increases or decreases across it.
# 3. **Add $2\pi$ to $\mu$.** Nothing changes.
# 4. **Reverse the signs of $\theta$ and $\mu$.** Both $H$ and $f$ change sign.
#
# The third is plain, since $\mu$ enters only through sines. We try the others on a random state.

# %%
theta = np.random.default_rng(0).uniform(-pi, pi, 20)
transformed_rates = [
    rhs(model, theta + pi),
    rhs(model, theta[::-1])[::-1],
    -rhs(Model(k, -mu), -theta),
]
np.allclose(transformed_rates, rhs(model, theta))

# %% [markdown]
# Together they give the paper's mirror symmetry: if $\phi(z)$ travels at $c$ for some $\mu$, then
# $\pi - \phi(-z)$ travels at $-c$ for $2\pi - \mu$. At $\mu = 0$ and $\pi$ the chain is its own
# mirror image, so a front has no reason to go one way and not the other.
#
# The wave solver itself uses this symmetry, so we test it on the lattice: we run the mirrored
# profile in the mirrored chain.

# %%
mirrored_run = simulate(Model(k, 2 * pi - mu), pi - wave(-sites), run.times, dt=0.005)
np.allclose(mirrored_run.theta, pi - wave(-(sites + wave.speed * run.times[:, None])), atol=1e-6)

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
final_phases = phases[:, -1]
record.check(
    two_phases=np.mean(final_phases[initial_phases > pi / 2])
    - np.mean(final_phases[initial_phases < pi / 2]),
    phase_model=np.abs(phases - predicted_phases).max() / epsilon**0.5,
    front_speed=speeds[0],
    front_limit=(2 * speeds[-1] - speeds[-2]) / wave.speed,
    weak_damping_stands=np.ptp((weakly_damped_run[1][1:] > 0).sum(axis=1)) <= 1,
    coupling=np.abs(2 * averaged_force - model.H(delta[:, 0])).max(),
    cotravelling=max_deviation,
    background=np.abs(
        growth_rates - [background_spectrum(m, 0, wavenumbers).real for m in models]
    ).max(),
    schemes=np.abs(derived_spectra - [forward, centered]).max(),
    symmetries=np.abs(transformed_rates - rhs(model, theta)).max(),
    mirror=np.abs(mirrored_run.theta - pi + wave(-sites - wave.speed * run.times[:, None])).max(),
)

# %% [markdown]
# ## What had to be assumed
#
# The oscillator and its coupling are our illustration, and no model of a retinal cell. Any $\gamma$
# between $\varepsilon$ and 1 would serve, as long as it is far from both.
#
# ## Something to try
#
# Set `epsilon = 0.0125`, a quarter of its value. The dots of the first figure come about twice as
# close to the lines. Or set `k = 2.25`, and the oscillators' speed climbs toward the 0.81 of
# [Figure 2](fig02_fast_wave.ipynb).
#
# Next: [Primer](theory2_primer.ipynb) · [Index](index.ipynb)
