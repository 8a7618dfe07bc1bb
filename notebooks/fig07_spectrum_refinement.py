# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 7. The spectrum as the grid is refined
#
# Does the computed spectrum approach the true one? Part of the true one is known. Far from the
# front the chain is uniform, and Fourier modes $e^{\lambda\tau + ipz}$ on it obey Eq. (7),
#
# $$
# \lambda = -2 - 4k\cos\mu\,\sin^2(p/2) + icp.
# $$
#
# This wavy vertical curve is the [essential spectrum](theory2_primer.ipynb#The-essential-spectrum),
# which the paper calls the locus, Eq. (9). It has one *lobe* for every $2\pi$ of $p$
# ([the derivation](theory1_derivations.ipynb)). Our spectra in Figures 2 to 4 are closed loops
# instead. We refine the grid, and watch the loop open.

# %% tags=["hide-input"]
from math import pi

import numpy as np

from phasewaves import (
    Model,
    background_spectrum,
    eigenvalues_near,
    plots,
    solve_wave,
    spectrum,
    spectrum_in_window,
)
from phasewaves.lattice.standing import chain_jacobian
from phasewaves.plots import chain
from phasewaves.replication import Record
from phasewaves.stability.spectra import distances, in_order

# %% tags=["parameters"]
k = 1.5  # coupling strength
mu = 0.5  # asymmetry of the coupling
grids = [2001, 4001, 16001]  # numbers of nodes
half_width = 200  # each grid covers [-half_width, half_width]
real = [-19, 0.5]  # the window: this range of Re λ,
height = 7.5  # and |Im λ| up to this

# %% tags=["hide-input"]
record = Record("fig07", k=k, mu=mu, grids=grids, half_width=half_width, real=real, height=height)

# %% [markdown]
# All the eigenvalues of 16001 nodes would take about half an hour, so we ask for those in a window.
# Perturbations have periodic boundary conditions; the second figure shows why.

# %%
model = Model(k, mu)
waves = [solve_wave(model, "forward", nodes, half_width) for nodes in grids]
spectra = [spectrum_in_window(wave, real, height) for wave in waves]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
speed = solve_wave(model).speed
spacings = [2 * half_width / (nodes - 1) for nodes in grids]
locus = background_spectrum(model, speed, np.linspace(-1.2, 1.2, 8001) * height / speed)
discrete_curves = [
    background_spectrum(model, wave.speed, np.linspace(-pi, pi, 4001) / h, "forward", h)
    for wave, h in zip(waves, spacings, strict=True)
]

figure, (overview_ax, detail_ax) = plots.panels(1, 2, height=4.6, width_ratios=[3, 2])
for index, nodes in enumerate(grids):
    style = {"color": f"C{index}", "ms": 2.2, "mew": 0, "zorder": 9 - index}
    chain.band(
        overview_ax, discrete_curves[index], color=f"C{index}", lw=0.5, alpha=0.6, label=None
    )
    chain.eigenvalues(
        overview_ax, spectra[index], "osD"[index % 3], label=f"$n = {nodes}$", **style
    )
    if nodes in (grids[0], grids[-1]):
        chain.eigenvalues(detail_ax, spectra[index], "osD"[index % 3], **style)
real_min, real_max = real
overview_ax.plot([], color=plots.GREY, lw=0.5, label="each grid's essential spectrum")
overview_ax.fill_between(real, -height, height, fc="none", ec="black", ls=":", lw=0.6)
overview_ax.set(
    xlim=(1.55 * real_min - 0.55 * real_max, real_max + 0.5), ylim=(-3 * height, 3 * height)
)
chain.band(detail_ax, locus, color="black", zorder=10, label="Eq. (9)")
detail_ax.set(xlim=(max(real_min, locus.real.min() - 1), real_max), ylim=(-0.1 * height, height))
plots.letter([overview_ax, detail_ax], "the spectra bend back", "near the imaginary axis")
figure.legend(loc="outside lower center", ncols=5, markerscale=2.5)
record.figure(
    figure,
    caption=f"The spectrum at k = {k:g}, μ = {mu:g} on [−{half_width:g}, {half_width:g}], with "
    "periodic boundary conditions. (a) Every eigenvalue in the dotted window; the thin curves, "
    "Eq. (12), show how each grid's essential spectrum continues. (b) The coarsest and finest "
    "grids beside the exact essential spectrum.",
    locus=locus,
    background=discrete_curves,
    **{
        f"eigenvalues_{nodes}": in_order(eigenvalues)
        for nodes, eigenvalues in zip(grids, spectra, strict=True)
    },
)

