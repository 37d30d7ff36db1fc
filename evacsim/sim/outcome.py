"""What became of each vehicle, read from the kernel's arrays."""

from typing import NamedTuple

import numpy as np

from evacsim.sim.run import Run
from evacsim.sim.state import NO_WAY, NONE
from evacsim.support.arrays import Bools, Floats, Ints, Records
from evacsim.support.compiled import kernel

STATUSES = ("arrived", "trapped", "unfinished")
ARRIVED, TRAPPED, UNFINISHED = range(3)


class Outcome(NamedTuple):
    """By vehicle, but for `end`."""

    status: Ints
    link: Ints  # where it ended or now is; origins follow the network's links
    on_road: Floats  # when it left its origin, or NaN
    arrival: Floats  # or NaN
    cut_off: Bools  # whether no road leads from there to where it is bound
    end: float  # when the run ended


def outcome_of(run: Run, now: float) -> Outcome:
    """The state of every vehicle once the run has been advanced to `now`."""
    state = run.traffic.state
    arrived = state.trips["arrived"]
    link = state.trips["link"].astype(np.int64)
    cut_off = np.zeros(len(link), dtype=bool)
    status = np.zeros(len(link), dtype=np.int64)
    if not arrived.all():
        _locate(state.links, state.vehicles, link)
        cut_off = ~arrived & (state.routes[state.detour[state.vehicles["table"]], link] == NO_WAY)
        status[~arrived] = TRAPPED if run.is_at_rest else UNFINISHED
        status[cut_off] = TRAPPED
    end = now if (status == UNFINISHED).any() else run.traffic.last_event
    arrival = np.where(arrived, state.trips["ended"], np.nan)
    return Outcome(status, link, state.trips["on_road"].copy(), arrival, cut_off, end)


@kernel
def _locate(links: Records, vehicles: Records, link_of: Ints) -> None:
    for link in range(len(links)):
        vehicle = links[link].first
        while vehicle != NONE:
            link_of[vehicle] = link
            vehicle = vehicles[vehicle].behind
