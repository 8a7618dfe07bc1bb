"""Comparison with published figures: round-off rewrites no file, and any other change does."""

import io
import json
import shutil

import numpy as np
import pytest
from PIL import Image

from phasewaves import plots
from phasewaves.plots.sheet import animation
from phasewaves.replication import Record, paths
from phasewaves.replication.claims import markup, render
from phasewaves.replication.claims.comparison import (
    describe_file_difference,
    restore_previous_values,
)
from phasewaves.replication.claims.verdicts import Claim
from phasewaves.replication.files import compute_digest, read_json, write_files_atomically

SAMPLE_POINTS = np.linspace(0, 3, 40)
PNG_NAME = "fig01.png"
PDF_NAME = "fig01.pdf"
NPZ_NAME = "data/fig01.npz"


@pytest.fixture
def generate_results(tmp_path, monkeypatch):
    """Return a function that builds a notebook's report entry and files, as the runner does."""
    (tmp_path / "claims.toml").touch()
    monkeypatch.chdir(tmp_path)
    staging_directory = tmp_path / "stage"
    monkeypatch.setenv(paths.STAGING_VARIABLE, str(staging_directory))

    def record_sine_figure(error=0.0, marker_y=0.5, label="x", **style):
        figure, ax = plots.panels(height=1)
        y = np.sin(SAMPLE_POINTS) + error * np.cos(SAMPLE_POINTS)
        ax.plot(SAMPLE_POINTS, y, **style)
        ax.plot(1, marker_y, "o")  # drawn, but not among the stored arrays
        ax.set(xlabel=label, ylim=(-1, 2))
        Record("fig01").figure(figure, caption="A sine.", y=y)
        (output,) = read_json(staging_directory / "record.json")["outputs"]
        files = {name: (staging_directory / name).read_bytes() for name in output["files"]}
        return {"outputs": [output], "claims": []}, files

    return record_sine_figure


def test_record_rewrites_files_only_for_changes_above_round_off(
    generate_results, tmp_path, monkeypatch
):
    published_entry, published_files = generate_results()
    published_entry["hashes"] = {
        name: compute_digest(content) for name, content in published_files.items()
    }
    figures_directory = tmp_path / "figures"

    def find_rewritten_files(**changes):
        files = generate_results(**changes)[1]
        return {name for name in published_files if files[name] != published_files[name]}

    write_files_atomically(
        {figures_directory / name: content for name, content in published_files.items()}
    )
    (figures_directory / "report.json").write_text(
        json.dumps({"notebooks": {"fig01": published_entry}})
    )
    monkeypatch.setenv(paths.PUBLISHED_VARIABLE, str(figures_directory))
    round_off = {"error": 5e-7}  # changes the bytes of the data and of the PDF
    assert find_rewritten_files(**round_off) == set()
    assert find_rewritten_files(error=1e-5) >= {PDF_NAME, NPZ_NAME}
    for change in ({"marker_y": 0.8}, {"label": "y"}, {"color": "#0072B4"}, {"linewidth": 1.45}):
        assert find_rewritten_files(**round_off, **change) == {PNG_NAME, PDF_NAME}, change
    for name in (PDF_NAME, NPZ_NAME):
        (figures_directory / name).write_bytes(published_files[name][:-1])
        assert find_rewritten_files(**round_off) == {name}
        (figures_directory / name).unlink()
        assert find_rewritten_files(**round_off) == {name}
        (figures_directory / name).write_bytes(published_files[name])


@pytest.mark.parametrize(
    ("new_arrays", "expected_message"),
    [
        ({"a": [1 + 1e-9, 1e-17, np.nan], "n": [1]}, None),
        ({"a": [1.001, 0, np.nan], "n": [1]}, "a has 1.001 instead of 1.0"),
        ({"a": [1, 0, 0.0], "n": [1]}, "0.0 instead of nan"),
        ({"a": [1, np.nan, np.nan], "n": [1]}, "nan instead of 0.0"),
        ({"a": [1, np.inf, np.nan], "n": [1]}, "a has inf"),
        ({"a": [1.0, 0], "n": [1]}, "shape"),
        ({"a": [1, 0, np.nan], "n": [2]}, "n has 2 instead of 1"),
        ({"a": [1, 0, np.nan]}, "array n is in only one"),
    ],
)
def test_describe_file_difference_reports_array_mismatch(new_arrays, expected_message):
    old_content = render.encode_npz({"a": [1, 0, np.nan], "n": [1]})
    difference = describe_file_difference(NPZ_NAME, old_content, render.encode_npz(new_arrays))
    if expected_message is None:
        assert difference is None
    else:
        assert expected_message in difference
    assert "cannot be read" in describe_file_difference(NPZ_NAME, old_content[:-40], old_content)


@pytest.mark.parametrize(
    ("old_value", "new_value", "is_match"),
    [
        (0.30000000000000004, 0.3, True),
        (0.3333333333333333, 0.33333333333333326, True),
        (0.5367439814, 0.5367439815, False),
        ("0.812373304490964512", "0.812373304490964513", False),
        ("stable", "unstable", False),
    ],
)
def test_describe_file_difference_compares_tables_to_displayed_digits(
    old_value, new_value, is_match
):
    difference = describe_file_difference(
        "t.md", encode_markdown_table({"c": old_value}), encode_markdown_table({"c": new_value})
    )
    assert difference == (None if is_match else f"c in row 1 is {new_value}, not {old_value}")