# %% [markdown]
# ## What to see
#
# In (a) each grid's essential spectrum bends back to the left; the paper describes its own bands as
# parabolic. Each refinement swings it toward the imaginary axis. The appendix gives the reason: on
# a grid of spacing $h$, the forward scheme moves the eigenvalue of wavenumber $p$ by about
#
# $$
# -\frac{c\,p^4h^3}{4} + i\,\frac{c\,p^3h^2}{3}.
# $$
#
# So near the real axis the curve bends back as the fourth power of Im $\lambda$, and is blunter
# than a parabola. Further out the curve closes into a loop, and with the paper's parameters the
# window holds the whole of the coarsest one.
#
# In (b) the finest grid follows the exact essential spectrum closely along the first lobe, and
# drifts visibly off it along the second. The isolated eigenvalues to the right are the point
# spectrum, which belongs to the front. Is the drift what the appendix predicts? We locate the *tip*
# of the second lobe, its rightmost point at $p = 4\pi$, among the computed eigenvalues. We
# measure from the tip at $p = 0$, which removes the front's own small effect.


# %% tags=["hide-input"]
def locate_lobe_tip(p):
    """Return the vertex of a parabola fitted to the finest grid's eigenvalues at wavenumber p."""
    expected_tip = background_spectrum(model, waves[-1].speed, p, "forward", spacings[-1])
    nearest_eigenvalues = spectra[-1][np.argsort(np.abs(spectra[-1] - expected_tip))[:25]]
    parabola = np.polynomial.Polynomial.fit(nearest_eigenvalues.imag, nearest_eigenvalues.real, 2)
    (vertex_imag,) = parabola.deriv().roots()
    return parabola(vertex_imag) + 1j * vertex_imag


# %%
c = abs(waves[-1].speed)
h = spacings[-1]
p = 4 * pi
predicted_drift = -c * p**4 * h**3 / 4 + 1j * c * p**3 * h**2 / 3
is_tip_in_window = height > 1.05 * c * p and real[0] < -3 and real[1] > -1.5
if is_tip_in_window and p * h < 0.7 and half_width >= 50:  # needed to fit the tip
    drift = locate_lobe_tip(np.sign(speed) * p) - locate_lobe_tip(0) - 1j * c * p
    print(f"The tip has moved by {drift:.3f}; the appendix predicts {predicted_drift:.3f}.")

# %% [markdown]
# ## Other couplings
#
# The paper reports the same behaviour at $k = 2.25$ and $1.1$, without showing it. On each grid we
# ask how far the nearest eigenvalue is from the exact tip of the first lobe, $-2 + 2\pi i c$.


# %%
def compute_tip_distances(k):
    """Return, for each grid, the distance of the spectrum at ``k`` from the exact first tip."""
    model = Model(k, 0.5)
    exact_tip = background_spectrum(model, solve_wave(model).speed, 2 * pi)
    waves = [solve_wave(model, "forward", nodes, 200) for nodes in (2001, 4001, 16001)]
    return [abs(eigenvalues_near(wave, exact_tip, periodic=True)[0] - exact_tip) for wave in waves]


tip_distances_by_k = {k: compute_tip_distances(k) for k in (2.25, 1.1)}

# %% tags=["hide-input"]
record.table(
    [
        {"k": k}
        | {
            f"n = {nodes}": f"{distance:.3f}"
            for nodes, distance in zip((2001, 4001, 16001), row, strict=True)
        }
        for k, row in tip_distances_by_k.items()
    ],
    suffix="couplings",
    caption="The distance from the essential spectrum's first tip to the nearest eigenvalue, at "
    "μ = 0.5.",
)

# %% [markdown]
# ## The ends matter
#
# The paper does not say which boundary conditions its perturbations have. If they are held at zero
# at the ends, the eigenvalues do *not* approach the essential spectrum. They lie on rows to its
# left, and are very [sensitive](theory2_primer.ipynb#Eigenvalues-that-are-round-off): the longer
# the domain, the more a tiny error moves them.
#
# You can test any computed eigenvalue. Rescaling the unknowns by $e^{0.3z}$ changes no true
# eigenvalue, but it changes the rounding errors. So an eigenvalue that moves is dominated by
# round-off.

