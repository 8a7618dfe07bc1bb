# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 5. Your own model
#
# *This notebook is ours, not the paper's.* It is a tutorial. How fast does a front travel in *your*
# lattice, and at what value of *your* parameter does it stop? The solvers take any chain
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] + f(\theta_j)
# $$
#
# with two uniform equilibria, its *end states*. You give $H$ and $f$ as functions of NumPy arrays,
# in any units.

# %% tags=["hide-input"]
import numpy as np

from phasewaves import (
    Model,
    PhasewavesError,
    depinning_point,
    floquet,
    front_speed,
    simulate,
    solve_wave,
    speed_curve,
)
from phasewaves.plots import GREY, letter, panels
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.5  # coupling strength
mu = 0.5  # asymmetry of the coupling
amplitude = 1.25  # of the forcing
harmonic = 0.2  # size of the forcing's second harmonic

# %% tags=["hide-input"]
record = Record("beyond5", k=k, mu=mu, amplitude=amplitude, harmonic=harmonic)

# %% [markdown]
# ## The speed against a parameter of your own
#
# A *family* is a function from a number to a model. The discrete Nagumo equation has linear
# coupling and a cubic $f$, whose middle root $a$ decides which state advances. In the tilted
# Frenkel–Kontorova chain a force $F$ pushes a row of springs over a periodic potential. Its end
# states move with $F$.


# %%
def make_nagumo_model(a, k=0.1):
    """Return the discrete Nagumo model with middle root `a` and coupling strength `k`."""
    return Model(k, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - a), states=(0, 1))


def make_frenkel_kontorova_model(force):
    """Return the Frenkel–Kontorova model with the constant driving `force`."""
    equilibrium = np.arcsin(force / 10)
    states = equilibrium, equilibrium + 2 * np.pi
    return Model(1, coupling=lambda x: x, forcing=lambda u: force - 10 * np.sin(u), states=states)


# %% [markdown]
# `depinning_point` finds the *depinning threshold*, at which the wave's speed reaches zero, between
# a [pinned](theory2_primer.ipynb#Glossary) value and a travelling one. `speed_curve` follows the
# wave through a list of values, and says what it found at each.

# %%
pinning_interval = [
    depinning_point(make_nagumo_model, pinned=0.5, travelling=a) for a in (0.3, 0.7)
]
nagumo_curve = speed_curve(make_nagumo_model, np.linspace(0.25, 0.75, 41))
critical_force = depinning_point(make_frenkel_kontorova_model, pinned=5, travelling=7)
print(f"Nagumo is pinned from a = {pinning_interval[0]:.6f} to {pinning_interval[1]:.6f}.")
print(f"The tilted chain depins at F = {critical_force:.6f}.")
nagumo_curve

# %%
excess_force = np.geomspace(1e-3, 1, 7)
depinning_curve = speed_curve(make_frenkel_kontorova_model, critical_force + excess_force)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the two speed curves.
def plot_with_reference(ax, x, y, reference_y, labels=("lattice", "continuum"), **style):
    """Plot the computed points (`x`, `y`) on `ax`, over the line (`x`, `reference_y`)."""
    ax.plot(x, y, "o", label=labels[0], **style)
    ax.plot(x, reference_y, "k", lw=0.7, label=labels[1], zorder=1)
    ax.legend(loc="upper left", handlelength=1)


figure, (left, right) = panels(1, 2, height=2.9)
left.axvspan(*pinning_interval, color=GREY, alpha=0.15, lw=0)
plot_with_reference(
    left, nagumo_curve.values, nagumo_curve.speed, np.sqrt(2 * 0.1) * (nagumo_curve.values - 0.5)
)
left.set(xlabel="$a$", ylabel="$c$")
speed = abs(depinning_curve.speed)
plot_with_reference(
    right,
    excess_force,
    speed,
    speed[0] * np.sqrt(excess_force / excess_force[0]),
    ("lattice", "square root"),
)
right.set(xlabel="$F - F_c$", ylabel="$|c|$", xscale="log", yscale="log")
letter([left, right], "Nagumo", "tilted Frenkel–Kontorova")
record.figure(
    figure,
    suffix="depinning",
    caption="(a) The Nagumo front at k = 0.1, beside the continuum's speed; the pinned interval is "
    "shaded. (b) The tilted Frenkel–Kontorova chain above its critical force, and a square root.",
    a=nagumo_curve.values,
    nagumo_speed=nagumo_curve.speed,
    edges=pinning_interval,
    force=depinning_curve.values,
    tilted_speed=depinning_curve.speed,
    critical=critical_force,
)

