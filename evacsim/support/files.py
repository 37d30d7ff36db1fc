"""Reading users' text files, and writing ours whole or not at all."""

import codecs
import contextlib
import json
import re
import tomllib
import unicodedata
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evacsim.support.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Text that a spreadsheet would run as a formula. A signed number is only a number.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")
_TOML_HINTS = {
    "hex value|Unescaped": " Write paths with / in place of each backslash.",
    "twice|overwrite": " Give each table and each key once.",
    "Invalid value|Expected newline": ' Text and times need straight quotes, as in "30 min".',
}


def read_text(path: Path) -> str:
    """A file's text with plain line ends, from UTF-8, UTF-16, marked UTF-32 or Windows-1252."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    for unmarked, high in (("utf-16-le", data[1:40:2]), ("utf-16-be", data[:40:2])):
        encoding = unmarked if len(high) > 3 and not any(high) else encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{path}: not UTF-8, so read as Windows-1252. If names look wrong, use UTF-8.")
    if "\0" in text:
        raise InputError(f"{path}: not a text file that can be read. Save it as UTF-8 text.")
    text = unicodedata.normalize("NFC", text)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    try:
        return tomllib.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        hint = next((hint for sign, hint in _TOML_HINTS.items() if re.search(sign, str(error))), "")
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch file that takes the place of `path` once the block has filled it."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def to_json(data: object) -> str:
    """Strict JSON, which has no NaN or infinity."""
    return json.dumps(data, indent=2, allow_nan=False)


def write_csv(path: Path, table: "pd.DataFrame", decimals: int | None = None) -> None:
    """Write a table in which no text can act as a spreadsheet formula."""
    table = table.copy(deep=False) if decimals is None else table.round(decimals)
    for name in table.select_dtypes(exclude=["number", "bool"]).columns:
        unsafe = {
            text: f"'{text}"
            for text in table[name].unique()
            if isinstance(text, str) and _FORMULA.match(text)
        }
        if unsafe:
            table[name] = table[name].astype(object).replace(unsafe)
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")
