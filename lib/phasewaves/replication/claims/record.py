"""`Record`, through which a notebook displays, saves and checks its results."""

import json
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path

lazy from matplotlib.figure import Figure

from ...errors import PhasewavesError
from .. import paths
from ..dependencies import suspend_tracking
from ..files import JsonObject, JsonValue, read_json
from . import markup
from .comparison import find_unchanged_files
from .display import display_image, display_markdown, install_error_handler, is_in_kernel
from .verdicts import (
    ClaimError,
    convert_to_json,
    format_claim_template,
    hash_parameters,
    parse_claims,
    read_claims_file,
)
lazy from . import render  # the command line imports this package, but needs no Matplotlib


class Record:
    """One run of a notebook: its parameters, its figures and the checks of its claims.

    The runner saves the results. In Jupyter they are only displayed, and a script saves its images
    in runs/script.

    Parameters
    ----------
    name : str
        The notebook's name, such as "fig03", which is also that of its table in claims.toml.
    **parameters
        Every name of the notebook's parameters cell, with its value.

    Attributes
    ----------
    applies : bool
        True if the parameters are the notebook's original ones, to which its claims apply.

    Raises
    ------
    ClaimError
        If claims.toml cannot be read, or one of the notebook's claims is malformed.

    Examples
    --------
    >>> from phasewaves.replication import Record
    >>> Record("fig03", k=1.8).applies
    False
    """

    def __init__(self, name: str, /, **parameters: object) -> None:
        install_error_handler()
        self._name = name
        self._parameters = convert_to_json(parameters)
        with suspend_tracking():  # the cache key covers only this notebook's table
            self._claims_table = read_claims_file(paths.find_claims_directory()).get(name, {})
        self._claims = parse_claims(name, self._claims_table)
        self.applies = self._claims_table.get("parameters") in (None, hash_parameters(parameters))
        self._staging_directory = os.getenv(paths.STAGING_VARIABLE)
        self._outputs: JsonObject = {}  # keyed by the name of each output's first file
        self._report_rows: JsonObject = {}  # keyed by claim key
        self._missing_claim_tables: JsonObject = {}  # TOML text, keyed by claim key
        self._write_to_staging({})

    def figure(self, figure: Figure, /, *, caption: str, suffix: str = "", **data: object) -> None:
        """Display and close ``figure``; save it as PNG and PDF, with the plotted arrays ``data``.

        ``caption`` is shown below it. ``suffix`` is appended to the file names.
        """
        stem = self._build_file_stem(suffix)
        png_content = render.render_png(figure)
        npz_content = render.encode_npz(data)
        display_width = round(figure.get_figwidth() * render.DISPLAY_DPI)
        display_image(f"{stem}.png", png_content, width=display_width)
        display_markdown(markup.escape_markdown(caption))
        if self._staging_directory:
            files = {
                f"{stem}.png": png_content,
                # Deferred, because it is slow and the published PDF may be reused.
                f"{stem}.pdf": lambda: render.render_pdf(figure),
                f"data/{stem}.npz": npz_content,
            }
            self._add_output(files, caption=caption, style=render.hash_figure_style(figure))

    def table(self, rows: Sequence[JsonObject], *, caption: str, suffix: str = "") -> None:
        """Display the dicts ``rows`` as a table with ``caption``; save it as Markdown and CSV."""
        stem = self._build_file_stem(suffix)
        rows = [convert_to_json(dict(row)) for row in rows]
        markdown_table = markup.format_markdown_table(rows)
        text = f"{markdown_table}\n\n{markup.escape_markdown(caption)}\n"
        display_markdown(text)
        files = {f"{stem}.md": text.encode(), f"{stem}.csv": markup.encode_csv(rows)}
        self._add_output(files, caption=caption, table=markdown_table)

    def animation(self, gif: bytes, *, caption: str, suffix: str = "") -> None:
        """Display and save the animated GIF ``gif`` with ``caption``."""
        file_name = f"{self._build_file_stem(suffix)}.gif"
        display_image(file_name, gif)
        display_markdown(markup.escape_markdown(caption))
        self._add_output({file_name: gif}, caption=caption)

    def attempt[**P, Result](
        self, measure: Callable[P, Result], /, *arguments: P.args, **options: P.kwargs
    ) -> Result | float:
        """Return ``measure(*arguments, **options)``, which may be impossible at changed parameters.

        At changed parameters, print a PhasewavesError and return NaN. Otherwise it propagates.
        """
        try:
            return measure(*arguments, **options)
        except PhasewavesError as error:
            if self.applies:
                raise
            print(f"Not measured with these parameters. {error}")
            return math.nan

    def check(self, /, **values: object) -> None:
        """Compare the computed ``values``, keyed by claim, with the values stored in claims.toml.

        A value may be a function of no arguments, which is called only if the claims apply.
        Raises ClaimError, listing every value that fails.
        """
        failures = []
        for key, value in values.items():
            if callable(value):
                value = value() if self.applies else None
            computed = convert_to_json(value)
            failure = self._evaluate_claim(key, computed)
            if failure:
                failures.append(f"{self._name}.{key}: computed {json.dumps(computed)}; {failure}")
        self._write_to_staging({})
        if self._staging_directory and self._missing_claim_tables and not self._claims_table:
            return  # the runner reports the missing tables after the notebook's last check
        if failures or "parameters" not in self._claims_table:
            lines = [self._format_failure_heading(), *failures, self._format_missing_claims()]
            raise ClaimError("\n  ".join(lines).rstrip(" \n"))
        rows = [self._report_rows[key] for key in values]
        if self.applies:
            display_markdown(markup.format_verdict_table(rows))
        else:
            display_markdown(markup.format_comparison_table(rows))

    def _evaluate_claim(self, key: str, computed: JsonValue) -> str | None:
        """Record the verdict of claim ``key`` for ``computed``; return why it fails, or None."""
        claim = self._claims.get(key)
        if not claim:
            if self.applies:
                template = format_claim_template(f"{self._name}.{key}", computed)
                self._missing_claim_tables[key] = template
            return "there is no such claim"
        if not self.applies:
            self._report_rows[key] = claim.build_report_row("not applicable", computed)
            return None
        failure = claim.describe_failure(computed)
        verdict = "failed" if failure else claim.compute_verdict(computed)
        self._report_rows[key] = claim.build_report_row(verdict, computed)
        return failure

    def _format_failure_heading(self) -> str:
        """Return the line above the failed checks; in Jupyter, with their likeliest cause first."""
        is_interactive = is_in_kernel() and not self._staging_directory
        has_failed_verdict = any(row["verdict"] == "failed" for row in self._report_rows.values())
        if not (is_interactive and has_failed_verdict):
            return "Checks against claims.toml failed:"
        return (
            "If you changed a parameter, choose Run → Run All Cells: Record still has the original "
            "parameters, so it expects the original results. These differ from claims.toml:"
        )

    def _format_missing_claims(self) -> str:
        """Return the TOML that claims.toml lacks for the checks so far, with instructions."""
        parameters_line = f'parameters = "{hash_parameters(self._parameters)}"'
        if self._claims_table and "parameters" not in self._claims_table:
            return f"[{self._name}] needs the line: {parameters_line}"
        tables = [] if self._claims_table else [f"[{self._name}]\n{parameters_line}"]
        toml_text = "\n\n".join([*tables, *self._missing_claim_tables.values()])
        if not toml_text:
            return ""
        return (
            "Paste this at the end of claims.toml, and put the statements and reasons in your "
            f"own words:\n\n{toml_text}\n"
        )

    def _build_file_stem(self, suffix: str) -> str:
        """Return the notebook's name, followed by ``suffix`` if it is not empty."""
        return f"{self._name}_{suffix}" if suffix else self._name

    def _add_output(self, files: JsonObject, **description: str) -> None:
        """Register an output with its ``description``, and write its ``files`` to staging.

        A file's content may be a function, which is not called if the published file is reused.
        """
        primary_name = next(iter(files))
        if self._staging_directory and primary_name in self._outputs:
            raise ClaimError(f"{primary_name} is recorded twice; pass a different suffix to each.")
        self._outputs[primary_name] = {"files": list(files), **description}
        published_directory = os.getenv(paths.PUBLISHED_VARIABLE)
        if published_directory and self.applies:
            with suspend_tracking():  # these are the run's outputs, which it may replace
                report = read_json(Path(published_directory, "report.json"))
                previous_entry = report.get("notebooks", {}).get(self._name)
                files |= find_unchanged_files(
                    Path(published_directory),
                    previous_entry or {},
                    self._outputs[primary_name],
                    files,
                )
        self._write_to_staging(
            {name: content() if callable(content) else content for name, content in files.items()}
        )

    @suspend_tracking()
    def _write_to_staging(self, files: dict[str, bytes]) -> None:
        """Write ``files`` and record.json to the runner's staging directory, if there is one."""
        if not self._staging_directory:
            return
        record = {
            "name": self._name,
            "parameters": self._parameters,
            "applies": self.applies,
            "outputs": list(self._outputs.values()),
            "claims": self._report_rows,
            "missing_claims": self._format_missing_claims() if self._missing_claim_tables else "",
        }
        Path(self._staging_directory, "data").mkdir(parents=True, exist_ok=True)
        contents = files | {"record.json": json.dumps(record).encode()}
        for name, content in contents.items():
            Path(self._staging_directory, name).write_bytes(content)
