"""A scenario: what happens to a place."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evacsim.network.editing import with_mid_blocks
from evacsim.network.roads import Network, crossovers, second_halves
from evacsim.scenarios.columns import with_usual_names
from evacsim.scenarios.demand import Demand, demands_from, mid_block_links
from evacsim.scenarios.exits import Exits, exits_from
from evacsim.scenarios.hazards import Hazard, hazard_from
from evacsim.scenarios.lookup import find_links, find_nodes, require_coordinates
from evacsim.scenarios.overrides import overridden
from evacsim.scenarios.projects import Project, projects_from, with_shelters, with_streets
from evacsim.scenarios.schema import validate
from evacsim.scenarios.settings import Settings, WeatherSettings
from evacsim.scenarios.sources import Sources, updated_sources
from evacsim.support.arrays import Bools, Ints
from evacsim.support.errors import InputError, noting_faults
from evacsim.support.tables import Table


class Closure(NamedTuple):
    """Links that admit nobody from `start` until `end`, which is infinite for good."""

    links: Ints
    start: float
    end: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Roads, people, exits and behaviour. Immutable, and checked when it is made.

    Get one from `evacsim.load` or `Scenario.create`, and vary it with `with_settings`.
    """

    network: Network
    _settings: Settings
    _sources: Sources
    _demands: tuple[Demand, ...]  # the evacuees, then any shadow and background traffic
    _exits: Exits
    _closures: tuple[Closure, ...]
    _hazard: Hazard | None
    _projects: tuple[Project, ...]

    @classmethod
    def create(
        cls,
        network: Network,
        demand: Any,
        exits: Any = (),
        settings: Mapping[str, Any] | None = None,
        *,
        shadow: Any = None,
        background: Any = None,
        projects: Any = None,
    ) -> "Scenario":
        """A scenario from Python values.

        `demand` is `{node: vehicles}`, or rows with the columns of a demand file, as dictionaries
        or a DataFrame, and so are `shadow`, `background` and `projects`. `exits` is node ids, or
        `{node: capacity}`, or rows. `settings` are scenario keys by their dotted names, such as
        `{"simulation.horizon": "6 h"}`.
        """
        label = "the scenario"
        given = {"demand": demand, "exits": exits, "shadow": shadow, "background": background}
        given["projects"] = projects
        tables = {name: _table(name, rows) for name, rows in given.items() if rows is not None}
        sources = Sources(label, Path.cwd(), network, tables)
        checked = validate(
            Settings, overridden({name: {} for name in tables}, settings or {}), label
        )
        return assemble(checked, updated_sources(sources, Settings(), checked))

    @property
    def name(self) -> str:
        """The scenario's title."""
        return self._settings.name

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the scenario's keys as a file would hold them, defaults included."""
        return self._settings.model_dump(mode="json", exclude_none=True)

    def with_settings(self, changes: Mapping[str, Any]) -> "Scenario":
        """This scenario with some keys changed, such as `{"demand.scale": 2}`. None removes one."""
        given = self._settings.model_dump(mode="json", exclude_unset=True)
        settings = validate(Settings, overridden(given, changes), self._sources.label)
        return assemble(settings, updated_sources(self._sources, self._settings, settings))

    @property
    def _demand(self) -> Demand:
        return self._demands[0]

    def __repr__(self) -> str:
        links, vehicles = len(self.network.link_ids), self._demand.vehicles.sum()
        return f"<Scenario {self.name!r}: {links:,} links, {vehicles:,.0f} vehicles>"


