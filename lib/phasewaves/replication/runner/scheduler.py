"""Select the notebooks for a command line, run them in parallel and store their results."""

import itertools
import math
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Event

from ...errors import ParameterError
from .. import environment
from ..claims.comparison import restore_previous_values
from ..files import write_files_atomically
from ..paths import PUBLISHED_VARIABLE, Workspace, format_path
from . import jupytext_sync, parameters, summary
from .catalog import GUIDE_NOTEBOOKS, Notebook, filter_valid_notebooks, select_notebooks
from .job import Job
from .store import ResultStore
lazy from ...lattice.parallel import get_thread_limit


@contextmanager
def _handle_stop_signals(handler: Callable[..., object]) -> Iterator[None]:
    """Install ``handler`` for SIGINT, SIGTERM and SIGHUP. Under nohup, SIGHUP stays ignored."""
    signal_numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal_numbers.append(signal.SIGHUP)
    previous_handlers = {number: signal.signal(number, handler) for number in signal_numbers}
    try:
        yield
    finally:
        for number, previous_handler in previous_handlers.items():
            signal.signal(number, previous_handler)


@_handle_stop_signals(signal.default_int_handler)
def run_notebooks(workspace: Workspace, notebooks: list[Notebook], options: Namespace) -> int:
    """Run the selected ``notebooks`` unless cached, print a summary and return the exit status."""
    start_time = time.monotonic()
    is_update = options.update_notebooks
    if is_update and workspace.notebook_directory != workspace.local_notebook_directory:
        raise ParameterError(
            f"--update-notebooks found no notebooks in {workspace.root}; --lab copies them there."
        )
    selected = select_notebooks(notebooks, options.names)
    if not options.names and not is_update:
        selected = [notebook for notebook in selected if notebook.name not in GUIDE_NOTEBOOKS]
    if not selected:
        raise ParameterError("There are no notebooks to run.")
    valid_notebooks = filter_valid_notebooks(
        selected, partial(jupytext_sync.check_synchronization, quiet=is_update)
    )
    if not valid_notebooks:
        return 2
    jobs = _create_jobs(valid_notebooks, options)
    overrides = jobs[0].overrides
    if options.out:
        output_directory = options.out
    elif overrides:
        output_directory = workspace.runs_directory / parameters.format_directory_name(overrides)
    else:
        output_directory = workspace.figures_directory
    paper_figures_path = _find_paper_figures_path(workspace, output_directory)
    if overrides and paper_figures_path:
        raise ParameterError(
            f"{format_path(paper_figures_path)} is reserved for the paper's figures, which a run "
            "with changed parameters never overwrites. Choose another --out, or omit it."
        )
    store = ResultStore(output_directory, notebooks)
    edited_store = ResultStore(workspace.runs_directory / "edited", notebooks)
    edited_jobs: list[Job] = []
    completion_counter = itertools.count(1)

    def store_job(job: Job) -> None:
        """Save the results of ``job``. Those of edited parameters never go to figures/."""
        if job.has_original_parameters or not paper_figures_path:
            _save_job_results(job, store, workspace, options)
        else:
            edited_jobs.append(job)
            with edited_store.acquire_lock():
                _save_job_results(job, edited_store, workspace, options)
        state = "FAILED" if job.error else "done"
        print(
            f"[{next(completion_counter)}/{len(pending_jobs)}] {job.notebook.name} {state}",
            file=sys.stderr,
        )

    with store.acquire_lock():
        for job in jobs:
            if not (options.force or is_update) and store.is_cached(
                job.notebook.name, job.cache_key
            ):
                job.state = "cached"
        pending_jobs = [job for job in jobs if job.state == "not run"]
        if pending_jobs:
            variables = environment.build_reproducible_environment()
            # With --out, every file is written as computed, and no published file is reused.
            variables[PUBLISHED_VARIABLE] = (
                str(output_directory) if store.entries and not options.out else ""
            )
            _run_jobs_in_parallel(pending_jobs, options, variables, store_job)

    summary.print_job_results(jobs, store, time.monotonic() - start_time)
    if not is_update:
        summary.print_data_comparison(
            jobs, store, ResultStore(workspace.figures_directory, notebooks)
        )
    if store.entries and len(edited_jobs) < len(jobs):
        print(f"Figures and verdicts: {format_path(output_directory / 'README.md')}")
    for job in edited_jobs:
        summary.print_edited_parameters_notice(job, store, edited_store)
    exit_status = summary.print_failures(jobs)
    skipped_names = [notebook.name for notebook in selected if notebook not in valid_notebooks]
    if skipped_names:
        print(f"Not run, for the errors above: {', '.join(skipped_names)}.", file=sys.stderr)
        return 2
    return exit_status


