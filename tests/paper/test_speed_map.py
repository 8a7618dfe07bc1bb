import ctypes
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from phasewaves import ConvergenceError, Model, ParameterError, solve_wave, sweep_speeds
from phasewaves.solvers import speed_map

MU_VALUES = [0, 0.5, -1, 1.8]
K_VALUES = [0.4, 1.5, 1.05, 1.0]


@pytest.fixture(scope="module")
def serial_sweep():
    return sweep_speeds(MU_VALUES, K_VALUES)


def assert_sweeps_equal(actual, expected):
    assert np.array_equal(actual.status, expected.status)
    np.testing.assert_allclose(actual.speed, expected.speed, rtol=0, atol=1e-12)


def test_sweep_speeds_matches_solve_wave(serial_sweep):
    assert serial_sweep.status[0].tolist() == ["pinned"] * 4
    assert serial_sweep.status[1].tolist() == ["pinned", "travelling", "travelling", "pinned"]
    assert serial_sweep.status[3].tolist() == ["pinned", "branch ends", "travelling", "travelling"]
    assert (serial_sweep.speed[serial_sweep.status == "pinned"] == 0).all()
    assert np.isnan(serial_sweep.speed[3, 1])
    for i, j in np.argwhere(serial_sweep.status == "travelling"):
        assert serial_sweep.speed[i, j] == pytest.approx(
            solve_wave(Model(K_VALUES[j], MU_VALUES[i])).speed, abs=1e-6
        )


def test_sweep_speeds_records_failure_and_continues_to_smaller_k(monkeypatch):
    def solve_or_inject_failure(previous_wave, model, solve=speed_map._solve_next_profile):
        if model.k == 1.5:
            raise ConvergenceError("injected failure")
        return solve(previous_wave, model)

    monkeypatch.setattr(speed_map, "_solve_next_profile", solve_or_inject_failure)
    result = sweep_speeds(0.5, [1.5, 1.2])
    assert result.status.tolist() == [["failed", "travelling"]]
    assert np.isnan(result.speed[0, 0])


def test_sweep_speeds_on_threads_matches_serial_and_shows_progress(serial_sweep, capsys):
    with ThreadPoolExecutor(2) as pool:
        assert_sweeps_equal(sweep_speeds(MU_VALUES, K_VALUES, pool, progress=True), serial_sweep)
    assert "4/4" in capsys.readouterr().err


IS_WINE = sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


@pytest.mark.skipif(
    IS_WINE, reason="Dask hangs on Wine, waiting for Windows' coarse clock resolution"
)
def test_sweep_speeds_on_dask_cluster_matches_serial(serial_sweep):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_sweeps_equal(sweep_speeds(MU_VALUES, K_VALUES, client.get_executor()), serial_sweep)
        with pytest.raises(ParameterError, match="get_executor"):
            sweep_speeds(MU_VALUES, K_VALUES, client)


@pytest.mark.parametrize(("mu", "k"), [([0.5], [1, 0]), ([np.nan], [1]), ([[0.5]], [1]), ([], [1])])
def test_sweep_speeds_rejects_invalid_grids(mu, k):
    with pytest.raises(ParameterError):
        sweep_speeds(mu, k)
