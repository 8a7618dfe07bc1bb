"""Saving and reopening notebooks, through the REST API of the server that --lab starts."""

import json
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from phasewaves.replication import cli

STEM = "fig13_leftward_wave"


class ContentsClient:
    """Opens and saves the notebooks of the server at `url`, as JupyterLab's front end does."""

    def __init__(self, url):
        self.base_url, _, self.query = url.partition("?")

    def open_notebook(self, stem=STEM):
        return self._send_request("GET", stem)["content"]

    def save_notebook(self, document, stem=STEM):
        model = {"type": "notebook", "format": "json", "content": document}
        self._send_request("PUT", stem, json.dumps(model).encode())

    def _send_request(self, method, stem, body=None):
        url = f"{self.base_url}api/contents/notebooks/{stem}.ipynb?type=notebook&{self.query}"
        with build_opener(ProxyHandler({})).open(Request(url, body, method=method)) as response:
            return json.load(response)


def find_cell(document, text):
    return next(cell for cell in document["cells"] if text in cell["source"])


def replace_image(document):
    find_cell(document, "record.figure")["outputs"][0]["data"]["image/png"] = "AAAA"


def test_server_saves_edits_and_results_but_no_view_state(checkout, jupyterlab_server, capsys):
    script_path = checkout / f"notebooks/{STEM}.py"
    ipynb_path = script_path.with_suffix(".ipynb")
    original_script = script_path.read_bytes()
    original_ipynb = ipynb_path.read_bytes()

    # Both files of another pair are edited, the script last. That does not stop the server.
    for suffix, value in ((".ipynb", "2"), (".py", "3")):
        path = checkout / f"notebooks/fig03_medium_wave{suffix}"
        path.write_text(path.read_text().replace("k = 1.5 ", f"k = {value} "))
    with jupyterlab_server([sys.executable, checkout / "run_all.py"], checkout) as url:
        client = ContentsClient(url)
        with pytest.raises(HTTPError) as error_info:
            client.open_notebook("fig03_medium_wave")
        with error_info.value as response:
            assert "was edited separately" in json.load(response)["message"]

        # An unfolded cell, another machine's image and a run in progress are no change.
        document = client.open_notebook()
        del find_cell(document, "record.figure")["metadata"]["jupyter"]
        find_cell(document, "## Checks")["metadata"]["jp-MarkdownHeadingCollapsed"] = True
        replace_image(document)
        find_cell(document, "record.check").update(execution_count=None, outputs=[])
        client.save_notebook(document)
        assert script_path.read_bytes() == original_script
        assert ipynb_path.read_bytes() == original_ipynb

        # Other text is a new result.
        find_cell(document, "mirror_run =")["outputs"][0]["text"] = "A new result"
        client.save_notebook(document)
        assert b"A new result" in ipynb_path.read_bytes()
        assert script_path.read_bytes() == original_script

        # An edit is saved, and so is an image that is drawn after it.
        ipynb_path.write_bytes(original_ipynb)
        document = client.open_notebook()
        parameters_cell = find_cell(document, "k = 1.6 ")
        parameters_cell["source"] = parameters_cell["source"].replace("1.6", "1.8")
        client.save_notebook(document)
        assert b"k = 1.8 " in script_path.read_bytes()
        document = client.open_notebook()
        replace_image(document)
        client.save_notebook(document)
        assert b'"AAAA"' in ipynb_path.read_bytes()

        # Save As makes a second script with the same notebook name.
        client.save_notebook(document, "fig13_copy")
        assert cli.main(["--list", "fig13"], checkout) == 0
        captured = capsys.readouterr()
        assert f"fig13_copy.py is not run, because fig13 is {STEM}.py" in captured.err

        # The restored script takes precedence, and the next save updates the .ipynb.
        script_path.write_bytes(original_script)
        document = client.open_notebook()
        assert find_cell(document, "k = 1.6 ")
        client.save_notebook(document)
        assert b"k = 1.8 " not in ipynb_path.read_bytes()
        assert script_path.read_bytes() == original_script