# %% [markdown]
# In a *continuum*, the limit of closely spaced sites, the Nagumo speed is
# $\sqrt{2k}\,(a - \tfrac12)$, and the front stands at one value of $a$ only. On the lattice it is
# pinned over a whole interval, because each site must cross an energy barrier, the *Peierls–Nabarro
# barrier*. This is also called *propagation failure*. At the interval's edge the stable standing
# front meets an unstable one and both vanish, in a [fold](theory2_primer.ipynb#Glossary). Just
# beyond, the front spends most of its time passing slowly through the state where they met, and the
# time for that grows as one over the square root of the distance from the edge. Panel (b) shows
# this law. Here is the exponent between its two lowest points:

# %%
exponent = np.log(depinning_curve.speed[1] / depinning_curve.speed[0]) / np.log(
    excess_force[1] / excess_force[0]
)
print(f"{exponent:.3f}")

# %% [markdown]
# ## Changing the paper's forcing
#
# The paper proposes to vary the forcing's amplitude and shape. To keep its coupling, give $\mu$
# and leave `coupling` out.

# %%
scaled_forcing_wave = solve_wave(Model(k, mu, forcing=lambda theta: -amplitude * np.sin(2 * theta)))
scaled_forcing_wave

# %% [markdown]
# Dividing the equation by the amplitude $A$ only rescales time, so $c = A\,c_\text{paper}(k/A)$.
# This is derived, and it makes a good first test of a custom model.

# %%
rescaled_speed = amplitude * solve_wave(Model(k / amplitude, mu)).speed
print(f"{rescaled_speed:.9f}")

# %% [markdown]
# No rescaling removes a second harmonic $-b \sin 4\theta$, so we scan its size $b$. The other tools
# take a custom wave as they take the paper's.


# %%
def make_harmonic_model(b):
    """Return the paper's model with the second harmonic −`b` sin 4θ added to its forcing."""
    return Model(k, mu, forcing=lambda theta: -np.sin(2 * theta) - b * np.sin(4 * theta))


harmonic_curve = speed_curve(make_harmonic_model, np.linspace(-0.4, 0.4, 17))
wave = solve_wave(make_harmonic_model(harmonic))
run = simulate(wave.model, wave.on_chain(201), [0, 12 / abs(wave.speed)], dt=0.03 / k)
print(f"c = {wave.speed:.6f} from the wave equation and {front_speed(run):.6f} on the lattice")
floquet_result = floquet(wave)
floquet_result

# %% [markdown]
# ## Testing the solver on known answers
#
# As the coupling grows, the Nagumo speed must approach the continuum's. For a sharper test we build
# $f$ backward. With $H(x) = x$ and $\phi = \tanh z$, the addition theorem makes both $\phi'$ and
# $\phi(z \pm 1)$ functions of $\phi$. So $\tanh z$ is a wave of any speed $c$ we like, if, with
# $s = \tanh 1$,
#
# $$
# f(u) = (1 - u^2)\left(\frac{2k s^2 u}{1 - s^2u^2} - c\right).
# $$


# %%
def compute_tanh_front_forcing(u, k=1.2, c=0.3):
    """Return the forcing f(`u`) for which tanh z is a wave of speed `c` at coupling `k`."""
    s_squared = np.tanh(1) ** 2
    return (1 - u**2) * (2 * k * s_squared * u / (1 - s_squared * u**2) - c)


