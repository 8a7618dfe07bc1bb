# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 21. What the forward scheme does to the spectrum
#
# Why are our spectra in Figures 2 to 4 closed loops? On a grid of spacing $h$, the forward
# difference turns the formula for the
# [essential spectrum](theory2_primer.ipynb#The-essential-spectrum) into Eq. (12),
#
# $$
# \lambda = 2k\cos\mu\,(\cos p - 1) - 2 + c\,\frac{-3 + 4e^{iph} - e^{2iph}}{2h}
# $$
#
# ([the derivation](theory1_derivations.ipynb)). This is periodic in $p$, so the curve closes. If it
# is the cause, the waves' eigenvalues should lie along it.

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import Model, background_spectrum, plots, solve_wave, spectrum
from phasewaves.plots import chain
from phasewaves.replication import Record
from phasewaves.stability.spectra import distances, in_order

# %% tags=["parameters"]
ks = [2.25, 1.5, 1.1]  # coupling strengths
mu = 0.5  # asymmetry of the coupling
nodes = 2001  # grid points in z
half_width = 25  # the grid covers [-half_width, half_width]

# %% tags=["hide-input"]
record = Record("fig21", ks=ks, mu=mu, nodes=nodes, half_width=half_width)

# %% [markdown]
# Equation (12) describes a chain without ends, so we give perturbations periodic boundary
# conditions. That also keeps [round-off](theory2_primer.ipynb#Eigenvalues-that-are-round-off) out
# of the picture.

# %%
waves = [solve_wave(Model(k, mu), "forward", nodes, half_width) for k in ks]
spectra = [spectrum(wave, periodic=True) for wave in waves]

h = 2 * half_width / (nodes - 1)
p = np.linspace(-pi, pi, 32001) / h
curves = [background_spectrum(wave.model, wave.speed, p, "forward", h) for wave in waves]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
plotted_curves = [curve[::20] for curve in curves]
marker_style = {"color": plots.RED, "fillstyle": "none", "mew": 0.5, "label": "essential spectrum"}
figure, axes = plots.panels(2, len(ks), height=5.2)
for index, eigenvalues in enumerate(spectra):
    overview_ax, detail_ax = axes[index :: len(ks)]
    chain.eigenvalues(overview_ax, eigenvalues, ms=1.8, mew=0.3)
    chain.eigenvalues(overview_ax, plotted_curves[index][::8], "o", ms=2.8, **marker_style)
    chain.eigenvalues(detail_ax, eigenvalues, ms=4, label="wave")
    chain.eigenvalues(detail_ax, plotted_curves[index], "o", ms=4, **marker_style)
    imag_limit = 3 * pi * abs(waves[index].speed)
    visible_real_parts = eigenvalues.real[
        (np.abs(eigenvalues.imag) < imag_limit) & (eigenvalues.real > eigenvalues.real.min() / 2)
    ]
    detail_ax.set(
        xlim=(visible_real_parts.min() - 1, visible_real_parts.max() + 1),
        ylim=(-imag_limit, imag_limit),
    )
plots.letter(axes, *[f"$k = {k:g}$" for k in ks], *["enlarged"] * len(ks))
figure.legend(*detail_ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
record.figure(
    figure,
    caption=f"Eigenvalues of the forward scheme's Jacobian at μ = {mu:g}, with periodic boundary "
    "conditions, and points of the same scheme's essential spectrum, Eq. (12). The lower row "
    "enlarges the upper, and has more of those points.",
    k=ks,
    eigenvalues=[in_order(eigenvalues) for eigenvalues in spectra],
    background=plotted_curves,
)

# %% [markdown]
# ## What to see
#
# The two sets trace the same loop, which reaches to about $-4c/h$: its size belongs to the grid.
# Its lobes are the term $2k\cos\mu\,(\cos p - 1)$, and belong to the chain. The few eigenvalues
# that stand apart are the point spectrum, which belongs to the front.
#
# How close is close? Any curve of about the right size would look close beside the whole loop. So
# we measure the median distance against the depth of a lobe, $4k\cos\mu$.

# %%
median_distances = [np.median(distances(*pair)) for pair in zip(spectra, curves, strict=True)]
relative_distances = np.array(median_distances) / np.abs(4 * np.array(ks) * np.cos(mu))
print(np.round(relative_distances, 3))

# %% [markdown]
# If perturbations are held at zero at the ends, the eigenvalues lie inside the loop instead, and
# round-off dominates many of them ([Figure 7](fig07_spectrum_refinement.ipynb)).
#
# The paper also says that the eigenvalues move toward the axis as $k$ falls. That is true of the
# loop, of the essential spectrum and of the front's slowest decaying mode, which is the second
# eigenvalue on the real axis. It is not true of the rightmost eigenvalues after 0, which are the
# [copies](theory2_primer.ipynb#Floquet-multipliers) of 0, pushed a little to the left by the
# scheme.

# %%
slowest_rates = [eigenvalues[eigenvalues.imag == 0][1].real for eigenvalues in spectra]
print("Slowest decaying mode:", np.round(slowest_rates, 4))
print("First copy of 0:      ", np.round([eigenvalues[1].real for eigenvalues in spectra], 4))

# %% [markdown]
# ## Checks
#
# We test the appendix's formulas on the matrix itself. A row of the Jacobian far from the front,
# applied to the Fourier mode $e^{ipz}$, gives that mode's $\lambda$. It should be Eq. (12), and at
# $p = 1$ it should differ from the exact Eq. (7) by $-ch^3/4 + ich^2/3$.

# %% tags=["hide-input"]
wave = waves[0]
c = wave.speed
wavenumbers = np.arange(1, pi / h)
row_index = nodes - 1 - round(1 / h)
jacobian_row = wave.jacobian()[[row_index]].toarray()[0]
fourier_modes = np.exp(1j * np.outer(wavenumbers, wave.z - wave.z[row_index]))
row_eigenvalues = fourier_modes @ jacobian_row
lattice_term = 2 * ks[0] * np.cos(mu) * (np.cos(wavenumbers) - 1) - 2
difference_term = (
    c * (-3 + 4 * np.exp(1j * wavenumbers * h) - np.exp(2j * wavenumbers * h)) / (2 * h)
)
truncation_error = row_eigenvalues[0] - lattice_term[0] - 1j * c
record.check(
    close=relative_distances.max(),
    stable=max(eigenvalues[0].real for eigenvalues in spectra),
    closer_as_k_falls=lambda: (np.diff(slowest_rates) > 0).all(),
    formula=lambda: np.abs(row_eigenvalues - lattice_term - difference_term).max(),
    real_error=lambda: truncation_error.real / (-c * h**3 / 4),
    imaginary_error=lambda: truncation_error.imag / (c * h**2 / 3),
)

# %% [markdown]
# ## What had to be assumed
#
# The periodic boundary conditions, and the number of points on the essential spectrum, are ours.
#
# ## Something to try
#
# Set `nodes = 1001`. The loop shrinks to about half its size, while each lobe keeps its depth.
#
# Previous: [Figure 20](fig20_inward_bulges_slow.ipynb) · Next:
# [Figure 22](fig22_centred_spectra.ipynb) · [Index](index.ipynb)
