"""Where a GMNS folder keeps each table."""

from pathlib import Path


def table_file(folder: Path, name: str) -> Path:
    """The CSV file, or else the workbook, of this name."""
    text, workbook = (folder / f"{name}.{ending}" for ending in ("csv", "xlsx"))
    return workbook if workbook.exists() and not text.exists() else text