def encode_markdown_table(*rows, caption="A caption."):
    return f"{markup.format_markdown_table(rows)}\n\n{caption}\n".encode()


def test_describe_file_difference_compares_table_shape_but_not_caption():
    row = {"c": 1}
    assert (
        describe_file_difference(
            "t.md", encode_markdown_table(row), encode_markdown_table(row, caption="Another.")
        )
        is None
    )
    for reshaped_table in (encode_markdown_table(row, row), encode_markdown_table(row | {"d": 2})):
        assert "number of rows or columns" in describe_file_difference(
            "t.md", encode_markdown_table(row), reshaped_table
        )


def is_same_image(old_content, new_content):
    return describe_file_difference("a.gif", old_content, new_content) is None


def test_image_comparison_tolerates_shift_of_at_most_one_pixel():
    def encode_single_pixel_png(column):
        image = Image.new("RGB", (9, 9), "white")
        stream = io.BytesIO()
        image.putpixel((column, 4), (0, 0, 0))
        image.save(stream, "PNG")
        return stream.getvalue()

    assert is_same_image(encode_single_pixel_png(3), encode_single_pixel_png(4))
    assert not is_same_image(encode_single_pixel_png(3), encode_single_pixel_png(5))
    assert not is_same_image(encode_single_pixel_png(3)[:50], encode_single_pixel_png(3))


def test_image_comparison_checks_every_animation_frame():
    theta = np.full((3, 8, 8), np.pi / 2)  # between two colour levels
    times = np.arange(3.0)
    original_gif = animation(theta + 1e-12, times)
    assert original_gif != animation(theta - 1e-12, times)
    assert is_same_image(original_gif, animation(theta - 1e-12, times))
    assert not is_same_image(original_gif, animation(theta[:2], times[:2]))
    theta[2, 4, 4] = 0
    assert not is_same_image(original_gif, animation(theta, times))


def test_restore_previous_values_requires_round_off_and_passing_claim():
    claim = Claim("fig01.x", stored=0.5, tolerance=0.01)

    def compute_reported_value(previous_value, current_value, previous_claim=claim):
        rows = [claim.build_report_row("ours", current_value)]
        previous_entry = {"claims": [previous_claim.build_report_row("ours", previous_value)]}
        restore_previous_values(previous_entry, rows)
        return rows[0]["computed"]

    assert compute_reported_value(0.5, 0.5 + 1e-12) == 0.5
    assert compute_reported_value(0.5, 0.501) == 0.501
    assert compute_reported_value(0.51 + 1e-9, 0.51 - 1e-9) == 0.51 - 1e-9
    assert (
        compute_reported_value(0.5, 0.5 + 1e-12, Claim("fig01.x", stored=0.5, tolerance=0.02)) > 0.5
    )


def test_run_reports_whether_published_data_matches(project, no_kernels):
    value_path = project.root / "value"
    body = 'record.table([{"x": float(Path("../value").read_text())}], caption="X.", suffix="x")'
    project.add_notebook("fig02", body=body)

    def run_with_value(x, *options):
        value_path.write_text(repr(x))
        result = project.run_cli("fig02", *options)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    assert "no published data" in run_with_value(1 / 3)
    assert "no published data" in run_with_value(1 / 3)  # a run's own output is not a reference
    shutil.rmtree(project.figures_directory / ".phasewaves")  # as in a fresh clone
    snapshot_before = project.read_files()
    assert "match the published data: 2 of 2" in run_with_value(1 / 3 + 1e-15)
    assert project.read_files() == snapshot_before
    (project.figures_directory / "fig02_x.md").write_text(
        "| x |\n| 7 |\n"
    )  # nor is a corrupted file
    assert "2 of 2" in run_with_value(1 / 3)
    assert project.read_files() == snapshot_before
    assert "2 of 2" in run_with_value(1 / 3 + 1e-15, "--out", "mine")
    assert (project.root / "mine/fig02_x.csv").read_text("utf-8-sig") == f"x\n{1 / 3 + 1e-15}\n"
    assert "2 of 2" in run_with_value(1 / 3 + 1e-15, "--out", "figures")
    assert (project.figures_directory / "fig02_x.csv").read_text(
        "utf-8-sig"
    ) == f"x\n{1 / 3 + 1e-15}\n"
    for options in (["--force"], []):  # the second run is cached, after the file was replaced
        output = run_with_value(0.34, *options)
        assert "1 of 2" in output
        assert "fig02_x does not match: x in row 1 is 0.34" in output
        assert "not 0.333333." in output
        assert (project.figures_directory / "fig02_x.csv").read_text("utf-8-sig") == "x\n0.34\n"
    run_with_value(0.34, "--update-notebooks")
    assert "2 of 2" in run_with_value(0.34)


def test_contour_figure_has_style_hash_and_reproducible_truetype_pdf():
    def render_contour_figure(title):
        figure, axes = plots.panels()
        axes.contour([[0, 1], [2, 3]])
        axes.set_title(title)
        render.render_png(figure)
        return render.hash_figure_style(figure), render.render_pdf(figure)

    style_hash, pdf_content = render_contour_figure(r"$\theta$")
    assert render_contour_figure(r"$\theta$") == (style_hash, pdf_content)
    assert render_contour_figure(r"$\phi$")[0] != style_hash
    assert b"/FontFile2" in pdf_content
    assert b"/Type3" not in pdf_content
