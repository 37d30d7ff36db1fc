"""Seeded random scenarios, small and tight enough to jam, spill back and lock."""

import math
import random
from typing import NamedTuple

import networkx as nx

import evacsim as ev
from tests.build import closed, over, road, scenario


class Town(NamedTuple):
    scenario: ev.Scenario
    graph: nx.MultiDiGraph
    exits: list
    closures: list  # of (link id, start, end)


def random_roads(rng, size):
    """A one-way ring with chords, spurs, parallel links and links of no length."""
    ends = [(node, (node + 1) % size) for node in range(size)]
    ends += [(b, a) for a, b in ends if rng.random() < 0.3]
    ends += [tuple(rng.sample(range(size), 2)) for _ in range(rng.randrange(size))]
    ends += [(rng.randrange(size), size)]  # a dead end
    roads = []
    for number, (tail, head) in enumerate(ends):
        metres = rng.choice([0, rng.uniform(1, 40), rng.uniform(1, 40), rng.uniform(40, 400)])
        roads.append(
            road(
                str(tail),
                str(head),
                metres,
                rng.uniform(200, 2500),
                link_id=f"r{number}",
                time_s=(metres + 0.01) / rng.uniform(5, 25),
                lanes=rng.choice([1, 1, 2]),
                bpr_alpha=rng.choice([0, 0.15, 0.8]),
                bpr_beta=rng.choice([4, 4, 1, 2.5]),
            )
        )
    return roads


def random_town(seed, fixed_destinations=True):
    rng = random.Random(seed)
    size = rng.randint(3, 8)
    roads = random_roads(rng, size)
    nodes = [str(node) for node in range(size + 1)]
    exits = rng.sample(nodes, rng.randint(1, 2))
    demand = {}
    for _ in range(rng.randint(2, 8)):
        origin, fixed = rng.choice(nodes), fixed_destinations and rng.random() < 0.7
        demand[(origin, rng.choice(nodes)) if fixed else origin] = rng.randint(1, 50)
    if fixed_destinations and rng.random() < 0.4:  # everyone goes most of the way round the ring
        demand |= {(str(node), str((node - 1) % size)): rng.randint(10, 30) for node in range(size)}
    closures = []
    for _ in range(rng.choice([0, 0, 1, 3])):
        start = rng.choice([0, rng.uniform(0, 200)])
        end = rng.choice([math.inf, start + rng.uniform(1, 200)])
        closures.append((rng.choice(roads)[2]["link_id"], start, end))
    made = scenario(
        roads,
        demand,
        exits,
        demand__departure=rng.choice([{"curve": "instant"}, over("1 min"), over("6 min")]),
        closures=[
            closed(link, start=a, end=None if b == math.inf else b) for link, a, b in closures
        ],
    )
    return Town(made, nx.MultiDiGraph(roads), exits, closures)
