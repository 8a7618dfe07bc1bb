"""The progress bar of simulate advances between output times, and changes no result."""

import pickle
import sys
from contextlib import nullcontext

import numpy as np
import pytest

from phasewaves import Model, simulate
from phasewaves.lattice import parallel, progress, simulation

MODEL = Model(1.5, 0.5)
FRONT = np.pi / 2 * (1 + np.tanh(np.arange(41.0) - 10))


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize("model", [MODEL, Model(1.5, coupling=lambda x: np.ravel(np.sin(x)))])
def test_progress_is_reported_between_output_times(monkeypatch, model, dt):
    expected = simulate(model, FRONT, [15], dt).theta
    times = []
    monkeypatch.setattr(parallel, "RHS_EVALUATIONS_PER_CALL", 10_000)
    monkeypatch.setattr(simulation, "show_progress", lambda *_: nullcontext(times.append))
    np.testing.assert_array_equal(simulate(model, FRONT, [15], dt).theta, expected)
    assert times == sorted(times)
    assert times[0] < times[-1] == pytest.approx(15)


@pytest.mark.parametrize(
    ("option", "is_terminal", "is_shown"),
    [(True, False, True), (False, True, False), (None, False, False), (None, True, True)],
)
def test_progress_option_selects_the_bar(monkeypatch, capsys, option, is_terminal, is_shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(progress, "DEFAULT_BAR_DELAY", 0)
    run = simulate(MODEL, FRONT, [2], progress=option)
    assert ("t = 2 of 2" in capsys.readouterr().err) == is_shown
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run)).theta, run.theta)
