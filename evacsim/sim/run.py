"""One run: a SimPy clock that changes the roads, with the kernel moving vehicles in between."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from evacsim.agents.population import draw_population
from evacsim.scenarios.demand import ANY_EXIT
from evacsim.scenarios.lanes import layout_under
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Closure, Scenario
from evacsim.sim.routing import Router
from evacsim.sim.traffic import Traffic
from evacsim.support.arrays import Bools, Floats

# What a link that will reopen adds to a detour, in seconds. Any open way is shorter, and a driver
# who has none goes up to the closure and waits there.
_SHUT_FOR_NOW = 1e7


class Run:
    """A simulation that has been set up, and can be advanced in as many steps as one likes."""

    def __init__(self, scenario: Scenario, plan: Plan, seed: int, *, record: bool = False) -> None:
        self.scenario, self.plan, self.seed = scenario, plan, seed
        network = scenario.network
        self.layout = layout_under(scenario, plan)
        self.people = draw_population(scenario, seed)
        self.router = Router(network, self.people.origins)
        self.horizon = scenario._settings.simulation.horizon or math.inf
        self._cost = np.where(self.layout.lanes > 0, network.free_time, np.inf)
        self._shut_for_good = np.zeros(len(self._cost), dtype=bool)
        self._changed = False

        # Each goal has a table for the roads as drivers know them and, further on, one for detours.
        goals = len(self.people.goals)
        tables = goals * (2 if scenario._closures else 1)
        self.traffic = Traffic(
            network,
            self.layout,
            self.router,
            origin=self.people.origin,
            ready=self.people.ready,
            table=self.people.goal,
            routes=np.empty((tables, len(self.router.end_node)), dtype=np.int32),
            detour=tables - goals + np.arange(tables) % goals,
            record=record,
        )
        self._route(0, self._cost)
        self.traffic.state.routes[goals:] = self.traffic.state.routes[: tables - goals]
        self.clock = simpy.Environment()
        for closure in scenario._closures:
            self.clock.process(self._close(closure))

    def advance(self, until: float = math.inf) -> None:
        """Carry out everything before `until`, and nothing after the horizon.

        A change to the roads comes before any vehicle that moves at the same instant.
        """
        until = min(until, math.nextafter(self.horizon, math.inf))
        while (now := self.clock.peek()) < until:
            self.traffic.advance(now)
            while self.clock.peek() == now:
                self.clock.step()
            if self._changed:
                self._reroute()
        self.traffic.advance(until)

    @property
    def is_at_rest(self) -> bool:
        """Whether nobody will ever move again."""
        return self.traffic.next_event == self.clock.peek() == math.inf

    def _close(self, closure: Closure) -> Generator[simpy.Event, Any, None]:
        start = self.clock.timeout(closure.start)
        end = self.clock.timeout(closure.end) if closure.end < math.inf else None
        yield start
        self.traffic.state.links["closed"][closure.links] += 1
        self._shut_for_good[closure.links] |= end is None
        self._changed = True
        if end is not None:
            yield end
            self.traffic.state.links["closed"][closure.links] -= 1
            self._changed = True

    def _reroute(self) -> None:
        closed = self.traffic.state.links["closed"][: len(self._cost)] > 0
        cost = np.where(self._shut_for_good, np.inf, self._cost + _SHUT_FOR_NOW * closed)
        self._route(len(self.people.goals), cost)
        self.traffic.reconsider(self.clock.now)
        self._changed = False

    def _route(self, first_table: int, cost: Floats) -> None:
        for table, goal in enumerate(self.people.goals, start=first_table):
            self.router.fill(self.traffic.state.routes[table], cost, self._goal_nodes(goal))

    def _goal_nodes(self, goal: int) -> Bools:
        is_goal = np.zeros(len(self.scenario.network.node_ids), dtype=bool)
        is_goal[self.scenario._exits.node if goal == ANY_EXIT else goal] = True
        return is_goal
