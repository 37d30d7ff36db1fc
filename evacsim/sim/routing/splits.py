"""Tables that divide vehicles among several choices."""

import numpy as np

from evacsim.sim.engine.state import FIRST_SPLIT, NO_WAY, OPTION, RouteTable
from evacsim.sim.routing.shortest import Finder
from evacsim.support.arrays import Floats, Ints, joined, ranges

_LEAST_SHARE = 1e-7  # less than this would never be dealt


class Splits:
    """The options of every split in a run. Tables that name the same split deal from one pack."""

    def __init__(self) -> None:
        self.options = np.zeros(0, OPTION)

    def table(self, finder: Finder, weights: Floats) -> RouteTable:
        """Choices in proportion to weights by arc, and NO_WAY at a vertex that has none."""
        tails, vertices = finder.graph.arcs.tail, finder.graph.vertices
        arcs = np.flatnonzero(weights > _LEAST_SHARE * np.bincount(tails, weights, vertices)[tails])
        table = np.full(vertices, NO_WAY, dtype=np.int32)
        table[tails[arcs]] = finder.choice[arcs]
        arcs = arcs[np.bincount(tails[arcs], minlength=vertices)[tails[arcs]] > 1]
        options, tail = np.zeros(len(arcs), OPTION), tails[arcs]
        options["choice"] = finder.choice[arcs]
        options["share"] = weights[arcs] / np.bincount(tail, weights[arcs], vertices)[tail]
        options["is_last"] = np.diff(tail, append=-1) != 0
        first = np.flatnonzero(np.diff(tail, prepend=-1))
        table[tail[first]] = FIRST_SPLIT - len(self.options) - first
        self.options = joined(self.options, options)
        return table

    def steps(self, table: RouteTable) -> tuple[Ints, Ints]:
        """Pairs of a vertex and a link that the table may choose there, as two arrays."""
        plain, split = np.flatnonzero(table >= 0), np.flatnonzero(table <= FIRST_SPLIT)
        first = FIRST_SPLIT - table[split].astype(np.int64)
        ends = np.flatnonzero(self.options["is_last"])
        counts = ends[np.searchsorted(ends, first)] - first + 1
        vertex = np.concatenate((plain, np.repeat(split, counts)))
        link = np.concatenate((table[plain], self.options["choice"][ranges(first, counts)]))
        return vertex[link >= 0], link[link >= 0].astype(np.int64)
