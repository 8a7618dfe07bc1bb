"""Consistency of pyproject.toml, requirements.txt, environment.yml and the imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

REPOSITORY_ROOT = Path(__file__).parents[2]
PROJECT_METADATA = tomllib.loads((REPOSITORY_ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIREMENTS_TEXT = (REPOSITORY_ROOT / "requirements.txt").read_text("utf-8")


def test_every_installation_method_uses_required_python():
    version = (REPOSITORY_ROOT / ".python-version").read_text().strip()
    assert PROJECT_METADATA["requires-python"] == f">={version}"
    conda_dependencies = yaml.safe_load((REPOSITORY_ROOT / "environment.yml").read_text())[
        "dependencies"
    ]
    assert conda_dependencies == [f"python={version}", "pip", {"pip": ["-r requirements.txt"]}]


def test_every_requirement_has_satisfying_pin():
    pins = dict(re.findall(r"^(\S+)==(\S+)", REQUIREMENTS_TEXT, re.M))
    extras = PROJECT_METADATA["optional-dependencies"]
    for requirement in PROJECT_METADATA["dependencies"] + extras["test"] + extras["book"]:
        assert re.fullmatch(
            r"[a-z\d_-]+>=[\d.]+(,<[\d.]+)?", requirement
        )  # as run_all.py parses it
        assert (
            pins[canonicalize_name(Requirement(requirement).name)]
            in Requirement(requirement).specifier
        )


def find_imported_packages(source_paths):
    """Map each package that `source_paths` import by absolute name to one importing file."""
    importers = {}
    for path in source_paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                importers |= {alias.name.split(".")[0]: path for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                importers[node.module.split(".")[0]] = path
    return importers


@pytest.mark.parametrize(
    ("directory", "extras"),
    [("lib", ["dask"]), ("notebooks", []), ("docs", ["book"]), ("tests", ["book", "test"])],
)
def test_every_imported_package_is_declared(directory, extras):
    requirements = PROJECT_METADATA["dependencies"].copy()
    for extra in extras:
        requirements += PROJECT_METADATA["optional-dependencies"][extra]
    declared_names = {
        canonicalize_name(Requirement(requirement).name) for requirement in requirements
    }
    source_paths = list((REPOSITORY_ROOT / directory).rglob("*.py"))
    local_modules = {
        "phasewaves",
        "benchmarks",
        *(path.stem for path in source_paths if directory != "lib"),
    }
    distributions_by_package = packages_distributions()
    undeclared_imports = {
        name: path.name
        for name, path in find_imported_packages(source_paths).items()
        if name not in local_modules | sys.stdlib_module_names
        and declared_names.isdisjoint(
            map(canonicalize_name, distributions_by_package.get(name, [name]))
        )
    }
    assert undeclared_imports == {}
