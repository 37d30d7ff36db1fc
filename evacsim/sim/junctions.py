"""Crossing streams share a junction (rule 6 of the traffic model).

Each point where two turns cross serves one vehicle at a time, for the headway of that vehicle's
link, and keeps unused time for as long as a link does. So a stream that meets no other is never
held, and two that cross have `flow / capacity` adding up to at most 1.
"""

from evacsim.network.roads import ALLOWANCE
from evacsim.sim.links import note_held
from evacsim.sim.state import State
from evacsim.support.arrays import Records
from evacsim.support.compiled import inline


@inline
def book_crossing(state: State, road: Records, turn: int, now: float) -> float:
    """When the first vehicle may make its turn. Points are booked in the order of asking."""
    if road.booked_turn == turn:
        return now
    road.booked_turn, move, start = turn, state.turns[turn], now
    for crossing in range(move.first_crossing, move.last_crossing):
        start = max(start, state.crossing_free[state.crossings[crossing]])
    for crossing in range(move.first_crossing, move.last_crossing):
        point = state.crossings[crossing]
        state.crossing_free[point] = (
            max(state.crossing_free[point], start - ALLOWANCE) + road.headway
        )
    if start > now:
        note_held(road, now, start)
    return start
