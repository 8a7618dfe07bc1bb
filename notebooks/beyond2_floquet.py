# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 2. Does the co-travelling spectrum decide stability?
#
# *This notebook is ours, not the paper's.* The paper computes spectra in the moving frame, watches
# the lattice, finds that the two agree, and leaves their connection open. We make the connection
# for the linearised problem, and test it.
#
# Linearise the lattice about a wave with $c > 0$. The coefficients repeat after $T = 1/c$, one site
# further on. So the map "advance by $T$, then shift back one site" is the same for every period,
# and its eigenvalues $\rho$, the [Floquet multipliers](theory2_primer.ipynb#Floquet-multipliers),
# decide linear stability.
#
# Now let $v(z)$ be an eigenfunction of the co-travelling equation (3) with eigenvalue $\lambda$.
# Then $u_j(t) = e^{\lambda t}\,v(j - ct)$ solves the linearised lattice, and $u_{j+1}(T) =
# e^{\lambda T} u_j(0)$. Hence
#
# $$
# \rho = e^{\lambda / |c|}.
# $$
#
# We compute the two sides separately. `floquet` integrates the linearised lattice through one
# period, and `spectrum` takes the eigenvalues of the wave equation's Jacobian. Perturbations have
# periodic boundary conditions, which keeps
# [round-off](theory2_primer.ipynb#Eigenvalues-that-are-round-off) out of the plotted eigenvalues.

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import Model, background_spectrum, eigenvalues_near, floquet, solve_wave, spectrum
from phasewaves.plots import BLUE, GREY, chain, letter, panels
from phasewaves.replication import Record
from phasewaves.stability.spectra import distances, in_order

# %% tags=["parameters"]
k = 0.75  # coupling strength
mu = 1.8  # asymmetry of the coupling

# %% tags=["hide-input"]
record = Record("beyond2", k=k, mu=mu)

# %%
wave = solve_wave(Model(k, mu))
eigenvalues = spectrum(wave, periodic=True)
floquet_result = floquet(wave)
floquet_result

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
c = abs(wave.speed)
essential_spectrum = background_spectrum(wave.model, c, np.linspace(-4.5 * pi, 4.5 * pi, 451))
# Further up or to the left, the modes are too short for the grid.
resolved_eigenvalues = eigenvalues[
    (np.abs(eigenvalues.imag) < 4.5 * pi * c)
    & (eigenvalues.real > essential_spectrum.real.min() - 2)
]
mapped_eigenvalues = np.exp(resolved_eigenvalues / c)

figure, (left, right) = panels(1, 2, height=3.3, width_ratios=[2, 3])
chain.eigenvalues(left, resolved_eigenvalues, color="black", mew=0.5)
for n in (-3, -1, 1, 3):
    left.axhline(n * pi * c, color=GREY, lw=0.4, ls=":")
left.autoscale_view()
chain.band(left, essential_spectrum, color=BLUE)
multiplier_axes = [right]
inset_radius = 1.3 * np.abs(floquet_result.band).max()
if inset_radius < 0.5:  # the essential spectrum is too small to see beside the unit circle
    multiplier_axes.append(right.inset_axes((0.2, 0.06, 0.33, 0.38)))
for ax in multiplier_axes:
    chain.multipliers(ax, floquet_result)
    ax.plot(
        mapped_eigenvalues.real,
        mapped_eigenvalues.imag,
        "k+",
        ms=4,
        mew=0.5,
        label=r"$e^{\lambda/|c|}$",
    )
for inset in multiplier_axes[1:]:
    inset.set(
        adjustable="box", xlim=(-inset_radius, inset_radius), ylim=(-inset_radius, inset_radius)
    )
    inset.set(xlabel="", ylabel="", xticks=[], yticks=[])
    inset.spines[:].set_visible(True)
    right.indicate_inset_zoom(inset, edgecolor="black", linewidth=0.5)
right.legend(loc="upper left")
letter([left, right], "co-travelling spectrum", "multipliers")
record.figure(
    figure,
    caption=f"(a) The spectrum at k = {k:g}, μ = {mu:g} repeats every 2πc; the dotted lines "
    "are at odd multiples of πc. (b) Its exponential falls on the front's multipliers, and near "
    "the essential spectrum, which is drawn in blue from its formula.",
    eigenvalues=in_order(resolved_eigenvalues),
    multipliers=in_order(floquet_result.isolated),
    band=essential_spectrum,
)

# %% [markdown]
# ## What to see
#
# All the copies in (a) land on the same few points in (b). Most belong to the
# [essential spectrum](theory2_primer.ipynb#The-essential-spectrum), and the ringed ones to the
# front's point spectrum. With this notebook's parameters one multiplier is near −4. It is the
# frontal instability of [Figure 11](fig11_frontal_instability.ipynb); being negative, it belongs to
# eigenvalues half-way between the copies of 0.
#
# Why are there copies? A lattice solution with $u_{j+1}(t + T) = \rho\,u_j(t)$ defines $v(j - ct) =
# e^{-\lambda t} u_j(t)$ for *any* logarithm $\lambda = |c| \ln\rho$. The function $e^{-2\pi i n
# z}\,v(z)$ has the same values at the sites as $v$, and the eigenvalue $\lambda - 2\pi i c n$. The
# copies are one and the same lattice mode.
#
# So every multiplier comes from an eigenvalue, and Re $\lambda < 0$ exactly when $|\rho| < 1$. For
# a wider test we take several waves, and look for the eigenvalue that each multiplier of the point
# spectrum predicts, and for its first copy.

