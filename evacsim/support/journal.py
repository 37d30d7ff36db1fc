"""Finished pieces of a long job, kept on disk so that the job can go on after being killed."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

from evacsim.support.errors import InputError


def digest_of(value: object) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


class Journal:
    """Values by key, as one line of JSON each. Without a path, they are kept only in memory."""

    def __init__(self, path: Path | None, *, afresh: bool = False) -> None:
        self._path = path
        self.entries: dict[str, Any] = {}
        try:
            if path and afresh:
                path.unlink(missing_ok=True)
            lines = path.read_bytes().splitlines() if path and path.exists() else []
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        for line in lines:
            # A line is damaged if the job was killed while writing it, and is then done again.
            with contextlib.suppress(ValueError, TypeError, RecursionError):
                key, value, check = json.loads(line)
                if check == digest_of([key, value]):
                    self.entries[key] = value

    def add(self, entries: dict[str, Any]) -> None:
        """Keep these values."""
        self.entries |= entries
        if self._path is None or not entries:
            return
        lines = (
            json.dumps([key, value, digest_of([key, value])]) for key, value in entries.items()
        )
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("".join(f"\n{line}" for line in lines))
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}.") from None
