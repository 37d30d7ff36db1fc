"""The Python face of the kernel: it makes the arrays, grows them and passes on changes."""

import numpy as np
from numpy.typing import NDArray

from evacsim.network.roads import Network
from evacsim.scenarios.lanes import Layout
from evacsim.sim import kernel
from evacsim.sim.agenda import new_agenda
from evacsim.sim.routing import Router
from evacsim.sim.state import (
    ALLOWANCE,
    GAP,
    JAM_SPACING,
    LINK,
    MOVE,
    NONE,
    TOTALS,
    TRIP,
    TURN,
    VEHICLE,
    WAVE_SPEED,
    State,
)
from evacsim.support.arrays import Floats, Ints, Records

_FIRST_BUFFER = 1 << 14
_BOUNDLESS = 2**30  # storage that no demand can fill


def storage_of(network: Network, layout: Layout) -> Ints:
    """How many vehicles each link holds: its lanes' worth, or what its capacity needs."""
    cycle = network.free_time * (1 + network.alpha) + network.length / WAVE_SPEED + ALLOWANCE
    needed = np.ceil(np.round(layout.capacity * cycle, 6)) + 1
    parked = np.floor(np.round(network.length * layout.lanes / JAM_SPACING, 6))
    return np.asarray(np.minimum(np.maximum(parked, needed), _BOUNDLESS), dtype=np.int64)


class Traffic:
    """Vehicles on a network, which can be advanced to a time, changed and advanced again."""

    def __init__(
        self,
        network: Network,
        layout: Layout,
        router: Router,
        *,
        origin: Ints,
        ready: Floats,
        table: Ints,
        routes: NDArray[np.int32],
        detour: Ints,
        record: bool,
    ) -> None:
        """`origin`, `ready` and `table` are by vehicle, in order of origin and then of time."""
        roads = len(network.link_ids)
        links = _links(network, layout, router)
        turns = np.zeros(len(router.target), TURN)
        turns["target"] = router.target
        vehicles = np.zeros(len(ready), VEHICLE)
        vehicles["due"], vehicles["table"] = ready, table
        vehicles["behind"] = np.arange(1, len(ready) + 1)
        first = np.flatnonzero(np.diff(origin, prepend=-1))
        vehicles["behind"][first - 1] = NONE
        links["first"][roads + origin[first]] = first
        trips = np.zeros(len(ready), TRIP)
        trips["on_road"], trips["ended"], trips["link"] = np.nan, np.nan, NONE
        totals = np.zeros(1, TOTALS)
        totals["roads"], totals["free_gap"] = roads, NONE
        self.state = State(
            links=links,
            turns=turns,
            vehicles=vehicles,
            trips=trips,
            gaps=np.zeros(0, GAP),
            log=np.zeros(_FIRST_BUFFER if record else 0, MOVE),
            totals=totals,
            routes=routes,
            detour=detour.astype(np.int32),
            agenda=new_agenda(2 * len(links)),
        )
        kernel.open_origins(self.state)

    @property
    def next_event(self) -> float:
        """When something next happens if nothing is changed; infinite when nobody can move."""
        return float(self.state.agenda.time.min())

    @property
    def last_event(self) -> float:
        """When something last happened."""
        return float(self.state.totals["now"][0])

    @property
    def moves(self) -> Records:
        """Every move so far, if they are recorded."""
        return self.state.log[: self.state.totals["moves"][0]]

    def advance(self, until: float) -> None:
        """Carry out everything that happens before `until`."""
        while kernel.advance(self.state, until) == kernel.OUT_OF_SPACE:
            self._grow()

    def reconsider(self, now: float) -> None:
        """Call after changing links or routes."""
        kernel.reconsider(self.state, now)

    def _grow(self) -> None:
        gaps, log, totals = self.state.gaps, self.state.log, self.state.totals[0]
        if totals["spare_gaps"] < kernel.MOST_MOVES_IN_AN_EVENT:
            more = np.zeros(max(len(gaps), _FIRST_BUFFER), GAP)
            more["next"] = len(gaps) + 1 + np.arange(len(more))
            more["next"][-1] = totals["free_gap"]
            totals["free_gap"] = len(gaps)
            totals["spare_gaps"] += len(more)
            self.state = self.state._replace(gaps=_joined(gaps, more))
        else:
            self.state = self.state._replace(log=_joined(log, np.empty_like(log)))


def _joined(first: Records, second: Records) -> Records:
    return np.concatenate((first.view(np.uint8), second.view(np.uint8))).view(first.dtype)


def _links(network: Network, layout: Layout, router: Router) -> Records:
    links = np.zeros(len(router.end_node), LINK)
    for name in ("first", "wanted_turn", "first_waiter"):
        links[name] = NONE
    links["next_discharge"] = links["last_entry"] = -np.inf
    links["first_held"] = np.inf
    # An origin is as wide as the links that leave it.
    width = np.bincount(router.source, layout.capacity[router.target], len(links))
    roads = links[: len(network.link_ids)]
    width[: len(roads)] = layout.capacity
    links["storage"] = _BOUNDLESS
    links["merge_step"] = np.divide(1, width, out=np.zeros(len(links)), where=width > 0)
    roads["headway"] = roads["merge_step"]
    roads["storage"] = storage_of(network, layout)
    roads["wave"] = network.length / WAVE_SPEED
    roads["free_time"], roads["alpha"] = network.free_time, network.alpha
    roads["beta"] = network.beta
    return links