def assemble(settings: Settings, sources: Sources) -> Scenario:
    """Check settings and data against each other and join them."""
    label, nothing = sources.label, Table(sources.label, {}, [])
    assert sources.placed is not None
    network, tables = sources.placed
    offered = tables.get("projects", nothing)
    network = with_streets(network, offered)
    if len(mid_blocks := mid_block_links(tables, network)):
        network = with_mid_blocks(network, mid_blocks)
        if len(network.node_index) < len(network.node_ids):
            raise InputError(
                f"{label}: the network has already been cut at the homes along its links. Give "
                "each such origin as the node_id 'ID:middle', in place of the link_id 'ID'."
            )
    network = _adjusted(network, settings)
    closures = tuple(
        Closure(
            find_links(network, closure.links, f"{label}: closures.{number}.links"),
            closure.start,
            math.inf if closure.end is None else closure.end,
        )
        for number, closure in enumerate(settings.closures, start=1)
    )
    _check_ids(network, settings, label)
    exits = with_shelters(exits_from(tables.get("exits", nothing), network), offered, network)
    hazard = None
    projects: tuple[Project, ...] = ()
    with noting_faults():
        hazard = hazard_from(settings.hazards, sources, network)
    with noting_faults():
        projects = projects_from(offered, network, exits, settings.weather.capacity)
    demands = demands_from(tables, settings, network, exits, label)
    onward = second_halves(network)[crossovers(network)[0]]
    if len(blocked := onward[links_shut_by(network, closures, hazard)[onward]]):
        network = dataclasses.replace(network, _blocked=frozenset(blocked.tolist()))
    return Scenario(network, settings, sources, demands, exits, closures, hazard, projects)


def links_shut_by(network: Network, closures: tuple[Closure, ...], hazard: Hazard | None) -> Bools:
    """The links that are closed from the start and for good."""
    links = hazard.link_time == 0 if hazard else np.zeros(len(network.link_ids), dtype=bool)
    for closure in closures:
        links[closure.links] |= closure.start == 0 and closure.end == math.inf
    return np.asarray(links)


def _adjusted(network: Network, settings: Settings) -> Network:
    """The network with the scenario's BPR values and weather."""
    bpr = {"alpha": settings.network.bpr_alpha, "beta": settings.network.bpr_beta}
    changed: dict[str, Any] = {
        name: np.full(len(network.link_ids), value)
        for name, value in bpr.items()
        if value is not None
    }
    if settings.weather != WeatherSettings():
        changed["free_time"] = network.free_time / settings.weather.speed
        changed["capacity"] = network.capacity * settings.weather.capacity
    return dataclasses.replace(network, **changed) if changed else network


def _check_ids(network: Network, settings: Settings, label: str) -> None:
    if isinstance(settings.network.reversible, tuple):
        find_links(network, settings.network.reversible, f"{label}: network.reversible")
    for number, damage in enumerate(settings.damage, start=1):
        find_links(network, damage.links or (), f"{label}: damage.{number}.links")
    for name in ("stations", "incidents", "hospitals") if settings.emergency else ():
        for number, place in enumerate(getattr(settings.emergency, name), start=1):
            find_nodes(network, [place.node], f"{label}: emergency.{name}.{number}.node")
    shared = junctions_shared_by(network, settings, label)
    touches = shared[network.tail] | shared[network.head]
    require_coordinates(network, touches, f"{label}: network.junctions")


def junctions_shared_by(network: Network, settings: Settings, label: str) -> Bools:
    """The nodes that the map and the settings make shared."""
    shared = np.full(len(network.node_ids), settings.network.junctions == "shared")
    shared[list(network._controlled)] |= settings.network.junctions != "free"
    if isinstance(settings.network.junctions, tuple):
        shared[find_nodes(network, settings.network.junctions, f"{label}: network.junctions")] = (
            True
        )
    return shared


def _table(section: str, rows: Any) -> Table:
    if hasattr(rows, "columns"):
        rows = rows.to_dict("records")
    elif isinstance(rows, Mapping):
        column = "capacity" if section == "exits" else "vehicles"
        rows = [{"node_id": node, column: value} for node, value in rows.items()]
    elif isinstance(rows, str):
        rows = [rows]
    table = Table.from_rows(
        f"the {section}", (row if isinstance(row, Mapping) else {"node_id": row} for row in rows)
    )
    return with_usual_names(table)
