import numpy as np
import pytest

import phasewaves
from phasewaves import Model, ParameterError, solve_wave


def evaluate_cubic(u):
    return u * (1 - u) * (u - 0.7)


@pytest.mark.parametrize("name", phasewaves.__all__)
def test_public_names_are_callable(name):
    assert callable(getattr(phasewaves, name))


@pytest.mark.parametrize(
    ("arguments", "message_pattern"),
    [
        ({"k": 0}, "k must be positive"),
        ({"k": np.nan}, "k must be finite"),
        ({"k": "1.5"}, "k must be a real number"),
        ({"k": 1, "mu": np.inf}, "mu must be finite"),
        ({"k": 1, "states": (0, 0)}, "two different"),
        ({"k": 1, "states": (0, 3)}, "3 is not an equilibrium"),
        ({"k": 1, "mu": 0.5, "coupling": np.sin}, "default coupling"),
        ({"k": 1, "coupling": np.cos}, "not an equilibrium"),
        ({"k": 1, "forcing": float}, "must take and return NumPy arrays"),
        ({"k": 1, "forcing": lambda u: 0.0}, "argument's shape"),
        ({"k": 1, "forcing": lambda u: u * np.nan}, "finite real values"),
        ({"k": 1, "forcing": np.sin, "forcing_derivative": np.sin}, "not the derivative"),
        ({"k": 1, "coupling_derivative": np.cos}, "without coupling"),
    ],
)
def test_model_rejects_invalid_arguments(arguments, message_pattern):
    with pytest.raises(ParameterError, match=message_pattern):
        Model(**arguments)


def test_model_finite_difference_derivatives_match_exact_derivatives():
    exact_model = Model(1.3, 0.7)
    custom_model = Model(1.3, coupling=exact_model.H, forcing=exact_model.f)
    x = np.linspace(-4, 4, 50)
    assert custom_model.dH(x) == pytest.approx(exact_model.dH(x), abs=1e-10)
    assert custom_model.df(x) == pytest.approx(exact_model.df(x), abs=1e-10)


@pytest.mark.parametrize("name", ["H", "f", "dH", "df"])
def test_model_functions_give_same_values_for_list_and_array(name):
    function = getattr(Model(1.3, 0.7), name)
    assert function([0.1, 0.2]).tolist() == function(np.array([0.1, 0.2])).tolist()


@pytest.mark.parametrize(("k", "c"), [(1.2, 0.3), (0.5, -0.2), (3.0, 0.05)])
@pytest.mark.parametrize("states", [(-1, 1), (1, -1)])
def test_solve_wave_recovers_manufactured_tanh_solution(k, c, states):
    tanh_squared = np.tanh(1) ** 2
    sign = states[1]

    def evaluate_forcing(u):
        return (1 - u**2) * (2 * k * tanh_squared * u / (1 - tanh_squared * u**2) - sign * c)

    wave = solve_wave(Model(k, coupling=lambda x: x, forcing=evaluate_forcing, states=states))
    z = np.linspace(-30, 30, 1234)
    assert abs(wave.speed - c) <= wave.error < 1e-10
    assert np.abs(wave(z) - sign * np.tanh(z)).max() < 1e-9


@pytest.mark.parametrize(("k", "mu"), [(1.5, 0.5), (1.02, 0.5), (1.6, 6), (0.75, 1.8)])
def test_solve_wave_gives_same_speed_for_paper_model_as_custom_functions(k, mu):
    paper_model = Model(k, mu)
    custom_model = Model(k, coupling=paper_model.H, forcing=paper_model.f)
    assert solve_wave(custom_model).speed == pytest.approx(solve_wave(paper_model).speed, abs=1e-10)


def test_solve_wave_speed_is_unchanged_by_moving_constant_from_forcing_to_coupling():
    k = 0.035  # the wave is so slow that it is found by continuation from a larger k
    reference_model = Model(k, coupling=lambda x: x, forcing=evaluate_cubic, states=(0, 1))
    offset_model = Model(
        k, coupling=lambda x: x + 1, forcing=lambda u: evaluate_cubic(u) - 2 * k, states=(0, 1)
    )
    assert solve_wave(offset_model).speed == pytest.approx(
        solve_wave(reference_model).speed, abs=1e-10
    )


@pytest.mark.parametrize(("k", "a"), [(0.01, 0.7), (0.1, 0.5), (5, 0.5)])
def test_solve_wave_raises_for_pinned_or_balanced_nagumo_front(k, a):
    model = Model(k, coupling=lambda x: x, forcing=lambda u: u * (1 - u) * (u - a), states=(0, 1))
    with pytest.raises(phasewaves.NoTravelingWave):
        solve_wave(model)


@pytest.mark.parametrize(
    ("name", "extra_arguments"),
    [
        ("solve_wave", ()),
        ("classify", ()),
        ("standing_front", ()),
        ("planar_speed", [(1, 1)]),
        ("background_rate", ()),
        ("background_spectrum", (0.5, 1.0)),
    ],
)
def test_model_only_functions_reject_system(name, extra_arguments):
    system = phasewaves.System(
        lambda left, u, right: left + right - 2 * u + evaluate_cubic(u), ((0,), (1,))
    )
    with pytest.raises(ParameterError, match="must be a Model.*not System"):
        getattr(phasewaves, name)(system, *extra_arguments)
