"""Routing tables: for one destination group, the turn to take from every link and origin."""

import numpy as np
from numpy.typing import NDArray

from evacsim.network.paths import PathFinder
from evacsim.network.roads import Network, links_leaving, turns_of
from evacsim.sim.state import ARRIVE, NO_WAY
from evacsim.support.arrays import Bools, Floats, Ints, offsets
from evacsim.support.compiled import kernel

# Seconds added to every link, so that no route can loop on links that take no time.
_STEP = 1e-6


class Router:
    """The turns of a network and of its origins, and least-cost tables over them."""

    def __init__(self, network: Network, origins: Ints) -> None:
        turns = turns_of(network)
        origin, first_link = links_leaving(network, origins)
        first_turns = offsets(np.bincount(origin, minlength=len(origins)))
        # By link, origins included: its turns, and the node at its end.
        self.start = np.concatenate((turns.start[:-1], len(turns.target) + first_turns))
        self.end_node = np.concatenate((network.head, origins))
        # By turn.
        self.source = np.concatenate((turns.source, len(network.link_ids) + origin))
        self.target = np.concatenate((turns.target, first_link))
        self._paths = PathFinder(network)

    def fill(self, table: NDArray[np.int32], cost: Floats, is_goal: Bools) -> None:
        """Fill a table with the cheapest way to any goal node. An infinite cost bars a link."""
        to_go = self._paths.cost_to_go(cost + _STEP, is_goal)
        _choose_turns(self.start, self.target, to_go, is_goal[self.end_node], table)


@kernel
def _choose_turns(
    start: Ints, target: Ints, to_go: Floats, arrives: Bools, table: NDArray[np.int32]
) -> None:
    for link in range(len(table)):
        best, least = NO_WAY, np.inf
        for turn in range(start[link], start[link + 1]):
            if to_go[target[turn]] < least:
                best, least = turn, to_go[target[turn]]
        table[link] = ARRIVE if arrives[link] else best
