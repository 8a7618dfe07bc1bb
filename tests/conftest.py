import ast
from pathlib import Path

import pytest

NOTEBOOK_DIRECTORY = Path(__file__).parents[1] / "notebooks"


@pytest.fixture
def load_notebook_functions():
    """Return a function that loads a notebook's imports and functions, without running it."""

    def load_definitions(name, **variables):
        """Return the namespace of notebook `name`, with `variables` in place of its results."""
        (script_path,) = NOTEBOOK_DIRECTORY.glob(f"{name}_*.py")
        tree = ast.parse(script_path.read_bytes())
        definition_types = ast.Import | ast.ImportFrom | ast.FunctionDef
        tree.body = [node for node in tree.body if isinstance(node, definition_types)]
        exec(compile(tree, script_path, "exec"), variables)
        return variables

    return load_definitions
