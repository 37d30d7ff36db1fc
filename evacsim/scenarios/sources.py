"""The network and tables that a scenario's settings point to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from evacsim.network.gmns import read_gmns
from evacsim.network.plausibility import doubts_about_units
from evacsim.network.roads import Network
from evacsim.network.tntp import read_tntp, read_trips
from evacsim.scenarios import projects
from evacsim.scenarios.polygons import Polygons, read_polygons
from evacsim.scenarios.settings import NetworkSettings, Settings
from evacsim.support.errors import InputError, warn
from evacsim.support.tables import Table, read_table
from evacsim.support.units import metres_in, seconds_in

_READING_KEYS = {"path", "length_unit", "time_unit", "speed_unit"}
_DEMAND_COLUMNS: tuple[str, ...] = ("node_id", "vehicles", "destination", "zone", "link_id")
_COLUMNS = dict.fromkeys(("demand", "shadow", "background"), _DEMAND_COLUMNS)
_COLUMNS["exits"] = ("node_id", "capacity", "name")
_COLUMNS["projects"] = projects.COLUMNS
# A TNTP file of unknown units is held as if in these, and its results are converted back.
ASSUMED_LENGTH_UNIT, ASSUMED_TIME_UNIT = "km", "min"


@dataclass(frozen=True, eq=False)
class Sources:
    """A scenario's data as read or as given, before its settings adjust them."""

    label: str  # the scenario file, or another name for messages
    folder: Path  # what paths are relative to
    network: Network
    tables: Mapping[
        str, Table
    ]  # by section: demand, and perhaps exits, shadow, background, projects
    polygons: Mapping[str, Polygons] = field(default_factory=dict)  # by a hazard's path


def read_sources(settings: Settings, label: str, folder: Path) -> Sources:
    """Read every file that the settings name."""
    network = _read_network(settings.network, label, folder)
    read = updated_sources(
        Sources(label, folder, network, {}), Settings(network=settings.network), settings
    )
    return replace(read, folder=folder.absolute())


def updated_sources(sources: Sources, old: Settings, new: Settings) -> Sources:
    """Read again only those files whose settings differ."""
    label, folder, network = sources.label, sources.folder, sources.network
    if any(getattr(old.network, key) != getattr(new.network, key) for key in _READING_KEYS):
        if new.network.path is None:
            raise InputError(
                f"{label}: the network was not read from a file, so its units cannot be set."
            )
        network = _read_network(new.network, label, folder)
    tables = {}
    for section, columns in _COLUMNS.items():
        was, now = (getattr(getattr(settings, section), "path", None) for settings in (old, new))
        if getattr(new, section) is not None and was == now and section in sources.tables:
            tables[section] = sources.tables[section]
        elif getattr(new, section) is not None and (now or section != "exits"):
            tables[section] = _read_table(_existing(now, f"{section}.path", label, folder), columns)
    polygons = {
        hazard.path: sources.polygons.get(hazard.path)
        or read_polygons(_existing(hazard.path, f"hazards.{number}.path", label, folder))
        for number, hazard in enumerate(new.hazards, start=1)
        if hazard.path is not None
    }
    return Sources(label, folder, network, tables, polygons)


def has_units(settings: NetworkSettings) -> bool:
    """Whether the network's lengths and times are known in metres and seconds."""
    return not _is_tntp(settings) or None not in (settings.length_unit, settings.time_unit)


def has_time_unit(settings: NetworkSettings) -> bool:
    """Whether the network's times are known in seconds."""
    return not _is_tntp(settings) or settings.time_unit is not None


def _is_tntp(settings: NetworkSettings) -> bool:
    return (settings.path or "").lower().endswith(".tntp")


def _existing(path: str | None, key: str, label: str, folder: Path) -> Path:
    if not path:
        raise InputError(f"{label}: the key {key} is missing. Add it.")
    try:
        (folder / path).stat()
    except (OSError, ValueError):
        raise InputError(
            f"{label}: {key}: no such file or folder: {folder / path}. "
            "Paths are relative to the scenario file."
        ) from None
    return folder / path


def _read_network(settings: NetworkSettings, label: str, folder: Path) -> Network:
    path = _existing(settings.path, "network.path", label, folder)
    if path.is_dir():
        network = read_gmns(path, settings.length_unit, settings.speed_unit)
    elif path.suffix.lower() == ".tntp":
        metres = metres_in(settings.length_unit or ASSUMED_LENGTH_UNIT)
        network = read_tntp(path, metres, seconds_in(settings.time_unit or ASSUMED_TIME_UNIT))
    else:
        raise InputError(
            f"{label}: network.path: {path.name} is not a kind of network that can be read. "
            "Give a GMNS folder (with node.csv and link.csv) or a *_net.tntp file."
        )
    if has_units(settings):
        warn(f"{path}: {doubt}" for doubt in doubts_about_units(network))
    return network


def _read_table(path: Path, columns: tuple[str, ...]) -> Table:
    if path.suffix.lower() == ".tntp":
        return read_trips(path)
    table = read_table(path, columns[0], "link_id")
    table.warn_of_misspelt(columns)
    return table
