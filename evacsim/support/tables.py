"""The one reader for users' tables. Cells stay text until a caller asks for numbers or ids."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from evacsim.support.arrays import Bools, Floats, Ints
from evacsim.support.errors import InputError, listing, warn
from evacsim.support.files import read_text

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20
_LONGEST_CELL = 2**30  # road geometry outgrows the csv module's default
_BLANKS = frozenset({"", "null", "NULL", "NaN"})  # as databases and GMNS write a missing value
_TRUE, _FALSE = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# 1,200 and 1.200 are each a thousand times larger in some countries than in others.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d+([.,])\d+")


@dataclass(frozen=True)
class Table:
    """Columns of trimmed text, each row knowing where it came from."""

    source: str
    columns: Mapping[str, Sequence[str]]
    lines: Sequence[int]
    row_word: str = "line"
    delimiter: str = ","

    @classmethod
    def from_rows(cls, source: str, rows: Iterable[Mapping[str, object]]) -> "Table":
        """A table of Python values, which then meet the same checks as a file's."""
        cells = [{_column_name(str(k)): _cell(v) for k, v in row.items()} for row in rows]
        names = dict.fromkeys(name for row in cells for name in row)
        columns = {name: [row.get(name, "") for row in cells] for name in names}
        return cls(source, columns, range(1, len(cells) + 1), "row")

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, cause: str) -> InputError:
        """An error that points at a row."""
        return InputError(f"{self.source}, {self.row_word} {self.lines[row]}: {cause}")

    def refuse(self, faulty: Bools, cause: str) -> None:
        """Raise an error at the first faulty row, if there is one."""
        if faulty.any():
            raise self.error(int(faulty.argmax()), cause)

    def select(self, rows: Sequence[int]) -> "Table":
        """Only these rows."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        lines = [self.lines[row] for row in rows]
        return Table(self.source, columns, lines, self.row_word, self.delimiter)

    def text(self, name: str, *, required: bool = False) -> Sequence[str]:
        """A column's cells. Unless it is required, an absent column is all blank."""
        if required and name not in self.columns and len(self):
            raise InputError(
                f"{self.source}: there is no column {name!r}. "
                f"The columns are {listing(list(self.columns), 12)}."
            )
        cells = self.columns.get(name, [""] * len(self))
        if required and "" in cells:
            raise self.error(cells.index(""), f"{name} is blank. Fill it in or remove the row.")
        return cells

    def unique_ids(self, name: str) -> Sequence[str]:
        """A required column in which no value comes twice."""
        ids = self.text(name, required=True)
        first: dict[str, int] = {}
        for row, value in enumerate(ids):
            if first.setdefault(value, row) != row:
                earlier = f"{self.row_word} {self.lines[first[value]]}"
                raise self.error(row, f"{name} {value!r} is also on {earlier}. Give it once.")
        return ids

    def positions(
        self, name: str, index: Mapping[str, int], among: str, *, required: bool = True
    ) -> Ints:
        """Where each id in a column stands in `index`; -1 for a blank that is allowed."""
        found = np.full(len(self), -1, dtype=np.int64)
        for row, value in enumerate(self.text(name, required=required)):
            if value:
                # Spreadsheets write the id 7 as 7.0.
                position = index.get(value, index.get(re.sub(r"[.,]0+$", "", value)))
                if position is None:
                    raise self.error(row, f"{name} {value!r} is not {among}. Check the id.")
                found[row] = position
        return found

    def numbers(
        self, name: str, *, blank: float | None = None, signed: bool = False, positive: bool = False
    ) -> Floats:
        """A column of finite numbers, none negative unless `signed`. Blanks need a `blank`."""
        values = np.empty(len(self))
        for row, cell in enumerate(self.text(name, required=blank is None)):
            if not cell:
                values[row] = blank
                continue
            values[row] = value = self._number(row, name, cell)
            if value < 0 and not signed:
                raise self.error(row, f"{name} is negative ({cell}). Correct the value.")
            if value == 0 and positive:
                raise self.error(row, f"{name} is 0. It must be above zero.")
        return values

    def whole_numbers(self, name: str, *, blank: float | None = None) -> Floats:
        """As `numbers`, refusing fractions."""
        values = self.numbers(name, blank=blank)
        for row in np.flatnonzero(np.floor(values) < values).tolist():
            raise self.error(row, f"{name} is {values[row]:g}. It must be a whole number.")
        return values

    def flags(self, name: str, *, blank: bool) -> Bools:
        """A column of true and false, in any usual spelling."""
        meanings = {"": blank} | dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
        cells = [re.sub(r"[.,]0+$", "", cell.lower()) for cell in self.text(name)]
        for row, cell in enumerate(cells):
            if cell not in meanings:
                raise self.error(row, f"{name} is {cell!r}. Write true, false or nothing.")
        return np.array([meanings[cell] for cell in cells], dtype=bool)

    def warn_of_misspelt(self, known: Sequence[str]) -> None:
        """Warn of an unread column whose name is nearly that of a missing optional one."""
        missing = [name for name in known if name not in self.columns]
        for name in self.columns:
            near = difflib.get_close_matches(name, missing, n=1, cutoff=0.7) or [
                other for other in missing if other in name or other.startswith(name)
            ]
            if name not in known and near:
                warn([f"{self.source}: the column {name!r} is ignored. Did you mean {near[0]!r}?"])

    def _number(self, row: int, name: str, cell: str) -> float:
        if _MAYBE_THOUSANDS.fullmatch(cell) and cell[-4] != self._decimal_mark:
            raise self.error(
                row,
                f"{name} {cell!r} could hold a thousands separator or a decimal mark. "
                "Write it without a thousands separator, or with one more decimal.",
            )
        plain = cell.replace(",", ".") if self._decimal_mark == "," else cell
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(row, f"{name} {cell!r} is not a plain number. Correct the value.")
        return value

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's unambiguous numbers agree on, if they do."""
        if self.delimiter == ",":
            return "."
        marks = {
            match[1]
            for cells in self.columns.values()
            for cell in cells
            if (match := _DECIMAL.fullmatch(cell)) and not _MAYBE_THOUSANDS.fullmatch(cell)
        }
        return marks.pop() if len(marks) == 1 else None


