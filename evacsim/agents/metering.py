"""When each vehicle sets off under a plan, which can hold people back and never hurry them."""

import numpy as np

from evacsim.agents.population import Population
from evacsim.scenarios.measures import NOT_METERED, Measures
from evacsim.support.arrays import Floats, Ints
from evacsim.support.compiled import kernel


def departure_times(people: Population, measures: Measures) -> Floats:
    """Compliant vehicles under one rule leave in the order in which they were ready."""
    if not measures.meters:
        return people.ready
    evacuees = people.spans[0]
    meter = measures.meter[people.row[evacuees]]
    held = np.flatnonzero((meter != NOT_METERED) & people.compliant[evacuees])
    times = people.ready.copy()
    next_release, headway = np.array(measures.meters, dtype=float).T.copy()
    _release(held[np.argsort(times[held], kind="stable")], meter, next_release, headway, times)
    return times


@kernel
def _release(
    order: Ints, meter: Ints, next_release: Floats, headway: Floats, times: Floats
) -> None:
    for vehicle in order:
        times[vehicle] = max(times[vehicle], next_release[meter[vehicle]])
        next_release[meter[vehicle]] = times[vehicle] + headway[meter[vehicle]]
