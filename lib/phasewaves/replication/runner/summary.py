"""Print the summary at the end of a run."""

import sys
import textwrap
from pathlib import Path

from ..claims.comparison import DATA_SUFFIXES, ROUND_OFF_TOLERANCE, describe_file_difference
from ..claims.verdicts import hash_parameters
from ..files import JsonObject, read_bytes_or_empty
from ..paths import BUNDLED_NOTEBOOK_DIRECTORY, format_path
from .catalog import find_notebooks
from .job import Job
from .store import ResultStore


def print_job_results(jobs: list[Job], store: ResultStore, elapsed_seconds: float) -> None:
    """Print a line for each of ``jobs``, the verdict counts and ``elapsed_seconds``."""
    name_width = max(len(job.notebook.script_path.stem) for job in jobs)
    all_rows: list[JsonObject] = []
    for job in jobs:
        entry = (
            store.entries[job.notebook.name] if job.state == "cached" else job.build_report_entry()
        )
        rows = [] if job.state == "not run" else entry["claims"]
        outcome = _format_outcome(job, len(rows))
        print(f"{job.notebook.script_path.stem:{name_width}}  {job.state:>8}  {outcome}".rstrip())
        all_rows += rows
    print(f"\n{store.statements.format_summary(all_rows)} Time: {elapsed_seconds:.1f} s.")


def _format_outcome(job: Job, check_count: int) -> str:
    """Return the last column of the summary line of ``job``, which has ``check_count`` checks."""
    if job.error:
        return "FAILED"
    if check_count == 0:
        return ""
    if not job.has_original_parameters:
        return "not checked"
    return "1 check" if check_count == 1 else f"{check_count} checks"


def print_data_comparison(jobs: list[Job], store: ResultStore, paper_store: ResultStore) -> None:
    """Print how many outputs of ``jobs`` match the published data in ``paper_store``.

    Each output that does not match is listed with its first difference.
    """
    unfinished_names = []
    file_names = []
    for job in jobs:
        entry = store.entries.get(job.notebook.name)
        if job.error or job.state == "not run":
            unfinished_names.append(job.notebook.name)
        elif entry and entry["applies"] and job.has_original_parameters:
            file_names += entry["files"]
    differences = {
        Path(name).stem: describe_file_difference(
            name,
            paper_store.read_published_data(name),
            read_bytes_or_empty(store.output_directory / name),
        )
        for name in file_names
        if name.endswith(DATA_SUFFIXES) and paper_store.read_published_data(name)
    }
    if differences:
        match_count = list(differences.values()).count(None)
        print(
            "Figures and tables that match the published data: "
            f"{match_count} of {len(differences)} "
            f"(arrays to {ROUND_OFF_TOLERANCE:g} of their largest value, "
            "tables to the digits shown)."
        )
        for stem, difference in differences.items():
            if difference:
                print(f"  {stem} does not match: {difference}.")
        if unfinished_names:
            print(f"Not compared, as they did not finish: {', '.join(unfinished_names)}.")
    elif file_names:
        print("There are no published data to compare with.")


def print_edited_parameters_notice(
    job: Job, paper_store: ResultStore, edited_store: ResultStore
) -> None:
    """Print where the results of ``job`` with edited parameters are, and how to undo the edit."""
    notebook = job.notebook
    candidates = [
        candidate.default_parameters
        for candidate in find_notebooks(BUNDLED_NOTEBOOK_DIRECTORY)
        if candidate.name == notebook.name
    ]
    candidates.append(paper_store.entries.get(notebook.name, {}).get("parameters", {}))
    candidates_by_hash = {hash_parameters(candidate): candidate for candidate in candidates}
    original_parameters = candidates_by_hash.get(notebook.claims_table["parameters"], {})
    cause, remedy = _describe_parameter_edit(job, original_parameters)
    print(
        f"{cause}, so the paper's figure is kept and "
        f"your results are in {format_path(edited_store.output_directory / 'README.md')}.\n"
        f"To get the original parameters back, {remedy} in {format_path(notebook.script_path)}."
    )


def _describe_parameter_edit(job: Job, original_parameters: JsonObject) -> tuple[str, str]:
    """Return why ``job`` does not have ``original_parameters``, and the edit that restores them."""
    notebook = job.notebook
    values_to_restore = {
        key: value
        for key, value in original_parameters.items()
        if value != job.record["parameters"].get(key)
    }
    assignments = ", ".join(f"{key} = {value!r}" for key, value in values_to_restore.items())
    remedy = f"set {assignments}" if values_to_restore else "undo the edit"
    is_cell_original = (
        hash_parameters(notebook.default_parameters) == notebook.claims_table["parameters"]
    )
    if notebook.find_tagged_cell("injected-parameters") is not None:
        cause = f'{notebook.name} has a cell tagged "injected-parameters", left by papermill'
        deletion = "delete that cell"
        return cause, deletion if is_cell_original else f"{deletion} and {remedy}"
    if notebook.find_tagged_cell("parameters") is None:
        return f'{notebook.name} has other parameters, and no cell tagged "parameters"', remedy
    if is_cell_original:
        names = ", ".join(values_to_restore) or "the arguments of Record"
        return f"{notebook.name} changes {names} outside its parameters cell", "undo that change"
    return f"The parameters cell of {notebook.name} was edited", remedy


def print_failures(jobs: list[Job]) -> int:
    """Print the error of each failed job in ``jobs``, and return the exit status.

    Raises KeyboardInterrupt if any job did not run.
    """
    sys.stdout.flush()
    exit_status = 0
    for job in jobs:
        if job.error:
            detail = textwrap.indent(f"\n{job.error_detail}".rstrip(), "    ")
            print(f"{job.notebook.script_path.stem} failed: {job.error}{detail}", file=sys.stderr)
            has_changed_parameters = bool(job.overrides) or not job.has_original_parameters
            has_invalid_parameters = has_changed_parameters and "ParameterError:" in job.error
            exit_status = max(exit_status, 2 if has_invalid_parameters else 1)
    if any(job.state == "not run" for job in jobs):
        raise KeyboardInterrupt
    return exit_status