def read_table(path: Path, *key_columns: str) -> Table:
    """Read delimited text whose header is the first line to hold one of the key columns."""
    lines = io.StringIO(read_text(path)).readlines()
    csv.field_size_limit(_LONGEST_CELL)
    skipped, delimiter = _find_header(path, lines, key_columns)
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    names = [_column_name(cell) for cell in next(reader)]
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"{path}, line {skipped + 1}: two columns are named {name!r}.")
    width = max(position for position, name in enumerate(names) if name) + 1
    rows, numbers = [], []
    line = skipped + reader.line_num + 1
    for cells in reader:
        row = ["" if cell in _BLANKS else cell for cell in map(str.strip, cells)]
        if any(row[width:]):
            raise InputError(
                f"{path}, line {line}: the row has more cells than the header. "
                f"Put quotes round any cell that holds a {delimiter!r}."
            )
        if skipped + reader.line_num > line:  # a stray quote must not swallow the rows after it
            _check_quotes(path, line, lines[line - 1 : skipped + reader.line_num], delimiter)
        if any(row):
            rows.append(row + [""] * (width - len(row)))
            numbers.append(line)
        line = skipped + reader.line_num + 1
    columns = {name: [row[i] for row in rows] for i, name in enumerate(names) if name}
    return Table(str(path), columns, numbers, delimiter=delimiter)


def _check_quotes(path: Path, line: int, lines: Sequence[str], delimiter: str) -> None:
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quote is never closed. Close or remove it."
        ) from None


def _find_header(path: Path, lines: Sequence[str], key_columns: Sequence[str]) -> tuple[int, str]:
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if any(_column_name(cell) in key_columns for cell in cells):
                return number, delimiter
    raise InputError(
        f"{path}: no header row with a column {key_columns[0]!r} was found. "
        "Name the columns in the first row."
    )


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _cell(value: object) -> str:
    text = str(value).strip()
    is_missing = not isinstance(value, str) and text in {"None", "nan", "<NA>"}
    return "" if is_missing else text
