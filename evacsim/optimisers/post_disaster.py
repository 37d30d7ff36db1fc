"""Lanes, admitted trips and access routes after a disaster (Konstantinidou and others, 3.1)."""

import itertools
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from evacsim.network.paths import find_tree, new_tree, way_from
from evacsim.optimisers.archive import Candidate, Score
from evacsim.optimisers.evaluators import SteadyFlows, Traffic, simulated_traffic
from evacsim.optimisers.genetic import Genome, Population, evolve
from evacsim.optimisers.problem import Member, Objective, Outcome, Problem, Task
from evacsim.optimisers.roads import Roads
from evacsim.optimisers.search import Search
from evacsim.scenarios.lanes import lanes_part
from evacsim.scenarios.lookup import find_node
from evacsim.scenarios.measures import measures_of
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.problem_settings import ContraflowSettings, Pair
from evacsim.support.arrays import Floats, Ints
from evacsim.support.errors import listing

_KEY = "optimise.post_disaster"
_GAPS = {"ue": 1e-5, "so": 1e-5, "logit": 1e-3, "probit": 1e-3}
_NOISE = 1e-6
_TIDYING = 400_000  # trials times links
_TERMS = (
    Objective("vehicle_hours", "vehicle-hours"),
    Objective("served_trips", "trips served", is_maximised=True),
    Objective("accessibility", "accessibility"),
)


class _Path(NamedTuple):
    pair: int
    links: Ints


