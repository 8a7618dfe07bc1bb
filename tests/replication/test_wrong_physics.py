"""Fault injection: wrong physics changes the verdicts of exactly the expected statements.

Each case runs a real notebook in this process, without its figures. A stored value would detect any
change at all, so these tests use the comparison with the paper instead.
"""

import math
import random
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize

import phasewaves
from phasewaves import (
    Model,
    PhasewavesError,
    replication,
    simulate,
    solve_wave,
    split_state_bifurcations,
)
from phasewaves.lattice import equations, standing
from phasewaves.numerics import continuation
from phasewaves.plots import sheet
from phasewaves.replication.claims.verdicts import convert_to_json
from phasewaves.replication.runner import catalog

NOTEBOOKS_BY_NAME = {
    notebook.name: notebook
    for notebook in catalog.find_notebooks(Path(__file__).parents[2] / "notebooks")
}
INJECTED_ERROR = random.Random(1505).uniform(0.06, 0.1)

# Coarser parameters for the slow notebooks. They change no verdict.
FAST_OVERRIDES = {
    "fig02": {"nodes": 1121, "half_width": 14},
    "fig03": {"nodes": 961, "half_width": 12},
    "fig04": {"nodes": 721, "half_width": 9},
    "fig05": {"points": 3, "sites": 12},
    "fig06": {"mus": [0.5], "ks": [1.01], "points": 3},
    "fig07": {"half_width": 50, "grids": [501, 1001, 4001]},
    "fig08": {"per_region": 8, "sites": 12},
    "fig16": {"dt": 0.1},
    "fig21": {"ks": [1.5, 1.1], "nodes": 1441, "half_width": 18},
    "fig22": {"nodes": 751, "half_width": 25},
    "beyond4": {"normals": [[1, 0], [1, 1]]},
}


class RecordStub:
    """A stub for Record that collects the values passed to `check`."""

    applies = True

    def __init__(self, *_, **__):
        self.values = {}

    def figure(self, figure, /, **_):
        plt.close(figure)

    def table(self, *_, **__):
        pass

    animation = table

    def attempt(self, measure, *arguments):
        try:
            return measure(*arguments)
        except PhasewavesError:
            return math.nan

    def check(self, **values):
        for name, value in values.items():
            computed_value = self.attempt(value) if callable(value) else value
            self.values[name] = convert_to_json(computed_value)


def make_input_fault(function_name, transform, module=phasewaves):
    """Return a fault that applies `transform` to the first argument of `function_name`."""
    original_function = getattr(module, function_name)

    def call_with_transformed_input(first_argument, *arguments, **options):
        return original_function(transform(first_argument), *arguments, **options)

    return module, function_name, call_with_transformed_input


def make_result_fault(function_name, transform):
    """Return a fault that applies `transform` to the result of `function_name`."""
    original_function = getattr(phasewaves, function_name)

    def call_and_transform_result(*arguments, **options):
        return transform(original_function(*arguments, **options))

    return phasewaves, function_name, call_and_transform_result


def increase_coupling(model):
    return replace(model, k=model.k * (1 + INJECTED_ERROR))


def decrease_coupling(model):
    return replace(model, k=model.k * (1 - INJECTED_ERROR))


def increase_asymmetry(model):
    return replace(model, mu=model.mu + INJECTED_ERROR)


def make_parameter_override(**parameters):
    return lambda model: replace(model, **parameters)


def underestimate_threshold(mu, *_):
    """Return a depinning threshold that is correct for `mu` <= 0.2 and too low above."""
    bifurcations = split_state_bifurcations(mu, 12)
    threshold = max(bifurcations.pitchfork or 0, bifurcations.fold or 0)
    return threshold * (1 - INJECTED_ERROR) if mu > 0.2 else threshold


def compute_length_dependent_bifurcations(mu, sites):
    """Return the bifurcation points, with `mu` scaled by 1.3 only if `sites` is 10."""
    return split_state_bifurcations(1.3 * mu if sites == 10 else mu, sites)


def solve_with_swapped_scheme(model, scheme="converged", *grid):
    """Solve for the wave, swapping the forward and centred `scheme` if `grid` is given."""
    if grid:
        scheme = {"forward": "centered", "centered": "forward"}[scheme]
    return solve_wave(model, scheme, *grid)


def solve_with_swapped_scheme_and_reversed_k(model, *arguments):
    return solve_with_swapped_scheme(Model(2.6 - model.k, model.mu), *arguments)


def distort_wave(wave):
    return replace(
        wave,
        speed=wave.speed * (1 + INJECTED_ERROR),
        phi=wave.phi + INJECTED_ERROR * np.sin(wave.phi),
    )


def solve_on_coarse_grid(model, scheme="converged", *grid):
    """Solve for the wave on 201 nodes with half-width 20, in place of any given `grid`."""
    if grid:
        return solve_wave(model, scheme, 201, 20)
    return solve_wave(model, scheme)


