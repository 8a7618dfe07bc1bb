# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 7. Pulses
#
# *This notebook is ours, not the paper's.* A front leaves the chain in a new state. A pulse returns
# it to the original one, which takes a second, slower variable. The paper's conclusions ask for
# such a two-component problem. Can its phase model carry a pulse, and is the pulse stable?
#
# ## A known pulse first
#
# We try the method on the discrete FitzHugh–Nagumo chain, the usual model of a nerve impulse:
#
# $$
# \begin{aligned}
# \dot u_j &= k\,(u_{j-1} - 2u_j + u_{j+1}) + u_j(1 - u_j)(u_j - a) - w_j, \\
# \dot w_j &= \varepsilon\,(u_j - \gamma w_j),
# \end{aligned}
# $$
#
# with $k = 1$, $a = 0.1$, $\varepsilon = 0.002$ and $\gamma = 2$.

# %% tags=["hide-input"]
import numpy as np

from phasewaves import System, floquet, front_speed, periodic_orbit, simulate, solve_wave
from phasewaves.beyond.inertia_and_recovery import launch, recovering, rightward
from phasewaves.plots import chain, letter, panels
from phasewaves.replication import Record
from phasewaves.stability.spectra import in_order

# %% tags=["parameters"]
k = 1.5  # coupling strength of the phase model
mu = 0.5  # asymmetry of the coupling; its mirror image is used if sin(mu) < 0
gain = 1.5  # the detuning that a site in antiphase approaches
eps = 0.05  # the rate at which it grows and decays

# %% tags=["hide-input"]
record = Record("beyond7", k=k, mu=mu, gain=gain, eps=eps)

# %% [markdown]
# A [`System`](../docs/systems.md) is defined by a site's time derivatives and the rest states. We
# excite one end of the chain and let it run. `periodic_orbit` then solves for the state that
# returns one site further on, lengthening the chain until the pulse's long tail fits.


# %%
def compute_fitzhugh_nagumo_rates(left, site_state, right):
    """Return du/dt and dw/dt of `site_state`, given its `left` and `right` neighbours."""
    u, w = site_state
    return left[0] - 2 * u + right[0] + u * (1 - u) * (u - 0.1) - w, 0.002 * (u - 2 * w)


initial_state = np.zeros((2, 300))
initial_state[0, :10] = 1
nerve_run = simulate(
    System(compute_fitzhugh_nagumo_rates, states=((0, 0), (0, 0))), initial_state, [0, 480]
)
nerve_pulse = periodic_orbit(nerve_run)
nerve_floquet = floquet(nerve_pulse)
print(f"c = {nerve_pulse.speed:.9f}; timed in the run, {front_speed(nerve_run):.6f}")

# %% [markdown]
# ## A pulse of phase
#
# In the paper's model the side with the lower phase advances. A stretch at $-\pi$ in a chain at 0
# therefore spreads both ways and never closes. To close it, we let a site near $\pm\pi$, in
# *antiphase*, slowly build up a change $w$ of its own frequency. This *detuning* pushes its phase
# back up:
#
# $$
# \begin{aligned}
# \dot\theta_j &= k\,[H(\theta_{j-1} - \theta_j) + H(\theta_{j+1} - \theta_j)]
#   + f(\theta_j) + w_j, \\
# \dot w_j &= \varepsilon\,\big(g \sin^2(\theta_j/2) - w_j\big).
# \end{aligned}
# $$
#
# This models *adaptation* in a cell that fires on the other cycle of the forcing. The forcing
# $f = -\sin 2\theta$ can balance a detuning of at most 1, so a gain $g$ well above 1 removes the
# antiphase rest state.

# %%
model = rightward(k, mu)
run = launch(recovering(model, gain, eps), [0, 8 / eps], sites=round(40 + 8 / eps), at=8)
pulse = periodic_orbit(run)
pulse_floquet = floquet(pulse)
wave_speed = solve_wave(model).speed
print(f"c = {pulse.speed:.9f}, against {wave_speed:.6f} for the paper's front")
print(pulse_floquet)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
def draw_profile(ax, orbit, labels):
    """Plot the components of `orbit` on `ax`, and return z and the components as rows.

    The x limits enclose the nodes where a component exceeds 1% of its maximum.
    """
    z, values = orbit.profile(4)
    visible_z = z[(abs(values.T) > 0.01 * abs(values).max(axis=1)).any(axis=1)]
    ax.plot(z, values.T, label=labels)
    ax.set(xlabel="$z = j - ct$", xlim=(visible_z[0], visible_z[-1] + 0.1 * np.ptp(visible_z)))
    ax.legend()
    return np.vstack([z, values])


