"""Who starts where, and where they may go."""

from dataclasses import dataclass, replace

import numpy as np

from evacsim.network.roads import Network
from evacsim.support.arrays import Floats, Ints, freeze
from evacsim.support.errors import InputError
from evacsim.support.tables import Table

ANY_EXIT = -1
MOST_VEHICLES = 50_000_000
_A_NODE = "a node of the network"


@dataclass(frozen=True, eq=False)
class Demand:
    """The rows of a demand table that hold any vehicles."""

    origin: Ints
    destination: Ints  # a node, or ANY_EXIT
    vehicles: Floats  # scaled, and perhaps fractions
    zone: Ints  # position in `zones`
    zones: tuple[str, ...]  # "" stands for no zone

    def __post_init__(self) -> None:
        freeze(self)

    def whole_vehicles(self) -> Ints:
        """Each row rounded up or down, with remainders carried on so that the total is kept."""
        whole = np.floor(np.round(self.vehicles, 9))
        carried = np.floor(np.round(np.cumsum(self.vehicles - whole), 6) + 0.5)
        return np.asarray(whole + np.diff(carried, prepend=0.0), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Exits:
    """The nodes where an evacuee is safe."""

    node: Ints
    capacity: Floats  # vehicles; infinite but for a shelter
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        freeze(self)


def demand_from(table: Table, network: Network, scale: float, exits: Exits) -> Demand:
    """Check a demand table against the network."""
    origin = table.positions("node_id", network.node_index, _A_NODE)
    destination = table.positions("destination", network.node_index, _A_NODE, required=False)
    vehicles = table.numbers("vehicles") * scale
    rows = np.flatnonzero(vehicles)
    if not len(rows):
        raise InputError(
            f"{table.source}: there are no vehicles. Check the table and demand.scale."
        )
    if vehicles.sum() > MOST_VEHICLES:
        raise InputError(
            f"{table.source}: {vehicles.sum():,.0f} vehicles are more than the limit of "
            f"{MOST_VEHICLES:,}. Check the table and demand.scale."
        )
    if not len(exits.node):
        table.refuse(
            (destination == ANY_EXIT) & (vehicles > 0),
            "there is no destination and the scenario has no exits. Set exits.path.",
        )
    zones, zone = np.unique(np.array(table.text("zone"))[rows], return_inverse=True)
    return Demand(origin[rows], destination[rows], vehicles[rows], zone, tuple(zones.tolist()))


def exits_from(table: Table, network: Network) -> Exits:
    """Check a table of exits against the network."""
    node = table.positions("node_id", network.node_index, _A_NODE)
    replace(table, columns={"node_id": [network.node_ids[n] for n in node]}).unique_ids("node_id")
    capacity = table.whole_numbers("capacity", blank=np.inf)
    table.refuse(
        np.isfinite(capacity), "shelters with a capacity are not supported. Leave it blank."
    )
    return Exits(node, capacity, tuple(table.text("name")))
