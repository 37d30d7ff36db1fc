"""Shortest paths over turns, so that the next link depends on the link a vehicle is on."""

import numpy as np

from evacsim.network.heap import Heap, new_heap, pop, push
from evacsim.network.roads import Network, turns_of
from evacsim.support.arrays import Bools, Floats, Ints, group_by
from evacsim.support.compiled import kernel


class PathFinder:
    """Finds the cost to go on one network, for any link costs and destinations."""

    def __init__(self, network: Network) -> None:
        turns = turns_of(network)
        self._head = network.head
        self._start, by_target = group_by(turns.target, len(network.link_ids))
        self._before = turns.source[by_target]
        self._heap = new_heap(len(network.link_ids))

    def cost_to_go(self, cost: Floats, is_goal: Bools) -> Floats:
        """The least cost from entering each link until reaching a goal node; infinite for none."""
        total = np.where(is_goal[self._head], cost, np.inf)
        _settle(self._start, self._before, cost, total, self._heap)
        return total


@kernel
def _settle(start: Ints, before: Ints, cost: Floats, total: Floats, heap: Heap) -> None:
    """Dijkstra's method backwards. Turns cost nothing, so a link's first label is its last."""
    size = 0
    for link in range(len(total)):
        if total[link] < np.inf:
            size = push(heap, size, total[link], link)
    while size > 0:
        onward, link, size = pop(heap, size)
        for position in range(start[link], start[link + 1]):
            earlier = before[position]
            if onward + cost[earlier] < total[earlier]:
                total[earlier] = onward + cost[earlier]
                size = push(heap, size, total[earlier], earlier)
