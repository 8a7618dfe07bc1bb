"""The independent residual of the forward scheme."""

from dataclasses import replace

import pytest

from phasewaves import Model, solve_wave
from phasewaves.paper.residual import forward_residual


@pytest.mark.parametrize("mu", [0.5, -0.5])
def test_forward_residual_vanishes_only_for_solver_wave(mu):
    wave = solve_wave(Model(1.5, mu), "forward", 201, 10)
    assert forward_residual(wave) < 1e-12
    assert forward_residual(replace(wave, speed=1.001 * wave.speed)) > 1e-4