class PostDisaster(Problem):
    """A candidate is three strings: the lanes of `Roads`, each pair's share in steps, and paths."""

    methods = ("ga", "nsga2", "random")
    evaluators = ("ue", "so", "logit", "probit", "sim")

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if (settings := task.settings.post_disaster) is None:
            raise task.error(f"post-disaster needs {_KEY}.special_pairs. Add them.")
        self.objectives = (
            _TERMS if task.method == "nsga2" else (Objective("objective", "objective"),)
        )
        self._settings, scenario, demand = settings, self.scenario, self.scenario._demand
        measures, method = measures_of(scenario, Plan()), task.evaluator.replace("sim", "ue")
        self._roads = Roads(scenario, measures, ContraflowSettings(), 0, 0 * measures.reserved)
        self._steady = SteadyFlows(scenario, measures, method, _GAPS[method])
        self._start = self._steady.traffic(measures.layout.capacity)

        self._pairs, pair = np.unique(
            np.stack((demand.origin, demand.destination), 1), axis=0, return_inverse=True
        )
        self._trips = np.bincount(pair.ravel(), demand.vehicles)
        problem = self._steady.problem
        self._cells = (
            np.searchsorted(problem.goal, self._pairs[:, 1]),
            problem.graph.source[self._pairs[:, 0]],
        )
        self._usable = problem.trips.usable[0] & (
            problem.graph.on_arcs(measures.layout.lanes == 0) == 0
        )
        self._paths = self._special_paths()
        self._ends = np.cumsum([len(self._roads.usual), len(self._pairs)])

        shares = np.full(len(self._pairs), settings.steps)
        self._nothing = np.concatenate((self._roads.usual, shares, np.ones(len(self._paths), int)))
        before = self._traffic(self._nothing)
        self._best_before = np.array(
            [
                np.min(
                    [
                        self._sizes(other, before)
                        for other in self._paths
                        if other.pair == path.pair
                    ],
                    axis=0,
                )
                for path in self._paths
            ]
        )
        self._before = self._terms(self._nothing, before)
        self._lost_anyway = before.lost

    def search(self, search: Search) -> None:
        evolve(search, _Genome(self), self._settings, [self._nothing])

    def score(self, candidate: Candidate) -> Score:
        traffic = self._traffic(candidate)
        terms = self._terms(candidate, traffic)
        objectives = (
            (terms[0], -terms[1], terms[2]) if len(self.objectives) > 1 else (self._sum(terms),)
        )
        return Score(objectives, max(traffic.lost - self._lost_anyway, 0.0), terms)

    def plan_of(self, candidate: Candidate) -> Plan:
        network, (lanes, steps, active) = self.scenario.network, np.split(candidate, self._ends)
        nodes, shares = network.node_ids, steps / self._settings.steps
        # A rule without a destination is for the whole origin, so its other trips need their own.
        whole = self._pairs[(self._pairs[:, 1] < 0) & (shares < 1), 0]
        return Plan(
            lanes=lanes_part(network, network.lanes, self._roads.lanes(lanes)),
            admitted=[
                {
                    "origin": nodes[origin],
                    "destination": nodes[goal] if goal >= 0 else None,
                    "share": share,
                }
                for (origin, goal), share in zip(self._pairs.tolist(), shares.tolist(), strict=True)
                if share < 1 or origin in whole
            ],
            access_routes=[
                {
                    "links": [
                        network.link_ids[link] for link in path.links if network._is_whole[link]
                    ]
                }
                for path in itertools.compress(self._paths, active)
            ],
        )

    def figures(self, score: Score) -> dict[str, Any]:
        return super().figures(score) | (self._row(score.details) if score.details else {})

    def outcome(self, search: Search) -> Outcome:
        outcome = super().outcome(search)
        if len(self.objectives) == 1:
            tidy = self._tidied(*search.archive.members[0])
            outcome.members = [Member(self.plan_of(tidy), self.figures(self.score(tidy)))]
        chosen = outcome.members[outcome.chosen].figures
        outcome.tables["terms"] = [
            {"plan": "do nothing, with every path"} | self._row(self._before),
            {"plan": "chosen"} | {key: chosen[key] for key in self._row(self._before)},
        ]
        outcome.notes.append("Vehicle-hours in the objective are of the trips that are admitted.")
        return outcome

    def _tidied(self, candidate: Candidate, score: Score) -> Candidate:
        """Evolution leaves lanes reversed on roads where that does no good."""
        trials = iter(range(_TIDYING // len(self.scenario.network.tail)))

        def is_as_good(trial: Candidate) -> bool:
            if next(trials, None) is None:
                return False
            found = self.score(trial)
            return (found.violation, found.objectives[0]) <= (
                score.violation,
                score.objectives[0] + _NOISE,
            )

        return self._roads.without_needless(candidate, is_as_good)

    def _row(self, terms: list[float]) -> dict[str, float]:
        raw = {each.key: value for each, value in zip(_TERMS, terms, strict=True)}
        return {"objective": self._sum(terms)} | raw

    def _sum(self, terms: list[float]) -> float:
        """Equations 1 and 18."""
        hours, access = terms[0] / max(self._before[0], 1e-300), terms[2] / self._before[2]
        return float(hours - terms[1] / self._trips.sum() + access)

    def _terms(self, candidate: Candidate, traffic: Traffic) -> list[float]:
        """Each active path adds its length and its time, over its pair's best before the plan."""
        _, steps, active = np.split(candidate, self._ends)
        served = self._trips @ steps / self._settings.steps - traffic.lost
        ratios = (
            self._sizes(self._paths[n], traffic) / self._best_before[n]
            for n in np.flatnonzero(active)
        )
        return [traffic.vehicle_hours, float(served), float(sum(each.sum() for each in ratios))]

    def _sizes(self, path: _Path, traffic: Traffic) -> Floats:
        sizes = self.scenario.network.length[path.links].sum(), traffic.times[path.links].sum()
        return np.maximum(sizes, 1e-9)

    def _traffic(self, candidate: Candidate) -> Traffic:
        if self.task.evaluator == "sim":
            return simulated_traffic(self.scenario, self.plan_of(candidate), self.task.seeds)
        lanes, steps, _ = np.split(candidate, self._ends)
        problem = self._steady.problem
        demand = problem.trips.demand.copy()
        demand[self._cells] -= self._trips * (1 - steps / self._settings.steps) / problem.period
        return self._steady.traffic(
            self._roads.layout(lanes).capacity, np.maximum(demand, 0), self._start
        )

    def _special_paths(self) -> list[_Path]:
        settings, network, graph = self._settings, self.scenario.network, self._steady.problem.graph
        roads: nx.DiGraph[int] = nx.DiGraph()
        roads.add_nodes_from(range(graph.vertices))
        time = graph.on_arcs(network.free_time)
        for arc in sorted(np.flatnonzero(self._usable), key=lambda each: -time[each]):
            roads.add_edge(graph.arcs.tail[arc], graph.arcs.head[arc], time=time[arc], arc=arc)

        def paths_of(pair: Pair) -> list[Ints]:
            place = f"{self.scenario._sources.label}: {_KEY}.special_pairs"
            origin, goal = (
                find_node(network, each, place) for each in (pair.origin, pair.destination)
            )
            if origin == goal:
                raise self.task.error(
                    f"{_KEY}.special_pairs: node {pair.origin!r} is at both ends."
                )
            ends = int(graph.source[origin]), int(graph.sink[goal])
            every = (
                nx.shortest_simple_paths(roads, *ends, "time") if nx.has_path(roads, *ends) else ()
            )
            ways = (
                [roads.edges[e]["arc"] for e in itertools.pairwise(way)]
                for way in itertools.islice(every, settings.paths)
            )
            return [links[links >= 0] for links in (graph.link[way] for way in ways)]

        found = list(map(paths_of, settings.special_pairs))
        if (connected := sum(map(bool, found))) < settings.least_active:
            cut = [
                f"{p.origin} to {p.destination}"
                for p, own in zip(settings.special_pairs, found, strict=True)
                if not own
            ]
            raise self.task.error(
                f"{_KEY}.least_active is {settings.least_active}, but only {connected} of the "
                f"{len(found)} special pairs are connected. "
                + (f"There is no way from {listing(cut)}. " if cut else "")
                + "Lower it, or add pairs."
            )
        return [_Path(pair, links) for pair, own in enumerate(found) for links in own]


class _Genome(Genome):
    """Repair gives a road its everyday lanes where an active path, or any trip, needs it."""

    def __init__(self, problem: PostDisaster) -> None:
        self._problem, roads, settings = problem, problem._roads, problem._settings
        pairs, paths = np.ones(len(problem._pairs)), np.ones(len(problem._paths))
        least = np.ceil(settings.least_admitted * settings.steps - 1e-9)
        super().__init__(
            np.concatenate((roads.low, least * pairs, 0 * paths)),
            np.concatenate((roads.high, settings.steps * pairs, paths)),
            [len(roads.low), len(pairs), len(paths)],
            settings.mutation,
        )
        self._pair_of = np.array([path.pair for path in problem._paths])
        static, network = problem._steady.problem, problem.scenario.network
        arcs, tree = static.graph.arcs, new_tree(static.graph.arcs)
        time = np.where(problem._usable, static.graph.on_arcs(network.free_time), np.inf)
        self._ways: dict[tuple[int, int], Ints] = {}  # by commodity and origin: its everyday links
        for commodity, root in enumerate(static.trips.root):
            find_tree(arcs, time, root, tree)
            for vertex in np.flatnonzero(static.trips.demand[commodity]).tolist():
                links = static.graph.link[way_from(arcs, tree, vertex)]
                self._ways[commodity, vertex] = links[links >= 0]

    def sample(self, count: int, rng: np.random.Generator) -> Population:
        """From near doing nothing to wholly random."""
        kept = rng.random((count, len(self.low))) < rng.random((count, 1))
        kept[:, self._problem._ends[1] :] = False
        return np.where(kept, self._problem._nothing, super().sample(count, rng)).astype(np.int16)

    def repair(self, population: Population, rng: np.random.Generator) -> Population:
        problem, roads = self._problem, self._problem._roads
        for lanes, _, active in (np.split(each, problem._ends) for each in population):
            while len(set(self._pair_of[active > 0])) < problem._settings.least_active:
                active[
                    rng.choice(np.flatnonzero(~np.isin(self._pair_of, self._pair_of[active > 0])))
                ] = 1
            roads.reopen(lanes, [path.links for path in itertools.compress(problem._paths, active)])
            roads.reopen(lanes, [self._ways[each] for each in roads.cut_off(lanes)])
        return population