# %%
fixed_spectra = []
periodic_spectra = []
rescaling_shifts = []
for domain_half_width in (10, 70):
    wave = solve_wave(model, "forward", 10 * domain_half_width + 1, domain_half_width)
    jacobian = wave.jacobian().toarray()
    fixed_spectra.append(np.linalg.eigvals(jacobian))
    periodic_spectra.append(spectrum(wave, periodic=True))
    weight = np.exp(0.3 * wave.z)
    rescaled_eigenvalues = np.linalg.eigvals(weight[:, None] * jacobian / weight)
    right_eigenvalues = fixed_spectra[-1][fixed_spectra[-1].real > -7]
    rescaling_shifts.append(distances(right_eigenvalues, rescaled_eigenvalues).max(initial=0))
    print(
        f"On {2 * domain_half_width} sites, some eigenvalue moves by more than 0.1:",
        rescaling_shifts[-1] > 0.1,
    )

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
curve = background_spectrum(model, wave.speed, np.linspace(-pi, pi, 1201) / 0.2, "forward", 0.2)
right_edge, left_edge = (
    chain_jacobian(model, np.zeros(3))[1] @ mode for mode in ([1, 1, 1], [-1, 1, -1])
)
# Keep the eigenvalues to the right of the essential spectrum.
fixed_spectra[1] = fixed_spectra[1][fixed_spectra[1].real > max(right_edge, left_edge)]

figure, axes = plots.panels(1, 2, height=3.2, sharey=True)
for ax, fixed_eigenvalues, periodic_eigenvalues in zip(
    axes, fixed_spectra, periodic_spectra, strict=True
):
    chain.band(ax, curve, color="black")
    chain.eigenvalues(ax, fixed_eigenvalues, "o", fillstyle="none", ms=5, label="fixed ends")
    chain.eigenvalues(ax, periodic_eigenvalues, ".", color=plots.RED, ms=4, label="periodic")
    ax.set(xlim=(-9, 0.5), ylim=(-2.5, 6))
ax.fill(curve.real, curve.imag, color=chain.SHADE, zorder=0, label="round-off, with fixed ends")
plots.letter(axes, "20 sites", "140 sites")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
record.figure(
    figure,
    suffix="ends",
    caption="Eigenvalues with fixed ends and with periodic boundary conditions, at spacing 0.2. "
    "(a) On a short domain both are well conditioned. (b) On a long one, round-off dominates most "
    "of those with fixed ends in the shaded region, so only those to the right of the essential "
    "spectrum are drawn.",
    curve=curve,
    short=in_order(fixed_spectra[0]),
    long=in_order(fixed_spectra[1]),
    short_wrapped=in_order(periodic_spectra[0]),
    long_wrapped=in_order(periodic_spectra[1]),
)

# %% [markdown]
# With fixed ends on 140 sites, a dense eigensolver in double precision cannot tell where in the
# shaded region the eigenvalues are. It still returns numbers, and they happen to drift toward the
# essential spectrum, but another computer returns others. `spectrum` leaves such numbers out. To
# the right of the essential spectrum, where stability is decided, the two boundary conditions
# agree.

# %% [markdown]
# ## Checks

# %% tags=["hide-input"]
# Drop the point spectrum, and then the central lobe.
essential_spectra = [eigenvalues[eigenvalues.real < right_edge + 0.1] for eigenvalues in spectra]
outer_eigenvalues = [values[np.abs(values.imag) > pi * c] for values in essential_spectra]
locus_distances = distances(essential_spectra[-1], locus)
record.check(
    band_right=right_edge,
    band_left=left_edge,
    folds_toward_axis=lambda: (
        np.diff([np.quantile(values.real, 0.9) for values in outer_eigenvalues]) > 0
    ).all(),
    converges=lambda: (
        np.diff([distances(values, locus).max() for values in essential_spectra]) < 0
    ).all(),
    on_locus=locus_distances.max() / (right_edge - left_edge) if locus_distances.size else None,
    bends_left=lambda: drift.real / predicted_drift.real,
    stretches=lambda: drift.imag / predicted_drift.imag,
    others_converge=(np.diff(list(tip_distances_by_k.values())) < 0).all(),
    others_on_locus=max(row[-1] / (4 * k * np.cos(0.5)) for k, row in tip_distances_by_k.items()),
    largest_real_part=lambda: spectra[-1][0].real,
    count=len(spectra[-1]),
    whole_loop=len(spectra[0]),
    fixed_ends_round_off=rescaling_shifts[0] < 1e-6 and rescaling_shifts[1] > 0.1,
    ends_agree=lambda: distances(fixed_spectra[1], periodic_spectra[1]).max(),
)

# %% [markdown]
# ## What had to be assumed
#
# The window and the periodic boundary conditions are ours. The wave itself is solved with the end
# states beyond the grid, as everywhere else. The point spectrum does not depend on the boundary
# conditions.
#
# ## Something to try
#
# Set `k = 1.1`. The wave is slower, so five lobes fit into the window, and the later ones miss
# the exact essential spectrum even on the finest grid. The window holds more eigenvalues, so allow
# about a minute.
#
# Previous: [Figure 6](fig06_speed_curves.ipynb) · Next: [Figure 8](fig08_parameter_plane.ipynb) ·
# [Index](index.ipynb)
