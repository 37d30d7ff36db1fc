"""Cuts over time, which prove that some vehicles cannot all be out by a deadline.

Give every vertex a *threshold*, and the destination the deadline. Call a vehicle late at a vertex
if it is there at or after the threshold. One that is late at its origin and beats the deadline must
somewhere enter a link late and leave it early, which it can only do in that link's *window*: from
the tail's threshold plus the free-flow time, to the head's threshold. If more vehicles are late at
their origins than all the windows can pass, the deadline cannot be beaten.

Any thresholds with such an *excess* are a proof, checked in whole numbers. So the search for good
ones decides only how tight the bound is, and never whether it holds. Times are in milliseconds.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow

from evacsim.network.graph import Arcs
from evacsim.network.paths import cost_to_go
from evacsim.support.arrays import Bools, Floats, Ints

TICKS = 1000  # in a second
ENDLESS = 2**40  # ticks: 35 years
_WIDEST_EDGE = 2**29  # SciPy's maximum flow counts in 32 bits
_FINEST_STEP = 2e-4  # of the deadline
_MOST_MOVES_OF_A_SIZE = 6
_STARTING_SHARES = (0.0, 0.25, 0.5, 0.75, 0.9)  # of the vehicles, by when they are ready
# The cut that holds up the most vehicles at an earlier deadline often refines into a better proof.
_EARLIER_DEADLINES = (0.6, 0.85)


class Cuts:
    """One group of vehicles with one destination. `rate * window + burst` can pass an arc."""

    def __init__(
        self,
        arcs: Arcs,
        root: int,
        time: Floats,
        rate: Floats,
        burst: Floats,
        origin: Ints,
        ready: Ints,
    ) -> None:
        """`time` is infinite on a closed arc. `origin` and `ready` are by vehicle."""
        self.root, self.vehicles, self.vertices = root, len(origin), len(arcs.start) - 1
        self._all_arcs, self._all_times = arcs, time
        self.arcs = np.flatnonzero(np.isfinite(time))
        self._tail, self._head = arcs.tail[self.arcs], arcs.head[self.arcs]
        self._time = time[self.arcs].astype(np.int64)
        self._rate, self._burst = rate[self.arcs], burst[self.arcs]
        self.origins, position, counts = np.unique(origin, return_inverse=True, return_counts=True)
        self._keys = np.sort(position * 2 * ENDLESS + ready)
        self._ends, self._origin, self._ready = np.cumsum(counts), origin, ready

    def late(self, thresholds: Ints) -> Ints:
        """How many vehicles are late at each origin."""
        keys = np.arange(len(self.origins)) * 2 * ENDLESS + thresholds[self.origins]
        return self._ends - np.searchsorted(self._keys, keys)

    def passing(self, tails: Ints, heads: Ints) -> Ints:
        """How many can pass in each arc's window, given thresholds for tails and for heads."""
        window = heads[self._head] - tails[self._tail] - self._time
        most = np.minimum(self._rate * window + self._burst + 1e-6, self.vehicles)
        return np.where(window > 0, most, 0).astype(np.int64)

    def excess(self, thresholds: Ints) -> int:
        """Above zero when the thresholds prove their deadline."""
        return int(self.late(thresholds).sum() - self.passing(thresholds, thresholds).sum())

    def to_go(self, barred: Ints | None = None) -> Ints:
        """The free-flow time from each vertex to the destination."""
        time = self._all_times.copy()
        time[[] if barred is None else barred] = np.inf
        to_go = cost_to_go(self._all_arcs, time, self.root)
        return np.asarray(np.minimum(to_go, ENDLESS), dtype=np.int64)

    def last_drive(self) -> Ints:
        """The thresholds that prove only that the last to be ready must still drive out."""
        to_go = self.to_go()
        last = self._keys[self._ends - 1] % (2 * ENDLESS)
        deadline = min(int((last + to_go[self.origins]).max()), ENDLESS)
        thresholds: Ints = np.maximum(deadline - to_go, 0)
        return thresholds

    def best(self, shelter_arcs: Ints) -> Ints:
        """The thresholds with the latest deadline that the search finds. ENDLESS means never."""
        drives = [self.to_go(), *([self.to_go(shelter_arcs)] if len(shelter_arcs) else [])]
        if self._deadline(plain := self.last_drive()) >= ENDLESS:
            return plain
        # Two kinds of start: the vehicles that are ready late, and those that would arrive late.
        ready, arriving = (
            np.unique(np.quantile(times, _STARTING_SHARES, method="lower"))
            for times in (self._ready, np.minimum(self._ready + drives[0][self._origin], ENDLESS))
        )
        openings = [self._soonest(np.full(self.vertices, time)) for time in ready]
        starts = []
        for floors in (
            openings,
            [self._soonest(np.maximum(time - drives[0], 0)) for time in arriving],
        ):
            proved = filter(
                len, itertools.starmap(self._two_sided, itertools.product(floors, drives))
            )
            starts += sorted(proved, key=self._deadline, reverse=True)[:1]
        first = max([plain, *starts], key=self._deadline)
        if first[self.root] >= ENDLESS:
            return first
        for drive, share in itertools.product(drives, _EARLIER_DEADLINES):
            sides = partial(_sides, openings[0], drive, deadline=int(share * first[self.root]))
            starts.append(sides(self._choose(sides(False), sides(True))))
        distinct = {start.tobytes(): start for start in starts}.values()
        proofs = [self._refined(start) for start in distinct if self.excess(start) > 0]
        return max([first, *proofs], key=self._deadline)

    def _soonest(self, thresholds: Ints) -> Ints:
        """By vertex: the soonest that a vehicle which is late at its origin can be there."""
        arcs, starts = self._all_arcs, self.origins[self.late(thresholds) > 0]
        times = np.append(self._all_times, thresholds[starts])
        rows = times, np.append(arcs.head, starts), np.append(arcs.start, len(times))
        soonest = dijkstra(
            csr_array(rows, (self.vertices + 1, self.vertices + 1)), indices=[self.vertices]
        )
        return np.asarray(np.minimum(soonest[0, :-1], ENDLESS), dtype=np.int64)

    def _deadline(self, thresholds: Ints) -> int:
        return int(thresholds[self.root])

    def _two_sided(self, floor: Ints, to_go: Ints) -> Ints:
        """Newton's method over cuts with a given near side. Empty if none has an excess."""
        sides = partial(_sides, floor, to_go)
        proved, deadline = np.zeros(0, dtype=np.int64), self._deadline(floor)
        while deadline < ENDLESS:
            # A step past what is proved, so that the next cut is a better one.
            deadline = min(deadline + 1 + int(deadline * _FINEST_STEP), ENDLESS)
            far = self._choose(sides(False, deadline), sides(True, deadline))
            if self.excess(sides(far, deadline)) <= 0:
                break
            deadline = self._stretch(partial(sides, far), deadline, ENDLESS)
            proved = sides(far, deadline)
        return proved

    def _refined(self, thresholds: Ints) -> Ints:
        """Move sets of thresholds up or down in ever smaller steps, and the deadline with them."""
        step = int(thresholds[self.root]) // 4
        while step > _FINEST_STEP * thresholds[self.root]:
            for _ in range(_MOST_MOVES_OF_A_SIZE):
                before = thresholds
                for change in (step, -step):
                    moved = np.clip(thresholds + change, 0, thresholds[self.root])
                    moved[self.root] = thresholds[self.root]
                    low, high = np.minimum(moved, thresholds), np.maximum(moved, thresholds)
                    moved = np.where(self._choose(low, high), high, low)
                    if self.excess(moved) > self.excess(thresholds):
                        thresholds = moved
                thresholds = self._postponed(thresholds, step)
                if thresholds is before:
                    break
            step //= 2
        return self._postponed(thresholds, max(step, 1), least=0)

    def _postponed(self, thresholds: Ints, step: int, least: int | None = None) -> Ints:
        """With a later deadline, if it can be at least `least` later, or else one step."""
        far = self._choose(thresholds, thresholds + step)
        least = step if least is None else least

        def later(delay: int) -> Ints:
            return thresholds + delay * far

        if self.excess(later(least)) <= 0:
            return thresholds
        return later(self._stretch(later, least, ENDLESS - int(thresholds[self.root])))

    def _stretch(self, thresholds_at: Callable[[int], Ints], low: int, most: int) -> int:
        """A greatest argument, from one that has an excess, that still has one."""
        high = min(2 * low + TICKS, most + 1)
        while high <= most and self.excess(thresholds_at(high)) > 0:
            low, high = high, min(4 * high, most + 1)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.excess(thresholds_at(middle)) > 0 else (low, middle)
        return low

    def _choose(self, low: Ints, high: Ints) -> Bools:
        """Which vertices should take their high threshold, by a minimum cut. The root does."""
        low = low.copy()
        low[self.root] = high[self.root]
        both_low, both_high = self.passing(low, low), self.passing(high, high)
        widest, narrowest = self.passing(low, high), self.passing(high, low)
        # By vertex: what it loses by going high, apart from the edges between vertices.
        loss = np.bincount(self._head, both_high - narrowest, self.vertices)
        loss -= np.bincount(self._tail, both_low - narrowest, self.vertices)
        loss[self.origins] += self.late(low) - self.late(high)
        if not (loss > 0).any():
            return np.ones(self.vertices, dtype=bool)
        source, sink, every = self.vertices, self.vertices + 1, np.arange(self.vertices)
        tails = np.concatenate((self._tail, np.where(loss > 0, source, every)))
        heads = np.concatenate((self._head, np.where(loss > 0, every, sink)))
        sizes = np.concatenate((widest + narrowest - both_low - both_high, np.abs(loss)))
        kept = (sizes > 0) & (tails != heads)
        edges = csr_array((sizes[kept], (tails[kept], heads[kept])), shape=(sink + 1, sink + 1))
        edges.data = np.minimum(edges.data, _WIDEST_EDGE).astype(np.int32)
        spare = edges - maximum_flow(edges, source, sink).flow
        far = np.ones(sink + 1, dtype=bool)
        far[breadth_first_order(spare > 0, source, return_predecessors=False)] = False
        far[self.root] = True
        return far[: self.vertices]


def _sides(floor: Ints, to_go: Ints, far: Bools | bool, deadline: int) -> Ints:
    """Thresholds at their floor on the near side, and as late as is any use on the far side."""
    latest = np.maximum(deadline - to_go, 0)
    return np.where(far, latest, np.minimum(floor, latest))
