"""Drawing invented towns.

Unlike NumPy's generators, `random.random` promises the same numbers in every version, so the
examples use nothing else.
"""

import math
import random
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple, TypeVar

Cell = tuple[int, int]
Item = TypeVar("Item")


class Kind(NamedTuple):
    lanes: int  # each way
    lane_capacity: float  # vehicles an hour
    speed: float  # km/h


class Town:
    """A road map under construction."""

    def __init__(self) -> None:
        import networkx as nx

        self.graph: nx.DiGraph[int] = nx.DiGraph()
        self._links = 0

    def junction(self, x: float, y: float) -> int:
        node = len(self.graph) + 1
        self.graph.add_node(node, x=round(x), y=round(y))
        return node

    def beside(self, node: int, east: float, north: float) -> int:
        x, y = self.position(node)
        return self.junction(x + east, y + north)

    def position(self, node: int) -> tuple[float, float]:
        return self.graph.nodes[node]["x"], self.graph.nodes[node]["y"]

    def road(self, nodes: list[int], name: str, kind: Kind) -> None:
        """A two-way road through these junctions. Its links come in pairs: 1 and 2, 3 and 4."""
        for a, b in pairwise(nodes):
            for tail, head in ((a, b), (b, a)):
                self._links += 1
                self.graph.add_edge(
                    tail,
                    head,
                    link_id=self._links,
                    name=name,
                    length_m=round(math.dist(self.position(a), self.position(b))),
                    speed_kph=kind.speed,
                    lanes=kind.lanes,
                    capacity_vph=kind.lanes * kind.lane_capacity,
                )

    def grid(
        self, columns: int, rows: int, block: float, wobble: float, rng: random.Random
    ) -> dict[Cell, int]:
        """Junctions by column and row, each up to `wobble` blocks out of line."""
        return {
            cell: self.junction(*(block * (n + wobble * (rng.random() - 0.5)) for n in cell))
            for cell in ((column, row) for row in range(rows) for column in range(columns))
        }

    def streets(
        self,
        grid: dict[Cell, int],
        kind_of: Callable[[bool, int], Kind],
        missing: int,
        rng: random.Random,
    ) -> None:
        """Join a grid, leaving out so many of its narrowest streets. No dead end is made.

        `kind_of` is told whether a street runs east, and the number of its row or column.
        """
        import networkx as nx

        streets = {
            (node, grid[there]): (f"{word} {line + 1}", kind_of(word == "Street", line))
            for (column, row), node in grid.items()
            for word, there, line in (
                ("Street", (column + 1, row), row),
                ("Avenue", (column, row + 1), column),
            )
            if there in grid
        }
        plan, narrowest = nx.Graph(list(streets)), min(kind for _, kind in streets.values())
        for ends in shuffled(streets, rng):
            if missing and streets[ends][1] == narrowest and min(map(plan.degree, ends)) > 2:
                plan.remove_edge(*ends)
                missing -= 1
        for ends, (name, kind) in streets.items():
            if plan.has_edge(*ends):
                self.road(list(ends), name, kind)


def shuffled(items: Iterable[Item], rng: random.Random) -> list[Item]:
    """In a random order."""
    return sorted(items, key=lambda _: rng.random())
