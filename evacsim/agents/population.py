"""The vehicles of a scenario as array rows: where each starts, where it is bound and when.

Only the scenario and the seed decide this, so two plans meet the same people.
"""

from dataclasses import dataclass

import numpy as np

from evacsim.scenarios.scenario import Scenario
from evacsim.support.arrays import Floats, Ints, ranges
from evacsim.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Population:
    """Vehicles in order of origin, and at each origin in order of time."""

    origins: Ints  # the nodes where anyone starts
    goals: Ints  # the destinations that anyone has: nodes, and perhaps ANY_EXIT
    # By vehicle.
    origin: Ints  # position in `origins`
    goal: Ints  # position in `goals`
    row: Ints  # of the demand
    ready: Floats


def draw_population(scenario: Scenario, seed: int) -> Population:
    """An origin's `n` vehicles each take one of `n` equal slices of the departure curve."""
    demand, rng = scenario._demand, np.random.default_rng(seed)
    counts = demand.whole_vehicles()
    rows = np.flatnonzero(counts)
    if not len(rows):
        raise InputError(
            f"{scenario._sources.label}: the demand adds up to less than half a vehicle. "
            "Check the table and demand.scale."
        )
    rows = rows[np.argsort(demand.origin[rows], kind="stable")]
    counts = counts[rows]
    origins, origin = np.unique(demand.origin[rows], return_inverse=True)
    goals, goal = np.unique(demand.destination[rows], return_inverse=True)
    member = np.repeat(np.arange(len(rows)), counts)
    if len(origins) < len(rows):
        # Spread each row evenly through the vehicles of its origin.
        member = member[np.argsort(origin[member] + _slices(counts, rng), kind="stable")]
    per_origin = np.bincount(origin, counts).astype(np.int64)
    ready = scenario._settings.demand.departure.time_of(_slices(per_origin, rng))
    return Population(origins, goals, origin[member], goal[member], rows[member], ready)


def _slices(counts: Ints, rng: np.random.Generator) -> Floats:
    """For each group of `n`, a random point in each of `n` equal parts of the range 0 to 1."""
    rank = ranges(np.zeros_like(counts), counts)
    return (rank + rng.random(len(rank))) / np.repeat(counts, counts)
