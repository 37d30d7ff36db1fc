"""Steering emergency vehicles through the kernel, one junction at a time."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import simpy

from evacsim.agents.emergency import Ambulance, Authority
from evacsim.sim.conditions import call_at
from evacsim.sim.priority import launch, overtake
from evacsim.sim.routing.live import measure_times
from evacsim.sim.routing.shortest import Finder
from evacsim.sim.setup import RunSetup
from evacsim.sim.state import ARRIVE, NO_WAY, RouteTable
from evacsim.support.arrays import Floats


class _Ways(NamedTuple):
    """The quickest ways to one node."""

    searched_at: float  # when
    table: RouteTable
    to_go: Floats


class Fleet:
    """Emergency vehicles know live times, and pass managed links and the plan's banned turns."""

    def __init__(self, run: RunSetup) -> None:
        settings = run.scenario.settings.emergency
        assert settings is not None
        self._run, self._priority = run, settings.priority
        self._finder = Finder(run.effects.graph)
        self._ways: dict[int, _Ways] = {}
        self.authority = Authority(run.model, settings, run.scenario.network, self, run.clock)
        self._first = len(run.people.ready)
        self._vehicle = {each: self._first + n for n, each in enumerate(self.authority.ambulances)}
        numbering, vehicles = run.numbering, run.traffic.state.vehicles
        vehicles["watched"][self._first :] = True
        vehicles["group"][self._first :] = run.traffic.add_group(math.inf, road_space=1.0)
        vehicles["urgent"][self._first :] = self._priority > 0
        bays = range(numbering.first_bay, len(numbering.node))
        self._bay = {int(numbering.node[bay]): bay for bay in bays}
        self._link = {each: self._bay[each.target] for each in self._vehicle}  # where last seen
        self._stopped: dict[Ambulance, simpy.Event] = {}
        self._entries: dict[int, tuple[int, float]] = {}  # by vehicle: its last link and when

    def time_to(self, ambulance: Ambulance, node: int) -> float:
        """The driving time from where the vehicle is; infinite if there is no way."""
        return float(self._ways_to(node).to_go[self._run.numbering.vertex[self._link[ambulance]]])

    def set_off(self, ambulance: Ambulance) -> simpy.Event:
        """Start it towards its `target`. The event comes when it has stopped at its `node`."""
        run = self._run
        launch(
            run.traffic.state, self._link[ambulance], self._vehicle[ambulance], float(run.clock.now)
        )
        ambulance.node = None
        self._stopped[ambulance] = run.clock.event()
        return self._stopped[ambulance]

    def answer(self, vehicle: int, link: int, now: float) -> int:
        """The choice for a vehicle at the end of a link."""
        run, ambulance = self._run, self.authority.ambulances[vehicle - self._first]
        self._link[ambulance] = link
        if self.time_to(ambulance, ambulance.target) == math.inf:
            call_at(run.clock, now, self.authority.roads_changed)  # others may take over its call
            if not ambulance.divert():
                return NO_WAY
        choice = int(self._ways_to(ambulance.target).table[run.numbering.vertex[link]])
        return ARRIVE if choice == ARRIVE else int(run.numbering.emergency_road[choice])

    def follow(self, now: float) -> None:
        """Note arrivals, and have a vehicle that has entered a link pass part of its queue."""
        state, clock = self._run.traffic.state, self._run.clock
        arrived = state.trips["arrived"][self._first :]
        for ambulance in (self.authority.ambulances[number] for number in np.flatnonzero(arrived)):
            ambulance.node, self._link[ambulance] = ambulance.target, self._bay[ambulance.target]
            call_at(clock, now, self._stopped.pop(ambulance).succeed)
        arrived[:] = False
        links, cars = state.trips["link"][self._first :].tolist(), state.vehicles[self._first :]
        for vehicle, entry in enumerate(
            zip(links, cars["since"].tolist(), strict=True), self._first
        ):
            if 0 <= entry[0] < self._run.numbering.links and self._entries.get(vehicle) != entry:
                self._entries[vehicle] = entry
                call_at(
                    clock,
                    float(state.vehicles["due"][vehicle]),
                    partial(self._overtake, vehicle, entry[0]),
                )

    def roads_changed(self, now: float) -> None:
        """Call when a link has closed or opened."""
        self._ways.clear()
        call_at(self._run.clock, now, self.authority.roads_changed)

    def _overtake(self, vehicle: int, link: int) -> None:
        overtake(self._run.traffic.state, link, vehicle, self._priority, float(self._run.clock.now))

    def _ways_to(self, node: int) -> _Ways:
        run = self._run
        now, state = float(max(run.clock.now, run.traffic.last_event)), run.traffic.state
        interval = run.scenario.settings.behaviour.update_every
        if node not in self._ways or now - self._ways[node].searched_at >= interval:
            free = run.scenario.network.free_time
            times = np.empty(len(free))
            measure_times(state.links, state.vehicles, now, times)
            delay = (times - free) * (1 - self._priority) * (run.effects.reserved == 0)
            cost = self._finder.costs(free + delay + run.conditions.penalty(in_emergency=True))
            table = self._finder.table(cost, run.effects.root_of(node))
            to_go = self._finder.tree.to_go + run.conditions.door_penalty(node)
            self._ways[node] = _Ways(now, table, to_go)
        return self._ways[node]
