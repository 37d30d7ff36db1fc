"""What a study keeps of one run, in types that its journal can hold."""

import math
from typing import Any

import numpy as np

from evacsim.network.directions import Directions
from evacsim.sim.people_tables import by_zone, counts_by
from evacsim.sim.result import ResultData
from evacsim.sim.summary import run_numbers

CURVE_POINTS = 60
_LONG_HELD = 600.0  # seconds at capacity, for a road to be named as the limit

Run = dict[str, Any]


def kept_of(result: ResultData) -> Run:
    """Its numbers, its zones, its curve and what limits it."""
    times = np.linspace(0, max(result.end, 1.0), CURVE_POINTS + 1)
    ready, out = (
        (np.searchsorted(each, times, "right") / len(result.ready)).round(4).tolist()
        for each in (np.sort(result.ready), result.arrivals)
    )
    zones = {
        key: [None if cell != cell else cell for cell in np.asarray(column).tolist()]
        for key, column in by_zone(result).items()
    }
    return {
        "numbers": run_numbers(result, 0.0),
        "zones": zones,
        "curve": {"end_s": times[-1].item(), "ready": ready, "out": out},
        "limit": _limit(result),
        "existing": _existing(result),
    }


def _limit(result: ResultData) -> dict[str, str | None]:
    """Of the 90% time."""
    if result.clearance(0.9) is None:
        is_cut_off = result.trapped >= result.unfinished
        return {"kind": "cut off" if is_cut_off else "unfinished", "link_id": None, "road": None}
    network, links = result.scenario.network, result.links
    held = links["held_by_capacity"]
    if result.is_set_by_departures(0.9) or held.max() < _LONG_HELD:
        is_waiting = result.ready_by(0.9) > (result.clearance(0.9) or 0.0) / 2
        kind = "getting ready" if is_waiting else "the drive"
        return {"kind": kind, "link_id": None, "road": None}
    # Of the roads that are long at capacity, the one that most of the traffic must pass.
    worst = int((held * links["left"]).argmax())
    return {
        "kind": "queues",
        "link_id": network.link_ids[worst],
        "road": Directions(network).link(worst),
    }


def _existing(result: ResultData) -> dict[str, Any]:
    """The evacuees who are of no development."""
    demand, group = result.scenario.demand, result.people.group[result.people.spans[0]]
    is_new = np.array([each.is_development for each in demand.groups])[group]
    columns = counts_by(result.outcome, is_new.astype(np.int64), 2)
    waits = (result.outcome.arrival - result.ready)[~is_new]
    figures = {
        "clearance_90_s": columns["clearance_90_s"][0],
        "clearance_100_s": columns["clearance_100_s"][0],
        "mean_trip_s": waits.mean() if len(waits) else math.nan,
    }
    known = {key: None if math.isnan(value) else float(value) for key, value in figures.items()}
    return known | {"new_vehicles": int(is_new.sum())}
