"""Each notebook's "Something to try" runs as written, and has the outcome that it promises.

The exercises are parsed from the notebooks' text. One is either a list of assignments to
parameters, as in "Set `k = 2` and `mu = 0.15`", or a Python block to run after the last cell.
PHASEWAVES_EXERCISES=all runs every one, and the default is those in DEFAULT_EXERCISE_IDS.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

from phasewaves import replication
from phasewaves.paper.outlines import antiphase
from phasewaves.replication.runner import catalog

NOTEBOOK_DIRECTORY = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = [
    notebook
    for notebook in catalog.find_notebooks(NOTEBOOK_DIRECTORY)
    if notebook.name not in catalog.GUIDE_NOTEBOOKS
]
ASSIGNMENT_PATTERN = r"`(\w+ = [^`]+)`"
ASSIGNMENT_LIST_PATTERN = rf"\b[Ss]et {ASSIGNMENT_PATTERN}(?:(?:,| and) {ASSIGNMENT_PATTERN})*"
CODE_BLOCK_PATTERN = r"(?s)```python\n(.*?)```"


@dataclass(frozen=True)
class Exercise:
    """`assignments` that replace lines of the parameters cell, or `code` to append."""

    notebook: catalog.Notebook
    assignments: tuple[str, ...] = ()
    code: str = ""

    @property
    def id(self):
        return f"{self.notebook.name}: {', '.join(self.assignments) or 'code'}"

    def build_source(self):
        """Return the notebook's script, edited as the exercise instructs."""
        original_cell = self.notebook.find_tagged_cell("parameters")
        edited_cell = original_cell
        for assignment in self.assignments:
            name = assignment.partition(" = ")[0]
            edited_cell, match_count = re.subn(rf"(?m)^{name} = .*", assignment, edited_cell)
            assert match_count == 1, f"{self.notebook.name} has no parameter {name!r}"
        return self.notebook.source.replace(original_cell, edited_cell, 1) + self.code


def read_exercise_text(notebook):
    """Return the Markdown under the heading "Something to try" in `notebook`."""
    commented_text = notebook.source.partition("# ## Something to try\n")[2]
    return re.sub(r"(?m)^# ?", "", commented_text)


def extract_prose(text):
    """Return the Markdown `text` on one line, without its code blocks."""
    return " ".join(re.sub(CODE_BLOCK_PATTERN, "", text).split())


def parse_exercises(notebook):
    text = read_exercise_text(notebook)
    for assignment_list in re.finditer(ASSIGNMENT_LIST_PATTERN, extract_prose(text)):
        yield Exercise(notebook, tuple(re.findall(ASSIGNMENT_PATTERN, assignment_list[0])))
    for code in re.findall(CODE_BLOCK_PATTERN, text):
        yield Exercise(notebook, code=code)


class RecordSpy(replication.Record):
    """A Record that keeps the checked values, and draws figures without saving them."""

    def figure(self, figure, /, **_):
        figure.draw_without_rendering()
        plt.close(figure)

    def animation(self, *_, **__):
        pass

    def check(self, /, **values):
        self.checked_values = values
        super().check(**values)


def run_exercise(exercise):
    """Return the notebook's `variables`, and its claims' `computed` and `stored` values."""
    variables = {}
    exec(compile(exercise.build_source(), exercise.id, "exec"), variables)
    stored_values = {name: claim.stored for name, claim in exercise.notebook.claims.items()}
    return SimpleNamespace(
        variables=SimpleNamespace(**variables),
        computed=SimpleNamespace(**variables["record"].checked_values),
        stored=SimpleNamespace(**stored_values),
    )


def compute_ratio(result, claim_name):
    """Return the computed value of `claim_name`, divided by that at the default parameters."""
    return getattr(result.computed, claim_name) / getattr(result.stored, claim_name)


