"""The only place where vehicles move: an event loop that can stop, be changed and go on.

A link has two events. Its *front* is due when its first vehicle may leave, and its *room* when it
can take a vehicle that is waiting for it. Of simultaneous events, fronts come first, and within a
kind the lower link. A link whose first vehicle is waiting has no front pending.
"""

from evacsim.sim.agenda import NEVER, next_slot
from evacsim.sim.choices import next_choice, turn_onto
from evacsim.sim.junctions import book_crossing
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
    pace_until,
    start_waiting,
    stop_waiting,
    wanted_link,
)
from evacsim.sim.state import ARRIVE, NONE, State, at
from evacsim.support.arrays import Floats, Ints
from evacsim.support.compiled import inline, kernel

# Why `advance` returned.
PAUSED = 0
OUT_OF_SPACE = 1  # `gaps` or `log` must grow before it can go on
ASKING = 2  # the link `totals.asking` needs an answer
NEWS = 3  # as `totals.news` describes

MOST_MOVES_IN_AN_EVENT = 2


@inline
def end_trip(state: State, link: int, now: float, arrived: bool) -> None:
    """The first vehicle stops for good."""
    road = at(state.links, link)
    vehicle = road.first
    car, trip = at(state.vehicles, vehicle), at(state.trips, vehicle)
    trip.ended, trip.link, trip.arrived = now, link, arrived
    if not (arrived or car.parks):
        # It pulls over, so that others can pass, but keeps its place in the link's storage.
        take_first(state, link, now)
        return
    record_move(state, discharge(state, link, now), NONE, now)
    state.totals[0].news |= car.watched
    if arrived and at(state.tables, car.table).takes_place:
        door = at(state.doors, road.node)
        door.places -= 1
        if door.places == 0:
            door.filled, state.totals[0].news = now, True


@inline
def let_through(state: State, link: int, now: float) -> None:
    """Move the first vehicle of a waiting link on to the link that it waits for."""
    target = wanted_link(state, link)
    charge_turn(state, link)
    road = at(state.links, link)
    road.pace, road.last_let_through = pace_until(road, at(state.vehicles, road.first), now), now
    stop_waiting(state, link)
    enter(state, target, discharge(state, link, now), now)


@inline
def on_front(state: State, link: int, now: float) -> int:
    """The first vehicle arrives, moves on or starts to wait. Returns the link if it waits."""
    road = at(state.links, link)
    choice = next_choice(state, road)
    if choice < 0:
        end_trip(state, link, now, choice == ARRIVE)
        return NONE
    ahead = at(state.links, choice)
    if road.crosses and not ahead.closed:
        start = book_crossing(state, road, turn_onto(state, road, choice), now)
        if start > now:
            schedule_front(state, link, start)
            return NONE
    if ahead.first_waiter != NONE or ahead.closed or not has_room(state, ahead, now):
        start_waiting(state, link, turn_onto(state, road, choice), now)
        return link
    enter(state, choice, discharge(state, link, now), now)
    return NONE


@inline
def on_room(state: State, link: int, now: float) -> int:
    """The waiter with the best claim enters. Returns the link if others still wait for it."""
    road = at(state.links, link)
    if road.first_waiter != NONE and not road.closed and has_room(state, road, now):
        let_through(state, road.first_waiter, now)
    if road.first_waiter == NONE or road.closed:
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
    totals = state.totals[0]
    while True:
        slot = next_slot(state.agenda)
        now = state.agenda.time[slot]
        if now >= until:
            return PAUSED
        if is_short_of_space(state):
            return OUT_OF_SPACE
        totals.now = now
        if slot < len(state.links):
            road = at(state.links, slot)
            if at(state.vehicles, road.first).watched and road.answer == NONE:
                totals.asking = slot
                return ASKING
            suspect = on_front(state, slot, now)
        else:
            suspect = on_room(state, slot - len(state.links), now)
        if suspect != NONE:
            break_gridlock(state, suspect, now)
        if totals.news:
            totals.news = False
            return NEWS


@inline
def join_origin(state: State, link: int, vehicle: int, time: float) -> None:
    """Put a vehicle at the back of an origin's queue, to set off at a time."""
    road, car = at(state.links, link), at(state.vehicles, vehicle)
    car.due, car.behind = time, NONE
    if road.first == NONE:
        road.first = vehicle
        schedule_front(state, link, time)
    else:
        at(state.vehicles, road.last).behind = vehicle
    road.last = vehicle


@kernel
def line_up(state: State, order: Ints, links: Ints, times: Floats) -> None:
    """Put vehicles in their origins' queues, in this order. The other arrays are by vehicle."""
    for vehicle in order:
        join_origin(state, links[vehicle], vehicle, times[vehicle])


@inline
def withdraw(state: State, link: int) -> None:
    """Stop a link waiting, if it is. Its claim stays with the turn."""
    if at(state.links, link).wanted_turn != NONE:
        target = wanted_link(state, link)
        stop_waiting(state, link)
        if at(state.links, target).first_waiter == NONE:
            schedule_room(state, target, NEVER)


@kernel
def reconsider(state: State, now: float, roads_changed: bool) -> None:
    """Have waiting vehicles choose again: all of them, or only those whose route has changed."""
    for link in range(len(state.links)):
        road = at(state.links, link)
        if roads_changed:
            road.answer = NONE
        if road.wanted_turn != NONE and (
            roads_changed or next_choice(state, road) != wanted_link(state, link)
        ):
            withdraw(state, link)
            schedule_front(state, link, now)
