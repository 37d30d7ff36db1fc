"""The arrays that the kernel works on. Nothing here moves a vehicle; see `kernel`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacsim.sim.agenda import Agenda
from evacsim.support.arrays import Records
from evacsim.support.compiled import inline

ALLOWANCE = 5.0  # seconds for which a link keeps unused capacity
SMOOTHING = 300.0  # seconds over which inflow is averaged for BPR
JAM_SPACING = 7.5  # metres of lane for each queued vehicle
WAVE_SPEED = 5.0  # metres a second at which a freed place travels back

NONE = -1  # no vehicle, link, turn or gap
# Entries of a routing table that are not turns.
ARRIVE = -2
NO_WAY = -3


def _record(*fields: tuple[str, str]) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


# The network's links come first. After them, each origin is one more link: a queue without length,
# storage limit or headway that holds its vehicles until they are ready and the road has room.
LINK = _record(
    # The queue, as a list linked through `behind`.
    ("first", "i4"),
    ("last", "i4"),
    ("count", "i4"),  # vehicles on the link, stranded ones too
    ("storage", "i4"),
    # Freed places on their way to the entrance, as a list linked through `next`.
    ("first_gap", "i4"),
    ("last_gap", "i4"),
    ("gaps", "i4"),
    ("wanted_turn", "i4"),  # the turn that the first vehicle is waiting to make
    # The links waiting for room on this one, as a list linked through `next_waiter`.
    ("first_waiter", "i4"),
    ("next_waiter", "i4"),
    ("closed", "i4"),  # how many closures are in force
    ("entered", "i4"),
    ("next_discharge", "f8"),
    ("headway", "f8"),
    ("wave", "f8"),
    ("free_time", "f8"),
    ("alpha", "f8"),
    ("beta", "f8"),
    ("inflow", "f8"),  # smoothed, in vehicles a second
    ("last_entry", "f8"),
    ("merge_step", "f8"),  # how far back in a merge one vehicle puts this link: 1 / its width
    ("merge_clock", "f8"),  # the tag of the last waiter let in
    # Measures, which no rule reads.
    ("total_time", "f8"),  # of the vehicles that have left
    ("held_by_capacity", "f8"),  # seconds in which a vehicle waited only for `next_discharge`
    ("first_held", "f8"),
    ("last_held", "f8"),
    ("left", "i4"),
    ("forced", "i4"),  # vehicles let in above storage
    ("most", "i4"),  # the greatest `count`
)
TURN = _record(
    ("target", "i4"),
    ("tag", "f8"),  # the turn's place in the fair queue at its target; the least goes first
)
VEHICLE = _record(
    ("due", "f8"),  # when it reaches the end of its link, or is ready at its origin
    ("since", "f8"),  # when it entered its link
    ("behind", "i4"),
    ("table", "i4"),  # the row of `routes` that it follows
)
# Written once or twice in a vehicle's life, and kept apart so that VEHICLE stays small.
TRIP = _record(
    ("on_road", "f8"),  # when it left its origin
    ("ended", "f8"),  # when it arrived or was stranded
    ("link", "i4"),  # where it ended
    ("arrived", "?"),
)
GAP = _record(("time", "f8"), ("next", "i4"))
MOVE = _record(("time", "f8"), ("vehicle", "i4"), ("link", "i4"))  # NONE for an arrival
TOTALS = _record(
    ("roads", "i4"),  # how many links are the network's
    ("free_gap", "i4"),  # the list of spare gaps
    ("spare_gaps", "i4"),
    ("moves", "i8"),  # how much of `log` is filled
    ("now", "f8"),  # the time of the last event
)


class State(NamedTuple):
    """Everything that decides what happens next."""

    links: Records
    turns: Records
    vehicles: Records
    trips: Records
    gaps: Records
    log: Records  # every move, or an empty array when moves are not recorded
    totals: Records  # one row
    routes: NDArray[np.int32]  # by table and link: the turn to take, ARRIVE or NO_WAY
    detour: NDArray[np.int32]  # by table: the table to follow after meeting a closed link
    agenda: Agenda


@inline
def at(records: Records, position: int) -> Records:
    """One row. The unsigned index spares the test for a negative one."""
    return records[np.uint64(position)]