def simulate_with_distant_perturbation(model, initial_state, *arguments):
    perturbation = np.zeros(initial_state.size)
    perturbation[-4] = 0.01
    return simulate(model, initial_state + perturbation, *arguments)


def simulate_with_identical_fronts(model, initial_state, *arguments, **options):
    """Simulate `model`; of two fronts in a 2D state, give the rear one the leading one's shape."""
    if np.ndim(initial_state) == 2 and np.ptp(initial_state) > 1.5 * np.pi:
        leading_front = np.maximum(initial_state - np.pi, 0)
        initial_state = leading_front + np.pad(leading_front[10:], ((0, 10), (0, 0)), "edge")
    return simulate(model, initial_state, *arguments, **options)


def distort_sweep_speeds(sweep):
    return replace(sweep, speed=sweep.speed / np.outer(0.1 + sweep.mu, sweep.k) ** 2)


THRESHOLD_FAULT = (phasewaves, "propagation_threshold", underestimate_threshold)
JACOBIAN_FAULT = make_input_fault("chain_jacobian", increase_asymmetry, standing)
FLOQUET_FAULT = make_result_fault(
    "floquet", lambda _: SimpleNamespace(rate=INJECTED_ERROR, stable=False)
)
SPEED_FAULTS = [
    make_input_fault("solve_wave", increase_coupling),
    make_input_fault("simulate", increase_coupling),
]

# Each case is (notebook name, faults, claims whose verdict must become "differs").
# A fault is the (module, function name, replacement) that monkeypatch.setattr takes.
FAULT_CASES = {
    "shifted standing fronts": (
        "fig01",
        [
            make_input_fault(
                "standing_front",
                lambda model: (
                    increase_coupling(model) if model.mu < 0.3 else decrease_coupling(model)
                ),
            ),
            make_input_fault("rhs", increase_asymmetry, equations),
            (phasewaves, "critical_asymmetry", lambda _: 0.4),
        ],
        "sharp_step region_a region_b region_c fold_below_mu_c",
    ),
    "distorted and unstable wave": (
        "fig02",
        [
            make_result_fault("solve_wave", distort_wave),
            make_result_fault("footnote_speed", lambda c: c * (1 + INJECTED_ERROR)),
            make_result_fault("spectrum", lambda values: values + 10 * INJECTED_ERROR),
            FLOQUET_FAULT,
        ],
        "speed residual stationary footnote_error all_negative largest_real_part lattice_rate",
    ),
    "medium wave too fast": ("fig03", SPEED_FAULTS, "speed lattice_speed"),
    "slow wave too fast": ("fig04", SPEED_FAULTS, "speed lattice_speed"),
    "decreasing speeds and length-dependent bifurcations": (
        "fig05",
        [
            THRESHOLD_FAULT,
            make_result_fault("sweep_speeds", distort_sweep_speeds),
            (phasewaves, "split_state_bifurcations", compute_length_dependent_bifurcations),
        ],
        "rises_with_k rises_with_mu on_saddle_node near_curves chain_length",
    ),
    "lower depinning threshold": (
        "fig06",
        [make_input_fault("simulate", increase_coupling)],
        "pinned_at_start",
    ),
    "no grid refinement": (
        "fig07",
        [(phasewaves, "solve_wave", solve_on_coarse_grid), JACOBIAN_FAULT],
        "band_left folds_toward_axis converges on_locus bends_left stretches others_converge "
        "largest_real_part",
    ),
    "asymmetric bifurcation curves and early background instability": (
        "fig08",
        [
            THRESHOLD_FAULT,
            make_input_fault("split_state_bifurcations", lambda mu: mu + INJECTED_ERROR),
            make_input_fault("growth_rate", increase_coupling, standing),
        ],
        "symmetric background_criterion",
    ),
    "stable background": (
        "fig09",
        [
            make_input_fault("simulate", make_parameter_override(k=0.4)),
            make_input_fault("growth_rate", make_parameter_override(k=0.4), standing),
        ],
        "rear_first both_later background_unstable",
    ),
    "displaced onset of instability": (
        "fig10",
        [(phasewaves, "simulate", simulate_with_distant_perturbation)],
        "starts_at_padding mirror_run",
    ),
    "shifted period doubling": (
        "fig11",
        [
            make_input_fault("simulate", increase_asymmetry),
            make_result_fault("period_doubling", lambda mu: mu + INJECTED_ERROR),
        ],
        "range_start stable_at_165",
    ),
    "broken reflection symmetry": (
        "fig13",
        [make_input_fault("simulate", increase_asymmetry), FLOQUET_FAULT],
        "lattice_speed mirror_speed stable",
    ),
    "weaker coupling, no instability, and a root finder that returns its guess": (
        "table1",
        [
            make_input_fault("solve_wave", decrease_coupling),
            (phasewaves, "instability", lambda _: None),
            (optimize, "root", lambda _, x, **__: SimpleNamespace(x=x, fun=0 * x)),
        ],
        "velocity_1 velocity_3 velocity_5 velocity_6 stability_1 stability_3 boundary "
        "locally_unique",
    ),
    "pinned planar front": (
        "fig15",
        [
            make_input_fault("simulate", make_parameter_override(k=0.4)),
            make_input_fault("solve_wave", increase_coupling),
        ],
        "wave_speed final_speed straight_speed one_dimensional_speed heals",
    ),
    "wide and slow circular front": (
        "fig16",
        [make_input_fault("simulate", make_parameter_override(k=3, mu=-0.06))],
        "collapse shrinks roundness",
    ),
    "expanding fronts": (
        "fig17",
        [make_input_fault("simulate", make_parameter_override(mu=-0.5))],
        "place one_loop shrinks",
    ),
    "unstable planar fronts": (
        "fig18",
        [make_input_fault("simulate", make_parameter_override(mu=2.7))],
        "place parts upper_and_lower never_cross never_breaks",
    ),
    "centred scheme instead of forward, and reversed k": (
        "fig21",
        [(phasewaves, "solve_wave", solve_with_swapped_scheme_and_reversed_k)],
        "close stable closer_as_k_falls formula real_error imaginary_error",
    ),
    "forward scheme instead of centred": (
        "fig22",
        [(phasewaves, "solve_wave", solve_with_swapped_scheme), JACOBIAN_FAULT, FLOQUET_FAULT],
        "formula band_225 band_15 band_11 mostly_in_band fills_band rightmost_15 rightmost_11 "
        "spurious",
    ),
    "Newton solver that never raises": (
        "beyond1",
        [
            (continuation, "newton", lambda *_: None),
            (phasewaves, "periodic_orbit", lambda wave, **_: wave),  # only reduces the run time
        ],
        "forward_fails",
    ),
    "identical front shapes": (
        "beyond4",
        [(phasewaves, "simulate", simulate_with_identical_fronts)],
        "ripple_copied",
    ),
}

