"""What ambulances and buses share: a vehicle that makes rounds, and whoever sends it."""

import math
from collections.abc import Generator, Iterable
from typing import Any, Protocol

import mesa
import simpy

Process = Generator[simpy.Event, Any, None]


class Navigator(Protocol):
    """What the agents need of the simulator. A goal is a node, or a group of exits."""

    def time_to(self, vehicle: "FleetVehicle", goal: int, start: int | None = None) -> float:
        """The drive from where it is, or from a stop at `start`; infinite if there is no way."""

    def is_open(self, time: float) -> bool:
        """Whether a drive of this time needs no wait for a road to reopen."""

    def set_off(self, vehicle: "FleetVehicle") -> simpy.Event:
        """Start it towards its `target`. The event comes when it has stopped at its `node`."""


class FleetVehicle(mesa.Agent):  # type: ignore[misc]
    """Leaves the road at each stop, and sets off again when it is told to."""

    is_emergency = False  # whether it has priority, and passes what a plan closes to others

    def __init__(self, dispatcher: "Dispatcher", node: int) -> None:
        super().__init__(dispatcher.model)
        self.dispatcher = dispatcher
        self.node: int | None = node  # None while it drives
        self.target = node
        self.activity = "idle"  # or fetching, loading, carrying, unloading, returning, stranded
        self.legs = 0  # the drives that it has finished

    def gives_up(self, time: float) -> bool:
        """Whether it must `divert`, now that the drive to its target would take so long."""
        return time == math.inf

    def divert(self) -> bool:
        """Choose another target, as there is no way to this one. False if there is none at all."""
        base = self.dispatcher.nearest(self, self.dispatcher.bases)
        if base is None:
            self.activity = "stranded"
            return False
        self.activity, self.target = "returning", base
        return True


class Dispatcher(mesa.Agent):  # type: ignore[misc]
    """Gives work to the vehicles of one service."""

    def __init__(self, model: mesa.Model, roads: Navigator, clock: simpy.Environment) -> None:
        super().__init__(model)
        self.roads, self.clock = roads, clock
        self.bases: list[int] = []  # where a vehicle goes when it can do nothing else
        self.news = clock.event()  # that the roads have changed

    def nearest(self, vehicle: FleetVehicle, goals: Iterable[int]) -> int | None:
        """The one of these that it can reach soonest."""
        time, goal = min(
            ((self.roads.time_to(vehicle, each), each) for each in goals), default=(math.inf, 0)
        )
        return goal if time < math.inf else None

    def roads_changed(self) -> None:
        """Look again at whatever was out of reach."""
        self.news, news = self.clock.event(), self.news
        news.succeed()
        self.dispatch()

    def dispatch(self) -> None:
        """Give waiting work to idle vehicles."""
        raise NotImplementedError