def _find_paper_figures_path(workspace: Workspace, output_directory: Path) -> Path | None:
    """Return ``output_directory`` or a link in it, if writing there changes the paper's figures."""
    data_directory = output_directory / "data"
    files = [*output_directory.glob("*.*"), *data_directory.glob("*.*")]
    paths = [output_directory, data_directory, *filter(Path.is_symlink, files)]
    return next(filter(workspace.is_in_any_figures_directory, paths), None)


def _create_jobs(notebooks: list[Notebook], options: Namespace) -> list[Job]:
    """Return the jobs for those ``notebooks`` to which the overrides in ``options`` apply."""
    raw_overrides = parameters.collect_overrides(options.f or [], options.p or [])
    if not options.names:
        notebooks = parameters.filter_by_parameters(notebooks, raw_overrides)
    jobs = [
        Job(notebook, parameters.convert_overrides(notebook, raw_overrides))
        for notebook in notebooks
    ]
    if options.out:
        # A run without --out may reuse published files, so it is no cache hit for this one.
        for job in jobs:
            job.cache_key += " no reused files"
    return jobs


def _run_jobs_in_parallel(
    jobs: list[Job],
    options: Namespace,
    variables: environment.EnvironmentVariables,
    on_finished: Callable[[Job], None],
) -> None:
    """Run ``jobs``, slowest first, and call ``on_finished`` for each. Ctrl-C kills the rest."""
    requested_worker_count = min(options.jobs, len(jobs))
    worker_count = environment.raise_open_file_limit(requested_worker_count)
    if worker_count < requested_worker_count:
        print(f"The open-file limit (ulimit -n) allows only --jobs {worker_count}.")
    thread_count = min(environment.count_cpu_cores() // worker_count, get_thread_limit())
    variables["OMP_NUM_THREADS"] = str(max(1, thread_count))

    # A signal only sets stop_event, which is read between jobs, so it never interrupts a write.
    stop_event = Event()
    jobs = sorted(
        jobs, key=lambda job: job.notebook.claims_table.get("cost", math.inf), reverse=True
    )
    with _handle_stop_signals(lambda *_: stop_event.set()):
        pool = ThreadPoolExecutor(worker_count)
        jobs_by_future = {
            pool.submit(job.run, variables, options.timeout, stop_event): job for job in jobs
        }
        try:
            while jobs_by_future and not stop_event.is_set():
                # Use a short timeout, because Windows delivers Ctrl-C only between waits.
                for future in wait(jobs_by_future, 0.1, FIRST_COMPLETED).done:
                    if not stop_event.is_set():  # else Ctrl-C may have made the job fail
                        future.result()
                        on_finished(jobs_by_future.pop(future))
        finally:
            stop_event.set()
            pool.shutdown(cancel_futures=True)
            for job in jobs_by_future.values():  # interrupted: keep their previous verdicts
                job.state = "not run"
                job.error = None


def _save_job_results(
    job: Job, store: ResultStore, workspace: Workspace, options: Namespace
) -> None:
    """Save the results or the error of ``job`` in ``store``. A failed write fails the job."""
    name = job.notebook.name
    try:
        if options.update_notebooks and not job.error:
            if job.has_original_parameters:
                write_files_atomically({job.notebook.ipynb_path: job.ipynb_content})
            else:
                job.error = "its parameters differ from claims.toml, so its .ipynb was not updated"
        if name not in GUIDE_NOTEBOOKS and not job.error:
            entry = job.build_report_entry()
            if store.output_directory.resolve() == workspace.figures_directory.resolve():
                if not options.out:
                    restore_previous_values(store.entries.get(name, {}), entry["claims"])
                store.back_up_published_data(name, job.files, options.update_notebooks)
            store.save_results(name, job.cache_key, entry, job.files, job.dependencies)
    except OSError as error:
        job.error = f"its results could not be saved ({error})"
    if name not in GUIDE_NOTEBOOKS and job.error:
        try:
            store.save_failure(name, job.build_report_entry())
        except OSError:
            job.error += "; report.json could not be updated, and is out of date"
