"""The kernel's pending events: a tournament tree with one leaf for each possible event.

A leaf's key is the event's time with its slot written over the last bits, and each inner node holds
the lesser key of its two children, so node 1 names the next event. Setting a leaf replays one path
to the root with a single instruction of work at each level, which is several times faster than a
binary heap. Times that differ only in those last bits, less than a part in 10**9, count as a tie,
and a tie goes to the lower slot.
"""

from typing import NamedTuple

import numpy as np

from evacsim.support.arrays import Floats
from evacsim.support.compiled import inline

NEVER = np.inf
_LAST = 1e300  # the key of NEVER, since infinity has no bits to spare


class Agenda(NamedTuple):
    time: Floats  # by slot
    key: Floats  # by node; the leaves are the second half


def new_agenda(slots: int) -> Agenda:
    """An agenda on which nothing is pending."""
    leaves = 1 << max(slots - 1, 1).bit_length()
    return Agenda(np.full(leaves, NEVER), np.full(2 * leaves, _LAST))


@inline
def next_slot(agenda: Agenda) -> int:
    """The slot of the earliest event."""
    return np.float64(agenda.key[1]).view(np.int64) & (len(agenda.time) - 1)  # type: ignore[return-value]


@inline
def schedule(agenda: Agenda, slot: int, time: float) -> None:
    """Set when an event happens, in place of any earlier setting."""
    one, leaves = np.uint64(1), len(agenda.time)
    agenda.time[np.uint64(slot)] = time
    bits = np.float64(min(time + 1.0, _LAST)).view(np.int64)  # the 1 keeps keys clear of denormals
    key = np.int64(bits & -leaves | slot).view(np.float64)
    node = np.uint64(leaves + slot)
    agenda.key[node] = key
    while node > one:
        rival = agenda.key[node ^ one]
        key = key if key < rival else rival
        node >>= one
        agenda.key[node] = key
