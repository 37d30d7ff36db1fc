"""The class that users extend to give some evacuees a behaviour of their own."""

from functools import cached_property
from typing import NamedTuple, Protocol, cast

import mesa

from evacsim.support.errors import InputError


class Option(NamedTuple):
    """An open link that leads on from a junction, and from which there is a way out."""

    link_id: str
    name: str
    to_node_id: str
    vehicles: int  # on it now
    free_time_s: float
    time_s: float  # as an informed driver would see it now
    beyond_s: float  # the free-flow time from its end to safety


class Junction(NamedTuple):
    """What a driver sees at the end of a link, or on setting off."""

    time_s: float
    node_id: str
    came_by: str | None  # a link id; None at the origin
    usual: str  # the link id that the built-in behaviour would take
    options: tuple[Option, ...]


class Sight(Protocol):
    """What a run shows its evacuees, by vehicle."""

    def group(self, vehicle: int) -> str: ...
    def alert(self, vehicle: int) -> str | None: ...
    def neighbours_gone(self, vehicle: int, within: float) -> float: ...
    def hazard_distance(self, vehicle: int) -> float: ...
    def queue_outside(self, vehicle: int) -> int: ...


class Will(Protocol):
    """What a run lets its evacuees decide, by vehicle."""

    def is_at_home(self, vehicle: int) -> bool: ...
    def leave(self, vehicle: int) -> None: ...
    def wait(self, vehicle: int, seconds: float | None) -> None: ...
    def head_for(self, vehicle: int, exit_id: str) -> None: ...


class _NoRun:
    """Stands in for both until the agent has joined a run."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(
            "an Evacuee can neither see nor act until a run has made it, and so not in __init__. "
            "Do this in step, and pass the class in evacuees."
        )


class Evacuee(mesa.Agent):  # type: ignore[misc]
    """One vehicle. It changes nothing until you override `departure_time`, `step` or `turn`.

    These attributes are set before any is called. For chance use `self.random`, which follows the
    run's seed. In `step` the time is `self.model.now_s`.
    """

    # Two underscores, and no read-only property, so that no name of a user's subclass is taken.
    __sight = cast(Sight, _NoRun())
    __will = cast(Will, _NoRun())
    __vehicle = 0

    vehicle_id: int  # as in the result's table of vehicles
    origin: str
    zone: str
    destination: str | None  # None for any exit
    ready_s: float
    compliant: bool
    informed: bool

    @cached_property
    def group(self) -> str:
        """The name of its group."""
        return self.__sight.group(self.__vehicle)

    def departure_time(self, usual_s: float) -> float:
        """When to set off, in seconds, given when the built-in behaviour would.

        A class that has a `step` may give `math.inf`, to stay until it calls `leave`.
        """
        return usual_s

    def turn(self, junction: Junction) -> str:
        """The link id to take: `junction.usual`, or that of one of `junction.options`.

        A driver who is waiting is asked again whenever a road closes or opens.
        """
        return junction.usual

    def is_at_home(self) -> bool:
        """Whether it has yet to set off."""
        return self.__will.is_at_home(self.__vehicle)

    def alert(self) -> str | None:
        """What its zone has been told by now: "order", "warning" or None."""
        return self.__sight.alert(self.__vehicle)

    def neighbours_gone(self, within_m: float = 500.0) -> float:
        """The share that has set off of all vehicles that start so near its home, or at it."""
        return self.__sight.neighbours_gone(self.__vehicle, within_m)

    def hazard_distance_m(self) -> float:
        """How near the hazard has come to its home, rounded up. Infinite beyond 10 km."""
        return self.__sight.hazard_distance(self.__vehicle)

    def queue_outside(self) -> int:
        """The vehicles that are held up at its origin, and on the links that leave it."""
        return self.__sight.queue_outside(self.__vehicle)

    def leave(self) -> None:
        """Set off now, if it is at home and the plan admits it."""
        self.__will.leave(self.__vehicle)

    def wait(self, seconds: float | None = None) -> None:
        """If it is at home, stay for at least so long, or by default until its next step."""
        self.__will.wait(self.__vehicle, seconds)

    def head_for(self, exit_id: str) -> None:
        """Make for the exit at this node, and take another only if it cannot be reached."""
        self.__will.head_for(self.__vehicle, exit_id)

    def _join(self, vehicle: int, sight: Sight, will: Will) -> None:
        self.__vehicle, self.__sight, self.__will = vehicle, sight, will


def join_run(agent: Evacuee, vehicle: int, sight: Sight, will: Will) -> None:
    """Let an agent see and act as this vehicle."""
    Evacuee._join(agent, vehicle, sight, will)  # noqa: SLF001