# %%
matches = []
for point in [(2.25, 0.5), (1.5, 0.5), (1.6, 6), (0.75, 1.65), (0.75, 1.8)]:
    test_wave = solve_wave(Model(*point))
    for rho in floquet(test_wave).isolated:
        targets = abs(test_wave.speed) * (np.log(rho) - 2j * pi * np.arange(2))
        nearest_eigenvalues = np.array(
            [eigenvalues_near(test_wave, target)[0] for target in targets]
        )
        matches.append(
            (
                test_wave.model,
                rho,
                nearest_eigenvalues,
                np.exp(nearest_eigenvalues / abs(test_wave.speed)),
            )
        )

# %% tags=["hide-input"]
record.table(
    [
        {"mu": model.mu, "k": model.k, "multiplier": f"{rho.real:.6f}"}
        | {
            "exp(λ/|c|)": f"{mapped_values[0].real:.6f}",
            "Re λ": f"{round(nearest_eigenvalues[0].real, 5) + 0.0:.5f}",
        }
        for model, rho, nearest_eigenvalues, mapped_values in matches
    ],
    suffix="multipliers",
    caption="Multipliers of the point spectrum, and the co-travelling eigenvalues that match them.",
)

# %% [markdown]
# ## From linear to nonlinear stability
#
# That step is not ours. Chow, Mallet-Paret and Shen proved that a travelling wave of a lattice is
# asymptotically stable, up to a shift of phase, under suitable spectral conditions (*Traveling
# waves in lattice dynamical systems*, J. Differential Equations 149, 248–291, 1998). They too treat
# the wave as a periodic orbit, and not as a steady state in a moving frame. What is left for a
# given wave is to establish its spectrum. This notebook does that numerically, and
# [Beyond 11](beyond11_proof.ipynb) proves the paper's six stable waves nonlinearly stable.
#
# ## The centred scheme's unstable eigenvalues
#
# At $k = 1.1$, $\mu = 0.5$ the centred scheme has eigenvalues far in the right half-plane
# ([Figure 22](fig22_centred_spectra.ipynb)). Do they have multipliers too?

# %%
centered_wave = solve_wave(Model(1.1, 0.5), "centered", nodes=801, half_width=10)
centered_eigenvalues, eigenvectors = np.linalg.eig(centered_wave.jacobian().toarray())
leading_index = np.argmax(centered_eigenvalues.real)
predicted_modulus = np.exp(centered_eigenvalues[leading_index].real / centered_wave.speed)
max_modulus = np.abs(floquet(centered_wave).multipliers).max()
print(
    f"The worst predicts a modulus of {predicted_modulus:.0f}; "
    f"the lattice's largest is {max_modulus:.6f}."
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
spurious_mode = (
    eigenvectors[:, leading_index]
    / eigenvectors[np.abs(eigenvectors[:, leading_index]).argmax(), leading_index]
)
figure, ax = panels(height=1.9)
ax.plot(centered_wave.z, spurious_mode.real, ".-", lw=0.5, ms=3)
ax.set(xlim=(-0.8, 1), xlabel="$z$", ylabel="Re $v$")
record.figure(
    figure,
    suffix="false_mode",
    caption="The centred scheme's most unstable mode at k = 1.1, μ = 0.5.",
    z=centered_wave.z,
    false_mode=spurious_mode,
)

# %% [markdown]
# The spurious mode has a wavelength of about four nodes, on every grid that we tried. It tends to
# no function of $z$, so the derivation does not apply to it, and the lattice has no such
# multiplier. The scheme gives it zero group velocity, so it stays in the part of the front where a
# passing site is briefly unstable, and keeps growing. The answer to the paper's question is
# therefore yes for the true spectrum, and for a scheme's spectrum only where the grid resolves its
# modes.
#
# ## Checks

# %% tags=["hide-input"]
record.check(
    correspondence=max(np.abs(mapped_values - rho).max() for _, rho, _, mapped_values in matches),
    none_missing=distances(
        mapped_eigenvalues[np.abs(mapped_eigenvalues) > 0.5], floquet_result.isolated
    ).max(),
    multiplier=floquet_result.multipliers[0].real,
    false_rate=centered_eigenvalues[leading_index].real,
    no_false_multiplier=max_modulus,
    false_wavelength=spurious_mode.size / np.abs(np.fft.rfft(spurious_mode.real)).argmax(),
)

# %% [markdown]
# ## What had to be assumed
#
# Both computations truncate the chain. That does not affect the point spectrum. The other
# multipliers depend on the chain's length, or are lost in round-off, so (b) shows the formula for
# the essential spectrum in their place. `floquet` uses that formula too when it decides stability.
#
# ## Something to try
#
# Set `mu = 1.657`, and see the multiplier on the unit circle at −1.
#
# Previous: [Beyond 1](beyond1_converged_waves.ipynb) · Next:
# [Beyond 3](beyond3_phase_diagram.ipynb) · [Index](index.ipynb)
