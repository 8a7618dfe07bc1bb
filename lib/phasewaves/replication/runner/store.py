"""An output directory: result files, report.json, gallery, cache and backups of published data."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import ParameterError
from ..claims.comparison import DATA_SUFFIXES
from ..claims.statements import Statements
from ..dependencies import Dependency, is_up_to_date
from ..files import (
    JsonObject,
    compute_digest,
    read_bytes_or_empty,
    read_json,
    write_files_atomically,
)
from ..paths import format_path
from . import gallery
from .catalog import Notebook

REPORT_FORMAT_VERSION = 1


class ResultStore:
    """The results of ``notebooks`` in ``output_directory``. Use it inside ``acquire_lock``.

    ``entries`` maps a notebook's name to its entry in report.json, with its rows under "claims".
    """

    def __init__(self, output_directory: Path, notebooks: list[Notebook]) -> None:
        self.output_directory = output_directory
        self._notebook_directory = notebooks[0].script_path.parent
        self.statements = Statements(self._notebook_directory)
        self.entries: JsonObject = {}
        self._notebook_names = [notebook.name for notebook in notebooks]
        self._report_path = output_directory / "report.json"
        self._state_directory = output_directory / ".phasewaves"

    @contextmanager
    def acquire_lock(self) -> Iterator[None]:
        """Lock the output directory, waiting for any other run that has it, and read its report."""
        self._check_safe_to_overwrite()
        directory_name = format_path(self.output_directory)
        try:
            self._state_directory.mkdir(parents=True, exist_ok=True)
            (self._state_directory / ".gitignore").write_text("*\n")
        except OSError as error:
            message = f"Cannot write to {directory_name}: {error.strerror}. Choose another --out."
            raise ParameterError(message) from error
        lock = FileLock(self._state_directory / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            print(f"Waiting for another run that is writing to {directory_name}.", flush=True)
            lock.acquire()
        except OSError, NotImplementedError:
            print(f"{directory_name} cannot be locked, so do not start a second run in it.")
        try:
            self._read_report()
            yield
        finally:
            lock.release()

    def _check_safe_to_overwrite(self) -> None:
        """Raise ParameterError if README.md or report.json is the user's, or has a newer format."""
        format_version = read_json(self._report_path).get("phasewaves_format")
        if format_version not in (None, REPORT_FORMAT_VERSION):
            raise ParameterError(
                f"{format_path(self._report_path)} has phasewaves_format={format_version}, but "
                f"this version reads only {REPORT_FORMAT_VERSION}. Upgrade phasewaves."
            )
        gallery_path = self.output_directory / "README.md"
        # The gallery's marker shows that phasewaves also wrote report.json, even if it is corrupt.
        if gallery.GENERATED_MARKER.encode() in read_bytes_or_empty(gallery_path):
            return
        foreign_paths = [gallery_path]
        if not format_version:
            foreign_paths.append(self._report_path)
        for path in foreign_paths:
            if path.exists():
                raise ParameterError(
                    f"{format_path(path)} was not written by phasewaves, and a run would replace "
                    "it. Move it, or choose another --out."
                )

    def _read_report(self) -> None:
        """Load ``entries`` from report.json; leave them empty if it is missing or corrupt."""
        report = read_json(self._report_path)
        try:
            entries = {name: entry | {"claims": []} for name, entry in report["notebooks"].items()}
            for row in report["claims"]:
                entries[row["notebook"]]["claims"].append(row)
            self._write_with_report(entries, {})  # also updates the statements from claims.toml
        except KeyError, TypeError, AttributeError, ValueError:
            if self._report_path.exists():
                print(f"{format_path(self._report_path)} is corrupt, and will be regenerated.")

    def is_cached(self, notebook_name: str, cache_key: str) -> bool:
        """Return True if the results of ``notebook_name`` match ``cache_key`` and are intact."""
        entry = self.entries.get(notebook_name, {"files": []})
        hashes = {file_name: self._hash_stored_file(file_name) for file_name in entry["files"]}
        cache_entry = read_json(self._state_directory / notebook_name)
        dependencies = cache_entry.get("dependencies", [])
        checksum = compute_digest([cache_key, entry, hashes, dependencies])
        return cache_entry.get("digest") == checksum and is_up_to_date(dependencies)

    def _hash_stored_file(self, file_name: str) -> str:
        """Return the digest of ``file_name`` in the output directory; a missing file is empty."""
        return compute_digest(read_bytes_or_empty(self.output_directory / file_name))

    def read_published_data(self, file_name: str) -> bytes:
        """Return the published content of the data file ``file_name``, or b"" if there is none."""
        current_content = read_bytes_or_empty(self.output_directory / file_name)
        backup_path = self._get_backup_path(file_name, current_content)
        return read_bytes_or_empty(backup_path) if backup_path.exists() else current_content

    def back_up_published_data(
        self, notebook_name: str, new_files: dict[str, bytes], republish: bool
    ) -> None:
        """Back up the published data that the ``new_files`` of ``notebook_name`` will replace.

        A backup is keyed by the hash of its replacement, so a later run is never compared with an
        earlier run, and `git restore` needs no clean-up. With ``republish``, ``new_files`` become
        the published data.
        """
        hashes = self.entries.get(notebook_name, {}).get("hashes", {})
        for file_name, content in new_files.items():
            backup_path = self._get_backup_path(file_name, content)
            recorded_hash = hashes.get(file_name)
            is_corrupt = recorded_hash not in (None, self._hash_stored_file(file_name))
            # Content with the recorded hash at most repairs a corrupt file, and needs no backup.
            is_changed = compute_digest(content) != recorded_hash
            published_content = b"" if is_corrupt else self.read_published_data(file_name)
            if republish or published_content == content:
                backup_path.unlink(missing_ok=True)
            elif file_name.endswith(DATA_SUFFIXES) and is_changed:
                write_files_atomically({backup_path: published_content})

    def _get_backup_path(self, file_name: str, replacement: bytes) -> Path:
        """Return the path for the backup of ``file_name`` while ``replacement`` is its content."""
        backup_name = compute_digest([file_name, compute_digest(replacement)])
        return self._state_directory / "published" / backup_name

    def save_results(
        self,
        notebook_name: str,
        cache_key: str,
        entry: JsonObject,
        files: dict[str, bytes],
        dependencies: list[Dependency],
    ) -> None:
        """Atomically save the ``files`` and ``entry`` of ``notebook_name``; remove stale files."""
        previous_files = self.entries.get(notebook_name, {}).get("files", [])
        hashes = {file_name: compute_digest(content) for file_name, content in files.items()}
        entry = entry | {"files": list(files), "hashes": hashes}
        contents = {
            self.output_directory / file_name: content for file_name, content in files.items()
        }
        checksum = compute_digest([cache_key, entry, hashes, dependencies])
        cache_entry = {"digest": checksum, "dependencies": dependencies}
        contents[self._state_directory / notebook_name] = json.dumps(cache_entry).encode()
        self._write_with_report(self.entries | {notebook_name: entry}, contents)
        for pattern in (f"{notebook_name}*", f"data/{notebook_name}*"):
            for path in list(self.output_directory.glob(pattern)):
                file_name = path.relative_to(self.output_directory).as_posix()
                if file_name in previous_files and path not in contents:
                    path.unlink()

    def save_failure(self, notebook_name: str, entry: JsonObject) -> None:
        """Store the failed ``entry`` of ``notebook_name``, and keep its previous files."""
        previous_entry = self.entries.get(notebook_name, {})
        if previous_entry.get("files"):
            entry = previous_entry | {
                key: entry[key] for key in ("notebook", "title", "error", "claims")
            }
        else:
            entry = entry | {"files": [], "outputs": []}
        self._write_with_report(self.entries | {notebook_name: entry}, {})

    def _write_with_report(self, entries: JsonObject, contents: dict[Path, bytes]) -> None:
        """Atomically write ``contents``, with report.json and the gallery for ``entries``."""
        entries = {name: entries[name] for name in self._notebook_names if name in entries}
        rows = [row for entry in entries.values() for row in entry["claims"]]
        statements = self.statements.build_judged_statements(rows)
        report = {
            "phasewaves_format": REPORT_FORMAT_VERSION,
            "statements": statements,
            "claims": rows,
            "notebooks": {
                name: {key: entry[key] for key in sorted(entry) if key != "claims"}
                for name, entry in entries.items()
            },
        }
        gallery_text = gallery.format_gallery_page(
            entries, statements, self.output_directory, self._notebook_directory
        )
        report_text = json.dumps(report, indent=1, ensure_ascii=False, allow_nan=False)
        contents[self._report_path] = f"{report_text}\n".encode(errors="replace")
        contents[self.output_directory / "README.md"] = gallery_text.encode(errors="replace")
        write_files_atomically(contents)
        self.entries = entries