coupling_curve = speed_curve(lambda k: make_nagumo_model(0.7, k), np.geomspace(0.01, 3, 25))
tanh_wave = solve_wave(
    Model(k=1.2, coupling=lambda x: x, forcing=compute_tanh_front_forcing, states=(-1, 1))
)
tanh_wave

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the three models.
figure, (left, middle, right) = panels(1, 3, height=2.8)
left.plot(harmonic_curve.values, harmonic_curve.speed, "o-")
left.set(xlabel="$b$", ylabel="$c$")
continuum_speeds = np.sqrt(2 * coupling_curve.values) * (0.7 - 0.5)
plot_with_reference(middle, coupling_curve.values, coupling_curve.speed, continuum_speeds)
middle.set(xlabel="$k$", ylabel="$c$", xscale="log")
z = np.linspace(-5, 5, 401)
plot_with_reference(right, z, tanh_wave(z), np.tanh(z), ("computed", r"$\tanh z$"), markevery=12)
right.set(xlabel="$z$", ylabel=r"$\phi$")
letter([left, middle, right], "second harmonic", "Nagumo, $a = 0.7$", "exact front")
record.figure(
    figure,
    caption="Three custom models: (a) the speed against a second harmonic in the forcing, (b) the"
    " discrete Nagumo equation, and (c) a lattice built to have the front tanh z.",
    sizes=harmonic_curve.values,
    harmonic_speeds=harmonic_curve.speed,
    couplings=coupling_curve.values,
    nagumo_speeds=coupling_curve.speed,
    continuum=continuum_speeds,
    z=z,
    phi=tanh_wave(z),
)

# %% [markdown]
# At the default $k = 1.5$ and $\mu = 0.5$, a small positive second harmonic speeds the front up a
# little, and a negative one slows it markedly. The Nagumo front follows the continuum law at large
# $k$, then falls below it and stops.
#
# ## When there is no one speed
#
# Not every model has a wave with one speed, and the solver then says why. Here are a front that
# invades an unstable state, as in the Fisher–KPP equation, one with a third stable state in its
# middle, and end states that are not at rest.

# %%
for forcing in (
    lambda u: u * (1 - u),
    lambda u: 20 * u * (1 - u) * (u - 0.1) * (u - 0.5) * (u - 0.9),
    lambda u: u * (2 - u),
):
    try:
        solve_wave(Model(1, coupling=lambda x: x, forcing=forcing, states=(1, 0)))
    except PhasewavesError as error:
        print(error, end="\n\n")

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
record.check(
    pinned_edge=pinning_interval[1],
    pinned_symmetric=sum(pinning_interval) - 1,
    pinned_between=np.array_equal(
        nagumo_curve.status == "pinned", np.digitize(nagumo_curve.values, pinning_interval) == 1
    ),
    critical_force=critical_force,
    square_root=exponent,
    amplitude_scaling=scaled_forcing_wave.speed - rescaled_speed,
    harmonic_speed=wave.speed,
    harmonic_lattice=front_speed(run) - wave.speed,
    harmonic_stable=floquet_result.stable,
    nagumo_limit=coupling_curve.speed[-1] / continuum_speeds[-1],
    nagumo_pinned=coupling_curve.status[0] == "pinned",
    tanh_speed=tanh_wave.speed - 0.3,
    tanh_profile=np.abs(tanh_wave(z) - np.tanh(z)).max(),
)

# %% [markdown]
# ## What had to be assumed
#
# $H$ and $f$ must be continuous. Kinks and interpolated tables are fine, and cost some digits,
# which `wave.error` reports. If $H$ never decreases the lattice is
# [cooperative](theory2_primer.ipynb#Glossary), and there is only one wave to find. Otherwise there
# may be several, and the solver prefers the one that a run of the lattice settles on; `guess=`
# follows another. The [methods](../docs/methods.md) say what "pinned" rests on in each case.
#
# ## Something to try
#
# Put the harmonic in the coupling instead. At $k = 1.5$ that pins the front, but only just. Run
# this in a new cell to find the $k$ that depins it:
#
# ```python
# def make_coupling_model(k):
#     return Model(k, coupling=lambda x: np.sin(x + 0.5) - np.sin(0.5) + 0.2 * np.sin(2 * x))
#
#
# depinning_k = depinning_point(make_coupling_model, pinned=1.5, travelling=3)
# print(depinning_k)
# ```
#
# Previous: [Beyond 4](beyond4_two_dimensions.ipynb) · Next: [Beyond 6](beyond6_inertia.ipynb) ·
# [Index](index.ipynb)
