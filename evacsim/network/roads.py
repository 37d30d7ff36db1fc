"""The road network: immutable arrays over nodes and directed links."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from evacsim.network.shapes import Lines
from evacsim.support.arrays import Bools, Floats, Ints, freeze, group_by, ranges
from evacsim.support.errors import InputError
from evacsim.support.units import HOUR

if TYPE_CHECKING:
    import networkx as nx

MOST_LINKS = 2_000_000
LANE_CAPACITY = 1800 / HOUR
BPR_ALPHA = 0.15
BPR_BETA = 4.0
ALLOWANCE = 5.0  # seconds for which a link keeps unused capacity
# Added to the id of an undirected link to name its other direction.
REVERSE = ":reverse"
# Added to the id of a link on which vehicles start, to name the node half-way along it, its second
# half, and the way from that node to the other side of the road.
MIDDLE, ONWARD, ACROSS = ":middle", ":onward", ":across"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """Nodes and directed links, in seconds, metres and vehicles.

    Make one with `Network.from_networkx`, or take the `network` of a loaded scenario.
    """

    # By node.
    node_ids: tuple[str, ...]
    x: Floats  # NaN where unknown
    y: Floats
    through: Bools  # False for a zone that routes may start or end at, but not cross
    # By link.
    link_ids: tuple[str, ...]
    names: tuple[str, ...]
    tail: Ints
    head: Ints
    length: Floats
    free_time: Floats
    capacity: Floats  # of all lanes together; 0 on a street that a plan has yet to build
    lanes: Ints
    alpha: Floats
    beta: Floats
    toll: Floats
    # Pairs of links (from, to) that no vehicle may take one after the other.
    _banned_turns: frozenset[tuple[int, int]] = frozenset()
    crs: str | None = None
    _bends: Lines | None = None  # by link: its points between its nodes
    # Pairs of links, the lower first, that are the two carriageways of one divided road.
    _divided: frozenset[tuple[int, int]] = frozenset()
    _controlled: frozenset[int] = frozenset()  # the nodes with a signal or a stop sign
    _single_track: frozenset[int] = frozenset()  # links that share one lane with their opposite
    _classes: tuple[str, ...] = ()  # by link, such as "residential", if they are known
    _centroids: tuple[tuple[str, int], ...] = ()  # each zone's node, or -1 if it has several
    _blocked: frozenset[int] = frozenset()  # second halves of links, that are closed throughout
    _credit: str = ""  # that maps of it must show

    def __post_init__(self) -> None:
        freeze(self)

    def __repr__(self) -> str:
        return f"<Network: {len(self.node_ids):,} nodes, {len(self.link_ids):,} links>"

    @classmethod
    def from_networkx(cls, graph: "nx.Graph[Any]") -> "Network":
        """From OSMnx, or edges with `length_m`, `capacity_vph`, and `speed_kph` or `time_s`."""
        from evacsim.network.exchange import from_networkx
        from evacsim.network.osm.tags import Rules

        return from_networkx(graph, Rules())

    def to_networkx(self) -> "nx.MultiDiGraph[str]":
        """A graph, keyed by link id, from which `from_networkx` makes the same network."""
        from evacsim.network.exchange import to_networkx

        return to_networkx(self)

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        """Each node's position, by id."""
        return {name: node for node, name in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> Mapping[str, int]:
        """Each link's position, by id."""
        return {name: link for link, name in enumerate(self.link_ids)}

    @cached_property
    def _opposite(self) -> Ints:
        opposite = np.full(len(self.link_ids), -1)
        for a, b in self._divided:
            opposite[a], opposite[b] = b, a
        links = np.flatnonzero((self.lanes > 0) & (self.tail != self.head))
        tail, head, size = self.tail[links], self.head[links], len(self.node_ids)
        road = np.minimum(tail, head) * size + np.maximum(tail, head)
        _, road = np.unique(road, return_inverse=True)
        start, members = group_by(road, 0)
        links, is_up = links[members], (tail < head)[members]
        first = start[:-1][np.diff(start) == 2]
        first = first[is_up[first] != is_up[first + 1]]
        first = first[(opposite[links[first]] < 0) & (opposite[links[first + 1]] < 0)]
        opposite[links[first]], opposite[links[first + 1]] = links[first + 1], links[first]
        for crowded in np.flatnonzero(np.diff(start) > 2).tolist():
            own = slice(start[crowded], start[crowded + 1])
            pairs = itertools.product(links[own][is_up[own]], links[own][~is_up[own]])
            for a, b in sorted(pairs, key=self._unlikeness):
                if opposite[a] < 0 and opposite[b] < 0:
                    opposite[a], opposite[b] = b, a
        return opposite

    @cached_property
    def _mid_blocks(self) -> Ints:
        """Two rows by link: its second half and its way across, or -1."""
        parts = np.full((2, len(self.link_ids)), -1)
        for name in (each[: -len(MIDDLE)] for each in self.node_ids if each.endswith(MIDDLE)):
            if name in self.link_index:
                found = [self.link_index.get(name + part, -1) for part in (ONWARD, ACROSS)]
                parts[:, self.link_index[name]] = found
        return parts

    @cached_property
    def _second_halves(self) -> Ints:
        return np.where(self._mid_blocks[0] >= 0, self._mid_blocks[0], np.arange(len(self.tail)))

    @cached_property
    def _is_whole(self) -> Bools:
        """Whether each link is one of the user's, and no part that was made of one."""
        return ~np.isin(np.arange(len(self.tail)), self._mid_blocks)

    def _unlikeness(self, pair: tuple[int, int]) -> tuple[object, ...]:
        a, b = pair
        ids = self.link_ids[a], self.link_ids[b]
        return (
            ids[0].removesuffix(REVERSE) != ids[1].removesuffix(REVERSE),
            self.names[a] != self.names[b],
            abs(self.length[a] - self.length[b]),
            abs(self.capacity[a] - self.capacity[b]),
            ids,
        )

    @cached_property
    def _leaving(self) -> tuple[Ints, Ints]:
        """The links out of each node, in the order of their ids so that row order breaks no tie."""
        by_id = np.argsort(np.array(self.link_ids), kind="stable")
        start, members = group_by(self.tail[by_id], len(self.node_ids))
        return start, by_id[members]


def opposite_links(network: Network) -> Ints:
    """For each link the other direction of its road, or -1 on a one-way road.

    Among parallel links, the most alike in id, name, length and capacity make a road.
    """
    return network._opposite


def second_halves(network: Network) -> Ints:
    """For each link its second half, or itself if no vehicles start along it."""
    return network._second_halves


def crossovers(network: Network) -> tuple[Ints, Ints]:
    """The links along which vehicles start on two-way roads, and their ways to the other side."""
    sides = np.flatnonzero(network._mid_blocks[1] >= 0)
    return sides, network._mid_blocks[1, sides]


def links_leaving(network: Network, nodes: Ints) -> tuple[Ints, Ints]:
    """Pairs of a position in `nodes` and a link that leaves that node, as two arrays."""
    start, links = network._leaving
    counts = start[nodes + 1] - start[nodes]
    return np.repeat(np.arange(len(nodes)), counts), links[ranges(start[nodes], counts)]


def require_few_enough(links: int, source: object) -> None:
    """Refuse a network beyond the limit."""
    if links > MOST_LINKS:
        raise InputError(
            f"{source}: there are more links than the limit of {MOST_LINKS:,}. Use a smaller area."
        )


def lanes_for(capacity: Floats) -> Ints:
    """The lane count of links that give only their capacity."""
    return np.maximum(1, np.round(np.round(capacity / LANE_CAPACITY, 9))).astype(np.int64)


def loads_of(flows: Floats, capacity: Floats) -> Floats:
    """Flow over capacity, and zero on a link that has none."""
    return flows / np.where(capacity > 0, capacity, np.inf)


def bpr_times(network: Network, loads: Floats) -> Floats:
    """Each link's time at these ratios of flow to capacity."""
    return network.free_time * (1 + network.alpha * loads**network.beta)


def describe_link(network: Network, link: int) -> str:
    """A link as a person would look for it."""
    name, link_id = network.names[link], network.link_ids[link]
    return f"{name} (link {link_id})" if name else f"link {link_id}"