def compute_onset_exponent(cut):
    """Return the exponent of c against k − threshold, from the two slowest waves of `cut`."""
    k_values, speeds = cut
    threshold = k_values[1] + 1e-4  # the last pinned point is this far below it
    distances = k_values[2:4] - threshold
    return np.log(speeds[3] / speeds[2]) / np.log(distances[1] / distances[0])


def compute_stripe_width_range(state):
    """Return the greatest width of the stripe of π in `state`, less its least width."""
    return np.ptp(antiphase(state).sum(axis=0))


def count_lines_across_track(state):
    """Return the number of fronts that cross the centre line of the bar's track in `state`."""
    return np.count_nonzero(np.diff(antiphase(state)[:, 35]))


# For each exercise ID, a function from the result of run_exercise to the promised conditions.
EXPECTED_OUTCOMES = {
    "theory1: epsilon = 0.0125": lambda result: [
        compute_ratio(result, "phase_model") == approx(1, abs=0.15)  # the error over √ε
    ],
    "theory1: k = 2.25": lambda result: [
        (np.diff(result.variables.speeds) > 0).all(),
        result.variables.speeds[-1] == approx(0.81, abs=0.02),
    ],
    "theory2: nudge = 1e-9": lambda result: [result.computed.others_move > 0.1],
    "theory3: k = 2.25": lambda result: [
        result.variables.lattice_speed == approx(0.81237, abs=1e-5)
    ],
    "fig01: sites = 11": lambda result: [
        compute_ratio(result, "pitchfork_05") == approx(1, abs=1e-3),
        compute_ratio(result, "fold_015") == approx(1, abs=1e-3),
        np.nanmin(result.variables.fold - result.variables.pitchfork) > -1e-3,
        not result.computed.fold_below_mu_c,
        not result.computed.no_fold_above_mu_c,
    ],
    "fig02: k = 10, sites = 101": lambda result: [
        compute_ratio(result, "speed") == approx(np.sqrt(10 / 2.25), rel=0.1)
    ],
    "fig03: mu = -0.5": lambda result: [compute_ratio(result, "speed") == approx(-1)],
    "fig04: k = 1.03": lambda result: [result.computed.lattice_speed > 0.1],
    "fig05: mu_max = 0.5": lambda result: [
        result.variables.gap[0] == approx(0, abs=1e-3),
        result.variables.gap[-1] > 0.03,
    ],
    "fig06: mus = [0.15, 0.5]": lambda result: [
        compute_onset_exponent(result.variables.cuts_along_k[0.15]) == approx(0.5, abs=0.05),
        compute_onset_exponent(result.variables.cuts_along_k[0.5]) < 0.4,
    ],
    "fig07: k = 1.1": lambda result: [
        result.variables.height // (2 * np.pi * result.variables.speed) == 5,
        compute_ratio(result, "on_locus") > 2,
    ],
    "fig08: sites = 50": lambda result: [
        np.interp(np.pi, result.variables.period_mus, result.variables.max_standing_ks)
        == approx(0.5 / np.cos(np.pi / 50) ** 2, abs=1e-5)  # 0.4% above the orange curve
    ],
    "fig09: mu = 2.12": lambda result: [
        result.computed.background_unstable > 0,
        np.ptp(result.variables.snapshots.theta[-1]) > 3 * np.pi,
        not result.variables.is_visible_behind.any(),
        not result.variables.is_visible_ahead.any(),
    ],
    "fig10: mu = -2.7": lambda result: [
        compute_ratio(result, "speed") == approx(1),
        result.computed.rear_first,
        result.computed.both_later,
    ],
    "fig11: mu = 1.67, t_end = 100": lambda result: [
        -1.2 < result.computed.multiplier < -1,
        compute_ratio(result, "onset") > 5,
        0.95 < result.computed.right_daughter / result.computed.speed < 1,
    ],
    'fig12: scheme = "converged"': lambda result: [
        result.computed.splits,
        result.computed.onset > result.variables.times[-1],
        result.computed.mirror_run < 1e-6,
    ],
    "fig13: mu = 6.1": lambda result: [0 < compute_ratio(result, "lattice_speed") < 0.5],
    "fig14: k = 1.45": lambda result: [0 < compute_ratio(result, "lattice_speed") < 0.5],
    'fig14: k = 1.42, scheme = "converged", t_end = 400': lambda result: [
        45 < 1 / result.computed.lattice_speed < 50
    ],
    "fig15: width = 80, segment = [16, 65]": lambda result: [
        result.computed.decay_rate == approx(1, abs=0.01),
        result.variables.decay_rate == approx(4 * 0.00176, rel=0.01),  # derived for width = 160
    ],
    "fig15: k = 0.75, mu = 1.6, shift = 1, times = [0, 30, 60, 90, 120, 150]": lambda result: [
        result.computed.straight_speed == approx(0, abs=1e-4),
        not result.computed.stable,
        np.nanmax(result.variables.distortion) > result.variables.distortion[0],
        result.variables.has_phase_slip[-1],
    ],
    "fig16: k = 0.9": lambda result: [
        compute_ratio(result, "roundness") < 0.98,
        result.computed.shrinks,
        result.computed.collapse is None,
    ],
    "fig17: bulge = 10": lambda result: [
        compute_ratio(result, "meeting") == approx(1, abs=0.02),
        result.variables.area[-1] == 0,
    ],
    "fig18: mu = -0.5": lambda result: [
        result.computed.meeting is None,
        (np.diff(result.variables.drawing.arrays["area"]) >= 0).all(),
    ],
    "fig19: mu = 0": lambda result: [
        result.computed.meeting is None,
        compute_stripe_width_range(result.variables.run.theta[-1])
        < compute_stripe_width_range(result.variables.run.theta[0]),
    ],
    "fig20: bulge = -46": lambda result: [
        result.variables.times[2] < result.computed.meeting < result.variables.times[3]
    ],
    "fig21: nodes = 1001": lambda result: [
        # The loop reaches to about −4c/h, and h = 1/40 by default.
        result.variables.spectra[0].real.min() / (-160 * result.variables.c) == approx(0.5, abs=0.1)
    ],
    "fig22: nodes = 1001": lambda result: [
        0.8 < compute_ratio(result, "rightmost_15") < 1,
        0.8 < compute_ratio(result, "rightmost_11") < 1,
    ],
    "table1: mus = [2.7, 2 * pi - 2.7, 1.6, 2 * pi - 1.6, 6, 6.5]": lambda result: [
        result.computed.regions == result.stored.regions,
        result.computed.stability_3 == result.computed.stability_4 == "stable",
    ],
    "beyond1: k = 2.25": lambda result: [
        result.variables.errors["forward"][result.variables.nodes_per_site == 40]
        == approx(1e-4, rel=0.2)
    ],
    "beyond1: code": lambda result: [result.variables.slowest_wave.error < 1e-10],
    "beyond2: mu = 1.657": lambda result: [result.computed.multiplier == approx(-1, abs=1e-3)],
    "beyond3: seed = 1": lambda result: [
        result.computed.classify_agrees == result.stored.classify_agrees,
        result.computed.lattice_agrees == result.stored.lattice_agrees,
    ],
    "beyond4: k = 2, mu = 0.15, times = [4, 30, 55, 80]": lambda result: [
        1 < result.computed.anisotropy < result.stored.anisotropy,
        compute_ratio(result, "speed_change") > 1,
        (result.variables.radius_errors > 0).all(),
    ],
    "beyond5: code": lambda result: [1.5 < result.variables.depinning_k < 1.52],
    "beyond6: k = 2.25": lambda result: [
        result.variables.speeds[-1] < result.variables.c < result.variables.speeds[0],
        compute_ratio(result, "breaking_mass") < 1,
    ],
    "beyond7: eps = 0.08": lambda result: [0 < compute_ratio(result, "speed") < 1],
    "beyond8: bar_speed = 1": lambda result: [
        count_lines_across_track(result.variables.bar_snapshots[1]) > 2
    ],
    "beyond9: time = 300": lambda result: [
        compute_ratio(result, "recovery_copies") > 1,
        result.computed.paper_fails,
    ],
    "beyond10: k = 0.8": lambda result: [
        result.variables.daughter_speed > 0.6,  # 0.579 by default
        result.computed.train_speed == approx(0, abs=2e-4),
    ],
    "beyond11: k = 0.75, mu = 1.6": lambda result: [
        result.variables.prove_wave_cached("0.75", "1.6").contraction < 1,
        result.variables.changes[-1] < result.variables.changes[0] < result.variables.changes[1],
    ],
    "beyond11: code": lambda result: [
        [error.inequality for error in result.variables.refusals]
        == ["contraction", "width", "width"]
    ],
    "beyond12: mus = [0.5, 1.62]": lambda result: [
        result.variables.curves[1][0][1][0] == 0,  # the rate at w = 0 is the chain's
        result.variables.curves[1][0][1].argmax() == 100,
        np.isnan(result.variables.max_rates[1, 1:]).all(),
    ],
    "beyond13: b = -0.05": lambda result: [
        [point.kind for point in result.variables.changed_branch.special_points]
        == ["period doubling"]
    ],
    "beyond13: harmonics = [[3, 1, 0]]": lambda result: [
        result.variables.changed_branch.special_points[0].kind == "period doubling",
        result.variables.changed_branch.special_points[0].value > result.stored.original_doubling,
    ],
}
EXERCISES = {
    exercise.id: exercise for notebook in NOTEBOOKS for exercise in parse_exercises(notebook)
}
DEFAULT_EXERCISE_IDS = [  # each takes a second or two
    "theory2: nudge = 1e-9",
    "fig09: mu = 2.12",
    "fig11: mu = 1.67, t_end = 100",
    'fig12: scheme = "converged"',
    "fig13: mu = 6.1",
    "fig14: k = 1.45",
    'fig14: k = 1.42, scheme = "converged", t_end = 400',
    "fig16: k = 0.9",
    "fig18: mu = -0.5",
]
SELECTED_EXERCISE_IDS = (
    list(EXERCISES) if os.getenv("PHASEWAVES_EXERCISES") == "all" else DEFAULT_EXERCISE_IDS
)


