"""The keys that every section with a file has."""

from typing import Annotated

from pydantic import AfterValidator

from evacsim.support.schema import Section


def _coordinate_system(text: str) -> str:
    import pyproj

    try:
        pyproj.CRS(name := f"EPSG:{text}" if text.isdigit() else text)
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f'{text!r} is no coordinate system. Give one such as "EPSG:4326".'
        ) from None
    return name


class FileSettings(Section):
    path: str | None = None
    layer: str | None = None  # of a file that holds several
    crs: Annotated[str, AfterValidator(_coordinate_system)] | None = None  # in place of the file's
    columns: dict[str, str] | None = None  # the file's own name for each of ours


def reads_alike(old: FileSettings | None, new: FileSettings, *others: str) -> bool:
    """Whether two sections agree in these keys, and in the `others`."""
    keys = (*FileSettings.model_fields, *others)
    return old is not None and all(getattr(old, key, 0) == getattr(new, key, 0) for key in keys)
