# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 22. The centred scheme invents an instability
#
# A centred difference damps nothing. Its version of the
# [essential spectrum](theory2_primer.ipynb#The-essential-spectrum), Eq. (13),
#
# $$
# \lambda = 2k\cos\mu\,(\cos p - 1) - 2 + i\,\frac{c\,\sin ph}{h},
# $$
#
# has exactly the right real part ([the derivation](theory1_derivations.ipynb)). Is it then the
# better scheme for stability? We try it on the three waves of
# [Figure 21](fig21_forward_spectra.ipynb).

# %% tags=["hide-input"]
from math import pi

import numpy as np
from scipy.optimize import brentq

from phasewaves import Model, eigenvalues_near, floquet, plots, solve_wave, spectrum
from phasewaves.lattice.standing import chain_jacobian
from phasewaves.plots import chain
from phasewaves.replication import Record
from phasewaves.stability.spectra import in_order

# %% tags=["parameters"]
ks = [2.25, 1.5, 1.1]  # coupling strengths
mu = 0.5  # asymmetry of the coupling
nodes = 2001  # grid points in z
half_width = 25  # the grid covers [-half_width, half_width]

# %% tags=["hide-input"]
record = Record("fig22", ks=ks, mu=mu, nodes=nodes, half_width=half_width)

# %%
waves = [solve_wave(Model(k, mu), "centered", nodes, half_width) for k in ks]
spectra = [spectrum(wave) for wave in waves]
print("Largest real parts:", np.round([eigenvalues[0].real for eigenvalues in spectra], 3) + 0.0)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
extreme_modes = np.array([[1, 1, 1], [-1, 1, -1]])  # uniform and period-two, on three sites
real_ranges = [
    np.sort(extreme_modes @ chain_jacobian(wave.model, np.zeros(3))[1]) for wave in waves
]

figure, _ = plots.panels(1, len(ks), height=3.3)
for ax, eigenvalues, real_range in zip(figure.axes, spectra, real_ranges, strict=True):
    ax.axvspan(*real_range, color=chain.SHADE, lw=0)
    chain.eigenvalues(ax, eigenvalues, mew=0.5)
plots.letter(figure.axes, *[f"$k = {k:g}$" for k in ks])
record.figure(
    figure,
    caption=f"Eigenvalues of the centred scheme's Jacobian at μ = {mu:g}. The real parts of the "
    "exact essential spectrum are shaded.",
    k=ks,
    eigenvalues=[in_order(eigenvalues) for eigenvalues in spectra],
    bands=real_ranges,
)

# %% [markdown]
# ## What to see
#
# Nearly all eigenvalues lie in the shaded range, as they should. But at the paper's two smaller $k$
# a column of them has crossed into the right half-plane, although these waves are stable on the
# lattice ([Figure 3](fig03_medium_wave.ipynb), [Figure 4](fig04_slow_wave.ipynb)). The paper
# recognises this instability as the scheme's, and avoids it.
#
# The most unstable of them are at the top of the column, at Im $\lambda \approx c/h$. That is the
# Fourier mode with $ph = \pi/2$, four nodes long, to which a centred difference gives zero group
# velocity. A site is unstable for a moment as it passes $\pi/2$. A real perturbation drifts through
# that part of the front and decays behind it; this one stays there and grows.
# [Beyond 2](beyond2_floquet.ipynb) shows that these eigenvalues have no counterpart on the lattice.
#
# The paper puts their onset somewhere between $k = 2.25$ and $1.5$. To find it, we follow the top
# of the column on the paper's grid, whose spacing is $h = 1/40$.


# %%
def compute_spurious_growth_rate(k):
    """Return the largest real part near Im λ = c/h, for the centred scheme at ``k``, μ = 0.5."""
    wave = solve_wave(Model(k, 0.5), "centered")
    return eigenvalues_near(wave, 1 + 40j * wave.speed, count=3).real.max()


onset_k = brentq(compute_spurious_growth_rate, 1.5, 2.25, xtol=1e-3)
print(f"At mu = 0.5 the spurious instability sets in below k = {onset_k:.2f}.")

# %% [markdown]
# ## Checks
#
# We test Eq. (13) on a row of the Jacobian far from the front, as in Figure 21.

# %% tags=["hide-input"]
wave = waves[0]
h = 2 * half_width / (nodes - 1)
p = np.arange(1, pi / h)
row_index = nodes - 1 - round(1 / h)
jacobian_row = wave.jacobian()[[row_index]].toarray()[0]
fourier_modes = np.exp(1j * np.outer(p, wave.z - wave.z[row_index]))
row_eigenvalues = fourier_modes @ jacobian_row
expected_eigenvalues = (
    2 * ks[0] * np.cos(mu) * (np.cos(p) - 1) - 2 + 1j * wave.speed * np.sin(p * h) / h
)
counts_in_range = [
    np.histogram(eigenvalues.real, real_range)[0][0]
    for eigenvalues, real_range in zip(spectra, real_ranges, strict=True)
]
left_ends = {k: real_range[0] for k, real_range in zip(ks, real_ranges, strict=True)}
largest_real_parts = {k: eigenvalues[0].real for k, eigenvalues in zip(ks, spectra, strict=True)}
record.check(
    formula=np.abs(row_eigenvalues - expected_eigenvalues).max(),
    band_225=left_ends.get(2.25),
    band_15=left_ends.get(1.5),
    band_11=left_ends.get(1.1),
    mostly_in_band=min(counts_in_range) / nodes,
    fills_band=lambda: min(
        np.ptp(np.quantile(eigenvalues.real, [0.05, 0.95])) / np.ptp(real_range)
        for eigenvalues, real_range in zip(spectra, real_ranges, strict=True)
    ),
    rightmost_225=largest_real_parts.get(2.25),
    rightmost_15=largest_real_parts.get(1.5),
    rightmost_11=largest_real_parts.get(1.1),
    onset=onset_k,
    spurious=lambda: all(floquet(wave).stable for wave in waves),
)

# %% [markdown]
# ## What had to be assumed
#
# Perturbations vanish beyond the grid. Unlike the forward scheme's, these eigenvalues are not
# [sensitive](theory2_primer.ipynb#Eigenvalues-that-are-round-off) even so: round-off moves none of
# them visibly. The paper lists the three values of $k$ in both orders; we follow its caption.
#
# ## Something to try
#
# Set `nodes = 1001`. The spurious growth rates *fall* a little: refining the grid makes them
# larger, as far as the 8001 nodes that we tried.
#
# Previous: [Figure 21](fig21_forward_spectra.ipynb) · Next:
# [Beyond 1](beyond1_converged_waves.ipynb) · [Index](index.ipynb)
