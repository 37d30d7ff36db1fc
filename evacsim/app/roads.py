"""Roads as the user clicks them, whatever parts a zone's edge or an exit has cut them into."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from evacsim.scenarios.scenario import ScenarioData

_COPY = re.compile(r":via\d+$")


class Roads:
    """A link's *root* is the id that it had before any cut, which its first part keeps."""

    def __init__(self, scenario: ScenarioData) -> None:
        self._network = network = scenario.network
        self._read = scenario.sources.network
        self._parts: dict[str, list[int]] = defaultdict(list)
        self._copies: dict[str, list[str]] = defaultdict(list)
        for link in np.flatnonzero(network.mid_blocks.is_whole).tolist():
            self._parts[self.root(network.link_ids[link])].append(link)
        for root in self._parts:
            self._copies[_COPY.sub("", root)].append(root)

    def root(self, link_id: str) -> str:
        """Of any link or part of one."""
        network = self._network
        if link_id in network.link_index:
            link_id = network.link_ids[network.mid_blocks.whole[network.link_index[link_id]]]
        first, _, number = link_id.rpartition("/")
        is_part = number.isdecimal() and first in network.link_index
        return first if is_part and link_id not in self._read.link_index else link_id

    def parts(self, roots: Iterable[str]) -> list[int]:
        """The links that a plan must name for these, each root's in order along it."""
        return [link for root in roots for link in self._parts.get(root, ())]

    def ids(self, roots: Iterable[str]) -> list[str]:
        """Those of `parts`."""
        return [self._network.link_ids[link] for link in self.parts(roots)]

    def sides(self, link: int) -> list[list[str]]:
        """The roots of this direction of a road, and of any other. Copies follow their original."""
        network = self._network
        own = self._side(link)
        others = network.opposite[self.parts(own)]
        return [own, *[self._side(other) for other in others[others >= 0][:1]]]

    def both_ways(self, link: int) -> list[str]:
        """The roots of `sides`, in one list."""
        return [root for side in self.sides(link) for root in side]

    def is_junction(self, node: int) -> bool:
        """Whether it is a node of the network's own file, which no edit takes away."""
        return node < len(self._read.node_ids)

    def _side(self, link: int) -> list[str]:
        return sorted(self._copies[_COPY.sub("", self.root(self._network.link_ids[link]))], key=len)
