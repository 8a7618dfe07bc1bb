"""The package's import layers, and its interface to editors and type checkers."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import jedi
import pytest

import phasewaves

LIB_DIRECTORY = Path(phasewaves.__file__).parents[1]


def test_mypy_reports_misuse_of_public_api(tmp_path):
    (tmp_path / "user_script.py").write_text(
        "from phasewaves import Model, solve_wave\n"
        "model = Model(1.5, 0.5)\n"
        "speed: float = solve_wave(model).speed\n"
        "solve_wave(model).sped\n"
        "Model('1.5')\n"
    )
    options = ["--follow-imports=silent", "--ignore-missing-imports", "--no-site-packages"]
    result = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "user_script.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(LIB_DIRECTORY)},
        capture_output=True,
        text=True,
    )
    errors = [line for line in result.stdout.splitlines() if ": error:" in line]
    assert [line.split(":")[1] for line in errors] == ["4", "5"], result.stdout
    assert '"Wave" has no attribute "sped"' in errors[0]


def test_jedi_completes_every_public_name(tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    project = jedi.Project(tmp_path, added_sys_path=[str(LIB_DIRECTORY)])
    completions = jedi.Script("import phasewaves\nphasewaves.", project=project).complete()
    assert set(phasewaves.__all__) <= {item.name for item in completions}


LAYER_ORDER = [  # from the lowest to the highest
    "errors",
    "numerics",
    "model",
    "system",
    "lattice",
    "waves",
    "shooting",
    "stability",
    "paper",
    "solvers",
    "proof",
    "beyond",
    "plots",
    "replication",
    "__main__",
]
MODULE_PATHS = {
    ".".join(path.relative_to(LIB_DIRECTORY).with_suffix("").parts).removesuffix(".__init__"): path
    for path in LIB_DIRECTORY.glob("phasewaves/**/*.py")
}


def iter_imported_modules(path):
    """Yield the package's modules that ``path`` imports, at any scope or for type checking."""
    package = ".".join(path.relative_to(LIB_DIRECTORY).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULE_PATHS)
        elif isinstance(node, ast.ImportFrom):
            if node.is_lazy and path == MODULE_PATHS["phasewaves"]:
                continue  # a re-export, which counts as an import by the module that uses the name
            source_module = resolve_name("." * node.level + (node.module or ""), package)
            if source_module not in MODULE_PATHS:
                continue
            for alias in node.names:
                if f"{source_module}.{alias.name}" in MODULE_PATHS:
                    yield f"{source_module}.{alias.name}"
                elif source_module == "phasewaves" and alias.name in phasewaves.__all__:
                    yield getattr(phasewaves, alias.name).__module__
                else:
                    yield source_module


def test_modules_import_only_from_same_or_lower_layers():
    def get_layer_index(module):
        return -1 if module == "phasewaves" else LAYER_ORDER.index(module.split(".")[1])

    for module, path in MODULE_PATHS.items():
        for imported in iter_imported_modules(path):
            assert get_layer_index(imported) <= get_layer_index(module), (module, imported)


def test_import_graph_is_acyclic():
    graph = {module: set(iter_imported_modules(path)) for module, path in MODULE_PATHS.items()}
    order = list(
        TopologicalSorter(graph).static_order()
    )  # raises CycleError, which lists the cycle
    assert order.index("phasewaves.model") < order.index("phasewaves.solvers.one_wave")


@pytest.mark.parametrize("package", ["numerics", "waves", "shooting", "stability"])
def test_general_solvers_use_no_attribute_of_paper_model(package):
    for path in (LIB_DIRECTORY / "phasewaves" / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute):
                assert node.attr not in ("is_standard", "mu"), path
