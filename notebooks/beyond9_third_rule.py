# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Beyond 9. Carpenter's third rule
#
# *This notebook is ours, not the paper's.* Carpenter saw that neighbouring lines tend to move
# alike. The paper finds no such tendency in its model, and [Beyond 4](beyond4_two_dimensions.ipynb)
# shows why: a front's influence dies within a few sites. Does inertia, a recovery variable or a
# moving stimulus do better?
#
# ## A measure
#
# Two identical lines have the same speed whether or not they interact, so equal speeds prove
# nothing. We perturb one instead. Two parallel lines travel the same way, $d$ sites apart. We run
# them again with the leader started one site further on, and compare the runs after a fixed time.
#
# - The fraction **copied** is how much further the rear line has travelled.
# - The fraction **restored** is how much of the extra site has gone from the gap.
#
# Both are 0 for lines that do not interact. We say that the rule holds if, 30 sites apart, which is
# many times a line's width, at least a tenth is copied.

# %% tags=["hide-input"]
from functools import cache

import numpy as np

from phasewaves import simulate, solve_wave
from phasewaves.beyond.inertia_and_recovery import inertial, launch, recovering, rightward
from phasewaves.beyond.locking import bump
from phasewaves.plots import BLUE, RED, letter, panels
from phasewaves.replication import Record

# %% tags=["parameters"]
k = 1.5  # coupling strength
mu = 0.5  # asymmetry of the coupling; its mirror image is used if sin(mu) < 0
mass = 1.2  # of Beyond 6
gain = 1.5  # of Beyond 7
eps = 0.05  # of Beyond 7
strength = -0.2  # of the objects of Beyond 8
time = 100  # how long the lines run

# %% tags=["hide-input"]
record = Record("beyond9", k=k, mu=mu, mass=mass, gain=gain, eps=eps, strength=strength, time=time)

# %% [markdown]
# Parallel lines do not depend on $j$, so a chain is enough. A line is where its phase rises through
# an odd multiple of π/2. It moves in a stick-slip fashion, so we average its position over the last
# tenth of the run.


# %%
def find_line_positions(theta):
    """Return the positions at which `theta` rises through an odd multiple of π/2."""
    level = np.floor(theta / np.pi + 0.5)
    (j,) = np.nonzero(np.diff(level) > 0)
    return j + ((level[j] + 0.5) * np.pi - theta[j]) / np.diff(theta)[j]


def make_line_pair(line_state, gap):
    """Return `line_state`, which holds one line, with a copy of that line `gap` sites ahead."""
    j = np.arange(line_state.shape[-1])
    return line_state + np.apply_along_axis(lambda row: np.interp(j - gap, j, row), -1, line_state)


def measure_displacement_responses(system, line_state, gaps, stimulus=None):
    """Return both lines' displacements at each of `gaps`, if the leader starts one site ahead."""

    @cache  # neighbouring gaps share a run
    def measure_line_positions(gap):
        """Return both lines' mean positions late in a run from `gap`; NaN if a line is lost."""
        run = simulate(
            system, make_line_pair(line_state, gap), time * np.linspace(0.9, 1, 41), dt, stimulus
        )
        positions = [find_line_positions(np.atleast_2d(state)[0]) for state in run.theta]
        return (
            np.mean(positions, axis=0)
            if all(x.size == 2 for x in positions)
            else np.full(2, np.nan)
        )

    return np.array([measure_line_positions(gap + 1) - measure_line_positions(gap) for gap in gaps])


# %% [markdown]
# For the paper's model and for [inertia](beyond6_inertia.ipynb) a line is a front. With
# [recovery](beyond7_pulses.ipynb) it is the leading edge of a pulse, and we also try a recovery
# that is a fifth slower.

