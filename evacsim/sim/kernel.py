"""The only place where vehicles move: an event loop that can stop, be changed and go on.

A link has two events. Its *front* is due when its first vehicle may leave, and its *room* when it
can take a vehicle that is waiting for it. Of simultaneous events, fronts come first, and within a
kind the lower link. A link whose first vehicle is waiting has no front pending.
"""

from evacsim.sim.agenda import NEVER, next_slot
from evacsim.sim.links import (
    discharge,
    enter,
    has_room,
    next_room,
    record_move,
    schedule_front,
    schedule_room,
    take_first,
)
from evacsim.sim.merges import (
    charge_turn,
    gridlocked_link,
    start_waiting,
    stop_waiting,
    wanted_link,
)
from evacsim.sim.state import ARRIVE, NO_WAY, NONE, State, at
from evacsim.support.compiled import inline, kernel

# Why `advance` returned.
PAUSED = 0
OUT_OF_SPACE = 1  # `gaps` or `log` must grow before it can go on

MOST_MOVES_IN_AN_EVENT = 2


@inline
def next_turn(state: State, link: int) -> int:
    """The first vehicle's turn, ARRIVE or NO_WAY. At a closed link it takes up a detour."""
    car = at(state.vehicles, at(state.links, link).first)
    turn: int = state.routes[car.table, link]
    if turn >= 0 and at(state.links, at(state.turns, turn).target).closed > 0:
        car.table = state.detour[car.table]
        turn = state.routes[car.table, link]
    return turn


@inline
def end_trip(state: State, vehicle: int, link: int, now: float, arrived: bool) -> None:
    """Note where and when a vehicle stopped for good."""
    trip = at(state.trips, vehicle)
    trip.ended, trip.link, trip.arrived = now, link, arrived


@inline
def let_through(state: State, link: int, now: float) -> None:
    """Move the first vehicle of a waiting link on to the link that it waits for."""
    target = wanted_link(state, link)
    charge_turn(state, link)
    stop_waiting(state, link)
    enter(state, target, discharge(state, link, now), now)


@inline
def on_front(state: State, link: int, now: float) -> int:
    """The first vehicle arrives, moves on or starts to wait. Returns the link if it waits."""
    turn = next_turn(state, link)
    if turn == NO_WAY:
        # It pulls over, so that others can pass, but keeps its place in the link's storage.
        end_trip(state, take_first(state, link, now), link, now, False)
        return NONE
    target = NONE
    if turn != ARRIVE:
        target = at(state.turns, turn).target
        ahead = at(state.links, target)
        if ahead.first_waiter != NONE or ahead.closed > 0 or not has_room(state, ahead, now):
            start_waiting(state, link, turn, now)
            return link
    vehicle = discharge(state, link, now)
    if turn == ARRIVE:
        end_trip(state, vehicle, link, now, True)
        record_move(state, vehicle, NONE, now)
    else:
        enter(state, target, vehicle, now)
    return NONE


@inline
def on_room(state: State, link: int, now: float) -> int:
    """The waiter with the best claim enters. Returns the link if others still wait for it."""
    road = at(state.links, link)
    if road.first_waiter != NONE and road.closed == 0 and has_room(state, road, now):
        let_through(state, road.first_waiter, now)
    if road.first_waiter == NONE or road.closed > 0:
        schedule_room(state, link, NEVER)
        return NONE
    schedule_room(state, link, next_room(state, road, now))
    return link


@inline
def break_gridlock(state: State, suspect: int, now: float) -> None:
    """If this link has just closed a cycle of full links, move one vehicle on above storage."""
    link = gridlocked_link(state, suspect)
    if link != NONE:
        at(state.links, wanted_link(state, link)).forced += 1
        let_through(state, link, now)


@inline
def is_short_of_space(state: State) -> bool:
    """Whether the next event might overrun `gaps` or `log`."""
    totals = state.totals[0]
    return bool(
        totals.spare_gaps < MOST_MOVES_IN_AN_EVENT
        or 0 < len(state.log) < totals.moves + MOST_MOVES_IN_AN_EVENT
    )


@kernel
def advance(state: State, until: float) -> int:
    """Carry out every event before `until`. Returns PAUSED, or why it stopped sooner."""
    while True:
        slot = next_slot(state.agenda)
        now = state.agenda.time[slot]
        if now >= until:
            return PAUSED
        if is_short_of_space(state):
            return OUT_OF_SPACE
        state.totals[0].now = now
        if slot < len(state.links):
            suspect = on_front(state, slot, now)
        else:
            suspect = on_room(state, slot - len(state.links), now)
        if suspect != NONE:
            break_gridlock(state, suspect, now)


@kernel
def open_origins(state: State) -> None:
    """Put the first departure from each origin on the agenda."""
    for link in range(state.totals[0].roads, len(state.links)):
        first = at(state.links, link).first
        if first != NONE:
            schedule_front(state, link, at(state.vehicles, first).due)


@kernel
def reconsider(state: State, now: float) -> None:
    """After a change to links or routes, have every waiting vehicle choose again.

    One that makes the same choice keeps its claim, since that stays with the turn.
    """
    for link in range(len(state.links)):
        if at(state.links, link).wanted_turn != NONE:
            schedule_room(state, wanted_link(state, link), NEVER)
            stop_waiting(state, link)
            schedule_front(state, link, now)
