"""Sphinx extension that generates the pages of the notebooks, README, gallery and API index.

Sphinx reads one source directory, so they are written into docs/ as NAME.generated for the duration
of a build. Their templates are in _templates/.
"""

import json
import re
import shutil
from collections.abc import Iterator

import jinja2
import numpy as np
import site_explore
from PIL import Image, ImageSequence
from site_links import PROJECT_ROOT, ROOT_DOCUMENT_PAGES, rewrite_links
from site_references import list_helper_names, list_public_names
from sphinx.application import Sphinx
from sphinx.config import Config

from phasewaves.replication.claims.verdicts import VERDICT_DESCRIPTIONS
from phasewaves.replication.files import JsonObject, read_json

DOCS_DIRECTORY = PROJECT_ROOT / "docs"
NOTEBOOKS_DIRECTORY = PROJECT_ROOT / "notebooks"
GENERATED_DIRECTORY = DOCS_DIRECTORY / "generated"  # for sprite sheets and autosummary's pages
TEMPLATE_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(DOCS_DIRECTORY / "_templates")
)
# A notebook's Previous/Next links, which would duplicate the theme's.
NAVIGATION_LINKS_PATTERN = re.compile(r"^(Previous|Next): \[.*", re.M | re.S)


def render_template(template_name: str, **context: object) -> str:
    return TEMPLATE_ENVIRONMENT.get_template(template_name).render(context)


def write_pages(app: Sphinx, config: Config) -> None:
    """Write docs/*.generated, and the scripts and data that they load into ``app.outdir``."""
    remove_pages()
    GENERATED_DIRECTORY.mkdir()
    static_directory = app.outdir / "_static"
    static_directory.mkdir(parents=True, exist_ok=True)
    report: JsonObject = {"notebooks": {}, "claims": []}
    report |= read_json(PROJECT_ROOT / "figures/report.json")
    saved_outputs = [
        output for entry in report["notebooks"].values() for output in entry["outputs"]
    ]
    page_order = ["explore", "index"]
    for prefix in ("theory", "fig", "table", "beyond"):
        stems = [path.stem for path in NOTEBOOKS_DIRECTORY.glob(f"{prefix}[0-9]*.ipynb")]
        page_order += sorted(stems, key=lambda stem: int(re.findall(r"\d+", stem)[0]))
    pages = {
        "gallery": render_template("gallery.md", report=report),
        "names": render_template(
            "names.md",
            public_names=list_public_names(),
            helper_names=list_helper_names(DOCS_DIRECTORY / "reference.md"),
        ),
    }
    for path, name in ROOT_DOCUMENT_PAGES.items():
        if path.exists():
            pages[name] = rewrite_links(path.read_text("utf-8-sig"), PROJECT_ROOT)
    for stem in page_order:
        notebook_path = NOTEBOOKS_DIRECTORY / f"{stem}.ipynb"
        notebook_json = notebook_path.read_bytes().decode()
        cells = json.loads(notebook_json)["cells"]
        text = "\n\n".join(block for cell in cells for block in render_cell(cell, saved_outputs))
        # The notebook's widgets need a Python kernel, so the JavaScript page replaces it.
        if stem == "explore" and site_explore.PHASE_DIAGRAM_PATH.exists():
            library_data = site_explore.build_library_data(
                report["notebooks"], static_directory / "diagram.svg"
            )
            (static_directory / "library.js").write_text(
                f"const LIBRARY_DATA = {json.dumps(library_data)};"
            )
            text = rewrite_links(
                render_template("explore.md", library_data=library_data), NOTEBOOKS_DIRECTORY
            )
        # For downloads from file: URLs; see addDownloadHandler in book.js.
        script = f"saveNotebook(...{json.dumps([notebook_path.name, notebook_json])});"
        (static_directory / f"{notebook_path.name}.js").write_text(script)
        pages[stem] = render_template(
            "home.md" if stem == "index" else "notebook.md",
            text=text,
            notebook_path=notebook_path,
            report=report,
            verdict_descriptions=VERDICT_DESCRIPTIONS,
            search_keywords=list_search_keywords(stem),
            page_order=page_order,
            other_pages=[*pages, *(path.stem for path in sorted(DOCS_DIRECTORY.glob("*.md")))],
        )
    for name, text in pages.items():
        (DOCS_DIRECTORY / f"{name}.generated").write_text(text, "utf-8")


def list_search_keywords(stem: str) -> list[str]:
    """Return the one-word labels of the notebook ``stem``, such as fig9, fig09 and figure9."""
    match = re.match(r"([a-z]+)(\d+)", stem)
    if match is None:
        return []
    prefixes = ["fig", "figure"] if match[1] == "fig" else [match[1]]
    return [match[0], *(f"{prefix}{int(match[2])}" for prefix in prefixes)]


def remove_pages(*_: object) -> None:
    """Delete docs/*.generated and GENERATED_DIRECTORY."""
    shutil.rmtree(GENERATED_DIRECTORY, ignore_errors=True)
    for path in DOCS_DIRECTORY.glob("*.generated"):
        path.unlink()


def render_cell(cell: JsonObject, saved_outputs: list[JsonObject]) -> Iterator[str]:
    """Yield the Markdown blocks of a notebook ``cell`` and of its outputs.

    ``saved_outputs`` lists the report's figures and tables, which have files in figures/.
    """
    if cell["cell_type"] == "markdown":
        yield rewrite_links(
            NAVIGATION_LINKS_PATTERN.sub("", "".join(cell["source"])), NOTEBOOKS_DIRECTORY
        )
    elif cell["cell_type"] == "code":
        yield render_template("code.md", cell=cell)
    outputs = (
        {mime_type: "".join(lines) for mime_type, lines in output.get("data", output).items()}
        for output in cell.get("outputs", [])
    )
    for data in outputs:
        plain_text = data.get("text/plain") or data.get("text") or data.get("evalue", "")
        markdown = data.get("text/markdown") or data.get("text/latex")
        if markdown:
            yield rewrite_links(markdown, NOTEBOOKS_DIRECTORY)
            for table in saved_outputs:
                if "table" in table and table["table"] in markdown:
                    yield render_template("downloads.md", files=table["files"])
        elif plain_text.startswith("<picture "):  # from Record; the next output is its caption
            figure = next(
                (entry for entry in saved_outputs if f" {entry['files'][0]}>" in plain_text), None
            )
            caption = next(outputs)["text/markdown"]
            yield render_template(
                "figure.md",
                data=data,
                caption=caption,
                figure=figure,
                write_sprite_sheet=write_sprite_sheet,
            )
        else:
            yield render_template(
                "output.md", data=data, plain_text=re.sub(r"\x1b\[.*?m", "", plain_text)
            )


def write_sprite_sheet(gif_filename: str) -> tuple[int, ...]:
    """Stack the frames of ``gif_filename`` in a PNG, and return (frame count, height, width).

    book.css animates the PNG, because a GIF cannot be paused.
    """
    with Image.open(PROJECT_ROOT / "figures" / gif_filename) as gif:
        frames = np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(gif)])
    Image.fromarray(np.concatenate(frames)).save(GENERATED_DIRECTORY / f"{gif_filename}.png")
    return frames.shape[:3]


def setup(app: Sphinx) -> None:
    app.connect("config-inited", write_pages)  # before autosummary looks for its tables
    app.connect("build-finished", remove_pages)
    app.set_html_assets_policy("always")  # a title in the sidebar may contain mathematics
