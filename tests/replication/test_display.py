"""Image output in Jupyter, through nbconvert, and from a script."""

import base64
import os

import nbformat
from nbconvert import HTMLExporter

from phasewaves.replication import Record, paths

GIF_CONTENT = b"GIF89a\x01\x00\x01\x00\x00\x00\x00;"
IMAGE_CELL_SOURCE = f"""\
from phasewaves import plots
record.animation({GIF_CONTENT}, caption="It moves.")
record.figure(plots.panels(height=1)[0], caption="Empty.", suffix="axes")"""


def test_notebook_embeds_each_image_once_and_nbconvert_preserves_it(project):
    project.add_notebook("fig02", IMAGE_CELL_SOURCE)
    assert project.run_cli("fig02", "--update-notebooks").exit_code == 0
    document = nbformat.read(project.notebook_directory / "fig02_topic.ipynb", 4)
    html_page, _ = HTMLExporter(template_name="basic").from_notebook_node(document)
    for file_name in ("fig02.gif", "fig02_axes.png"):
        base64_content = base64.b64encode(
            (project.figures_directory / file_name).read_bytes()
        ).decode()
        assert str(document).count(base64_content) == 1
        assert f"data:image/{file_name[-3:]};base64,{base64_content}" in html_page
    assert 'width="792"' in html_page


def test_script_saves_images_and_prints_their_paths(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv(paths.STAGING_VARIABLE, raising=False)
    monkeypatch.chdir(tmp_path)
    record = Record("fig99")
    for _ in range(2):  # simulates re-executing a cell
        record.animation(GIF_CONTENT, caption="Moving.")
    assert (tmp_path / "runs/script/fig99.gif").read_bytes() == GIF_CONTENT
    assert f"Saved {os.path.join('runs', 'script', 'fig99.gif')}" in capsys.readouterr().out
