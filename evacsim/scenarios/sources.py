"""The network and tables that a scenario's settings point to."""

from dataclasses import dataclass
from pathlib import Path

from evacsim.network.gmns import read_gmns
from evacsim.network.plausibility import doubts_about_units
from evacsim.network.roads import Network
from evacsim.network.tntp import read_tntp, read_trips
from evacsim.scenarios.settings import NetworkSettings, Settings
from evacsim.support.errors import InputError, warn
from evacsim.support.tables import Table, read_table
from evacsim.support.units import metres_in, seconds_in

_READING_KEYS = {"path", "length_unit", "time_unit", "speed_unit"}


@dataclass(frozen=True, eq=False)
class Sources:
    """A scenario's data as read or as given, before its settings adjust them."""

    label: str  # the scenario file, or another name for messages
    folder: Path  # what paths are relative to
    network: Network
    demand: Table
    exits: Table


def read_sources(settings: Settings, label: str, folder: Path) -> Sources:
    """Read every file that the settings name."""
    return Sources(
        label,
        folder.absolute(),
        _read_network(settings.network, label, folder),
        _read_demand(settings.demand.path, label, folder),
        _read_exits(settings.exits.path, label, folder),
    )


def updated_sources(sources: Sources, old: Settings, new: Settings) -> Sources:
    """Read again only those files whose settings differ."""
    place = sources.label, sources.folder
    same_network = all(getattr(old.network, k) == getattr(new.network, k) for k in _READING_KEYS)
    if not same_network and new.network.path is None:
        raise InputError(
            f"{sources.label}: the network was not read from a file, so its units cannot be set."
        )
    same_demand, same_exits = old.demand.path == new.demand.path, old.exits.path == new.exits.path
    return Sources(
        *place,
        sources.network if same_network else _read_network(new.network, *place),
        sources.demand if same_demand else _read_demand(new.demand.path, *place),
        sources.exits if same_exits else _read_exits(new.exits.path, *place),
    )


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
        if settings.length_unit is None or settings.time_unit is None:
            raise InputError(
                f"{label}: TNTP files do not state their units, so {path.name} needs "
                'network.length_unit (such as "mi") and network.time_unit (such as "min").'
            )
        network = read_tntp(path, metres_in(settings.length_unit), seconds_in(settings.time_unit))
    else:
        raise InputError(
            f"{label}: network.path: {path.name} is not a kind of network that can be read. "
            "Give a GMNS folder (with node.csv and link.csv) or a *_net.tntp file."
        )
    warn(f"{path}: {doubt}" for doubt in doubts_about_units(network))
    return network


def _read_demand(name: str | None, label: str, folder: Path) -> Table:
    path = _existing(name, "demand.path", label, folder)
    if path.suffix.lower() == ".tntp":
        return read_trips(path)
    table = read_table(path, "node_id")
    table.warn_of_misspelt(("node_id", "vehicles", "destination", "zone"))
    return table


def _read_exits(name: str | None, label: str, folder: Path) -> Table:
    if name is None:
        return Table(label, {}, [])
    table = read_table(_existing(name, "exits.path", label, folder), "node_id")
    table.warn_of_misspelt(("node_id", "capacity", "name"))
    return table
