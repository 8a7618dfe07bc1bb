"""Benchmark phasewaves against peer programs, and print the tables of docs/performance.md."""

import argparse
import platform
import re
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from phasewaves.replication.claims.markup import format_markdown_table
from phasewaves.replication.environment import count_cpu_cores

from . import PROJECT_ROOT, branches, chains, lattice, pipeline, scaling, solvers
from .measurement import BenchmarkUnavailableError, TableRow, run_in_subprocess

PERFORMANCE_PAGE_PATH = PROJECT_ROOT / "docs" / "performance.md"
# Each key is a NAME on the command line, and the name of a table's markers in the page.
BENCHMARKS: dict[str, Callable[[], list[TableRow]]] = {
    "sheet": lattice.benchmark_sheet,
    "default": lattice.benchmark_default_stepping,
    "chain": chains.benchmark_chain,
    "fine_chain": chains.benchmark_high_accuracy_chain,
    "system": chains.benchmark_system,
    "nagumo": lattice.benchmark_nagumo,
    "custom": lattice.benchmark_custom_model,
    "paper_wave": solvers.benchmark_paper_scheme,
    "converged_wave": solvers.benchmark_converged_wave,
    "slowest_wave": solvers.benchmark_slowest_wave,
    "branch": branches.benchmark_branch,
    "ripples": solvers.benchmark_transverse_stability,
    "window": solvers.benchmark_spectrum_window,
    "notebooks": pipeline.benchmark_notebooks,
    "scaling": scaling.benchmark_scaling,
}
REPORTED_PACKAGES = ("NumPy", "SciPy", "llvmlite", "JAX", "heyoka", "py-pde", "Numba")


def describe_machine() -> str:
    """Return a sentence that describes the hardware and the installed package versions."""
    cpuinfo_path = Path("/proc/cpuinfo")
    cpuinfo = cpuinfo_path.read_text() if cpuinfo_path.exists() else ""
    model_match = re.search(r"model name\s*: (.*)", cpuinfo)
    processor = model_match[1] if model_match else platform.machine()
    if "avx512f" in cpuinfo:
        processor += " with AVX-512"
    versions = []
    for package in REPORTED_PACKAGES:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return (
        f"Measured on {count_cpu_cores()} cores ({processor}), {platform.system()}, "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def replace_marked_section(page_text: str, section_name: str, section_text: str) -> str:
    """Return ``page_text`` with ``section_text`` between the two markers of ``section_name``."""
    marker = f"<!-- benchmark: {section_name} -->"
    head, _, tail = page_text.split(marker)
    return f"{head}{marker}\n\n{section_text}\n\n{marker}{tail}"


def main() -> None:
    """Run the benchmarks named on the command line, each in a separate process."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(
            f"  {name:16}{benchmark.__doc__}" for name, benchmark in BENCHMARKS.items()
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="from the list below (default: all)"
    )
    parser.add_argument("--write", action="store_true", help="also update their tables in the docs")
    options = parser.parse_args()
    unknown_names = sorted(set(options.names) - BENCHMARKS.keys())
    if unknown_names:
        parser.error(
            f"there is no benchmark {unknown_names[0]!r}; choose from {', '.join(BENCHMARKS)}"
        )
    if (
        options.write
        and options.names
        and describe_machine() not in PERFORMANCE_PAGE_PATH.read_text("utf-8")
    ):
        parser.error(
            "docs/performance.md was measured on another machine or with other versions: "
            "use --write without NAME to update all tables"
        )

    print(describe_machine())
    for name in options.names or BENCHMARKS:
        print(f"\n{BENCHMARKS[name].__doc__}\n", flush=True)
        try:
            table_text = format_markdown_table(run_in_subprocess(BENCHMARKS[name]))
        except BenchmarkUnavailableError as error:
            table_text = f"Not measured: {error}."
        print(table_text)
        if options.write:  # after each benchmark, so that a later failure loses no result
            page_text = replace_marked_section(
                PERFORMANCE_PAGE_PATH.read_text("utf-8"), "machine", describe_machine()
            )
            PERFORMANCE_PAGE_PATH.write_text(
                replace_marked_section(page_text, name, table_text), "utf-8"
            )


if __name__ == "__main__":
    main()