# %%
model = rightward(k, mu)
site_count = 260 + 2 * round(time)
wave = solve_wave(model)
dt = 0.6 / (8 * k + 2)
front_state = wave(np.arange(site_count) - 40)
systems = {
    "inertia": inertial(model, mass),
    "recovery": recovering(model, gain, eps),
    "slower recovery": recovering(model, gain, 0.8 * eps),
}
cases = {"the paper's model": (model, front_state)}
cases |= {
    name: (system, launch(system, 200, site_count, at=8).theta[0])
    for name, system in systems.items()
}
gaps = np.append(np.arange(6, 40), np.arange(40, 81, 5))
displacements = {name: measure_displacement_responses(*case, gaps) for name, case in cases.items()}
for name in ("recovery", "slower recovery"):
    displacements[name][gaps < 20] = np.nan  # two pulses would overlap

# %% [markdown]
# For the [stimulus](beyond8_moving_stimulus.ipynb), each front is locked to an object of its own,
# and the two objects move together.


# %%
def make_two_object_stimulus(gap):
    """Return the stimulus of two objects that move together, `gap` sites apart."""
    stimulus_profile = bump(3)
    speed = wave.speed - strength / 3

    def compute_stimulus(j, t):
        x = j - 40 - 2 * np.sign(strength) - speed * t
        return strength * (stimulus_profile(x) + stimulus_profile(x - gap))

    return compute_stimulus


displacements["stimulus"] = np.full((gaps.size, 2), np.nan)
for gap in 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80:
    displacements["stimulus"][gaps == gap] = measure_displacement_responses(
        model, front_state, [gap], make_two_object_stimulus(gap)
    )
copied_fractions = {name: shift[:, 0] for name, shift in displacements.items()}
restored_fractions = {
    name: 1 - (shift[:, 1] - shift[:, 0]) for name, shift in displacements.items()
}

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the two fractions.
figure, axes = panels(1, 2, height=3.4, sharey=True)
for ax, fractions in zip(axes, (copied_fractions, restored_fractions), strict=True):
    for n, (name, fraction) in enumerate(fractions.items()):
        style = {"marker": "os^vD"[n], "color": f"C{n}", "ls": "", "ms": 3.5, "mew": 0.7}
        ax.semilogy(gaps, np.where(fraction > 1e-6, fraction, np.nan), label=name, **style)
        ax.semilogy(gaps, np.where(fraction < -1e-6, -fraction, np.nan), mfc="none", **style)
    ax.set(xlabel="gap $d$ (sites)", ylim=(1e-6, 2))
axes[0].set(ylabel="size of the fraction")
axes[1].legend(loc="lower right")
letter(axes, "Copied by the rear line", "Restored to the gap")
record.figure(
    figure,
    caption=f"What becomes of a one-site lead after {time:g} time units, at k = {k:g}, "
    f"μ = {mu:g}. Open markers are negative fractions, and those below a millionth are left out. "
    "Two pulses need a wider gap.",
    gaps=gaps,
    copied=np.array(list(copied_fractions.values())),
    restored=np.array(list(restored_fractions.values())),
)

# %% tags=["hide-input"]
fractions_at_30 = {
    name: (copied_fractions[name][gaps == 30][0], restored_fractions[name][gaps == 30][0])
    for name in displacements
}


def format_rule_verdict(copied_fraction):
    """Return the table's entry for whether `copied_fraction` meets the rule."""
    if np.isnan(copied_fraction):
        return "a line was lost"
    return "yes" if copied_fraction >= 0.1 else "no"


record.table(
    [
        {
            "model": name,
            "copied": f"{round(fraction, 3) + 0:.3f}",
            "restored": f"{round(restored_fraction, 3) + 0:.3f}",
            "rule holds": format_rule_verdict(fraction),
        }
        for name, (fraction, restored_fraction) in fractions_at_30.items()
    ],
    suffix="shares",
    caption="The two fractions for lines 30 sites apart.",
)

# %% [markdown]
# At the default parameters:
#
# - **The paper's model fails**, as the paper says.
# - **Inertia fails.** The tail behind a front now oscillates. It reaches about twice as far, and
#   attracts or repels by turns. Two fronts that almost touch can form a *bound state*, and about a
#   tenth is copied at 15 sites. So this negative result depends on our choice of 30, where next to
#   nothing is left.
# - **A stimulus only appears to give the rule.** The gap is restored at every distance tried, but
#   by each line's return to its own object. Next to nothing is copied.
# - **Recovery gives the rule.** A pulse leaves a detuning behind it, which slows the next one. If
#   the leader is further on, the detuning has decayed more, and the follower advances too. The
#   interaction range is that of the tail, a few times $c/\varepsilon$, and not the width of a line.
#
# ## Shapes
#
# If that holds row by row, a line should take on its neighbour's shape. So on a square lattice we
# bend the leader and start the follower straight, 30 sites behind on average.