figure, axes = panels(2, 2, height=5.4, width_ratios=[3, 2])
nerve_profile = draw_profile(axes[0], nerve_pulse, ["$u$", "$w$"])
chain.multipliers(axes[1], nerve_floquet)
profile = draw_profile(axes[2], pulse, [r"$\theta$", "$w$"])
chain.multipliers(axes[3], pulse_floquet)
letter(axes, "FitzHugh–Nagumo", "Its multipliers", "The phase model", "Its multipliers")
record.figure(
    figure,
    caption="Two pulses that travel to the right, and their Floquet multipliers with the unit "
    "circle. The point spectrum is ringed. The essential spectrum, in blue, is from its formula; "
    "what a finite chain gives in the shaded region inside it is partly round-off, and is left "
    f"out. The phase model has k = {k:g}, μ = {mu:g}, g = {gain:g} and ε = {eps:g}.",
    nerve_profile=nerve_profile,
    nerve_multipliers=in_order(nerve_floquet.isolated),
    profile=profile,
    multipliers=in_order(pulse_floquet.isolated),
    nerve_band=in_order(nerve_floquet.band),
    band=in_order(pulse_floquet.band),
)

# %% [markdown]
# At the default parameters both pulses are stable. The leading edge of the phase pulse is the
# paper's front, slowed by the detuning that builds up within it. Where $w$ nears 1 the phase
# returns quickly to 0, and $w$ then decays over about $c/\varepsilon$ sites.
#
# Each pulse has the [multiplier](theory2_primer.ipynb#Floquet-multipliers) 1, which only shifts it.
# The wide FitzHugh–Nagumo pulse has a second one just inside the circle, as its back interacts only
# weakly with its front. The blue curves are the
# [essential spectrum](theory2_primer.ipynb#The-essential-spectrum). We draw it from its formula,
# because a chain with ends gives multipliers inside it that are so sensitive that
# [rounding errors](theory2_primer.ipynb#Eigenvalues-that-are-round-off) decide many of them. The
# verdict uses the formula too: in the phase model a perturbation of $w$ decays at the rate
# $\varepsilon$, and no mode decays more slowly.
#
# ## Is it the paper's front?
#
# If so, its speed should tend to the front's as the recovery slows. We time two slower pulses in
# runs, and extrapolate to $\varepsilon = 0$.

# %%
slow_eps_values = eps * np.array([0.1, 0.2])
slow_runs = [
    launch(recovering(model, gain, value), [0, 60], sites=120, at=8) for value in slow_eps_values
]
measured_speeds = [front_speed(slow_run, level=-np.pi / 2) for slow_run in slow_runs]
extrapolated_speed = 2 * measured_speeds[0] - measured_speeds[1]
print(
    f"c = {measured_speeds[1]:.4f} and {measured_speeds[0]:.4f}, "
    f"which extrapolate to {extrapolated_speed:.4f}"
)

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
record.check(
    nerve_speed=nerve_pulse.speed,
    nerve_timed=abs(front_speed(nerve_run) - nerve_pulse.speed) < 1e-6,
    nerve_stable=nerve_floquet.stable,
    speed=pulse.speed,
    timed=abs(front_speed(run) - pulse.speed) < 1e-6,
    # floquet already enforces 1e-6, so only a tighter tolerance tests anything.
    translation=all(
        np.abs(result.multipliers - 1).min() < 1e-7 for result in (pulse_floquet, nerve_floquet)
    ),
    rate=pulse_floquet.rate,
    slow_limit=extrapolated_speed / wave_speed,
)

# %% [markdown]
# ## What had to be assumed
#
# The recovery variable is our invention. It is not derived from a neuron, and unlike the paper's
# model it distinguishes the state 0 from $\pi$, as a pulse with one rest state must. That the
# pulses exist and are stable is numerical evidence, at one set of parameters each.
#
# The notebook needs a pulse, and stops if there is none. If recovery is too fast for the front, as
# with $\varepsilon = 0.15$ or a smaller $\mu$, the pulse dies, and `periodic_orbit` finds no wave.
# With $g = 1$ the back never forms, and it says which state the front leaves behind.
#
# ## Something to try
#
# Set `eps = 0.08` for a shorter, slower pulse.
#
# Previous: [Beyond 6](beyond6_inertia.ipynb) · Next: [Beyond 8](beyond8_moving_stimulus.ipynb) ·
# [Index](index.ipynb)
