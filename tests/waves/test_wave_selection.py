"""Wave selection where several waves coexist, and the stability flags of curves and sweeps."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from phasewaves import (
    ConvergenceError,
    Model,
    ParameterError,
    classify,
    floquet,
    solve_wave,
    speed_curve,
    sweep_speeds,
)
from phasewaves.lattice.equations import rhs
from phasewaves.stability import multipliers
from phasewaves.waves import search, strategies


def make_custom_paper_model(k, mu):
    """Return the paper's model as custom functions, so that the general strategies are used."""
    return Model(
        k, coupling=lambda x: np.sin(x + mu) - np.sin(mu), forcing=lambda u: -np.sin(2 * u)
    )


def measure_simulated_speed(model, front_position=30):
    front = np.pi / 2 * (1 + np.tanh(np.arange(600) - front_position))
    solution = solve_ivp(lambda _, y: rhs(model, y), (0, 20), front, "DOP853", [16, 20], rtol=1e-7)
    return -np.diff(solution.y.sum(axis=0))[0] / np.pi / 4


@pytest.mark.parametrize("make_model", [Model, make_custom_paper_model])
@pytest.mark.parametrize(("k", "mu"), [(18, 1.5), (25, 1.5), (29, 1.5), (18, -1.46)])
def test_solve_wave_returns_wave_selected_by_simulation(make_model, k, mu):
    wave = solve_wave(make_model(k, mu))
    assert wave.speed == pytest.approx(
        measure_simulated_speed(wave.model, 30 if mu > 0 else 570), rel=2e-3
    )
    assert floquet(wave).stable


def test_sweep_speeds_and_classify_select_same_wave_as_solve_wave():
    sweep = sweep_speeds([1.5], [9, 17, 18, 29])
    assert sweep.speed[0, 1:] == pytest.approx([15.5668, 16.286632, 10.6105], abs=1e-4)
    assert sweep.speed[0, 0] == pytest.approx(solve_wave(Model(9, 1.5)).speed, abs=1e-6)
    assert classify(Model(18, 1.5)).name == "travelling"


@pytest.mark.parametrize("make_model", [Model, make_custom_paper_model])
def test_speed_curve_leaves_branch_that_simulation_does_not_select(make_model):
    curve = speed_curve(lambda mu: make_model(18, mu), [1.4, 1.45, 1.5])
    assert curve.speed[2] == pytest.approx(16.286632, abs=1e-6)
    assert curve.stable.all()


def test_solve_wave_guess_selects_unstable_wave():
    slow_wave = solve_wave(Model(18, 1.5), guess=solve_wave(Model(29, 1.5)))
    assert slow_wave.speed == pytest.approx(7.881679, abs=1e-6)
    assert not floquet(slow_wave).stable


@pytest.mark.parametrize(("k", "mu", "speed"), [(0.75, 1.8, 0.5494970), (1.8, 1.5, None)])
def test_solve_wave_finds_paper_wave_for_equivalent_custom_model(k, mu, speed):
    expected = speed or solve_wave(Model(k, mu)).speed
    assert solve_wave(make_custom_paper_model(k, mu)).speed == pytest.approx(expected, abs=1e-7)


def test_sweep_speeds_reports_stability():
    sweep = sweep_speeds([1.65, -1.66, 2.7], [0.3, 0.75, 1])
    assert (sweep.status[:2, 1] == "travelling").all()
    assert sweep.stable[:, :2].tolist() == [[False, True], [False, False], [False, False]]
    assert (sweep.status[2, 2], sweep.stable[2, 2]) == ("travelling", False)
    assert not sweep_speeds([0.5], [0.5]).stable.any()


@pytest.mark.parametrize("make_model", [Model, make_custom_paper_model])
def test_speed_curve_stability_is_unchanged_when_family_closure_changes(make_model):
    k = 0.75
    curve = speed_curve(lambda mu: make_model(k, mu), [1.66, 0.5, 1.65])
    k = 2
    assert curve.status.tolist() == ["travelling", "pinned", "travelling"]
    assert pickle.loads(pickle.dumps(curve)).stable.tolist() == [False, False, True]


def test_speed_curve_reports_unstable_and_warns_when_floquet_fails(monkeypatch):
    def raise_convergence_error(wave):
        raise ConvergenceError

    monkeypatch.setattr(multipliers, "floquet", raise_convergence_error)
    with pytest.warns(RuntimeWarning, match="could not be determined"):
        assert not speed_curve(lambda k: Model(k, 0.5), [1.5]).stable[0]


def make_linear_coupling_model(forcing):
    return Model(1, coupling=lambda x: x, forcing=forcing, states=(0, 1))


@pytest.mark.parametrize(
    ("model", "guess_model", "normal"),
    [
        (Model(18, 1.5), Model(29, 1.5), None),  # a wave that the search would not return
        (Model(1.01, 0.5), None, None),  # a stick-slip wave
        (Model(1.3, -0.5), None, (-2, 1)),
        (make_linear_coupling_model(lambda u: u * (1 - u) * (u - 0.7)), None, None),
        (
            make_linear_coupling_model(
                lambda u: np.interp(u, [-1, 0.1, 0.5, 2], [1, -0.1, 0.5, -1])
            ),
            None,
            None,
        ),
    ],
)
def test_solve_wave_restores_stored_wave_from_guess_alone(
    tmp_path, monkeypatch, model, guess_model, normal
):
    wave = solve_wave(model, normal=normal, guess=guess_model and solve_wave(guess_model))
    np.savez(tmp_path / "wave.npz", z=wave.z, phi=wave.phi, speed=wave.speed)
    stored = np.load(tmp_path / "wave.npz")
    guess_only_plan = search.SearchPlan((strategies.continue_from_guess,))
    monkeypatch.setattr("phasewaves.solvers.one_wave.select_search_plan", lambda _: guess_only_plan)
    restored = solve_wave(model, normal=normal, guess=(stored["z"], stored["phi"], stored["speed"]))
    assert restored.speed == pytest.approx(wave.speed, abs=1e-10 + wave.error + restored.error)
    assert restored(0.3) == pytest.approx(wave(0.3), abs=1e-4)


GUESS_Z = np.linspace(-10, 10, 41)
GUESS_PHI = np.pi / 2 * (1 + np.tanh(GUESS_Z))


def test_solve_wave_accepts_coarse_array_guess():
    speed = solve_wave(Model(2.25, 0.5), guess=(GUESS_Z, GUESS_PHI, 1)).speed
    assert speed == pytest.approx(0.8123733045, abs=1e-10)


@pytest.mark.parametrize(
    ("guess", "message_pattern"),
    [
        ((GUESS_Z, GUESS_PHI), "three arrays"),
        (0.5, "three arrays"),
        ((GUESS_PHI, GUESS_Z[1:], 1), r"len\(z\)=41 and len\(phi\)=40"),
        ((GUESS_Z[::-1], GUESS_PHI, 1), "strictly increasing"),
        ((GUESS_Z, GUESS_PHI[::-1], 1), "left end state"),
        ((GUESS_Z, GUESS_PHI, np.nan), "finite"),
        ((GUESS_Z * 1e12, GUESS_PHI, 1), "memory limit"),
    ],
)
def test_solve_wave_rejects_invalid_guess(guess, message_pattern):
    with pytest.raises(ParameterError, match=message_pattern):
        solve_wave(Model(1.5, 0.5), guess=guess)
