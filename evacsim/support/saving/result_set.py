"""A command's results, which change whole or not at all, and replace only earlier results.

A hidden list in the folder has each result's digest and the command that wrote it. Any file that
does not match the list is somebody's work, and so is any text that the command has read.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from evacsim.support.errors import InputError
from evacsim.support.files import to_json, was_read, write_text, writing
from evacsim.support.ownership import require_replaceable
from evacsim.support.saving.file_set import FileSet, Writer
from evacsim.support.saving.unlisted_results import unlisted_results

LIST = ".evacsim-files.json"


class _Entry(NamedTuple):
    command: str
    digests: list[str]  # its own, and the last one's in case the process is killed while swapping


class ResultSet:
    """Files are added with their writers, and nothing is written until `save`."""

    def __init__(self, folder: Path | None, command: str) -> None:
        """Without a folder, only files that are added apart are written."""
        self._folder, self._command = folder, command
        self._writers: dict[str, Writer] = {}
        self._apart: dict[Path, tuple[str, Writer]] = {}

    @property
    def names(self) -> list[str]:
        """The files that have been added to the folder."""
        return list(self._writers)

    def add(self, name: str, writer: Writer) -> None:
        """Add a file, such as "plans/1.toml". `writer` will be given a path to fill."""
        if self._folder is not None:
            self._writers[name] = writer

    def add_apart(self, path: Path, kind: str, writer: Writer) -> None:
        """Add a file whose place the user chose. `kind` is as `ownership.kind_of` names it."""
        self._apart[path] = kind, writer

    def check(self, names: Iterable[str]) -> None:
        """Refuse now, and not after long work, if any of these could not be replaced."""
        if self._folder is not None:
            _require_own(self._folder, names, _entries(self._folder))

    def save(self) -> None:
        """Write every file, and remove those that only this command's last run wrote."""
        self.check(self._writers)
        with FileSet() as files:
            removed = [] if self._folder is None else self._stage(self._folder, files)
            for path, (kind, writer) in self._apart.items():
                files.stage(path, writer)
                with writing(path):
                    require_replaceable(path, kind)
            files.swap(removed)

    def _stage(self, folder: Path, files: FileSet) -> list[Path]:
        """Gives the files to remove."""
        # The list takes its place first, so that it covers whichever files follow it.
        new_list = files.stage(folder / LIST, Path.touch)
        staged = {name: files.stage(folder / name, each) for name, each in self._writers.items()}
        entries = _entries(folder)
        _require_own(folder, staged, entries)  # again, since writing takes time
        removed = [
            folder / name
            for name, entry in entries.items()
            if entry.command == self._command
            and name not in staged
            and _is_unchanged(folder / name, entry)
            and not was_read(folder / name)
        ]
        for name, scratch in staged.items():
            last = [_digest(folder / name)] if name in entries else []
            entries[name] = _Entry(self._command, [_digest(scratch), *last])
        listed = {name: entry._asdict() for name, entry in entries.items()}
        write_text(new_list, to_json(listed) + "\n")
        return removed


def _entries(folder: Path) -> dict[str, _Entry]:
    """The earlier results that are still in the folder, by name."""
    with writing(folder):
        try:
            listed = json.loads((folder / LIST).read_bytes())
            entries = {
                name: _Entry(each["command"], [*each["digests"]]) for name, each in listed.items()
            }
        except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
            entries = {}
        if not _is_unchanged(folder / "summary.json", entries.get("summary.json")):
            # The last run here was by a release that keeps no list.
            for name, command in unlisted_results(folder).items():
                entries[name] = _Entry(command, [_digest(folder / name)])
        return {name: entry for name, entry in entries.items() if _is_inside(folder, name)}


def _is_inside(folder: Path, name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts and (folder / name).is_file()


def _require_own(folder: Path, names: Iterable[str], entries: dict[str, _Entry]) -> None:
    faults = []
    for name in names:
        path = folder / name
        if not os.path.lexists(path):
            continue
        if was_read(path):
            cause = "it is an input of this command"
        elif name not in entries:
            cause = "it is not known as an earlier result"
        elif not _is_unchanged(path, entries[name]):
            cause = "it has been changed since evacsim wrote it"
        else:
            with writing(path):  # Windows refuses this while a spreadsheet has the file open
                path.open("r+b").close()
            continue
        faults.append(f"{path}: {cause}, so it is not overwritten.")
    if faults:
        remedy = "No result was written. Choose another folder with --out, or move what is named."
        raise InputError("\n".join([*faults, remedy]))


def _is_unchanged(path: Path, entry: _Entry | None) -> bool:
    if entry is None or path.is_symlink() or not path.is_file():
        return False
    return _digest(path) in entry.digests


def _digest(path: Path) -> str:
    with writing(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
