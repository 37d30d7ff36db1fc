"""The class that users extend to give some evacuees a behaviour of their own."""

from typing import NamedTuple

import mesa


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


class Evacuee(mesa.Agent):  # type: ignore[misc]
    """One vehicle. Override `departure_time`, `turn` or both; as it stands it changes nothing.

    These attributes are set before either is called. For chance use `self.random`, which follows
    the run's seed.
    """

    vehicle_id: int  # as in the result's table of vehicles
    origin: str
    zone: str
    destination: str | None  # None for any exit
    ready_s: float
    compliant: bool
    informed: bool

    def departure_time(self, usual_s: float) -> float:
        """When to set off, in seconds, given when the built-in behaviour would."""
        return usual_s

    def turn(self, junction: Junction) -> str:
        """The link id to take: `junction.usual`, or that of one of `junction.options`.

        A driver who is waiting is asked again whenever a road closes or opens.
        """
        return junction.usual