# No fault can make these statements differ: two are undetermined, one differs already, and
# the regions are intervals of π/2 in μ, independent of the dynamics.
UNREACHABLE_STATEMENTS = {"onset", "separating_curve", "daughter_speed", "regions"}


def run_notebook_with_faults(notebook_name, faults, monkeypatch):
    """Run notebook `notebook_name` with `faults` patched in; return its checked values."""
    for fault in faults:
        monkeypatch.setattr(*fault)
    monkeypatch.setattr(sheet, "animation", lambda *_: None)
    monkeypatch.setattr(replication, "Record", RecordStub)
    namespace = {}
    source = NOTEBOOKS_BY_NAME[notebook_name].source
    for tags, cell_source in re.findall(r"^# %%(.*)\n((?s:.*?))(?=^# %%|\Z)", source, re.M):
        exec(cell_source, namespace)
        if "parameters" in tags:
            namespace |= FAST_OVERRIDES.get(notebook_name, {})
    return namespace["record"].values


def get_statement_ids(notebook_name, claim_names):
    """Return the IDs of the statements that `claim_names` of `notebook_name` refer to."""
    return {NOTEBOOKS_BY_NAME[notebook_name].claims[claim_name].about for claim_name in claim_names}


@pytest.mark.parametrize(
    ("notebook_name", "faults", "expected_claims"), FAULT_CASES.values(), ids=FAULT_CASES
)
def test_injected_fault_changes_only_expected_statements(
    notebook_name, faults, expected_claims, monkeypatch
):
    values = run_notebook_with_faults(notebook_name, faults, monkeypatch)
    changed_verdicts = {
        claim_name: claim.compute_verdict(values[claim_name])
        for claim_name, claim in NOTEBOOKS_BY_NAME[notebook_name].claims.items()
        if claim.compute_verdict(values[claim_name]) != claim.compute_verdict(claim.stored)
    }
    claim_names = expected_claims.split()
    actual_verdicts = {name: changed_verdicts.get(name) for name in claim_names}
    assert actual_verdicts == dict.fromkeys(claim_names, "differs")
    changed_statements = get_statement_ids(notebook_name, changed_verdicts)
    assert changed_statements == get_statement_ids(notebook_name, claim_names)


def test_fault_cases_cover_every_reachable_statement():
    covered_statements = set()
    for notebook_name, _, claim_names in FAULT_CASES.values():
        covered_statements |= get_statement_ids(notebook_name, claim_names.split())
    all_statements = set()
    for notebook_name, notebook in NOTEBOOKS_BY_NAME.items():
        all_statements |= get_statement_ids(notebook_name, notebook.claims)
    assert all_statements - covered_statements - {""} == UNREACHABLE_STATEMENTS