def test_every_notebook_has_an_exercise():
    covered_names = {exercise.notebook.name for exercise in EXERCISES.values()}
    assert covered_names == {notebook.name for notebook in NOTEBOOKS}


def test_exercises_and_expected_outcomes_have_the_same_ids():
    assert EXERCISES.keys() == EXPECTED_OUTCOMES.keys()


def test_every_exercise_changes_its_notebook_and_compiles():
    for exercise in EXERCISES.values():
        source = exercise.build_source()
        assert source != exercise.notebook.source, exercise.id
        compile(source, exercise.id, "exec")


def test_no_assignment_or_call_escapes_the_parser():
    for notebook in NOTEBOOKS:
        prose = extract_prose(read_exercise_text(notebook))
        code_spans = re.findall("`[^`]+`", re.sub(ASSIGNMENT_LIST_PATTERN, "", prose))
        assert not [span for span in code_spans if "=" in span or "(" in span], notebook.name


@pytest.mark.parametrize("exercise_id", SELECTED_EXERCISE_IDS)
def test_exercise_has_expected_outcome(exercise_id, monkeypatch):
    monkeypatch.chdir(NOTEBOOK_DIRECTORY)
    monkeypatch.setattr(replication, "Record", RecordSpy)
    conditions = EXPECTED_OUTCOMES[exercise_id](run_exercise(EXERCISES[exercise_id]))
    assert [bool(condition) for condition in conditions] == [True] * len(conditions)
