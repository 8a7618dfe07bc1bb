"""Run sphinx-build for --book, without overwriting any file that a build did not write.

Usage: python docs/build.py OUTPUT_DIRECTORY. The exit status is 1 if Sphinx reports a warning or an
error, and 2 if a required module is missing or an existing file conflicts with the site.
"""

import json
import shutil
import sys
from hashlib import sha256
from importlib.util import find_spec
from os.path import lexists
from pathlib import Path
from tempfile import TemporaryDirectory

REQUIRED_MODULES = (
    "myst_parser",
    "sphinx_book_theme",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
)
MANIFEST_FILENAME = ".phasewaves-site.json"  # hashes of the files that the next build may replace


def hash_file(path: Path) -> str | None:
    """Return the truncated SHA-256 of ``path``, or None if it is not a regular file."""
    return sha256(path.read_bytes()).hexdigest()[:32] if path.is_file() else None


def publish_site(site_directory: Path, output_directory: Path) -> None:
    """Copy ``site_directory`` into ``output_directory``.

    Only files that the manifest lists, and that are unmodified since, are replaced or deleted.
    """
    manifest_path = output_directory / MANIFEST_FILENAME
    previous_hashes = json.loads(manifest_path.read_bytes()) if manifest_path.exists() else {}
    replaceable_paths = {
        output_directory / name
        for name in previous_hashes
        if (output_directory / name).resolve().is_relative_to(output_directory)
        and hash_file(output_directory / name) == previous_hashes[name]
    }
    new_hashes = {}
    for path in site_directory.rglob("*"):
        name = path.relative_to(site_directory).as_posix()
        target = output_directory / name
        if target in replaceable_paths or not lexists(target):
            new_hashes[name] = hash_file(path)
        # An identical file is no conflict, but is not added to the manifest.
        elif hash_file(target) != hash_file(path):
            raise FileExistsError(
                f"{target} was not written by --book, or was changed since, and the site would "
                "replace it. Move it, or choose another --out."
            )
    for path in filter(Path.is_file, replaceable_paths):
        path.unlink()
    output_directory.mkdir(parents=True, exist_ok=True)
    # Write the manifest first, so that an interrupted copy can be repeated.
    manifest_path.write_text(json.dumps(new_hashes))
    shutil.copytree(site_directory, output_directory, dirs_exist_ok=True)


def main(output_directory: Path) -> int:
    """Build the site into ``output_directory``, and return the exit status."""
    if not all(map(find_spec, REQUIRED_MODULES)):
        print(
            'error: Building the site requires the book extra: `pip install ".[book]"`.',
            file=sys.stderr,
        )
        return 2
    from sphinx.cmd.build import main as sphinx_build

    print("Building the site from the stored notebooks.", flush=True)
    with TemporaryDirectory() as build_directory:
        exit_status = sphinx_build(
            ["-M", "html", str(Path(__file__).parent), build_directory, "-q", "-W"]
        )
        site_directory = Path(build_directory, "html")
        if not (site_directory / "searchindex.js").exists():  # Sphinx writes it last
            return 1
        try:
            publish_site(site_directory, output_directory)
        except OSError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
    warning_note = " See the warnings above." if exit_status else ""
    print(f"The site is at {output_directory / 'index.html'}.{warning_note}")
    return exit_status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
