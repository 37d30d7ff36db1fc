"""The formats of scenario and plan files. They have the same keys, and differ in their defaults."""

from collections.abc import Mapping
from typing import Any

from evacsim.scenarios.format.keys import DEMANDS, Settings
from evacsim.support.errors import InputError
from evacsim.support.schema import validate

FORMAT = 2

# By table: the defaults of format 1, where those of `Settings` differ.
_FORMAT_1_DEFAULTS: dict[str, dict[str, Any]] = {
    "network": {
        "junctions": "map",
        "open_road": False,
        "capacity_drop": 0.0,
        "steady_frame": False,
    },
    "exits": {"onward": False},
    "behaviour": {"habit": "nearest", "informed": 0.0, "patience": "never"},
    "zone": {"edge": "exit", "names_origins": False},
    **{section: {"off_map": "move"} for section in DEMANDS},
}
_OPTIONAL = ("zone", "shadow", "background")


def format_of(tables: Mapping[str, Any], source: str) -> int:
    """A file's format number, once it is known to be one that this version reads."""
    number = tables.get("format")
    if number is None:
        raise InputError(f"{source}: the key 'format' is missing. Start with: format = {FORMAT}")
    if type(number) is not int:
        raise InputError(f"{source}: format is {number!r}. Write it as: format = {FORMAT}")
    if not 1 <= number <= FORMAT:
        raise InputError(
            f"{source}: format is {number!r}, and this version of evacsim reads formats 1 and "
            f"{FORMAT}. If a newer version wrote the file, upgrade evacsim."
        )
    return number


def without_format(tables: Mapping[str, Any], source: str) -> dict[str, Any]:
    """A file's other keys, once its format has been checked."""
    format_of(tables, source)
    return {key: value for key, value in tables.items() if key != "format"}


def settings_of(tables: Mapping[str, Any], source: str) -> tuple[Settings, dict[str, Any]]:
    """A scenario's settings with its format's defaults, and the keys that it gave, checked."""
    settings = validate(Settings, without_format(tables, source), source)
    given = settings.model_dump(mode="json", exclude_unset=True)
    if tables["format"] == 1:
        settings = validate(Settings, _migrated(given), source)
    return settings, {"format": tables["format"], **given}


def _migrated(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of format 1 as format 2 must have them, with the old defaults written out."""
    migrated = dict(tables)
    for name, defaults in _FORMAT_1_DEFAULTS.items():
        if name not in _OPTIONAL or tables.get(name) is not None:
            migrated[name] = defaults | tables.get(name, {})
    optimise = tables.get("optimise") or {}
    if own := optimise.get("post_disaster"):
        migrated["optimise"] = optimise | {"post_disaster": {"least_admitted": 0.0} | own}
    return migrated
