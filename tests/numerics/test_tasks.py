"""Tasks on a process pool, whose workers are spawned as on macOS and Windows."""

import importlib
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import InterpreterPoolExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from phasewaves import ParameterError, speed_curve
from phasewaves.numerics.tasks import map_with_progress

# As in a notebook, these functions are in a __main__ that no worker can import.
NOTEBOOK_SCRIPT = """
import dataclasses, functools, multiprocessing
from concurrent.futures import ProcessPoolExecutor
from phasewaves import Model, ParameterError, speed_curve

mu = 0.5

@dataclasses.dataclass
class Settings:
    mu: OnlyForTypeChecking

def make_model(k: OnlyForTypeChecking) -> OnlyForTypeChecking:
    return Model(k, Settings(mu).mu)

@functools.cache
def make_cached_model(k):
    return Model(k, mu)

with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    for family in (make_model, lambda k: make_model(k), make_cached_model):
        try:
            print(f"{speed_curve(family, [1.5], pool).speed[0]:.6f}")
        except ParameterError as error:
            print(error)
"""


def test_speed_curve_pickles_a_notebook_function_or_names_the_cause():
    process = subprocess.run(
        [sys.executable, "-c", NOTEBOOK_SCRIPT], capture_output=True, text=True
    )
    function_output, lambda_output, cached_function_output = process.stdout.splitlines()
    assert function_output == lambda_output == "0.536744"
    assert (
        "cannot be sent to another process" in cached_function_output
        and "make_cached_model" in cached_function_output
    )


def test_map_with_progress_rejects_unpicklable_function():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool, pytest.raises(ParameterError, match="cannot be sent"):
        map_with_progress(lambda _: lock, [1], pool, False, "value")


def test_map_with_progress_rejects_interpreter_pool():
    with InterpreterPoolExecutor(1) as pool, pytest.raises(ParameterError, match="subinterpreter"):
        map_with_progress(abs, [1], pool, False, "value")


def test_map_with_progress_cancels_pending_tasks_after_a_failure():
    started_items = []
    release_event = threading.Event()

    def run_task(item):
        started_items.append(item)
        if item == 0:
            raise ZeroDivisionError
        release_event.wait()

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            map_with_progress(run_task, range(10), pool, False, "value")
        release_event.set()
    assert len(started_items) <= 2


HELPER_MODULE = """
from phasewaves import Model

gain = 1.0

def scale_parameter(k):
    return Model(gain * k, 0.5)

def scale_coupling(k):
    return Model(k, coupling=lambda x: gain * Model(1, 0.5).H(x))
"""


def test_speed_curve_on_a_process_pool_uses_the_callers_module_state(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text(HELPER_MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    helper = importlib.import_module("helper")
    monkeypatch.setattr(helper, "gain", 1.5)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for family in (helper.scale_parameter, lambda k: helper.scale_coupling(k)):
            with pytest.warns(RuntimeWarning, match="other models in the executor's workers"):
                curve = speed_curve(family, [1.5], pool)
            assert curve.speed[0] == pytest.approx(0.8123733045, abs=1e-9)  # that of k = 2.25