# %%
bend = 4 * np.cos(np.pi * (np.arange(60) + 0.5) / 60)
outlines = {}  # the positions of the rear and the leading line, by time and row
for name in ("the paper's model", "recovery"):
    system, line_state = cases[name]
    initial_state = np.stack([make_line_pair(line_state, 30 + shift) for shift in bend], axis=-1)
    run = simulate(system, initial_state[..., : 160 + round(time), :], [0, time], dt=dt)
    phases = run.theta.reshape(2, -1, *run.theta.shape[-2:])[:, 0]
    outlines[name] = np.array(
        [[find_line_positions(row)[[0, -1]] for row in state.T] for state in phases]
    )
bend_fractions = {
    name: bend @ positions[-1] / (bend @ bend) for name, positions in outlines.items()
}

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the pairs of lines.
figure, axes = panels(1, 2, height=2.9, sharey=True)
for ax, outline in zip(axes, outlines.values(), strict=True):
    for positions, t, style in zip(outline, (0, time), (":", "-"), strict=True):
        ax.plot(positions[:, 0], range(60), style, color=RED)
        ax.plot(positions[:, 1], range(60), style, color=BLUE)
        ax.text(positions.mean(), 61, f"$t = {t:g}$", ha="center")
    ax.set(xlabel="$i$", ylabel="$j$", ylim=(0, 67.2))
    ax.label_outer()
letter(axes, "The paper's model", "With recovery")
record.figure(
    figure,
    suffix="shapes",
    caption="A straight line behind a bent one, at the start and at the end. Both move to the "
    "right. Of a pulse, only the leading edge is drawn.",
    shares=np.array(list(bend_fractions.values())),
)

# %% tags=["hide-input"]
for name, (rear, leader) in bend_fractions.items():
    print(f"{name}: the follower has {abs(rear):.2f} of the first bend, the leader {leader:.2f}")

# %% [markdown]
# With recovery the follower has bent the same way as its leader. This positive result has limits,
# though. The influence acts backward only: the leader keeps its lead of one site, whatever follows
# it. The pulses repel, so they drift apart and their interaction weakens. And we have tried only
# lines that travel the same way.
#
# ## Checks

# %% tags=["hide-input"]
is_large_gap = gaps >= 50
record.check(
    paper_fails=bool(np.abs(fractions_at_30["the paper's model"]).max() < 1e-6),
    inertia_fails=bool(np.abs(fractions_at_30["inertia"]).max() < 1e-3),
    stimulus_copies_nothing=bool(abs(fractions_at_30["stimulus"][0]) < 1e-6),
    stimulus_restores=fractions_at_30["stimulus"][1],
    recovery_copies=fractions_at_30["recovery"][0],
    slower_reaches_further=bool(
        (
            copied_fractions["slower recovery"][is_large_gap]
            > copied_fractions["recovery"][is_large_gap]
        ).all()
    ),
    one_way=bool(np.abs(displacements["recovery"][gaps >= 30, 1] - 1).max() < 1e-3),
    bend_copied=bend_fractions["recovery"][0],
    bend_ignored=bool(abs(bend_fractions["the paper's model"][0]) < 1e-6),
)

# %% [markdown]
# ## What had to be assumed
#
# The rule is a sentence, so the measure, the 30 sites and the tenth are our reading of it. All
# three extensions are our own, and the results are numerical evidence at one set of parameters.
# They show that a slow variable *can* give the rule, not that the retina does it this way.
#
# ## Something to try
#
# Set `time = 300`. Recovery has longer to act, and the paper's model still copies nothing.
#
# Previous: [Beyond 8](beyond8_moving_stimulus.ipynb) · Next: [Beyond 10](beyond10_full_turn.ipynb)
# · [Index](index.ipynb)
