"""A scenario: what happens to a place."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evacsim.network.roads import REVERSE, Network, opposite_links
from evacsim.scenarios.demand import Demand, Exits, demand_from, exits_from
from evacsim.scenarios.overrides import overridden
from evacsim.scenarios.schema import validate
from evacsim.scenarios.settings import Settings
from evacsim.scenarios.sources import Sources, updated_sources
from evacsim.support.arrays import Bools, Ints
from evacsim.support.errors import InputError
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
    _demand: Demand
    _exits: Exits
    _closures: tuple[Closure, ...]

    @classmethod
    def create(
        cls,
        network: Network,
        demand: Any,
        exits: Any = (),
        settings: Mapping[str, Any] | None = None,
    ) -> "Scenario":
        """A scenario from Python values.

        `demand` is `{node: vehicles}`, or rows with the columns of a demand file, as dictionaries
        or a DataFrame. `exits` is node ids, or rows likewise. `settings` are scenario keys by their
        dotted names, such as `{"simulation.horizon": "6 h"}`.
        """
        label = "the scenario"
        if isinstance(demand, Mapping):
            demand = [{"node_id": node, "vehicles": count} for node, count in demand.items()]
        sources = Sources(
            label, Path.cwd(), network, _table("the demand", demand), _table("the exits", exits)
        )
        checked = validate(Settings, overridden({}, settings or {}), label)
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

    def __repr__(self) -> str:
        links, vehicles = len(self.network.link_ids), self._demand.vehicles.sum()
        return f"<Scenario {self.name!r}: {links:,} links, {vehicles:,.0f} vehicles>"


def assemble(settings: Settings, sources: Sources) -> Scenario:
    """Check settings and data against each other and join them."""
    network = sources.network
    bpr = {"alpha": settings.network.bpr_alpha, "beta": settings.network.bpr_beta}
    changed: dict[str, Any] = {
        name: np.full(len(network.link_ids), value)
        for name, value in bpr.items()
        if value is not None
    }
    if changed:
        network = dataclasses.replace(network, **changed)
    exits = exits_from(sources.exits, network)
    closures = tuple(
        Closure(
            find_links(network, closure.links, f"{sources.label}: closures.{number}.links"),
            closure.start,
            math.inf if closure.end is None else closure.end,
        )
        for number, closure in enumerate(settings.closures, start=1)
    )
    if isinstance(settings.network.reversible, tuple):
        find_links(network, settings.network.reversible, f"{sources.label}: network.reversible")
    demand = demand_from(sources.demand, network, settings.demand.scale, exits)
    return Scenario(network, settings, sources, demand, exits, closures)


def find_link(network: Network, link_id: str, place: str) -> int:
    """The position of a link. `place` begins the message if there is none."""
    if link_id not in network.link_index:
        raise InputError(f"{place}: the network has no link {link_id!r} for cars. Check the id.")
    return network.link_index[link_id]


def find_links(network: Network, link_ids: Iterable[str], place: str) -> Ints:
    """The positions of these links. The id of an undirected link stands for both directions."""
    found = set()
    for link_id in link_ids:
        link = find_link(network, link_id, place)
        found |= {link, network.link_index.get(link_id + REVERSE, link)}
    return np.array(sorted(found), dtype=np.int64)


def reversible_links(scenario: Scenario) -> Bools:
    """Which links belong to a two-way road whose lanes a plan may reverse."""
    opposite = opposite_links(scenario.network)
    allowed = scenario._settings.network.reversible
    if isinstance(allowed, bool):
        return (opposite >= 0) & allowed
    listed = np.zeros(len(opposite), dtype=bool)
    listed[find_links(scenario.network, allowed, "network.reversible")] = True
    return (opposite >= 0) & (listed | listed[opposite])


def _table(source: str, rows: Any) -> Table:
    if hasattr(rows, "columns"):
        rows = rows.to_dict("records")
    elif isinstance(rows, Mapping):
        rows = [{"node_id": node, "capacity": capacity} for node, capacity in rows.items()]
    elif isinstance(rows, str):
        rows = [rows]
    return Table.from_rows(
        source, (row if isinstance(row, Mapping) else {"node_id": row} for row in rows)
    )
