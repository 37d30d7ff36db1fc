"""The two-way roads of a search. A candidate is its scheme, then each road's lanes forward."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evacsim.assignment.problem import Problem, static_problem
from evacsim.network.paths import cost_to_go
from evacsim.network.roads import opposite_links, second_halves
from evacsim.optimisers.archive import Candidate
from evacsim.scenarios.lanes import Layout, for_evacuees, relaid
from evacsim.scenarios.measures import Measures, with_every_link
from evacsim.scenarios.problem_settings import ContraflowSettings
from evacsim.scenarios.scenario import Scenario, reversible_links
from evacsim.support.arrays import Bools, Floats, Ints

_IDLE = 0.01  # of the other direction's flow, below which a direction counts as unused


class Move(NamedTuple):
    place: int  # in the candidate
    lanes: int

    def on(self, candidate: Candidate) -> Candidate:
        moved = candidate.copy()
        moved[self.place] = self.lanes
        return moved


class Roads:
    """Arrays are by place in a candidate, so their first entry stands for no road."""

    def __init__(
        self,
        scenario: Scenario,
        measures: Measures,
        settings: ContraflowSettings,
        scheme: int,
        reserved: Ints,
    ) -> None:
        self.network = network = scenario.network
        self.settings, self.reserved, self._before = settings, reserved, measures.layout
        self.trips: Problem = static_problem(scenario, with_every_link(measures))
        opposite, usual = opposite_links(network), network.lanes
        is_first = (np.arange(len(usual)) < opposite) & network._is_whole & (usual > 0)
        self._ahead = np.flatnonzero(is_first & reversible_links(scenario))
        self._back = opposite[self._ahead]
        self._total = usual[self._ahead] + usual[self._back]
        self.low = np.append(scheme, reserved[self._ahead]).astype(np.int16)
        self.high = np.append(scheme, self._total - reserved[self._back]).astype(np.int16)
        self.usual = np.append(scheme, usual[self._ahead]).astype(np.int16)
        self.existing = np.clip(self.usual, self.low, self.high)
        self._cut_off_anyway = self.cut_off(for_evacuees(network, self._before, 0 * usual))

    def lanes(self, candidate: Candidate) -> Ints:
        """By link, with the reserved lanes."""
        lanes, onward = self.network.lanes.copy(), second_halves(self.network)
        lanes[self._ahead] = lanes[onward[self._ahead]] = candidate[1:]
        lanes[self._back] = lanes[onward[self._back]] = self._total - candidate[1:]
        return lanes

    def layout(self, candidate: Candidate) -> Layout:
        """What is left for the evacuees."""
        every = relaid(self.network, self._before, self.lanes(candidate))
        return for_evacuees(self.network, every, self.reserved)

    def changed(self, candidate: Candidate) -> int:
        """How many roads differ from every day."""
        return int((candidate != self.usual).sum())

    def allows(self, candidate: Candidate) -> bool:
        """Whether it keeps to the cap on roads, beside those that the reserved lanes force."""
        most = self.settings.most_roads
        return most is None or self.changed(candidate) <= max(most, self.changed(self.existing))

    def cut_off(self, layout: Layout) -> int:
        """How many pairs of origin and destination have no way."""
        demand = self.trips.trips.demand
        ways = enumerate(self._times_to_go(layout.lanes > 0))
        return sum(int((np.isinf(to_go) & (demand[n] > 0)).sum()) for n, to_go in ways)

    def strands(self, candidate: Candidate) -> bool:
        """Whether it takes anyone's last way out."""
        return self.cut_off(self.layout(candidate)) > self._cut_off_anyway

    def towards(self, candidate: Candidate, target: Candidate, places: Ints) -> Candidate:
        """With the target's lanes at these places, in order, wherever that is allowed."""
        places = places[candidate[places] != target[places]]
        moved = candidate.copy()
        moved[places] = target[places]
        if not len(places) or (self.allows(moved) and not self.strands(moved)):
            return moved
        for half in np.array_split(places, 2) if len(places) > 1 else ():
            candidate = self.towards(candidate, target, half)
        return candidate

    def by_shortest_paths(self, flows: Floats) -> Candidate:
        """SPT (Xie, 6.3.3): every road runs wholly towards its end that is nearer the way out."""
        graph, network = self.trips.graph, self.network
        main = int(self.trips.trips.demand.sum(axis=1).argmax())
        to_go = list(self._times_to_go(self.layout(self.existing).lanes > 0))[main][graph.source]
        to_go = np.where(np.isinf(to_go), 1e300, to_go)
        lead = to_go[network.tail[self._ahead]] - to_go[network.tail[self._back]]
        return self._one_way(lead >= 0, np.ones(len(lead), dtype=bool), flows)

    def by_flows(self, flows: Floats) -> Candidate:
        """FHFE (Xie, 6.3.3): every used road runs wholly in its more congested direction."""
        ahead, back = self._congestion(self.existing, flows)
        return self._one_way(ahead > back, ahead != back, flows)

    def moves(self, candidate: Candidate, flows: Floats) -> list[Move]:
        """Each road's move (Xie, figure 4.2), the most congested first."""
        ahead, back = self._congestion(candidate, flows)
        now, low, high, usual = (
            each[1:] for each in (candidate, self.low, self.high, self.existing)
        )
        forward = ahead > back
        used = self._either_half(flows)
        is_idle = used.min(axis=0) <= _IDLE * used.max(axis=0)
        whole = np.where(forward, high, low)
        lanes = np.where(is_idle | self.settings.full_only, whole, now + np.where(forward, 1, -1))
        lanes = np.where(ahead == back, now, lanes)
        given_back = usual if self.settings.full_only else now + np.where(now == low, 1, -1)
        lanes = np.clip(np.where((now == low) | (now == high), given_back, lanes), low, high)
        # Where the reserved lanes leave a road one-way, a full reversal turns it round.
        lanes = np.where((lanes == now) & ((now == low) | (now == high)), low + high - now, lanes)
        order = np.argsort(-(ahead + back) * self.network.free_time[self._ahead], kind="stable")
        moves = [
            Move(road + 1, int(lanes[road])) for road in order.tolist() if lanes[road] != now[road]
        ]
        if self.settings.most_roads is not None:  # or a search at the cap could only stand still
            moves = [*self.restorations(candidate), *moves]
        return [move for move in dict.fromkeys(moves) if self.allows(move.on(candidate))]

    def restorations(self, candidate: Candidate) -> list[Move]:
        """The moves that give a road its everyday lanes."""
        places = np.flatnonzero(candidate != self.existing).tolist()
        return [Move(place, int(self.existing[place])) for place in places]

    def alternatives(self, place: int) -> list[int]:
        """All the lanes that one road may have forward."""
        low, high = int(self.low[place]), int(self.high[place])
        every = {low, int(self.existing[place]), high}
        return sorted(every if self.settings.full_only else range(low, high + 1))

    def is_one_way(self, candidate: Candidate) -> Bools:
        """Which roads are fully reversed."""
        return np.asarray(
            ((candidate == self.low) | (candidate == self.high)) & (candidate != self.existing)
        )

    def _one_way(self, forward: Bools, chosen: Bools, flows: Floats) -> Candidate:
        target = np.append(self.low[0], np.where(forward, self.high[1:], self.low[1:]))
        order = np.argsort(-np.max(self._congestion(self.existing, flows), axis=0), kind="stable")
        return self.towards(self.existing, target, 1 + order[chosen[order]])

    def _either_half(self, flows: Floats) -> Floats:
        most = np.maximum(flows, flows[second_halves(self.network)])
        return np.stack((most[self._ahead], most[self._back]))

    def _congestion(self, candidate: Candidate, flows: Floats) -> tuple[Floats, Floats]:
        capacity = self.layout(candidate).capacity
        measure = (flows / np.where(capacity > 0, capacity, np.inf)) ** (self.network.beta + 1)
        measure = measure + measure[second_halves(self.network)]
        return measure[self._ahead], measure[self._back]

    def _times_to_go(self, is_open: Bools) -> Iterator[Floats]:
        graph, trips = self.trips.graph, self.trips.trips
        time = graph.on_arcs(np.where(is_open, self.network.free_time, np.inf))
        for root, access in zip(trips.root, trips.access, strict=True):
            yield cost_to_go(graph.arcs, np.where(trips.usable[access], time, np.inf), root)
