# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Travelling waves in a chain of forced oscillators
#
# This is an executable edition of M. Duanmu, N. Whitaker, P. G. Kevrekidis, A. Vainchtein and J.
# Rubin, *Traveling Wave Solutions in a Chain of Periodically Forced Coupled Nonlinear Oscillators*
# ([arXiv:1505.00208](https://arxiv.org/abs/1505.00208)). Each figure has a notebook that computes
# it, explains it, and checks what the paper says about it. To see at once which statements hold, go
# to [the verdicts](#The-verdicts). If you would rather play than read, open
# [Explore](explore.ipynb): on the website the lattice runs there in your browser, and in Jupyter
# the library runs it.
#
# ## Lines of light that are not there
#
# As the paper recounts, Carpenter stimulated people's eyes with an alternating current, and moved a
# dark object across their view. They saw lines drift in its wake. These are *phosphenes*, and he
# found that they form loops but never cross.
#
# Drover and Ermentrout explained them by a current too fast for the retina's cells, so that each
# fires on every second cycle. Some take the even cycles and some the odd ones, and a line is the
# border between the two groups. Parks, Ermentrout and Rubin then derived the model that the paper
# studies, with one slow phase $\theta_j$ for each cell:
#
# $$
# \dot\theta_j = k\,[H(\theta_{j-1}-\theta_j) + H(\theta_{j+1}-\theta_j)] - \sin 2\theta_j,
# \qquad H(x) = \sin(x+\mu) - \sin\mu.
# $$
#
# The forcing $-\sin 2\theta$ gives each cell two resting phases, 0 and π. The coupling, of strength
# $k$, ties it to its neighbours. We call a border a *front*. With weak coupling it stands still,
# which is called *pinning*. With stronger coupling it travels, as a *wave*:

# %% tags=["hide-input"]
import numpy as np

from phasewaves import Model, simulate, solve_wave
from phasewaves.plots import chain, letter, panels
from phasewaves.replication import Record
from phasewaves.replication.runner.gallery import stored_verdicts

# %%
wave = solve_wave(Model(k=1.5, mu=0.5))
run = simulate(wave.model, wave.on_chain(41), np.linspace(0, 25, 101))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure.
figure, axes = panels(1, 2)
chain.profile(axes[0], wave)
chain.space_time(axes[1], run, wave.speed)
letter(axes, f"wave, $c = {wave.speed:.4f}$", "lattice")
Record("index").figure(figure, caption="A travelling front.")

# %% [markdown]
# Neither resting phase is favoured: adding π to every phase changes nothing. A front's direction
# depends on whether the phase increases or decreases across it. Here the asymmetry $\mu$ lowers the
# phases at a front, so the side with the lower phase advances.
#
# ## The paper
#
# [Theory](theory1_derivations.ipynb) derives the equations that the figures use, and shows where a
# phase model comes from. The [Primer](theory2_primer.ipynb) explains how a wave's stability is
# read, and has the [glossary](theory2_primer.ipynb#Glossary).
# [The paper in a hundred lines](theory3_hundred_lines.ipynb) computes its speeds, a spectrum and a
# run with NumPy and SciPy alone, so that you can check them by reading.
#
# **Standing and travelling fronts**
#
# - [Figure 1](fig01_split_states.ipynb): where a standing front loses stability
# - [Figure 2](fig02_fast_wave.ipynb), [Figure 3](fig03_medium_wave.ipynb) and
#   [Figure 4](fig04_slow_wave.ipynb): three waves, from fast to nearly pinned
# - [Figure 5](fig05_speed_map.ipynb): the speed over the parameter plane
# - [Figure 6](fig06_speed_curves.ipynb): cuts through that map
# - [Figure 7](fig07_spectrum_refinement.ipynb): a wave's eigenvalues on finer and finer grids
#
# **Instabilities**
#
# - [Figure 8](fig08_parameter_plane.ipynb): the whole parameter plane
# - [Figure 9](fig09_background_instability.ipynb) and [Figure 10](fig10_background_mirror.ipynb):
#   the background is unstable
# - [Figure 11](fig11_frontal_instability.ipynb) and [Figure 12](fig12_frontal_mirror.ipynb): the
#   front splits in two
# - [Figure 13](fig13_leftward_wave.ipynb) and [Figure 14](fig14_rightward_wave.ipynb): stable waves
#   in both directions
# - [Table I](table1_stability.ipynb): the six waves classified
#
# **Two dimensions**
#
# - [Figure 15](fig15_healing_front.ipynb): a bent front heals, though
#   [not for every k and μ](beyond12_sheet_stability.ipynb)
# - [Figure 16](fig16_collapsing_circle.ipynb): a circle collapses, and why it goes inward
# - [Figure 17](fig17_outward_bulges.ipynb) and [Figure 19](fig19_outward_bulges_slow.ipynb): two
#   fronts meet and form a loop
# - [Figure 18](fig18_inward_bulges.ipynb) and [Figure 20](fig20_inward_bulges_slow.ipynb): two
#   fronts meet and part
#
# **The numerical methods**
#
# - [Figure 21](fig21_forward_spectra.ipynb): what forward differences do to the eigenvalues
# - [Figure 22](fig22_centred_spectra.ipynb): the spurious instability of centred differences
#
# ## Beyond the paper
#
# - [Beyond 1](beyond1_converged_waves.ipynb): speeds to ten decimals, by two methods
# - [Beyond 2](beyond2_floquet.ipynb): why the moving frame decides stability on the lattice
# - [Beyond 3](beyond3_phase_diagram.ipynb): the chain's phase diagram
# - [Beyond 4](beyond4_two_dimensions.ipynb): speed against direction, and how fronts interact
# - [Beyond 5](beyond5_your_own_model.ipynb): your own model, and your own parameters
# - [Beyond 6](beyond6_inertia.ipynb): oscillators with inertia
# - [Beyond 7](beyond7_pulses.ipynb): pulses in a model of two components
# - [Beyond 8](beyond8_moving_stimulus.ipynb): a stimulus that moves
# - [Beyond 9](beyond9_third_rule.ipynb): what Carpenter's third rule would take
# - [Beyond 10](beyond10_full_turn.ipynb): full-turn fronts and wave trains
# - [Beyond 11](beyond11_proof.ipynb): proofs that waves exist, and are stable or unstable
# - [Beyond 12](beyond12_sheet_stability.ipynb): transverse instability of a straight front on the
#   sheet
# - [Beyond 13](beyond13_bifurcation_diagrams.ipynb): bifurcation diagrams, and what survives a
#   change of H
#
# Every notebook has one cell of parameters. Change them and run it again, and its last table shows
# your values beside the original ones. Equation numbers are the paper's.
#
# ## The verdicts
#
# Each of the paper's statements is put in our words and listed once. It takes the verdict of its
# least favourable check, by one rule. A number is *reproduced* if we get every digit that the paper
# prints, and *refined* if we are within the paper's own accuracy. Only outside that does it
# *differ*. [Differences from the paper](../docs/differences.md) has the rule in full.
#
# The list below is worked out from our stored results. Each notebook computes its own again, and
# stops with an error if one has changed. The [gallery](../figures/README.md) has every figure, with
# the verdicts of the last run.

# %% tags=["hide-input"]
stored_verdicts()
